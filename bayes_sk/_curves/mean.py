"""The mean curve and its uncertainty, from the models of its scores."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri, softmax

from .._base.types import Array
from .._data.times import Times
from .._fit.mixture import Mixture
from .._fit.response import OneRun, Surfaces
from .._kriging.predictor import chunks
from .record import CurveMap

_CHUNK_VALUES = 2**21
_MISFIT_SITES = 256  # that the components' misfit is averaged over, at most
_MISFIT_NEIGHBOURS = 10  # of those, about as many count at a point
_FADING = 3.0  # the power of the squared distance that their weights fall by
_LEAST_SEEN = 0.02  # so a band at a time that no similar run has is 7 times as wide


class Linearised(NamedTuple):
    """The mean at some points is about ``mean + loadings @ (the true scores − scores)``."""

    mean: Array  # (n, times)
    std: Array
    scores: Array  # (n, scores)
    loadings: Array  # (n, times, scores), scaled to carry what the components leave out too

    def moved(self, errors: Array) -> Array:
        """From errors of the scores (n, draws, scores) to curves (n, draws, times)."""
        return self.mean[:, None] + errors @ self.loadings.transpose(0, 2, 1)


class _Checked(NamedTuple):
    """Some of the sites."""

    scores: Array  # times their leverage
    reach: float  # the squared distance in those within which sites are similar
    misfit: Array
    seen: Array  # the share of runs that have each time


class MeanCurve(OneRun):
    """Points are rows of floats, as the input map defines them. Answers have a column a time."""

    times: Times

    def __init__(
        self, map: CurveMap, mixtures: Sequence[Mixture], columns: slice = slice(None)
    ) -> None:
        self.map = map
        self.mixtures = mixtures
        self.columns = columns  # of the times that are answered for
        self.width = len(range(len(map.times))[columns])
        self.name = map.name
        self.times = map.times
        self.bounds = (map.low, map.high)
        self.inputs = mixtures[0].inputs
        self.sites = mixtures[0].sites

    def thinned(self, most: int) -> Self:
        """With at most that many of a posterior's draws for each score."""
        if all(len(mixture) <= most for mixture in self.mixtures):
            return self
        thinned = [mixture.thinned(most) for mixture in self.mixtures]
        return type(self)(self.map, thinned, self.columns)

    def _answer_shape(self, x: Array) -> tuple[int, ...]:
        return len(x), self.width

    @abstractmethod
    def noise(self, x: Array, mean: Array | None = None) -> Array: ...

    def chunks(self, n: int, draws: int = 1) -> Iterator[slice]:
        """A few points at a time, for bounded memory."""
        values = self.width * max(len(self.mixtures), draws) + _MISFIT_SITES
        return chunks(n, max(_CHUNK_VALUES // values, 1))

    def scores(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """Their means and deviations, each of shape (n, scores)."""
        found = np.array([mixture.mean_and_std(x, variance) for mixture in self.mixtures])
        return found[:, 0].T, found[:, 1].T

    @cached_property
    def _checked(self) -> _Checked:
        checks = self.map.checks
        rows = slice(None, None, -(-len(checks.x) // _MISFIT_SITES))
        scores = self.scores(checks.x[rows], False)[0] * self.leverage
        distances = np.sort(cdist(scores, scores, "sqeuclidean"), axis=1)
        reach = np.median(distances[:, min(_MISFIT_NEIGHBOURS, len(scores) - 1)])
        seen = checks.count[rows] / checks.count[rows].max(axis=1, keepdims=True)
        misfit = checks.misfit[rows, self.columns]
        return _Checked(scores, float(reach) or 1.0, misfit, seen[:, self.columns])

    @cached_property
    def leverage(self) -> Array:
        """How far a unit of each score moves the whole curve, on average over the sites."""
        x = self.map.checks.x
        scores = self.scores(x[:: -(-len(x) // 32)], False)[0]
        return np.sqrt(np.mean(self.map.slopes(scores, slice(None)) ** 2, axis=(0, 1)))

    def _widened(self, scores: Array, std: Array) -> Array:
        """For what the components leave out and for missing values, as at similar sites."""
        checked = self._checked
        distances = cdist(scores * self.leverage, checked.scores, "sqeuclidean")
        weights = softmax(-_FADING * np.log1p(distances / checked.reach), axis=1)
        variance = std**2 + np.maximum(weights @ checked.misfit, 0.0)
        return np.sqrt(variance / np.maximum(weights @ checked.seen, _LEAST_SEEN))

    def linearised(self, scores: Array, stds: Array) -> Linearised:
        slopes = self.map.slopes(scores, self.columns)
        std = self._widened(scores, self.map.deviation(slopes, stds))
        carried = np.linalg.norm(slopes * stds[:, None], axis=-1)
        scale = np.divide(std, carried, out=np.zeros_like(std), where=carried > 0)
        return Linearised(self.decoded(scores), std, scores, slopes * scale[..., None])

    def decoded(self, scores: Array) -> Array:
        return np.clip(self.map.curves(scores, self.columns), *self.bounds)

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """The deviation is zero unless asked for."""
        scores, stds = self.scores(x, variance)
        return self.from_scores(scores, stds if variance else None)

    def from_scores(self, scores: Array, stds: Array | None = None) -> tuple[Array, Array]:
        """The mean, and its deviation if those of the scores are given."""
        mean, std = np.zeros((2, len(scores), self.width))
        for part in self.chunks(len(scores)):
            if stds is None:
                mean[part] = self.decoded(scores[part])
            else:
                mean[part], std[part] = self.linearised(scores[part], stds[part])[:2]
        return mean, std

    def quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Shape (levels, n, times)."""
        mean, std = self.mean_and_std(x)
        return np.clip(mean + ndtri(levels)[:, None, None] * std, *self.bounds)

    def above(self, x: Array, limit: Array) -> Array:
        """The probability that the mean lies above a limit, which has the shape of the answer."""
        mean, std = self.mean_and_std(x)
        with np.errstate(all="ignore"):
            chance = np.where(std > 0, ndtr((mean - limit) / std), mean > limit)
        return np.where(limit < self.map.low, 1.0, chance * (limit < self.map.high))

    def gradient(self, x: Array) -> Array:
        """Shape (n, times, inputs). It is zero where a bound holds the mean."""
        scores = self.scores(x, False)[0]
        by_input = np.stack([mixture.gradient(x) for mixture in self.mixtures], axis=1)
        result = np.empty((len(x), self.width, x.shape[1]))
        for part in self.chunks(len(x)):
            free = ~np.isin(self.decoded(scores[part]), self.bounds)
            slopes = self.map.slopes(scores[part], self.columns) * free[..., None]
            result[part] = slopes @ by_input[part]
        return result

    def through(self, x: Array, drawn: Array) -> Array:
        """From draws of the scores (n, draws, scores) to those of the mean (n, draws, times)."""
        scores, stds = self.scores(x)
        result = np.empty((*drawn.shape[:2], self.width))
        for part in self.chunks(len(x), drawn.shape[1]):
            about = self.linearised(scores[part], stds[part])
            result[part] = about.moved(drawn[part] - about.scores[:, None])
        return np.clip(result, *self.bounds)

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Joint draws of the mean, shape (n, size, times)."""
        return self.through(x, np.stack([m.sample(x, size, rng) for m in self.mixtures], axis=-1))

    def surfaces(self, size: int, rng: np.random.Generator) -> Surfaces:
        each = [mixture.surfaces(size, rng) for mixture in self.mixtures]
        return lambda x: self.through(x, np.stack([surfaces(x) for surfaces in each], axis=-1))
