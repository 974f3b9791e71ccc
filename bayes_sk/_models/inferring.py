"""The calls that go from outputs back to inputs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arguments import generator, probability, whole_number
from .._base.progress import reporting
from .._base.threads import one_blas_thread
from .._base.types import Array, Seed
from .._base.warnings import warn
from .._inference.checking import check_on_held_out
from .._inference.fitted import kept_runs
from .._inference.learning import shared_seeds
from .._inference.likelihood import Likelihood, Source
from .._inference.misfit import CHANCE, find_misfit
from .._inference.planning import plan_runs
from .._inference.prior import Prior
from .._inference.record import Observed
from .._inference.regimes import FEW_SEEDS
from .._inference.result import inferred_data
from .._questions.dependence import warn_if_dependent
from .inference_arguments import known_inputs, named, observed_runs, priors_in
from .questions import Questions

# A sampler predicts many thousand times, so it mixes only this many of a posterior's draws.
_TENSOR_DRAWS, _INFERENCE_DRAWS = 32, 8


class _Problem(NamedTuple):
    source: Source
    observed: dict[str, Observed]
    priors: dict[int, Any]
    likelihood: Likelihood


class Inferring(Questions):
    def _all_outputs(self) -> Mapping[str, Any]:
        """A mixture for each number, and a curve for each curve."""
        self._require_fit()
        return {**self._outputs(), **self._curves()}

    def pymc_predict(self, x: Mapping[str, Any], *, output: str | None = None) -> Any:
        """Predict within your own PyMC model, with gradients.

        Parameters
        ----------
        x : dict
            For each input a PyTensor variable, a number or an array; they are broadcast together.
            A category takes levels, or an integer tensor of their positions. Nothing warns when a
            tensor leaves the fitted range, so keep its prior within it.
        output : str, optional
            Which of several outputs is meant.

        Returns
        -------
        mean, variance, noise : tensors
            The mean response, the variance of its error, and the variance of one run. They come
            as a named tuple. For a curve each has a last axis of its times.
        """
        from .._bayes import call_back  # noqa: F401
        from .._bayes.curve_tensors import curve_tensors
        from .._bayes.smooth import predict_tensors

        name = named(self._all_outputs(), output, "output")
        with self._asking() as numbers:
            if name not in numbers:
                return curve_tensors(self._curves()[name], x)
            return predict_tensors(numbers[name].thinned(_TENSOR_DRAWS), x)

    @contextmanager
    def _problem(
        self, observed: Any, fixed: Any, error: Any, priors: Any, progress: bool
    ) -> Iterator[_Problem]:
        outputs = self._all_outputs()
        axes = {name: getattr(own, "times", None) for name, own in outputs.items()}
        seen = observed_runs(axes, observed, error)
        inputs = outputs[next(iter(seen))].inputs
        region, conditions = known_inputs(inputs, fixed, len(next(iter(seen.values())).values))
        own_priors = priors_in(region, priors)
        numbers = {name: own.thinned(_INFERENCE_DRAWS) for name, own in self._outputs().items()}
        runs = self._whole_runs()
        if runs is None and len(seen) == 1 and (name := next(iter(seen))) in numbers:
            runs = kept_runs(name, outputs[name])
        source = Source(inputs, numbers, runs)
        with one_blas_thread(), reporting(bool(progress)):
            likelihood = Likelihood(source, Prior(region, own_priors), seen, conditions)
            yield _Problem(source, seen, own_priors, likelihood)

    def _simulate(self, x: Array, size: int, rng: np.random.Generator) -> Mapping[str, Array]:
        if hasattr(self, "_draw_runs"):
            return self._draw_runs(x, size, rng)
        ((name, mixture),) = self._outputs().items()
        return {
            name: mixture.thinned(_INFERENCE_DRAWS).run_quantiles(x, rng.random((size, len(x)))).T
        }

    def infer_inputs(
        self,
        observed: Any,
        fixed: Mapping[str, Any] | None = None,
        error: Any = None,
        *,
        priors: Mapping[str, Any] | None = None,
        draws: int = 1000,
        tune: int = 400,
        chains: int = 4,
        random_state: Seed = 0,
        progress: bool = True,
        cores: int | None = None,
        target_accept: float = 0.85,
    ) -> Any:
        """Sample the inputs that could have given some observed outputs.

        It allows for the noise of each observation and for the surrogate's error, which they
        share. If no setting explains them, it gives a :class:`FitWarning`.

        Parameters
        ----------
        observed : number, list, Series, dict or DataFrame
            Values that are each like one run, all at the same unknown setting. A curve is a Series
            by time, which may cover only some times, or a table with a row a curve. For several
            outputs, give a dict or a table by output; any may be left out.
        fixed : dict, optional
            Values of the inputs that are known. A list gives each observation its own.
        error : dict, number or "infer", optional
            By output, the standard deviation of a measurement about a run; for a curve, also a
            Series by time. ``"infer"`` learns it, and for a curve allows a smooth offset too.
        priors : dict, optional
            For numeric inputs, a ``(low, high)`` pair or a frozen SciPy distribution. The default
            is the model's ``inputs``. Each is cut to the fitted range.
        draws, chains : int
            The shape of the result.
        random_state : int, Generator or None
        progress : bool
            Say what it is doing once it has taken a few seconds.
        tune, cores, target_accept
            Accepted, but without effect: the sampler tunes itself, in this process.

        Returns
        -------
        InferenceData or DataTree
            Its ``posterior`` and ``prior`` have a variable for each free input. A category's
            holds positions among its levels, which its attribute ``levels`` lists. It also has
            ``observed_data``, and ``posterior_predictive``, whose attribute ``p_value`` is the
            chance that a run of the simulator would fit as badly.
        """
        size = whole_number("draws", draws, 1) * whole_number("chains", chains, 1)
        whole_number("tune", tune, 0)
        whole_number("cores", 1 if cores is None else cores, 1)
        probability("target_accept", target_accept)
        rng = generator(random_state)
        with self._problem(observed, fixed, error, priors, progress) as problem:
            likelihood = problem.likelihood
            outputs = [self._all_outputs()[name] for name in problem.observed]
            impossible = "The posterior may hold impossible settings."
            warn_if_dependent(outputs[0].inputs, outputs[0].sites.x, impossible)
            _warn_of_few_seeds(problem)
            sampled = likelihood.sample(size, rng)
            for own in outputs[1:]:  # whose runs may span less
                own.inputs.check(likelihood.prior.points(sampled.scores))
            misfit = find_misfit(likelihood, sampled.scores[sampled.log_likelihood.argmax()], rng)
            if misfit.chance < CHANCE:
                warn(misfit.message)
            return inferred_data(
                likelihood, problem.observed, sampled, int(chains), misfit, self._simulate, rng
            )

    def check_inference(
        self,
        observed: Any,
        fixed: Mapping[str, Any] | None = None,
        error: Any = None,
        *,
        priors: Mapping[str, Any] | None = None,
        level: float = 0.95,
        random_state: Seed = 0,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Try :meth:`infer_inputs` on runs whose inputs are known, to see how far to trust it.

        Up to 100 of the fit's own runs take the place of the observations: at the same times, with
        the same error, and with the ``fixed`` inputs known. Each is inferred without its site.

        Parameters
        ----------
        observed, fixed, error, priors, random_state, progress
            As for :meth:`infer_inputs`.
        level : float
            The probability within an interval.

        Returns
        -------
        DataFrame
            A row for each free input: the ``coverage`` of its intervals, their mean ``width`` as a
            share of the prior's, and the number of ``trials``.
        """
        level, rng = probability("level", level), generator(random_state)
        with self._problem(observed, fixed, error, priors, progress) as problem:
            return check_on_held_out(
                problem.source, problem.likelihood, problem.observed, problem.priors, level, rng
            )

    def _plan_for_observed(
        self,
        n_runs: int,
        observed: Any,
        rng: np.random.Generator,
        *,
        fixed: Any = None,
        error: Any = None,
        priors: Any = None,
        candidates: Array | None = None,
    ) -> tuple[Array, Array]:
        """Points where the posterior is, and the runs at each."""
        with self._problem(observed, fixed, error, priors, False) as problem:
            sites = [self._all_outputs()[name].sites for name in problem.observed]
            noisy = not all(
                np.all(own.variance[own.dof > 0] == 0) and own.dof.any() for own in sites
            )
            return plan_runs(problem.likelihood, n_runs, noisy, candidates, rng)


def _warn_of_few_seeds(problem: _Problem) -> None:
    runs = problem.source.runs
    summarised = any(part.learned.measured is not None for part in problem.likelihood.parts)
    if runs is not None and summarised and (seeds := shared_seeds(runs)) < FEW_SEEDS:
        warn(
            f"The runs share only {seeds} seeds, so they show few of the ways in which a curve "
            "varies by chance, and the posterior may be too narrow. Give each run its own seed."
        )
