"""Where to run next: the batch that most reduces the integrated variance of the prediction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._data.typed import Integer, Real
from .._fit.response import Number
from .region import Region
from .spending import Batch, Pending, Variance, spend

_POINTS = 512  # reference points, which are also the candidates for new sites
# These bound the work of a plan.
_MOST_SITES = 1000  # existing sites considered for replication
_MOST_SCREENED = 5000
_MOST_CANDIDATES = 1000
_DRAWS = 8


def common_inputs(responses: Sequence[Number]) -> InputMap:
    """Inputs that span every output's range, which differ if some outputs failed somewhere."""
    maps = [response.inputs for response in responses]
    inputs = max(maps, key=lambda each: each.active.sum())
    low = np.min([each.low for each in maps], axis=0)
    high = np.max([each.high for each in maps], axis=0)
    specs = list(inputs.specs)
    for j in np.flatnonzero(inputs.active & ~inputs.declared & ~inputs.categorical):
        kind = Integer if all(each.discrete[j] for each in maps if each.active[j]) else Real
        specs[j] = kind(low[j], high[j])
    return replace(inputs, specs=tuple(specs), low=low, high=high)


def batch_generator(
    responses: Sequence[Number], pending: Pending, rng: np.random.Generator
) -> np.random.Generator:
    """The number of runs enters the seed, so that later batches see other candidates."""
    runs = int(max(response.sites.count.sum() for response in responses) + pending.runs.sum())
    return np.random.default_rng([runs, *rng.integers(2**32, size=2)])


def _space_filling(inputs: InputMap, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points that stand for the inputs' distribution, and more on the edges of their range."""
    inside = inputs.sample(_POINTS, rng)
    edges = inputs.sample(_POINTS // 4, rng)
    # Good sites often lie on the boundary, which a space-filling sample never reaches.
    along, low, high = (
        np.log(v, out=v.copy(), where=inputs.log) for v in (edges, inputs.low, inputs.high)
    )
    near = np.minimum(along - low, high - along) < 0.15 * (high - low)
    nearest = np.where(along - low < high - along, inputs.low, inputs.high)
    return inside, np.where(near & ~inputs.categorical, nearest, edges)


def _most_uncertain(responses: Sequence[Number], x: Array, most: int) -> Array:
    if len(x) <= most:
        return x
    x = x[:: len(x) // _MOST_SCREENED + 1]  # a share of them holds uncertain ones enough
    stds = [response.mean_and_std(x)[1] / response.spread for response in responses]
    return x[np.argsort(-np.max(stds, axis=0))[:most]]


def _is_observed(response: Number, inputs: InputMap, sites: Array, x: Array) -> Array:
    """Whether the site nearest to each point has this output. Elsewhere runs would lose it too."""
    if len(response.sites) == len(sites):
        return np.ones(len(x), dtype=bool)
    same = group_rows(np.vstack([sites, response.sites.x]))[0]
    has_it = np.isin(same[: len(sites)], same[len(sites) :])
    places = [Region(inputs).unit(points) for points in (sites, x)]
    return has_it[KDTree(places[0]).query(places[1])[1]]


def runs_for_accuracy(
    responses: Sequence[Number],
    batch: Batch,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each. An output counts by the share of variance removed."""
    region, lift, candidates, pending = batch[:4]
    sites = np.vstack([response.sites.x for response in responses])
    sites = sites[group_rows(sites)[1]]
    if candidates is not None:
        # They say where the prediction matters, as well as where a run can be made.
        shuffled = rng.permutation(candidates[group_rows(candidates)[1]])
        reference = shuffled[:_POINTS]
        others = [_most_uncertain(responses, shuffled[_POINTS:], _MOST_CANDIDATES)]
    else:
        if region.fixed or region.within:
            reference = region.even(_POINTS, rng)
            edges = reference[:0]
        else:
            reference, edges = _space_filling(region.inputs, rng)
        reference = batch.under(reference, lift.conditions.draw(len(reference), rng))
        others = [edges, _most_uncertain(responses, sites[region.holds(sites)], _MOST_SITES)]
    points = np.vstack([reference, *others])
    x = np.vstack([points, pending.x])
    variances = []
    for response in responses:
        few = response.thinned(_DRAWS)
        mean, cov = few.mean_and_covariance(x)
        observed = _is_observed(response, region.inputs, sites, x)
        counted = observed[: len(reference)]
        weights = counted / max(cov.diagonal()[: len(reference)] @ counted, 1e-300)
        variances.append(Variance(cov, np.where(observed, few.noise(x, mean), np.inf), weights))
    return spend(variances, points, sites, batch)
