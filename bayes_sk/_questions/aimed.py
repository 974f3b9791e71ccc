"""Where to run next for an optimum or a threshold: targeted variance reduction.

The *targets* are settings that may be the answer, each weighted by how likely that is. For an
optimum, what matters is each one's difference from the setting that now looks best. For a
threshold, it is the response at settings that may lie on either side.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from .._base.types import Array
from .._fit.mixture import Mixture
from .minimise import FEW, crowd, starting_points
from .objective import Objective
from .region import Region, distinct
from .variance import Targeted, Variance, are_sites, as_plan, spend

_TARGETS = 128
# Each draw's errors are multiplied by one of these. Whole errors explore, and shrunken ones refine
# the best valley even while distant places are very uncertain.
_REACH = np.minimum(np.linspace(0.2, 1.4, _TARGETS), 1.0)
_OWN = 0.05  # the weight of the best setting's own value, against 1 for all its differences
_WILD = 2.0  # times the deviation at the best setting
_SITES = 200  # the nearest ones, which may be replicated
_MOST_CANDIDATES = 4096
_DRAWS = 4
_STEPS = 32
_REPLICATE = 0.95


class Targets(NamedTuple):
    x: Array
    weights: Array
    rival: int | None


def _among(mixture: Mixture, candidates: Array, sign: float, threshold: float | None) -> Array:
    """The user's candidates, or of very many the most promising."""
    if len(candidates := distinct(candidates)) <= _MOST_CANDIDATES:
        return candidates
    mean, std = mixture.mean_and_std(candidates)
    distance = sign * mean if threshold is None else np.abs(mean - threshold)
    return candidates[np.argsort(distance - 3 * std)[:_MOST_CANDIDATES]]


def _for_optimum(
    objective: Objective, region: Region | None, x: Array, rng: np.random.Generator
) -> Targets:
    cloud = crowd(objective.surfaces(_TARGETS, rng), region, x, rng, _REACH)
    best = cloud.loss.argmin()
    winners, counts = np.unique(cloud.winners(_REACH), return_counts=True)
    others = winners != best
    chosen, weights = np.append(best, winners[others]), np.append(_OWN, counts[others] / _TARGETS)
    # A target counts by its probability, and no more for being wildly uncertain.
    std = cloud.draws[chosen].std(axis=1)
    usual = _WILD * std[0] + 1e-300
    return Targets(cloud.x[chosen], weights * usual / np.maximum(std, usual), 0)


def _for_threshold(
    mixture: Mixture, threshold: float, region: Region | None, x: Array, rng: np.random.Generator
) -> Targets:
    """Each target counts by the share of its variance removed, as the doubtful strip narrows."""

    def picked(x: Array) -> tuple[Array, Array]:
        mean, std = mixture.mean_and_std(x)
        std = np.maximum(std, 1e-9 * mixture.design.output.spread)
        # The chance of lying on the other side, with heavy tails in case the fit is too sure.
        wrong = stdtr(4, -np.abs(mean - threshold) / std) + 1e-300
        marks = (np.arange(_TARGETS) + rng.random()) / _TARGETS
        found = np.minimum(np.searchsorted(np.cumsum(wrong) / wrong.sum(), marks), len(x) - 1)
        return x[found], std[found]

    targets, std = picked(x)
    if region and len(distinct(targets)) < _TARGETS // 2:  # the doubtful strip is thin
        radius = np.geomspace(0.002, 0.05, 8 * _TARGETS)[rng.permutation(8 * _TARGETS), None]
        near = region.around(np.repeat(targets, 8, axis=0), radius, rng)
        targets, std = picked(distinct(np.vstack([targets, near])))
    targets, first, counts = np.unique(targets, axis=0, return_index=True, return_counts=True)
    return Targets(targets, counts / std[first], None)


def _nearest(mixture: Mixture, x: Array, targets: Array, most: int) -> Array:
    if len(x) <= most:
        return x
    distances = cdist(mixture.inputs.coordinates(x), mixture.inputs.coordinates(targets))
    return x[np.argsort(distances.min(axis=1))[:most]]


def aimed_runs(
    mixture: Mixture,
    n_runs: int,
    sign: float,
    threshold: float | None,
    candidates: Array | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each. Without a threshold, ``sign`` × mean is made least."""
    few, sites = mixture.thinned(_DRAWS), mixture.sites.x
    objective, region = Objective(mixture.thinned(FEW), sign), None
    if candidates is not None:
        pool = _among(few, candidates, sign, threshold)
    else:
        region = Region(mixture.inputs, untried=True)
        pool = starting_points(objective, region, rng)
    if threshold is None:
        targets = _for_optimum(objective, region, pool, rng)
    else:
        targets = _for_threshold(objective.mixture, threshold, region, pool, rng)

    if region is None:
        others = [_nearest(few, pool, targets.x, 2 * _SITES)]
    else:
        # A slope is best measured from some way off, so the candidates reach beyond the targets.
        centres = targets.x[rng.integers(len(targets.x), size=2 * _TARGETS)]
        radius = np.geomspace(0.02, 0.4 if threshold is None else 0.1, len(centres))[:, None]
        others = [region.around(centres, radius, rng), _nearest(few, sites, targets.x, _SITES)]
    points = np.vstack([targets.x, *others])
    variances: list[Variance] = []
    for i, share in enumerate(few.shares):
        one = few.component(i)
        mean, cov = one.mean_and_covariance(points)
        variances.append(
            Targeted(cov, one.noise(points, mean), targets.weights, targets.rival, share)
        )
    return as_plan(points, spend(variances, are_sites(points, sites), n_runs, _STEPS, _REPLICATE))
