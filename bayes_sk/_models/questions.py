"""The calls that lead to a decision. They serve one output or several."""

from abc import ABC
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .._base import arguments
from .._base.arguments import choice, generator, whole_number
from .._base.threads import blas_threads_for
from .._base.types import Seed
from .._data.arrays import check_points
from .._fit.mixture import Mixture
from .._questions.dependence import warn_if_dependent
from .._questions.importance import adapt
from .._questions.matching import Match, Observed, Prior
from .._questions.objective import Objective
from .._questions.optimum import Optimum, find_optimum
from .._questions.suggest import suggest_runs
from .._questions.threshold import Threshold, find_crossings
from . import asking

_SIGNS = {"variance": 0.0, "min": 1.0, "max": -1.0}
# A sampler predicts many thousand times, so it mixes only this many of a posterior's draws.
_TENSOR_DRAWS, _INFERENCE_DRAWS = 32, 8
_PRIOR_DRAWS = 8000


class Questions(ABC):
    """Checks arguments and hands them to the mixtures that :meth:`_outputs` gives."""

    _mixture: Mixture

    def _require_fit(self) -> None:  # noqa: B027
        """Raise unless there is a fit to answer from."""

    def _outputs(self) -> Mapping[str, Mixture]:
        """A mixture for each output. They agree on the inputs' names and the levels' positions."""
        return {self._mixture.design.output.name: self._mixture}

    @contextmanager
    def _asking(self) -> Iterator[Mapping[str, Mixture]]:
        self._require_fit()
        outputs = self._outputs()
        with blas_threads_for(max(len(mixture.sites) for mixture in outputs.values())):
            yield outputs

    def optimize(
        self,
        goal: str = "min",
        fixed: Mapping[str, Any] | None = None,
        quantile: float | None = None,
        *,
        output: str | None = None,
        subject_to: Mapping[str, tuple[float | None, float | None]] | None = None,
        probability: float = 0.9,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> Optimum:
        """Find the best setting within the inputs' range, and say how good it is.

        Parameters
        ----------
        goal : {"min", "max"}
        fixed : dict, optional
            Values of the inputs that cannot be chosen.
        quantile : float, optional
            Optimise this quantile of one run, such as 0.9, instead of the mean.
        output : str, optional
            Which of several outputs to optimise.
        subject_to : dict, optional
            ``(low, high)`` limits on the means of outputs, with None for an open end.
        probability : float
            How sure the surrogate must be that all the limits hold together.
        level : float
            The probability within the interval.
        random_state : int, Generator or None

        Returns
        -------
        Optimum
            The setting ``x``, the ``mean``, ``low`` and ``high`` there, the expected ``regret``,
            and ``draws`` of where the optimum may lie.

        Raises
        ------
        ValueError
            If no setting keeps the limits with that probability. It names the nearest.
        """
        choice("goal", goal, ("min", "max"))
        level = arguments.probability("level", level)
        with self._asking() as outputs:
            name = asking.output_name(outputs, output)
            objective = Objective(
                outputs[name],
                _SIGNS[goal],
                None if quantile is None else arguments.probability("quantile", quantile),
                asking.limits_on(outputs, subject_to),
                arguments.probability("probability", probability),
            )
            region = asking.region_with(outputs[name].inputs, fixed)
            return find_optimum(outputs, name, objective, region, level, generator(random_state))

    def find_threshold(
        self,
        input: str | int,
        value: float,
        fixed: Mapping[str, Any] | None = None,
        *,
        output: str | None = None,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> Threshold:
        """Find where the mean response crosses ``value`` along one input.

        No crossing, several, or one that may not be real gives a :class:`FitWarning` that says so.

        Parameters
        ----------
        input : str or int
            The input to vary.
        value : float
        fixed : dict, optional
            A value for each of the other inputs.
        output : str, optional
            Which of several outputs is meant.
        level : float
            The probability within the interval.
        random_state : int, Generator or None

        Returns
        -------
        Threshold
            The first crossing ``x``, NaN if there is none, with ``low`` and ``high``, and a table
            of all the ``crossings``.
        """
        value, level = asking.finite("value", value), arguments.probability("level", level)
        with self._asking() as outputs:
            name = asking.output_name(outputs, output)
            line = asking.line_with(outputs[name].inputs, input, fixed)
            return find_crossings(outputs[name], name, line, value, level, generator(random_state))

    def suggest(
        self,
        n_runs: int,
        random_state: Seed | str = 0,
        *,
        goal: str = "variance",
        threshold: float | None = None,
        candidates: Any = None,
        output: str | None = None,
    ) -> pd.DataFrame:
        """Plan the ``n_runs`` further runs that teach the most.

        Parameters
        ----------
        n_runs : int
        random_state : int, Generator or None
            A goal may stand in its place, as in ``suggest(20, "min")``.
        goal : {"variance", "min", "max"}
            Whether to make the prediction accurate everywhere, or to find the least or the
            greatest mean.
        threshold : float, optional
            Find where the mean crosses this value instead.
        candidates : array or DataFrame, optional
            The only rows that may be run, which are also where the answer is sought.
        output : str, optional
            Which of several outputs to serve. An optimum or a threshold needs one.

        Returns
        -------
        DataFrame
            The input columns, then ``replications``, which sums to ``n_runs``. A row either
            repeats a site exactly or opens a new one within the inputs' range.
        """
        n_runs = whole_number("n_runs", n_runs, 1)
        if isinstance(random_state, str):
            if goal not in ("variance", random_state):
                raise ValueError(f"The goal is both {random_state!r} and {goal!r}. Give it once.")
            goal, random_state = random_state, 0
        choice("goal", goal, _SIGNS)
        if threshold is not None:
            threshold = asking.finite("threshold", threshold)
            if goal != "variance":
                raise ValueError(f"Aim at goal={goal!r} or at a threshold, not both. Drop one.")
        with self._asking() as outputs:
            mixtures = list(outputs.values())
            if output is not None or goal != "variance" or threshold is not None:
                mixtures = [outputs[asking.output_name(outputs, output)]]
            inputs, rows = mixtures[0].inputs, None
            if candidates is not None:
                inputs.check(rows := check_points(candidates, inputs, type(self).__name__))
                if not len(rows):
                    raise ValueError("candidates has no rows. Give some, or leave it out.")
            rng = generator(random_state)
            x, counts = suggest_runs(mixtures, n_runs, rows, rng, _SIGNS[goal], threshold)
        return inputs.table(x, {"replications": counts})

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
            as a named tuple.
        """
        from .._bayes import call_back  # noqa: F401
        from .._bayes.smooth import predict_tensors

        with self._asking() as outputs:
            mixture = outputs[asking.output_name(outputs, output)]
            return predict_tensors(mixture.thinned(_TENSOR_DRAWS), x)

    def infer_inputs(
        self,
        observed: Any,
        fixed: Mapping[str, Any] | None = None,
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
        observed : number, list, dict or DataFrame
            Values that are each like one run, all at the same unknown setting. For several
            outputs, give a dict or a table by output; any may be left out.
        fixed : dict, optional
            Values of the inputs that are known.
        priors : dict, optional
            For numeric inputs, a ``(low, high)`` pair or a frozen SciPy distribution. The default
            is the model's ``inputs``. Each is cut to the fitted range.
        draws, tune, chains, random_state, progress, cores, target_accept
            As for ``sample_posterior``.

        Returns
        -------
        InferenceData or DataTree
            Its ``posterior`` and ``prior`` have a variable for each free input. A category's
            holds positions among its levels, which its attribute ``levels`` lists.
        """
        from .._bayes.inverse import inferred_data, sample_scores
        from .._bayes.sampling import Run

        run = Run(
            whole_number("draws", draws, 1),
            whole_number("tune", tune, 0),
            whole_number("chains", chains, 1),
            None if cores is None else whole_number("cores", cores, 1),
            arguments.probability("target_accept", target_accept),
            bool(progress),
        )
        with self._asking() as outputs:
            runs, rng = asking.observed_runs(outputs, observed), generator(random_state)
            seen = [Observed(k, outputs[k].thinned(_INFERENCE_DRAWS), v) for k, v in runs.items()]
            inputs, sites = seen[0].mixture.inputs, seen[0].mixture.sites
            region = asking.region_with(inputs, fixed)
            warn_if_dependent(inputs, sites.x, "The posterior may hold impossible settings.")
            match, d = (
                Match(Prior(region, asking.priors_in(region, priors)), seen),
                len(region.free),
            )
            proposal, tried = adapt(match, d, rng)
            match.warn_of_misfit(tried)
            scores, stats = sample_scores(match, proposal, region.discrete, run, rng)
        posterior = np.array([match.prior.points(chain) for chain in scores])
        for own in seen[1:]:  # whose runs may span less
            own.mixture.inputs.check(posterior[0])
        prior = match.prior.points(rng.standard_normal((_PRIOR_DRAWS, d)))[None]
        return inferred_data(inputs, region.free, (posterior, prior), runs, stats, run)
