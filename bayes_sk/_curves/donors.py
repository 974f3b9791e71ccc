"""The training runs that a point borrows: those of the most similar sites.

Sites are alike if their fitted means, their noise and their inputs are. The last two find
what an input does to the spread or the shape of runs without moving their mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._base.types import Array

_LEAST_POOL = 100  # runs; a smaller pool is more local, but too coarse for a 95% band
_LEAST_NOISE = 1e-6  # of the mean's variance over the sites; noise below it is all alike


class Traits(NamedTuple):
    """What one output is like at some points."""

    mean: Array  # (n, values)
    noise: Array  # (n,) the variance of a run

    def rows(self, index: Array | slice) -> "Traits":
        return Traits(self.mean[index], self.noise[index])


class Ranking(NamedTuple):
    """Pools sorted by each of some values of their runs. Both have shape (n, values, size)."""

    order: Array  # as places in the flattened values, which are far quicker to take
    chances: Array  # in that order


class Pools(NamedTuple):
    """For each point the nearest runs, and the chance of each. Both have shape (n, size)."""

    rows: Array
    chances: Array

    def places(self, levels: Array) -> Array:
        """The places in each pool at some probabilities, of shape (n, draws) or (draws,)."""
        n, size = self.chances.shape
        pool = np.arange(n)[:, None]
        ends = np.minimum(self.chances.cumsum(axis=1), 1.0) + pool
        return np.clip(np.searchsorted(ends.ravel(), levels + pool) - size * pool, 0, size - 1)

    def at(self, places: Array) -> Array:
        return np.take_along_axis(self.rows, places, axis=1)

    def ranked(self, values: Array) -> Ranking:
        """``values`` has shape (n, values, size)."""
        n, width, size = values.shape
        order = values.argsort(axis=2)
        chances = self.chances.take(order + size * np.arange(n)[:, None, None])
        return Ranking(order + size * np.arange(n * width).reshape(n, width, 1), chances)

    def levels(self, ranking: Ranking, places: Array, rng: np.random.Generator) -> Array:
        """Uniform draws (n, values, draws) that rank as the runs at those places do in the pool."""
        ends = np.empty(ranking.order.shape)
        ends.put(ranking.order, ranking.chances.cumsum(axis=2))
        within = rng.random(places.shape) * np.take_along_axis(self.chances, places, 1)
        levels = np.take_along_axis(ends, places[:, None], 2) - within[:, None]
        return np.clip(levels, 1e-12, 1 - 1e-12)


def _spread(values: Array) -> float:
    return float(values.var(axis=0).sum()) or 1.0


class Donors:
    """``site`` is each run's row among the sites' coordinates and traits, or −1 to leave it out."""

    def __init__(self, coordinates: Array, traits: Sequence[Traits], site: Array) -> None:
        self._input_spread = _spread(coordinates)
        # A mean that varies little beside the noise tells little of what the runs are like.
        self._spreads = [_spread(mean) + mean.shape[1] * noise.mean() for mean, noise in traits]
        self._sites = self._features(coordinates, traits)
        # Runs of one site tie, and the user's order of them must not decide which are in a pool.
        self._rows = np.random.default_rng(0).permutation(np.flatnonzero(site >= 0))
        self._site = site[self._rows]
        runs = len(self._rows)
        # A pool grows with the runs, and can always hold those of three sites.
        self.size = int(min(runs, max(_LEAST_POOL, 4 * runs**0.5, 3 * runs / len(coordinates))))

    def _features(self, coordinates: Array, traits: Sequence[Traits]) -> Array:
        blocks = [coordinates * np.sqrt(len(traits) / self._input_spread)]
        for (mean, noise), spread in zip(traits, self._spreads, strict=True):
            blocks.append(mean / np.sqrt(spread))
            blocks.append(np.log(noise / spread + _LEAST_NOISE)[:, None])
        return np.hstack(blocks)

    def __len__(self) -> int:
        return len(self._rows)

    def pools(self, coordinates: Array, traits: Sequence[Traits]) -> Pools:
        """A run's chance fades to nothing at the pool's edge, so that answers are continuous."""
        distances = cdist(self._features(coordinates, traits), self._sites, "sqeuclidean")
        distances = distances[:, self._site]
        nearest = np.sort(np.argpartition(distances, self.size - 1, axis=1)[:, : self.size], axis=1)
        distances = np.take_along_axis(distances, nearest, axis=1)
        edge = distances.max(axis=1, keepdims=True) * (2.0 if self.size == len(self) else 1.0)
        chances = edge - distances + 1e-9 * edge + 1e-300
        return Pools(self._rows[nearest], chances / chances.sum(axis=1, keepdims=True))
