"""Learning the shape of a run from the runs of similar sites."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .distribution import SCORES, masses, with_mean
from .residuals import ON_LIMIT, to_residuals, to_runs, unrounded
from .shapes import NORMAL, Shapes, knots_for
from .support import Support
from .tails import with_tails

# Deviations of a window, in shares of the runs. They hold about a half and a seventh of them.
_WIDE, _NARROW = 0.12, 0.04
# n times the squared distance between the quantiles of n normal runs and the true ones.
_NORMAL_SCATTER = 2.5
_CLEAR = 2.0  # standard errors by which a window must beat the simplest
# These bound the time.
_MOST_RUNS, _SCORED_SITES, _TRIED_INPUTS = 4000, 60, 3
_COARSE_SCORES = np.linspace(-3.0, 3.0, 25)
_SCORED_LEVELS = (np.arange(10) + 0.5) / 10
_GOLDEN = 0.6180339887  # its multiples spread evenly between two whole numbers


class Window(NamedTuple):
    """Which runs a point borrows, and how."""

    width: float
    along: int | None = None  # a coordinate of the inputs; None is the mean
    moving: bool = True  # whether a run keeps its residual, or else its value


def windows(relevance: Array) -> list[Window]:
    """Those to try, the simplest first. ``relevance`` is that of each coordinate to the mean."""
    return [
        Window(np.inf),
        *(Window(width, None, moving) for moving in (True, False) for width in (_WIDE, _NARROW)),
        *(Window(_WIDE, int(j)) for j in np.argsort(-relevance, kind="stable")[:_TRIED_INPUTS]),
    ]


def thinned(site: Array, y: Array) -> Array:
    """Rows that are spread evenly over the sites and over each site's values."""
    order = np.lexsort((y, site))
    if len(order) <= _MOST_RUNS:
        return order
    count = np.bincount(site)
    quota = np.minimum(count, max(_MOST_RUNS // len(count), 1))
    owner = np.repeat(np.arange(len(count)), quota)
    rank = np.arange(len(owner)) - (np.cumsum(quota) - quota)[owner]
    # Each site takes its order statistics at another offset, so that together they reach the tails.
    level = (rank + (0.5 + owner * _GOLDEN) % 1) / quota[owner]
    rows = (np.cumsum(count) - count)[owner] + (level * count[owner]).astype(int)
    return order[rows[:: -(-len(rows) // _MOST_RUNS)]]


class _Pool:
    """Runs with the site of each, and the sites' coordinates, rising means and deviations."""

    def __init__(
        self,
        y: Array,
        site: Array,
        x: Array,
        mean: Array,
        std: Array,
        support: Support,
        overlap: float,
    ) -> None:
        self.overlap = overlap
        self.y = y
        self.site = site
        self.x = x
        self.mean = mean
        self.std = std
        self.support = support
        self.count = np.bincount(site)
        spread_out = y + support.step * ((0.5 + np.arange(len(y)) * _GOLDEN) % 1 - 0.5)
        # A fit is drawn towards its own runs, so their residuals are too small as they stand.
        size = np.sqrt(np.mean(((spread_out - mean[site]) / std[site]) ** 2)) or 1.0
        residuals = to_residuals(spread_out, mean[site], size * std[site], support)
        # For each limit that holds runs: each site's share on it, and its squared z from it.
        self.limits = [
            (
                np.bincount(site, y == edge) / self.count,
                (np.maximum(inward * (mean - edge), 0) / std) ** 2,
            )
            for edge, inward in zip(support.edges, (1, -1), strict=True)
            if (y == edge).any()
        ]
        self._sorted = {}
        for moving, values in ((True, residuals), (False, spread_out)):
            order = np.argsort(values, kind="stable")
            self._sorted[moving] = values[order], site[order]

    def positions(self, window: Window) -> Array:
        return self.mean if window.along is None else self.x[:, window.along]

    def surprise(self, means: Array) -> Array:
        """How much less likely each site's runs on a limit are at those means, as a squared z.

        That a run lies on a limit close to its mean says nothing of a mean far from the limit.
        """
        total = np.zeros((len(means), len(self.mean)))
        for share, squared_room in self.limits:
            there = np.interp(means, self.mean, squared_room)[:, None]
            total += share * np.maximum(there - squared_room, 0.0)
        return total

    def _weights(self, window: Window, knots: Array, without: Array | None) -> Array:
        """Of one run of each site, with a row a knot. Distance is by rank."""
        values, which = np.unique(self.positions(window), return_inverse=True)
        count = np.bincount(which, self.count)
        rank = (np.cumsum(count) - count / 2) / count.sum()
        distance = ((np.interp(knots, values, rank)[:, None] - rank[which]) / window.width) ** 2
        if window.along is None:
            distance += self.surprise(knots)
        if without is not None:
            distance[np.arange(len(knots)), without] = np.inf
        weights = np.exp((distance.min(axis=1, keepdims=True) - distance) / 2)
        return weights / (weights @ self.count)[:, None]

    def _borrowed(
        self, window: Window, knots: Array, scores: Array, without: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """At each knot: quantiles of the residual, their number of runs, the mean and the unit."""
        weights = self._weights(window, knots, without)
        runs = 1 / (weights**2 @ self.count)
        mean = knots if window.along is None else weights @ (self.count * self.mean)
        std = np.sqrt(weights @ (self.count * self.std**2))
        values, site = self._sorted[window.moving]
        residuals = values[quantile_places(weights[:, site], runs, scores) % len(values)]
        if not window.moving:
            residuals = to_residuals(residuals, mean[:, None], std[:, None], self.support)
        runs = 1 / (1 / runs + self.overlap)
        return _shrunk(residuals, scores, runs), runs, mean, std

    def losses(self, window: Window) -> Array:
        """The pinball loss of some sites' runs, each site predicted from the others."""
        sites = np.arange(0, len(self.mean), -(-len(self.mean) // _SCORED_SITES))
        mean = self.mean[sites]
        knots = self.positions(window)[sites]
        residuals, _, _, std = self._borrowed(window, knots, _COARSE_SCORES, sites)
        spread = residuals * (self.std[sites] if window.moving else std)[:, None]
        runs = with_mean(to_runs(spread, mean, self.support), mean, self.support, _COARSE_SCORES)
        row = np.minimum(np.searchsorted(sites, self.site), len(sites) - 1)
        scored = sites[row] == self.site
        miss = self.y[scored, None] - runs.quantiles(_SCORED_LEVELS)[row[scored]]
        loss = (miss * (_SCORED_LEVELS - (miss < 0))).sum(axis=1)
        return np.bincount(row[scored], loss) / (self.std[sites] + self.std.mean())

    def shapes(self, window: Window) -> Shapes:
        knots = knots_for(self.positions(window))
        if window.width == np.inf:
            knots = np.array([np.median(self.mean)])
        residuals, runs, mean, std = self._borrowed(window, knots, SCORES)
        low, high = self.support.edges
        residuals = with_tails(residuals, runs, (low - mean) / std, (high - mean) / std)
        stds = None if window.moving else std
        return Shapes(knots, residuals, window.along, stds, float(np.median(runs)))


def quantile_places(weights: Array, runs: Array, scores: Array) -> Array:
    """Where the quantile at each score lies in the flattened rows of weights of sorted values.

    A row sums to 1 and is worth that many ``runs``, which reach no level beyond half of one.
    """
    least = 0.5 / runs[:, None]
    levels = np.clip(ndtr(scores), least.min(), 1 - least.min())
    distinct, column = np.unique(levels, return_inverse=True)
    # One running sum serves all the rows.
    sought = np.arange(len(weights))[:, None] + np.clip(distinct, least, 1 - least)
    return np.cumsum(weights).searchsorted(sought + 1e-9)[:, column]


def _shrunk(residuals: Array, scores: Array, runs: Array) -> Array:
    """Towards normal, by the share of the distance from it that chance explains (James–Stein)."""
    on_limit = np.abs(residuals) >= ON_LIMIT
    distance = np.where(on_limit, 1.0, (residuals - scores) ** 2) @ masses(scores)
    kept = 1 - _NORMAL_SCATTER / np.maximum(runs * distance, _NORMAL_SCATTER + 1e-12)
    return np.where(on_limit, residuals, scores + kept[:, None] * (residuals - scores))


def learn_shapes(
    y: Array,
    site: Array,
    x: Array,
    mean: Array,
    variance: Array,
    support: Support,
    relevance: Array,
    overlap: float,
) -> Shapes:
    """``y`` and ``site`` describe the runs, and the next three the sites.

    ``overlap`` comes from shared seeds, which make the runs worth fewer.
    """
    noisy = variance[site] > 0
    if np.count_nonzero(variance > 0) < 2:
        return NORMAL
    # Sites are numbered by their means, which no order of rows or columns can change.
    order = np.argsort(mean, kind="stable")
    rank = np.argsort(order)[site[noisy]]
    rows = thinned(rank, y[noisy])
    kept, rank = np.unique(rank[rows], return_inverse=True)
    kept = order[kept]
    std = np.sqrt(unrounded(variance[kept], support))
    pool = _Pool(y[noisy][rows], rank, x[kept], mean[kept], std, support, overlap)
    # The chance of lying on a limit always changes with the mean, so one shape cannot serve all.
    tried = [window for window in windows(relevance) if window.width < np.inf or not pool.limits]
    losses = np.array([pool.losses(window) for window in tried])
    best = int(np.argmin(losses.sum(axis=1)))
    gain = losses[0] - losses[best]
    clear = gain.mean() > _CLEAR * gain.std() / np.sqrt(len(gain))
    return pool.shapes(tried[best if clear else 0])
