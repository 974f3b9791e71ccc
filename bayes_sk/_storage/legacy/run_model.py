"""Format 2's distribution of one run, which stored models go on answering with."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ..._base.types import Array
from ..._noise.distribution import RunDistribution
from ..._noise.runs import RunModel
from .run_families import SCORES, FamilySupport, by_moments, hurdle, two_valued, with_mean

_LEVELS = ndtr(SCORES)


@dataclass(frozen=True, eq=False)
class Residuals:
    """The shape of a run's distribution, borrowed from similar sites.

    Standardised residuals in rising order. A run on a limit is −∞ or +∞, and stays on it.
    """

    values: Array
    site: Array
    positions: Array  # of the sites: the kernel's coordinates, then the rank of the fitted mean
    stretch: Array  # what each of those is multiplied by; all zero pools every site alike
    neighbours: int
    share: float  # of the borrowed quantiles, beside those by moments

    def _weights(self, positions: Array) -> Array:
        if not self.stretch.any():
            near = np.ones((len(positions), len(self.positions)))
        else:
            r2 = cdist(positions * self.stretch, self.positions * self.stretch, "sqeuclidean")
            width = np.partition(r2, self.neighbours, axis=1)[:, self.neighbours]
            near = np.exp(-0.7 * r2 / np.maximum(width, 1e-12)[:, None])
        weights = near[:, self.site] + 1e-12
        return weights / weights.sum(axis=1, keepdims=True)

    def borrowed(self, positions: Array) -> tuple[Array, Array]:
        """Residuals at the levels of the grid, and the smallest tail that they resolve."""
        weights = self._weights(positions)
        below = np.cumsum(weights, axis=1)
        rows = np.array([np.searchsorted(row, _LEVELS) for row in below]).reshape(-1, len(_LEVELS))
        resolved = 2 * np.einsum("ij,ij->i", weights, weights)
        return self.values[np.minimum(rows, len(self.values) - 1)], np.minimum(resolved, 0.2)


def _placed(
    borrowed: tuple[Array, Array], mean: Array, std: Array, plain: Array, low: float, high: float
) -> Array:
    """Borrowed residuals as quantiles of a run, with the tails of ``plain`` where they run out."""
    residuals, tail = borrowed
    free = np.isfinite(residuals)
    found = mean[:, None] + std[:, None] * np.where(free, residuals, 0.0)
    found = np.where(free, found, np.where(residuals > 0, high, low))
    first = np.searchsorted(_LEVELS, tail)
    held = np.clip(np.arange(len(_LEVELS)), first[:, None], len(_LEVELS) - 1 - first[:, None])
    beyond = plain - np.take_along_axis(plain, held, axis=1)
    found = np.maximum.accumulate(
        np.clip(np.take_along_axis(found, held, axis=1), low, high), axis=1
    )
    return found + beyond


@dataclass(frozen=True, eq=False)
class BlendedRunModel(RunModel):
    """Quantiles by moments, blended with those that similar sites' residuals give."""

    support: FamilySupport
    residuals: Residuals | None = None
    site_means: Array | None = None  # fitted, in rising order; None if no runs were seen
    masses: Array | None = None  # coefficients of the chance of lying on each limit

    @property
    def has_runs(self) -> bool:
        return self.site_means is not None

    @property
    def text(self) -> str:
        support = self.support
        if not self.has_runs or support.is_two_valued:
            return super().text
        ends = int(support.low > -np.inf) + int(support.high < np.inf)
        family = ("normal", support.family, "beta")[ends]
        if support.massed:
            family += " beside a mass at a limit"
        shape = f"{family}, with the fitted mean and variance"
        if self.residuals is not None:
            shape = "shaped like the residuals of similar sites"
            if self.residuals.share < 1:
                shape += f", and half {family}"
        return f"{shape}; whole numbers" if support.step else shape

    def _positions(self, x: Array, mean: Array) -> Array:
        assert self.site_means is not None
        ranks = np.linspace(0, 1, len(self.site_means))
        return np.column_stack([x, np.interp(mean, self.site_means, ranks)])

    def _plain(self, mean: Array, variance: Array, noise: Array) -> tuple[Array, Array, Array]:
        """A mean and a deviation that the limits allow, and the quantiles by those moments."""
        low = self.support.low
        high = self.support.high
        hair = 1e-6 * np.sqrt(variance) + 1e-15 * np.abs(mean) + 1e-100
        hair = np.minimum(hair, (high - low) / 4)
        mean = np.clip(mean, low + hair, high - hair)
        variance = np.maximum(np.minimum(variance, (mean - low) * (high - mean)), 1e-200)
        if self.masses is not None:
            noise = np.minimum(noise, variance)
            return mean, np.sqrt(variance), hurdle(mean, variance, noise, self.support, self.masses)
        return mean, np.sqrt(variance), by_moments(mean, variance, self.support)

    def _grid(self, x: Array, mean: Array, uncertainty: Array, noise: Array) -> Array:
        support = self.support
        if support.is_two_valued:
            return two_valued(mean, support)
        total = noise + uncertainty
        mean, std, found = self._plain(mean, total, noise)
        if self.residuals is not None:
            borrowed = self.residuals.borrowed(self._positions(x, mean))
            shaped = _placed(borrowed, mean, std, found, support.low, support.high)
            # Uncertainty about the mean blurs the shape.
            share = self.residuals.share * (noise / np.maximum(total, 1e-300))[:, None] ** 0.5
            found = share * shaped + (1 - share) * found
        return with_mean(found, mean, support)

    def at(self, x: Array, mean: Array, uncertainty: Array, noise: Array) -> RunDistribution:
        grid = self._grid(x, mean, uncertainty, noise)
        return RunDistribution(grid, np.zeros(len(grid)), self.support, SCORES)
