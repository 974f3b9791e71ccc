"""Learning the distribution of one run, once the mean response is fitted."""

import numpy as np

from .._base.limits import MANY_SITES
from .._base.types import Array
from .._data.arrays import Runs
from .._noise.mean_variance import MeanVariance, TwoValuedVariance, follow_mean
from .._noise.pooling import learn_shapes, thinned
from .._noise.runs import RunModel
from .._noise.shapes import shapes_by_moments
from .._noise.support import Support, find_support, two_values
from .._noise.surface import Surface
from .mixture import Mixture
from .record import Design


def _following(design: Design, x: Array, mean: Array) -> MeanVariance | None:
    if not isinstance(design.noise.surface, Surface):
        return None
    sites = design.sites
    rows = np.isfinite(sites.dof) & (sites.dof > 0)
    sampled = (sites.variance[rows], sites.dof[rows], mean[rows], design.output.spread**2)
    return follow_mean(x[rows], design.inputs.owner, *sampled, design.solver)


def learn_runs(mixture: Mixture, runs: Runs, site: Array, held_out: Array | None) -> RunModel:
    """``site`` is each run's row among the sites, and ``held_out`` their validated means."""
    design = mixture.design
    sites = design.sites
    output = design.output
    extremes = (float(runs.y.min()), float(runs.y.max()))
    summaries = runs.replications is not None and runs.replications.max() > 1
    rows = thinned(site, runs.y)
    kept = (site[rows], runs.y[rows])
    if extremes[0] == extremes[1] and not summaries and not (sites.variance > 0).any():
        return RunModel(Support(*extremes), extremes, kept_runs=kept)
    worth = np.where(sites.variance == 0, 1 / sites.count, 1.0)[site]
    if not summaries and (support := two_values(runs.y, worth, output.low, output.high)):
        settled = TwoValuedVariance(support.low, support.high, len(runs.y))
        as_given = design.settings.noise != "smooth" or np.isinf(sites.dof).any()
        return RunModel(support, extremes, None if as_given else settled, kept_runs=kept)

    x = design.inputs.coordinates(sites.x)
    mean = held_out
    if mean is None or len(sites) <= MANY_SITES:  # many predict each other as well as themselves
        mean = mixture.mean_and_std(sites.x, variance=False)[0]
    variance = (design.noise.at_sites + mixture.nugget * design.shape) * output.spread**2
    if following := _following(design, x, mean):
        variance = np.where(np.isinf(sites.dof), variance, following(x, mean))
    if summaries:
        support = Support(output.low, output.high)
        shapes = shapes_by_moments(mean, variance, support)
        return RunModel(support, extremes, following, shapes, from_summaries=True)
    std = np.sqrt(variance)
    support = find_support(runs.y, worth, mean[site], std[site], output.low, output.high)
    theta = mixture.shares @ [draw.parameters.theta for m in mixture.latents for draw in m.draws]
    relevance = theta[design.inputs.owner]
    shapes = learn_shapes(runs.y, site, x, mean, variance, support, relevance, mixture.overlap)
    return RunModel(support, extremes, following, shapes, kept_runs=kept)
