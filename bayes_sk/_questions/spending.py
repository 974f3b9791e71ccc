"""Sharing a batch of runs among candidates, by how much uncertainty each run removes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from .._base.types import Array
from .._conditions.lift import Lift
from .._data.sites import Sites, group_rows
from .region import Region

_MOST_STEPS = 300
_REPLICATE = 0.98  # a replication keeps the fit cheap, so it wins with this share of the best gain


class Variance:
    """The covariance of the errors at some points, as runs are added to them.

    What counts is a weighted sum of the variances of the *targets*, which are the first rows.
    With a ``rival``, each other target is its difference from that one.
    """

    def __init__(self, cov: Array, noise: Array, weights: Array, rival: int | None = None) -> None:
        self.cov = np.asfortranarray(cov)
        self.noise = np.maximum(noise, 1e-9 * cov.diagonal().max() + 1e-100)
        self.weights = weights
        self.rival = rival
        self._others = np.arange(len(weights)) != rival

    def _shared(self) -> Array:
        """The covariance of each target with each point."""
        shared = self.cov[: len(self.weights)]
        if self.rival is None:
            return shared
        return shared - np.outer(self._others, self.cov[self.rival])

    def of_targets(self) -> Array:
        """Their variances, kept above rounding."""
        shared = self._shared()
        variances = shared.diagonal()
        if self.rival is not None:
            variances = variances - self._others * shared[:, self.rival]
        return np.maximum(variances, 1e-12 * self.cov.diagonal()[: len(variances)].max() + 1e-200)

    def _total(self, runs: int) -> Array:
        """The variance of the mean of that many runs at each point, before they are made."""
        return np.maximum(self.cov.diagonal(), 0.0) + self.noise / runs

    def gains(self, runs: int) -> Array:
        """The fall in the weighted sum from that many runs at each point."""
        return self.weights @ np.square(self._shared()) / self._total(runs)

    def add(self, point: int, runs: int) -> None:
        stds = np.sqrt(np.maximum(self.cov.diagonal(), 0.0))
        # Exact runs use variances up, and rounding must not then leave a correlation above 1.
        column = np.clip(self.cov[:, point], -stds * stds[point], stds * stds[point])
        total = self._total(runs)[point]
        self.cov = dger(-1.0 / total, column, column, a=self.cov, overwrite_a=True)


class Pending(NamedTuple):
    """A plan that is under way."""

    x: Array
    runs: Array


def runs_agree(sites: Sites) -> bool:
    return bool(sites.dof.any() and not sites.variance[sites.dof > 0].any())


class Batch(NamedTuple):
    """The runs that are to be planned, and where they may go."""

    region: Region  # of every input
    lift: Lift
    candidates: Array | None
    pending: Pending
    n_runs: int
    later_runs: int | None  # that will follow, if that is known
    is_exact: bool  # whether repeated runs have always agreed, so that more would add nothing

    def under(self, x: Array, values: Array) -> Array:
        """The points with those values of the conditions, as nearly as they can be run."""
        columns = self.lift.conditions.columns
        if not len(columns):
            return x
        points = self.lift.paired(x[:, self.lift.free], values)
        inside = self.region.onto(points)
        rounded = self.region.points(self.region.unit(inside))
        points[:, columns] = np.where(self.region.inputs.discrete, rounded, inside)[:, columns]
        return points


def spend(
    variances: list[Variance], points: Array, sites: Array, batch: Batch, steps: int = _MOST_STEPS
) -> tuple[Array, Array]:
    """Greedily share the runs among the points. Returns those that get any, and their runs.

    The variances' last rows are the points, and after them the pending ones.
    """
    pending = batch.pending
    first = len(variances[0].cov) - len(points) - len(pending.x)
    rows = first + np.arange(len(points))
    for variance in variances:
        for row, runs in enumerate(pending.runs, start=first + len(points)):
            variance.add(row, runs)
    same = group_rows(np.vstack([points, sites, pending.x]))[0]
    is_site = np.isin(same[: len(points)], same[len(points) :])
    counts = np.zeros(len(points), dtype=int)
    step = -(-batch.n_runs // steps)
    while left := batch.n_runs - int(counts.sum()):
        runs = min(step, left)
        gains = np.sum([variance.gains(runs)[rows] for variance in variances], axis=0)
        best = int(
            np.argmax(np.where(is_site, -1.0 if batch.is_exact else gains, _REPLICATE * gains))
        )
        if not is_site[best]:
            # A second run shows the noise there; without noise it would be wasted.
            row = rows[best]
            noisy = any(1e-3 * v.cov[row, row] < v.noise[row] < np.inf for v in variances)
            runs = min(max(runs, 2), left) if noisy and not batch.is_exact else 1
        counts[best] += runs
        is_site[same[: len(points)] == same[best]] = True
        for variance in variances:
            variance.add(rows[best], runs)
    chosen, where = np.unique(points[counts > 0], axis=0, return_inverse=True)
    return chosen, np.bincount(where.ravel(), counts[counts > 0]).astype(int)
