"""The two kinds of conditions: a table of draws, and independent distributions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, softmax, stdtr
from scipy.stats import qmc, rankdata

from .._base.types import Array
from .._data import typed
from .nodes import Nodes, systematic

POOL = 2048  # draws that stand for the conditions
BLOCKS = 8  # a quasi-random sample falls into so many equal parts that are even by themselves
_WIDE = 2.0  # the deviation of the normal scores of draws that reach into the tails
_FARTHEST = 5.0  # the normal score of the most extreme value that is worth a run
_ROUNDS = 6  # of moving towards a rare event. Each gains about a factor of ten
_CENTRES = 8  # so several regions of failure each get draws
_DEFENSIVE = 0.125  # the share of draws that stay wide, in case a region has been missed

# For each row of values, by how many deviations an event is expected to happen there.
Guide = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Conditions(ABC):
    """Values are floats as the model's input map defines them, with a column a condition."""

    columns: Array  # the conditions' positions among the model's inputs
    is_sampled = False  # whether a sum over its nodes has an error of its own

    @abstractmethod
    def even(self, size: int = POOL) -> Array:
        """Equally likely values, the same on every call: that many, or a table's fewer rows."""

    @abstractmethod
    def span(self) -> Array:
        """Two rows: the least and the greatest value of each that is worth a run."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent draws."""

    @abstractmethod
    def widened(self, size: int, rng: np.random.Generator) -> Nodes:
        """Weighted draws that reach as far into the tails as is known."""

    @abstractmethod
    def toward(self, guide: Guide) -> Nodes:
        """Weighted draws that are dense where a rare event happens, to find its chance."""


@dataclass(frozen=True, eq=False)
class Table(Conditions):
    """Equally likely rows, which keep whatever dependence they have."""

    rows: Array

    @cached_property
    def _neighbourly(self) -> Array:
        """The rows in an order that keeps neighbours together, so that even steps stratify."""
        ranks = rankdata(self.rows, axis=0)
        return self.rows[KDTree(ranks).indices]

    def even(self, size: int = POOL) -> Array:
        if len(self.rows) <= size:
            return self.rows
        return self._neighbourly[(2 * np.arange(size) + 1) * len(self.rows) // (2 * size)]

    def span(self) -> Array:
        return np.array([self.rows.min(axis=0), self.rows.max(axis=0)])

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.rows[rng.integers(len(self.rows), size=size)]

    def widened(self, size: int, rng: np.random.Generator) -> Nodes:
        return Nodes.distinct(self.even(size))

    def toward(self, guide: Guide) -> Nodes:
        scores = guide(self.rows)
        importance = stdtr(3, scores) + 1e-12  # heavy tails, since runs need not be normal
        return systematic(Nodes.equal(self.rows), importance, np.argsort(scores), 2 * POOL)


@dataclass(frozen=True, eq=False)
class Independent(Conditions):
    """Each is a function of a normal score of its own, through which its tails are followed."""

    specs: Sequence[Any]  # a typed input, a distribution, or an array of equally likely values
    is_sampled = True

    def at(self, scores: Array) -> Array:
        values = np.empty(scores.shape)
        for j, (spec, share) in enumerate(zip(self.specs, ndtr(scores.T), strict=True)):
            if isinstance(spec, np.ndarray):
                values[:, j] = spec[np.minimum(share * len(spec), len(spec) - 1).astype(int)]
            else:
                values[:, j] = typed.quantile(spec, share)
        return values

    def even(self, size: int = POOL) -> Array:
        unit = qmc.Sobol(len(self.specs), rng=0).random_base2(int(np.ceil(np.log2(size))))
        return self.at(ndtri(unit))

    def span(self) -> Array:
        return self.at(np.outer([-_FARTHEST, _FARTHEST], np.ones(len(self.specs))))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.at(rng.standard_normal((size, len(self.specs))))

    def widened(self, size: int, rng: np.random.Generator) -> Nodes:
        scores, log_weights = _mixture(np.zeros((1, len(self.specs))), np.ones(1), 0.5, size, rng)
        return Nodes(self.at(scores), softmax(log_weights))

    def toward(self, guide: Guide) -> Nodes:
        """Importance sampling from unit normals, whose centres the cross-entropy method moves."""
        rng = np.random.default_rng(0)
        centres = np.zeros((1, len(self.specs)))
        shares = np.ones(1)
        wide = 0.75
        reached = 0
        for _ in range(_ROUNDS):
            scores, log_weights = _mixture(centres, shares, wide, POOL // 2, rng)
            nearness = guide(self.at(scores))
            # While the event is out of reach, aim at an easier one that a tenth of the draws meet.
            shortfall = min(float(np.quantile(nearness, 0.9)), 0.0)
            chances = softmax(log_weights + log_ndtr(nearness - shortfall))
            met = scores[rng.choice(len(scores), 256, p=chances)]
            centres = kmeans(met, _CENTRES, iter=1, rng=rng)[0]
            # The root keeps draws coming in a region that has few so far.
            shares = np.sqrt(np.bincount(vq(met, centres)[0], minlength=len(centres)) + 1)
            wide = _DEFENSIVE
            reached += shortfall == 0
            if reached == 2:
                break
        scores, log_weights = _mixture(centres, shares, wide, 2 * POOL, rng)
        return Nodes(self.at(scores), np.exp(log_weights) / len(scores))


def _mixture(
    centres: Array, shares: Array, wide: float, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Quasi-random scores from unit normals at the centres, and a share from a wide one at 0.

    Also returns the log of the standard normal density over the mixture's, at each.
    """
    dimensions = centres.shape[1]
    centres = np.vstack([centres, np.zeros(dimensions)])
    scales = np.append(np.ones(len(shares)), _WIDE)
    shares = np.append((1 - wide) * shares / shares.sum(), wide)
    unit = qmc.Sobol(dimensions + 1, rng=rng).random(size)
    part = np.minimum(np.searchsorted(np.cumsum(shares), unit[:, 0]), np.flatnonzero(shares)[-1])
    scores = centres[part] + scales[part, None] * ndtri(np.clip(unit[:, 1:], 1e-12, 1 - 1e-12))
    log_densities = -0.5 * cdist(scores, centres, "sqeuclidean") / scales**2
    log_mixture = logsumexp(log_densities - dimensions * np.log(scales), axis=1, b=shares)
    return scores, -0.5 * np.sum(scores**2, axis=1) - log_mixture
