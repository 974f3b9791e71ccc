"""Where to run next: the batch that most reduces the integrated variance of the prediction."""

from collections.abc import Sequence

import numpy as np

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._fit.mixture import Mixture
from .aimed import aimed_runs
from .dependence import warn_if_dependent
from .variance import Variance, are_sites, as_plan, spend

_POINTS = 512  # reference points, which are also the candidates for new sites
_MOST_SITES = 1000  # existing sites considered for replication
_MOST_SCREENED = 5000
_MOST_CANDIDATES = 1000
_DRAWS = 8


def space_filling(inputs: InputMap, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points that stand for the inputs' distribution, and more on the edges of their range."""
    inside, edges = inputs.sample(_POINTS, rng), inputs.sample(_POINTS // 4, rng)
    # Good sites often lie on the boundary, which a space-filling sample never reaches.
    along, low, high = (
        np.log(v, out=v.copy(), where=inputs.log) for v in (edges, inputs.low, inputs.high)
    )
    near = np.minimum(along - low, high - along) < 0.15 * (high - low)
    nearest = np.where(along - low < high - along, inputs.low, inputs.high)
    return inside, np.where(near & ~inputs.categorical, nearest, edges)


def _most_uncertain(mixture: Mixture, x: Array, most: int) -> Array:
    if mixture.design.many:  # a share of them holds uncertain ones enough
        x = x[:: len(x) // _MOST_SCREENED + 1]
    return x if len(x) <= most else x[np.argsort(-mixture.mean_and_std(x)[1])[:most]]


def _variances(mixture: Mixture, points: Array, reference: int) -> list[Variance]:
    """Of a few draws, weighted so that an output counts by the share of its variance removed."""
    few, found = mixture.thinned(_DRAWS), []
    for i, share in enumerate(few.shares):
        one = few.component(i)
        found.append(
            Variance(one.mean_and_covariance(points)[1], one.noise(points), reference, share)
        )
    total = sum(v.weight * v.cov.diagonal()[:reference].mean() for v in found)
    for variance in found:
        variance.weight /= max(total, 1e-300)
    return found


def suggest_runs(
    mixtures: Sequence[Mixture],
    n_runs: int,
    candidates: Array | None,
    rng: np.random.Generator,
    sign: float = 0.0,
    threshold: float | None = None,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each, for one mixture an output.

    A ``sign`` aims at the least of that times the first output, a ``threshold`` at its crossing.
    """
    first, sites = mixtures[0], mixtures[0].sites.x
    # The number of sites enters the seed, so that later batches see other candidates.
    rng = np.random.default_rng([len(sites), *rng.integers(2**32, size=2)])
    if candidates is None:
        consequence = "Suggested rows may be impossible; give possible ones as candidates."
        warn_if_dependent(first.inputs, sites, consequence)
    if sign or threshold is not None:
        return aimed_runs(first, n_runs, sign, threshold, candidates, rng)
    if candidates is None:
        reference, edges = space_filling(first.inputs, rng)
        points = np.vstack([reference, edges, _most_uncertain(first, sites, _MOST_SITES)])
    else:
        # They say where the prediction matters, as well as where a run can be made.
        points = rng.permutation(candidates[group_rows(candidates)[1]])
        reference = points[:_POINTS]
        points = np.vstack([reference, _most_uncertain(first, points[_POINTS:], _MOST_CANDIDATES)])
    variances = [v for mixture in mixtures for v in _variances(mixture, points, len(reference))]
    return as_plan(points, spend(variances, are_sites(points, sites), n_runs))
