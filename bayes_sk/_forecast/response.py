"""A response of the levers, whose answers are read off the runs that continue the observed one.

A *case* is their mean under one draw of the inferred inputs. The error of the mean over all draws
has two parts. The surrogate's is that of an average over the same draws, which settings share as
they do there. The error of continuing differs between settings that borrow different real runs.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from .._base.types import Array
from .._conditions.averaged import averaged
from .._conditions.derived import Derived
from .._conditions.regression import given
from .._data.sites import Sites
from .._fit.normals import square_root
from .._fit.response import Levels, Number, Surfaces
from .continuation import REAL_RUNS, Continuation, Continued

_POSTERIOR_DRAWS = 16  # of a surrogate that is itself a posterior, behind the mean's error
_WAVES = 128
_SHARED_REACH = 0.5  # in the levers' coordinates, within which settings borrow the same runs
_CASE_TERMS = 24
_COVARIANCE_DRAWS = 2048
_STEP = 0.1  # of a lever's range. A shorter one would show the noise of the simulated runs


class _Moments(NamedTuple):
    """Each has a row a setting, and a column a time."""

    mean: Array
    variance: Array  # of a run, with all its errors
    surrogate_scale: Array  # turns the error of the average into this mean's
    surrogate_std: Array
    continuing_std: Array

    @property
    def std(self) -> Array:
        return np.hypot(self.surrogate_std, self.continuing_std)


class Forecasted(Derived):
    """One output, or with ``column`` one of its times. A number is a :class:`ForecastedNumber`."""

    def __init__(self, continuation: Continuation, output: str, column: int | None = None) -> None:
        self.continuation = continuation
        self._output = output
        self._columns = slice(None) if column is None else slice(column, column + 1)
        trained = continuation.outputs.responses[output]
        trained = trained if column is None else trained.at(column)
        self._average = averaged(trained.thinned(_POSTERIOR_DRAWS), continuation.draws)
        super().__init__(trained, self._average.inputs)
        self._average_stds: dict[bytes, Array] = {}
        self._width = self._average.lift.width

    @cached_property
    def sites(self) -> Sites:  # type: ignore[override]
        """No real run continued the observed one. A few settings stand in, with no values."""
        x = np.unique(self.trained.sites.x[:, self._average.lift.free], axis=0)
        x = x[np.unique([0, len(x) // 2, len(x) - 1])]
        unknown = np.full(len(x), np.nan)
        return Sites(x, unknown, unknown, np.ones(len(x)), np.zeros(len(x)))

    @property
    def served(self) -> Sequence[Number]:
        return self._average.served

    def thinned(self, most: int) -> Self:
        return self

    def at(self, column: int) -> Number:
        return ForecastedNumber(self.continuation, self._output, column)

    def _continued(self, setting: Array) -> Continued:
        runs, leverage = self.continuation.at(setting)[self._output]
        return Continued(runs[..., self._columns], leverage[self._columns])

    def _runs(self, setting: Array) -> Array:
        return self._continued(setting).runs.reshape(-1, self._width)

    def _shaped(self, answer: Array) -> Array:
        """Without the last axis, of the times, if this is a number."""
        return answer[..., 0] if self.times is None else answer

    def _mean(self, x: Array) -> Array:
        """A row a setting and a column a time."""
        mean = np.empty((len(x), self._width))
        for i, runs in enumerate(map(self._runs, x)):
            mean[i] = runs[0] + (runs - runs[0]).mean(axis=0)  # which keeps an observed value exact
        return mean

    def _moments(self, x: Array) -> _Moments:
        variance, continuing, average_std = np.empty((3, len(x), self._width))
        for i, setting in enumerate(x):
            runs, leverage = self._continued(setting)
            runs = runs - runs[0, 0]
            variance[i] = runs.var(axis=(0, 1))
            continuing[i] = runs.var(axis=1).mean(axis=0) * leverage / (1 + leverage)
            if (key := setting.tobytes()) not in self._average_stds:
                self._average_stds[key] = self._average.mean_and_std(setting[None])[1].ravel()
            average_std[i] = self._average_stds[key]
        # The runs hold the mean's error, so what the observation has settled of them it has
        # settled of that error too.
        room = np.maximum(variance - continuing, 0.0)
        scale = np.sqrt(room / np.maximum(room + average_std**2, 1e-300))
        return _Moments(self._mean(x), variance, scale, scale * average_std, np.sqrt(continuing))

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean = self._mean(x)
        std = self._moments(x).std if variance else np.zeros(mean.shape)
        return self._shaped(mean), self._shaped(std)

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        moments = self._moments(x)
        return self._shaped(np.maximum(moments.variance - moments.std**2, 0.0))

    def gradient(self, x: Array) -> Array:
        inputs = self.inputs
        found = np.zeros((x.shape[1], len(x), self._width))
        found[inputs.categorical] = np.nan
        for j in np.flatnonzero(inputs.active & ~inputs.categorical):
            step = _STEP * (inputs.high[j] - inputs.low[j])
            lower, upper = x.copy(), x.copy()
            lower[:, j] = np.maximum(x[:, j] - step, np.minimum(x[:, j], inputs.low[j]))
            upper[:, j] = np.minimum(x[:, j] + step, np.maximum(x[:, j], inputs.high[j]))
            found[j] = (self._mean(upper) - self._mean(lower)) / (upper - lower)[:, [j]]
        return np.moveaxis(self._shaped(found), 0, -1)

    def surfaces(self, size: int, rng: np.random.Generator) -> Surfaces:
        averages = self._average.surfaces(size, rng)
        dimensions = self.inputs.coordinates(self.inputs.low[None]).shape[1]
        frequencies = rng.standard_normal((dimensions, _WAVES)) / _SHARED_REACH
        amplitudes = rng.standard_normal((2 * _WAVES, size)) / np.sqrt(_WAVES)

        def at(x: Array) -> Array:
            moments = self._moments(x)
            errors = averages(x) - self._average.mean_and_std(x, False)[0][:, None]
            errors = errors.reshape(len(x), size, self._width)
            phases = self.inputs.coordinates(x) @ frequencies
            normals = np.hstack([np.cos(phases), np.sin(phases)]) @ amplitudes
            draws = moments.mean[:, None] + moments.surrogate_scale[:, None] * errors
            draws += moments.continuing_std[:, None] * normals[..., None]
            return self._shaped(np.clip(draws, *self.bounds))

        return at

    def _case_departures(self, setting: Array) -> Array:
        """Of each group's mean from that of all, smoothed since a group has few runs."""
        runs = self._continued(setting).runs
        means = (runs - runs[0, 0]).mean(axis=1)
        draws = self.continuation.draws
        is_category = self.trained.inputs.categorical[draws.columns]
        return given(draws.rows, is_category, means, _CASE_TERMS) - means.mean(axis=0)

    def _cases(self, setting: Array) -> Array:
        """Equally likely ones, a row each, with the error of the mean."""
        moments = self._moments(setting[None])
        departures = np.tile(self._case_departures(setting), (16, 1))
        scores = ndtri(qmc.Halton(1, rng=0).random(len(departures)))
        return np.clip(moments.mean + departures + moments.std * scores, *self.bounds)

    def _quantiles(self, draws: Callable[[Array], Array], x: Array, levels: Levels) -> Array:
        """``levels`` may have a column a setting."""
        by_setting = np.broadcast_to(np.reshape(levels, (len(levels), -1)), (len(levels), len(x)))
        found = np.empty((len(levels), len(x), self._width))
        for i, setting in enumerate(x):
            found[:, i] = np.quantile(draws(setting), by_setting[:, i], 0, method="inverted_cdf")
        return self._shaped(found)

    def _share_above(self, draws: Callable[[Array], Array], x: Array, limit: Array) -> Array:
        shares = [np.mean(draws(x[i]) > limit[i], axis=0) for i in range(len(x))]
        return np.reshape(shares, limit.shape)

    def run_quantiles(self, x: Array, levels: Levels) -> Array:
        return self._quantiles(self._runs, x, levels)

    def case_quantiles(self, x: Array, levels: Levels) -> Array:
        return self._quantiles(self._cases, x, levels)

    def run_above(self, x: Array, limit: Array) -> Array:
        return self._share_above(self._runs, x, limit)

    def case_above(self, x: Array, limit: Array) -> Array:
        return self._share_above(self._cases, x, limit)

    def picked(self, x: Array, places: Array) -> Array:
        """The runs at some places from 0 to 1, a row a setting. Outputs agree on those."""
        found = np.empty((*places.shape, self._width))
        for i, setting in enumerate(x):
            runs = self._runs(setting)
            found[i] = runs[(places[i] * len(runs)).astype(int)]
        return self._shaped(found)

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.picked(x, rng.random((len(x), size)))


class ForecastedNumber(Forecasted, Number):
    trained: Number

    def __init__(self, continuation: Continuation, output: str, column: int | None = None) -> None:
        super().__init__(continuation, output, column)
        self.spread = self.trained.spread
        self.runs_behind_spread = min(self.trained.runs_behind_spread, REAL_RUNS)

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        return self._sampled_covariance(x, _COVARIANCE_DRAWS)

    def shared_noise(self, x: Array) -> Array:
        draws = self.continuation.draws.rows
        return self.trained.shared_noise(self._average.lift.points(x, draws[[len(draws) // 2]]))

    def paired_draws(self, x: Array, of: str, size: int, rng: np.random.Generator) -> Array:
        """Settings share the draw of the inputs. Within it, runs rank alike if seeds pair them."""
        groups = rng.integers(len(self.continuation.draws.rows), size=size)
        if of == "mean":
            return self.sample(x, size, rng)
        if of == "case":
            departures = np.array([self._case_departures(setting)[groups, 0] for setting in x])
            return np.clip(self.sample(x, size, rng) + departures, *self.bounds)
        levels = ndtr(square_root(self.shared_noise(x)) @ rng.standard_normal((len(x), size)))
        found = np.empty(levels.shape)
        for i, setting in enumerate(x):
            ordered = np.sort(self._continued(setting).runs[..., 0], axis=1)
            ranks = np.minimum(levels[i] * ordered.shape[1], ordered.shape[1] - 1)
            found[i] = ordered[groups, ranks.astype(int)]
        return found


def forecasted(continuation: Continuation, output: str) -> Forecasted:
    is_number = isinstance(continuation.outputs.responses[output], Number)
    return (ForecastedNumber if is_number else Forecasted)(continuation, output)
