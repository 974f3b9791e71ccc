"""Learning the distribution of one run, once the mean response is fitted."""

import numpy as np

from .._base.types import Array
from .._data.arrays import Runs
from .._noise.families import Support
from .._noise.runs import RunModel, find_support, follow_mean
from .._noise.surface import Surface
from .mixture import Mixture


def learn_runs(mixture: Mixture, runs: Runs, site: Array, held_out: Array | None) -> RunModel:
    """``site`` is each run's row among the sites, and ``held_out`` their validated means."""
    design, sites, output = mixture.design, mixture.sites, mixture.design.output
    x, mean = design.inputs.coordinates(sites.x), held_out
    if mean is None or not design.many:  # many sites predict each other about as well as themselves
        mean = mixture.mean_and_std(sites.x, variance=False)[0]
    following, variance = (
        None,
        (design.noise.at_sites + mixture.nugget * design.shape) * output.spread**2,
    )
    if isinstance(design.noise.surface, Surface):
        rows = np.isfinite(sites.dof) & (sites.dof > 0)
        sampled = (sites.variance[rows], sites.dof[rows], mean[rows], output.spread**2)
        if following := follow_mean(x[rows], design.inputs.owner, *sampled, design.solver):
            variance = np.where(np.isinf(sites.dof), variance, following(x, mean))
    extremes = (float(runs.y.min()), float(runs.y.max()))
    if runs.replications is not None and runs.replications.max() > 1:
        return RunModel(Support(output.low, output.high), extremes, following)
    model = RunModel(find_support(runs.y, output.low, output.high), extremes, following)
    theta = mixture.shares @ [draw.parameters.theta for m in mixture.latents for draw in m.draws]
    return model.with_runs(x, np.sqrt(theta)[design.inputs.owner], mean, variance, site, runs.y)
