"""Where to run next: the batch that most reduces the integrated variance of the prediction."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dger

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._fit.mixture import Mixture
from .dependence import warn_if_dependent

_POINTS = 512  # reference points, which are also the candidates for new sites
_MOST_SITES = 1000  # existing sites considered for replication
_MOST_CANDIDATES = 1000
_MOST_STEPS = 300
_DRAWS = 8
_REPLICATE = 0.98  # a replication wins if it gains this share of what the best new site does


class Variance:
    """The covariance of the errors at the candidates, as runs are added to them."""

    def __init__(self, cov: Array, noise: Array, reference: int, weight: float = 1.0) -> None:
        """The first ``reference`` candidates are the points that the variance is averaged over."""
        self.cov, self.reference, self.weight = np.asfortranarray(cov), reference, weight
        self.noise = np.maximum(noise, 1e-9 * cov.diagonal().max() + 1e-100)

    def gains(self, runs: int) -> Array:
        """The fall in mean variance from that many runs at each candidate."""
        shared = self.cov[: self.reference]
        total = np.maximum(self.cov.diagonal(), 0.0) + self.noise / runs
        return np.einsum("ij,ij->j", shared, shared) / (self.reference * total)

    def add(self, candidate: int, runs: int) -> None:
        column = self.cov[:, candidate].copy()
        total = max(column[candidate], 0.0) + self.noise[candidate] / runs
        self.cov = dger(-1.0 / total, column, column, a=self.cov, overwrite_a=True)


def spend(variances: list[Variance], is_site: Array, n_runs: int) -> Array:
    """Greedily share ``n_runs`` among the candidates. Returns the runs at each."""
    counts, is_site = np.zeros(len(is_site), dtype=int), is_site.copy()
    step = -(-n_runs // _MOST_STEPS)
    while left := n_runs - int(counts.sum()):
        runs = min(step, left)
        gains = np.sum([variance.weight * variance.gains(runs) for variance in variances], axis=0)
        best = int(np.argmax(np.where(is_site, gains, _REPLICATE * gains)))
        noisy = variances[0].noise[best] > 1e-3 * variances[0].cov[best, best]
        if not is_site[best]:
            # A second run shows the noise there; without noise it would be wasted.
            runs = min(max(runs, 2), left) if noisy else 1
        counts[best] += runs
        is_site[best] = True
        for variance in variances:
            variance.add(best, runs)
    return counts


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
    mixtures: Sequence[Mixture], n_runs: int, candidates: Array | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points, and the runs to make at each, for one mixture an output."""
    first, sites = mixtures[0], mixtures[0].sites.x
    # The number of sites enters the seed, so that later batches see other candidates.
    rng = np.random.default_rng([len(sites), *rng.integers(2**32, size=2)])
    if candidates is None:
        consequence = "Suggested rows may be impossible; give possible ones as candidates."
        warn_if_dependent(first.inputs, sites, consequence)
        reference, edges = space_filling(first.inputs, rng)
        points = np.vstack([reference, edges, _most_uncertain(first, sites, _MOST_SITES)])
    else:
        # They say where the prediction matters, as well as where a run can be made.
        points = rng.permutation(candidates[group_rows(candidates)[1]])
        reference = points[:_POINTS]
        points = np.vstack([reference, _most_uncertain(first, points[_POINTS:], _MOST_CANDIDATES)])
    group = group_rows(np.vstack([points, sites]))[0]
    is_site = np.isin(group[: len(points)], group[len(points) :])
    variances = [v for mixture in mixtures for v in _variances(mixture, points, len(reference))]
    counts = spend(variances, is_site, n_runs)
    chosen, where = np.unique(points[counts > 0], axis=0, return_inverse=True)
    return chosen, np.bincount(where.ravel(), counts[counts > 0]).astype(int)
