"""Sharing a batch of runs among candidates, by how much uncertainty each run removes."""

import numpy as np
from scipy.linalg.blas import dger

from .._base.types import Array
from .._data.sites import group_rows

_MOST_STEPS = 300
_REPLICATE = 0.98  # a replication wins if it gains this share of what the best new site does


class Variance:
    """The covariance of the errors at the candidates, as runs are added to them."""

    def __init__(self, cov: Array, noise: Array, reference: int, weight: float = 1.0) -> None:
        """The first ``reference`` candidates are the points that the variance is averaged over."""
        self.cov, self.reference, self.weight = np.asfortranarray(cov), reference, weight
        self.noise = np.maximum(noise, 1e-9 * cov.diagonal().max() + 1e-100)

    def _total(self, runs: int) -> Array:
        """The variance of the mean of that many runs at each candidate, before they are made."""
        return np.maximum(self.cov.diagonal(), 0.0) + self.noise / runs

    def gains(self, runs: int) -> Array:
        """The fall in mean variance from that many runs at each candidate."""
        shared = self.cov[: self.reference]
        return np.einsum("ij,ij->j", shared, shared) / (self.reference * self._total(runs))

    def add(self, candidate: int, runs: int) -> None:
        column = self.cov[:, candidate].copy()
        total = self._total(runs)[candidate]
        self.cov = dger(-1.0 / total, column, column, a=self.cov, overwrite_a=True)


class Targeted(Variance):
    """Counts the fall in variance at some *targets*, each over its deviation before the batch.

    That is how the expected cost of choosing wrongly between two close rivals falls. A target is
    the response at one of the first candidates, less that at the ``rival`` if one is given.
    """

    def __init__(
        self, cov: Array, noise: Array, weights: Array, rival: int | None, weight: float
    ) -> None:
        super().__init__(cov, noise, len(weights), weight)
        self.rival, self._others = rival, np.arange(len(weights)) != rival
        shared = self._shared()
        own = shared.diagonal() - (0.0 if rival is None else self._others * shared[:, rival])
        self.weights = weights / np.sqrt(np.maximum(own, 1e-12 * own.max()).clip(1e-200))

    def _shared(self) -> Array:
        """The covariance of each target with each candidate."""
        shared = self.cov[: self.reference]
        if self.rival is None:
            return shared
        return shared - np.outer(self._others, self.cov[self.rival])

    def gains(self, runs: int) -> Array:
        return self.weights @ self._shared() ** 2 / self._total(runs)


def spend(
    variances: list[Variance],
    is_site: Array,
    n_runs: int,
    steps: int = _MOST_STEPS,
    replicate: float = _REPLICATE,
) -> Array:
    """Greedily share ``n_runs`` among the candidates. Returns the runs at each."""
    counts, is_site = np.zeros(len(is_site), dtype=int), is_site.copy()
    step = -(-n_runs // steps)
    while left := n_runs - int(counts.sum()):
        runs = min(step, left)
        gains = np.sum([variance.weight * variance.gains(runs) for variance in variances], axis=0)
        best = int(np.argmax(np.where(is_site, gains, replicate * gains)))
        noisy = variances[0].noise[best] > 1e-3 * variances[0].cov[best, best]
        if not is_site[best]:
            # A second run shows the noise there; without noise it would be wasted.
            runs = min(max(runs, 2), left) if noisy else 1
        counts[best] += runs
        is_site[best] = True
        for variance in variances:
            variance.add(best, runs)
    return counts


def are_sites(points: Array, sites: Array) -> Array:
    group = group_rows(np.vstack([points, sites]))[0]
    return np.isin(group[: len(points)], group[len(points) :])


def as_plan(points: Array, counts: Array) -> tuple[Array, Array]:
    """The distinct points that got runs, and the runs at each."""
    chosen, where = np.unique(points[counts > 0], axis=0, return_inverse=True)
    return chosen, np.bincount(where.ravel(), counts[counts > 0]).astype(int)
