"""The calls that go from outputs back to inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import arguments
from .._base.arguments import generator, whole_number
from .._base.types import Seed
from .._questions.dependence import warn_if_dependent
from .._questions.importance import adapt
from .._questions.matching import Match, Observed, Prior
from .decision_arguments import output_name, region_with
from .inference_arguments import observed_runs, priors_in
from .questions import Questions

# A sampler predicts many thousand times, so it mixes only this many of a posterior's draws.
_TENSOR_DRAWS, _INFERENCE_DRAWS = 32, 8
_PRIOR_DRAWS = 8000


class Inferring(Questions):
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
            mixture = outputs[output_name(outputs, output)]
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
        from .._bayes.sampling import SamplerOptions

        run = SamplerOptions(
            whole_number("draws", draws, 1),
            whole_number("tune", tune, 0),
            whole_number("chains", chains, 1),
            None if cores is None else whole_number("cores", cores, 1),
            arguments.probability("target_accept", target_accept),
            bool(progress),
        )
        with self._asking() as outputs:
            runs, rng = observed_runs(outputs, observed), generator(random_state)
            seen = [Observed(k, outputs[k].thinned(_INFERENCE_DRAWS), v) for k, v in runs.items()]
            inputs, sites = seen[0].mixture.inputs, seen[0].mixture.sites
            region = region_with(inputs, fixed)
            warn_if_dependent(inputs, sites.x, "The posterior may hold impossible settings.")
            match, d = (
                Match(Prior(region, priors_in(region, priors)), seen),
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
