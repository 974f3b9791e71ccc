"""Format 2's shape of a run's distribution, borrowed from the residuals of similar sites."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ..._base.types import Array
from .run_families import SCORES

_LEVELS = ndtr(SCORES)


@dataclass(frozen=True, eq=False)
class Residuals:
    """Standardised residuals in rising order. A run on a limit is −∞ or +∞, and stays on it."""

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


def placed(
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
