"""The setting whose mean matches a run best, and how far the run still departs from that mean.

This is generalised least squares on a surface of every value. Where noise is small or values are
many, it keeps far more of what a run says than a regression of the inputs on the run can.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from sklearn.covariance import ledoit_wolf_shrinkage

from .._base.types import Array
from .._noise.bumps import Surface, fit_surface, slopes
from .record import Columns

_MOST_TIMES = 48  # of a curve; more are averaged over stretches
_FOLDS = 8
_STEPS = 5

Transform = Callable[[Array], Array]


def _averaging(columns: Columns) -> Array:
    blocks = []
    for output in columns:
        size = len(output.times)
        stretch = np.arange(size) * min(size, _MOST_TIMES) // size
        blocks.append(np.eye(stretch[-1] + 1)[stretch] / np.bincount(stretch))
    return block_diag(*blocks)


def _transforms(runs: Array, whole: Array) -> list[Transform]:
    """None, and the root and the logarithm of the columns that are never negative."""
    bent = (runs.min(axis=0) >= 0) & (np.ptp(runs, axis=0) > 0)
    small = np.where(whole, 3 / 8, 1e-4 * runs.mean(axis=0) + 1e-100)  # Anscombe's, for counts

    def bending(function: Transform) -> Transform:
        return lambda y: np.where(bent, function(np.maximum(y, 0.0) + np.abs(small)), y)

    return [np.asarray, bending(np.sqrt), bending(np.log)] if bent.any() else [np.asarray]


def _best_match(surface: Surface, whitening: Array, values: Array) -> tuple[Array, Array]:
    """By Gauss–Newton steps from the nearest site, under a standard normal prior."""

    def mean(z: Array) -> Array:
        return surface.mean(z) @ whitening

    def cost(z: Array, misses: Array) -> Array:
        return np.sum(misses**2, axis=1) + np.sum(z**2, axis=1)

    target = values @ whitening
    starts = surface.sites[surface.weights > 0]
    z = starts[cdist(target, mean(starts), "sqeuclidean").argmin(axis=1)]
    misses = target - mean(z)
    reach = np.ones((len(z), 1))
    for _ in range(_STEPS):
        jacobian = slopes(mean, z)
        information = jacobian @ jacobian.swapaxes(1, 2)
        damping = 1 + 1e-12 * np.trace(information, axis1=1, axis2=2)
        information += damping[:, None, None] * np.eye(z.shape[1])
        pull = jacobian @ misses[..., None] - z[..., None]
        tried = z + reach * np.linalg.solve(information, pull)[..., 0]
        tried_misses = target - mean(tried)
        better = (cost(tried, tried_misses) < cost(z, misses))[:, None]
        z = np.where(better, tried, z)
        misses = np.where(better, tried_misses, misses)
        reach = np.where(better, reach, reach / 3)
    return z, np.log1p(np.sum(misses**2, axis=1))


class Matching:
    """Gives each run's best coordinates, and the logarithm of its squared distance from them."""

    def __init__(self, columns: Columns, runs: Array, sites: Array, site: Array) -> None:
        self._averaging = _averaging(columns)
        self._site = site
        whole = ~(runs % 1).any(axis=0) & (np.ptp(runs, axis=0) > 0).any()
        size = np.sqrt(columns.pooled(runs.var(axis=0)))
        step = np.where(whole, 1.0, 1e-6 * size)
        count = np.bincount(site).astype(float)
        fits = []
        for transform in _transforms(runs, whole):
            values = transform(runs) @ self._averaging
            steps = transform(runs + step) - transform(runs)
            means = np.column_stack([np.bincount(site, column) for column in values.T])
            surface = fit_surface(sites, means / count[:, None], count)
            residuals = values - surface.left_out()[0][site]
            rounding = np.mean(steps**2 / 12, axis=0) @ self._averaging**2
            deviation = np.sqrt(np.mean(residuals**2, axis=0) + rounding)
            # Box and Cox's likelihood, of the runs at held-out sites.
            score = np.sum(np.log(steps).mean(axis=0) @ self._averaging - np.log(deviation))
            fits.append((score, transform, surface, residuals / deviation, deviation))
        _, self._transform, self._surface, self._residuals, self._deviation = max(
            fits, key=lambda fit: fit[0]
        )
        shrinkage = ledoit_wolf_shrinkage(self._residuals, assume_centered=True)
        self._shrinkage = float(np.clip(shrinkage, 1e-3, 1.0))

    def _whitening(self, rows: Array | slice) -> Array:
        residuals = self._residuals[rows]
        correlation = (1 - self._shrinkage) * residuals.T @ residuals / len(residuals)
        np.fill_diagonal(correlation, np.maximum(correlation.diagonal() + self._shrinkage, 1.0))
        return np.linalg.inv(np.linalg.cholesky(correlation)).T / self._deviation[:, None]

    def of(self, runs: Array) -> tuple[Array, Array]:
        values = self._transform(runs) @ self._averaging
        return _best_match(self._surface, self._whitening(slice(None)), values)

    def held_out(self, runs: Array) -> tuple[Array, Array]:
        """For the runs that it was made from, each matched without its own site."""
        values = self._transform(runs) @ self._averaging
        surface = self._surface
        fold = np.random.default_rng(0).permutation(len(surface.sites)) % _FOLDS
        z = np.empty((len(runs), surface.sites.shape[1]))
        departure = np.empty(len(runs))
        for held in np.unique(fold):
            rows = fold[self._site] == held
            others = surface.refitted(surface.y, surface.weights * (fold != held))
            z[rows], departure[rows] = _best_match(others, self._whitening(~rows), values[rows])
        return z, departure
