"""The shape of the runs' distribution, borrowed from the residuals of similar sites."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from .._base.types import Array
from .families import MASSES, SCORES

MOST_RESIDUALS = 4000
_LEVELS = ndtr(SCORES)
_NEIGHBOURS = (4, 12)  # sites within a window's width
_LEAST_RUNS = 60  # likewise
_SCORED_SITES, _SCORED_EVERY = 100, 12
_SHARES = (0.0, 0.5, 1.0)


def thin(site: Array, values: Array, sites: int) -> Array:
    """Rows that are spread evenly over the sites and over each site's values."""
    order = np.lexsort((values, site))
    if len(order) <= MOST_RESIDUALS:
        return order
    count = np.bincount(site, minlength=sites)
    quota = np.minimum(count, max(MOST_RESIDUALS // sites, 1))
    owner = np.repeat(np.arange(sites), quota)
    rank = np.arange(len(owner)) - (np.cumsum(quota) - quota)[owner]
    # Each site takes its order statistics at another offset, so that together they reach the tails.
    offset = (0.5 + owner * 0.6180339887) % 1
    rows = (np.cumsum(count) - count)[owner] + (
        (rank + offset) / quota[owner] * count[owner]
    ).astype(int)
    return order[rows[:: -(-len(rows) // MOST_RESIDUALS)]]


@dataclass(frozen=True, eq=False)
class Residuals:
    """Standardised residuals in rising order. A run on a limit is −∞ or +∞, and stays on it."""

    values: Array
    site: Array
    positions: Array  # of the sites: the kernel's coordinates, then the rank of the fitted mean
    stretch: Array  # what each of those is multiplied by; all zero pools every site alike
    neighbours: int
    share: float  # of the borrowed quantiles, beside those by moments

    def _weights(self, positions: Array, own: Array | None) -> Array:
        if not self.stretch.any():
            near = np.ones((len(positions), len(self.positions)))
        else:
            r2 = cdist(positions * self.stretch, self.positions * self.stretch, "sqeuclidean")
            width = np.partition(r2, self.neighbours, axis=1)[:, self.neighbours]
            near = np.exp(-0.7 * r2 / np.maximum(width, 1e-12)[:, None])
        if own is not None:
            near[np.arange(len(own)), own] = 0.0
        weights = near[:, self.site] + 1e-12
        return weights / weights.sum(axis=1, keepdims=True)

    def borrowed(self, positions: Array, own: Array | None = None) -> tuple[Array, Array]:
        """Residuals at the levels of the grid, and the smallest tail that they resolve.

        ``own`` is a site to leave out for each position.
        """
        weights = self._weights(positions, own)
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


def choose(
    pool: Residuals, runs: Array, mean: Array, std: Array, plain: Array, low: float, high: float
) -> Residuals:
    """The window and the share under which each site's runs are best predicted from the others.

    ``runs`` go with the pool's values, and the rest with its sites. The simplest choice within one
    standard error of the best wins, so normal runs stay normal.
    """
    k, coordinates = len(mean), pool.positions.shape[1] - 1
    own = np.argsort(mean, kind="stable")[:: -(-k // _SCORED_SITES)]
    column, grid = np.full(k, -1), slice(len(_LEVELS) // 2 % _SCORED_EVERY, None, _SCORED_EVERY)
    column[own] = np.arange(len(own))
    rows = np.flatnonzero(column[pool.site] >= 0)
    where, least = column[pool.site[rows]], -(-_LEAST_RUNS * k // len(runs))
    sizes = sorted(
        {max(size, least * size // _NEIGHBOURS[0]) for size in _NEIGHBOURS}, reverse=True
    )
    metrics = (np.append(np.zeros(coordinates), 1.0), np.append(pool.stretch[:-1], 0.0))
    windows = [replace(pool, stretch=0 * pool.stretch)] + [
        replace(pool, stretch=stretch, neighbours=size)
        for size, stretch in product(sizes, metrics)
        if size < k / 2
    ]
    options: list[Residuals] = []
    losses = []
    for window in windows:
        borrowed = window.borrowed(pool.positions[own], own)
        shaped = placed(borrowed, mean[own], std[own], plain[own], low, high)[:, grid]
        for share in _SHARES[len(options) > 0 :]:
            quantiles = np.clip(share * shaped + (1 - share) * plain[own, grid], low, high)
            miss = (runs[rows, None] - quantiles[where]) / (std[own][where, None] + std.mean())
            loss = (miss * (_LEVELS[grid] - (miss < 0))) @ MASSES[grid]
            options.append(replace(window, share=share))
            losses.append(np.bincount(where, loss, len(own)))
    excess = np.array(losses) - min(losses, key=np.sum)
    if excess[0].mean() <= excess[0].std() / np.sqrt(len(own)):
        return options[0]
    return options[int(np.argmin(excess.sum(axis=1)))]
