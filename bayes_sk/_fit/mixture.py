"""Predictions as an equal mixture over draws, in the user's units. A MAP fit has one draw."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._kriging.likelihood import Parameters
from .._kriging.predictor import Predictor, chunks
from .record import Design

_MOST_DRAWS, _LEAST_DRAWS = 256, 16
_CACHE_BYTES = 2**29
_CHUNK_VALUES = 2**20
_EXACT_SAMPLE_POINTS = 1000


class Draw(NamedTuple):
    columns: Array
    parameters: Parameters


def evenly(total: int, most: int) -> Array:
    """At most ``most`` evenly spaced indices below ``total``."""
    size = min(total, most)
    return (2 * np.arange(size) + 1) * total // (2 * size)


def draws_to_mix(total: int, sites: int) -> Array:
    """Which of a posterior's draws to mix, so that their factorisations fit the cache."""
    return evenly(total, min(max(_CACHE_BYTES // (8 * sites**2), _LEAST_DRAWS), _MOST_DRAWS))


class Mixture:
    """Each draw is a kriging predictor, whose variance is multiplied by ``factor``."""

    def __init__(self, design: Design, draws: Sequence[Draw], factor: float) -> None:
        self.design, self.draws, self.factor = design, draws, factor
        self.columns = np.unique(np.concatenate([draw.columns for draw in draws]))
        self.positions = [np.searchsorted(self.columns, draw.columns) for draw in draws]
        self.nuggets = np.array([draw.parameters.nugget for draw in draws])
        self._data = design.data(self.columns)
        self._cache: dict[int, Predictor] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def __len__(self) -> int:
        return len(self.draws)

    def predictor(self, i: int) -> Predictor:
        if (found := self._cache.get(i)) is None:
            found = Predictor(self._data.columns(self.positions[i]), self.draws[i].parameters)
            if len(self._cache) * found.factor.chol.nbytes < _CACHE_BYTES:
                self._cache[i] = found
        return found

    def at(self, x: Array, which: Any = None) -> Iterator[tuple[Predictor, Array, Array]]:
        """For each draw, or those in ``which``: its predictor, the scaled points, its basis."""
        scaled, basis = self.design.scaling.x_in(x), self.design.basis(x, self.columns)
        for i in range(len(self)) if which is None else which:
            yield self.predictor(i), scaled, basis[:, self.positions[i]]

    def _chunks(self, n: int, width: int = 1) -> Iterator[slice]:
        return chunks(n, max(_CHUNK_VALUES // max(len(self), width * len(self.columns), 16), 1))

    def _moments(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """Scaled means and variances, one row a draw."""
        means, variances = np.empty((2, len(self), len(x)))
        for i, (predictor, *points) in enumerate(self.at(x)):
            means[i], variances[i] = predictor.moments(points[0], points[1], variance)
        return means, variances * self.factor

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        scaling, (mean, std) = self.design.scaling, (np.empty(len(x)), np.empty(len(x)))
        for part in self._chunks(len(x)):
            means, variances = self._moments(x[part], variance)
            mean[part] = scaling.y_out(means.mean(axis=0))
            std[part] = scaling.y_scale * np.sqrt(variances.mean(axis=0) + means.var(axis=0))
        return mean, std

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        scaling, means = self.design.scaling, self._moments(x, variance=False)[0]
        spread = means - means.mean(axis=0)
        cov = spread.T @ spread
        for predictor, scaled, basis in self.at(x) if len(x) else ():
            cov += self.factor * predictor.covariance(scaled, basis)
        return scaling.y_out(means.mean(axis=0)), cov * (scaling.variance_unit / len(self))

    def noise(self, x: Array) -> Array:
        variance = np.empty(len(x))
        for part in self._chunks(len(x)):
            variance[part] = self.design.run_variance(x[part]) + self.nuggets.mean()
        return variance * self.design.scaling.variance_unit

    def interval(self, x: Array, level: float, with_noise: bool) -> tuple[Array, Array]:
        low, high = np.empty(len(x)), np.empty(len(x))
        for part in self._chunks(len(x)):
            means, variances = self._moments(x[part])
            if with_noise:
                variances += self.design.run_variance(x[part]) + self.nuggets[:, None]
            stds = np.sqrt(variances)
            low[part] = self.design.scaling.y_out(quantile(means, stds, (1 - level) / 2))
            high[part] = self.design.scaling.y_out(-quantile(-means, stds, (1 - level) / 2))
        return low, high

    def gradient(self, x: Array) -> Array:
        design, scaling, d = self.design, self.design.scaling, len(self.design.families)
        total = np.zeros((len(x), d))
        for part in self._chunks(len(x), width=d):
            slopes = np.array([design.basis(x[part], self.columns, wrt=j) for j in range(d)])
            slopes *= scaling.half_width[:, None, None]
            scaled = scaling.x_in(x[part])
            for i, position in enumerate(self.positions):
                total[part] += self.predictor(i).gradient(scaled, slopes[:, :, position])
        return scaling.widen(total * (scaling.y_scale / scaling.half_width / len(self)))

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Joint draws: exact for few points, and by random features for many."""
        result, source = np.empty((len(x), size)), rng.integers(len(self), size=size)
        for i in np.unique(source) if len(x) else ():
            own = np.flatnonzero(source == i)
            paths = None
            if len(x) > _EXACT_SAMPLE_POINTS:
                paths = self.predictor(i).error_paths(len(own), rng)
            for part in self._chunks(len(x)) if paths else [slice(None)]:
                ((predictor, scaled, basis),) = self.at(x[part], [i])
                if paths:
                    errors = paths(scaled, basis)
                else:
                    root = _square_root(predictor.covariance(scaled, basis))
                    errors = root @ rng.standard_normal((len(x), len(own)))
                mean = predictor.moments(scaled, basis, variance=False)[0]
                result[part, own] = mean[:, None] + np.sqrt(self.factor) * errors
        return self.design.scaling.y_out(result)


def _square_root(cov: Array) -> Array:
    try:
        return np.linalg.cholesky(cov + 1e-12 * np.diag(cov.diagonal()))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(cov)
        return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def quantile(means: Array, stds: Array, p: float) -> Array:
    """The p-quantile of each column's equal mixture of normals, by bracketed Newton steps."""
    own = means + ndtri(p) * stds
    if len(own) == 1:
        return own[0]
    low, high, guess = own.min(axis=0), own.max(axis=0), own.mean(axis=0)
    stds = np.maximum(stds, 1e-100)
    todo = np.flatnonzero(high > low)
    for _ in range(100):
        z = (guess[todo] - means[:, todo]) / stds[:, todo]
        excess = ndtr(z).mean(axis=0) - p
        unsettled = (np.abs(excess) > 1e-11 * p) & (high - low > 4e-16 * np.abs(guess))[todo]
        todo, z, excess = todo[unsettled], z[:, unsettled], excess[unsettled]
        if not len(todo):
            break
        density = (np.exp(-0.5 * z**2) / stds[:, todo]).mean(axis=0) / np.sqrt(2 * np.pi)
        low[todo] = np.where(excess < 0, guess[todo], low[todo])
        high[todo] = np.where(excess > 0, guess[todo], high[todo])
        step = guess[todo] - excess / np.maximum(density, 1e-100)
        inside = (step > low[todo]) & (step < high[todo])
        guess[todo] = np.where(inside, step, (low[todo] + high[todo]) / 2)
    return guess
