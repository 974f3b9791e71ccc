"""What a mixture says of one run, given what it says of the mean."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._base.types import Array
from .._kriging.predictor import chunks
from .._noise.distribution import RunDistribution
from .._noise.runs import NORMAL_RUNS, RunModel
from . import normals
from .latent import Latent
from .record import Design
from .response import Number

# Points at a time. A grid of quantiles for each then stays within the processor's cache.
_RUN_POINTS, _NOISE_POINTS = 256, 4096
_BLUR = 0.15  # of a run's deviation; a normal density that is averaged so far is off by 0.4%


class RunAnswers(Number):
    latents: Sequence[Latent]
    run_model: RunModel | None
    design: Design
    nugget: float

    @abstractmethod
    def chunks(self, n: int, width: int = 1) -> Iterator[slice]: ...

    @abstractmethod
    def moments(self, x: Array, variance: bool = True) -> tuple[Array, Array]: ...

    @cached_property
    def name(self) -> str:  # type: ignore[override]
        return self.design.output.name

    @cached_property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        return self.design.output.low, self.design.output.high

    @cached_property
    def spread(self) -> float:  # type: ignore[override]
        return self.design.output.spread

    @cached_property
    def kept_runs(self) -> tuple[Array, Array] | None:  # type: ignore[override]
        return self._run_model.kept_runs

    @cached_property
    def has_runs(self) -> bool:  # type: ignore[override]
        return self._run_model.has_runs

    @cached_property
    def is_chance(self) -> bool:  # type: ignore[override]
        return self._run_model.is_two_valued and self._run_model.extremes == (0, 1)

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The variance of one run. It may follow the mean, which saves time if it is at hand."""
        variance = np.empty(len(x))
        following = self._run_model.variance
        if following and mean is None:
            mean = self.mean_and_std(x, variance=False)[0]
        for part in chunks(len(x), _NOISE_POINTS):
            if following and mean is not None:
                fixed = following(self.inputs.coordinates(x[part]), mean[part])
                variance[part] = self.design.run_variance(x[part], 0.0, fixed)
            else:
                variance[part] = self.design.run_variance(x[part], self.nugget)
        return variance

    @property
    def _run_model(self) -> RunModel:
        return self.run_model or NORMAL_RUNS

    def _runs_at(
        self, x: Array, mean: Array | None = None
    ) -> Iterator[tuple[slice, RunDistribution, Array]]:
        """A run's distribution and variance, a few points at a time. A given mean is certain."""
        std = np.zeros(len(x))
        if mean is None:
            mean, std = self.mean_and_std(x)
        noise = np.zeros(len(x)) if self._run_model.is_two_valued else self.noise(x, mean)
        for block in chunks(len(x), _NOISE_POINTS):
            coordinates = self.inputs.coordinates(x[block])
            for own in chunks(len(coordinates), _RUN_POINTS):
                part = slice(block.start + own.start, block.start + own.stop)
                uncertainty = std[part] ** 2
                runs = self._run_model.at(coordinates[own], mean[part], uncertainty, noise[part])
                yield part, runs, uncertainty + noise[part]

    def run_quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Of one run, one row a level. ``levels`` may also have a column for each point."""
        levels = np.asarray(levels, dtype=float)
        result = np.empty((len(levels), len(x)))
        for part, runs, _ in self._runs_at(x):
            result[:, part] = runs.quantiles(levels[:, part].T if levels.ndim == 2 else levels).T
        return result

    def run_above(self, x: Array, limit: Array | float, mean: Array | None = None) -> Array:
        """The probability that one run at each point lies above its limit.

        A given ``mean`` replaces the fitted one and its uncertainty.
        """
        limits = np.broadcast_to(limit, len(x))
        result = np.empty(len(x))
        for part, runs, _ in self._runs_at(x, mean):
            result[part] = runs.above(limits[part, None])[:, 0]
        return result

    def run_log_density(self, x: Array, y: Array, mean: Array | None = None) -> Array:
        """Of one run at the values ``y``, with a row a point. It is finite everywhere.

        For whole numbers, and on a limit, it is the log mass. ``y`` has shape (m,), or (n, m) for
        each point's own. A given ``mean`` replaces the fitted one and its uncertainty.
        """
        values = np.broadcast_to(y, (len(x), y.shape[-1]))
        result = np.empty(values.shape)
        for part, runs, variance in self._runs_at(x, mean):
            result[part] = runs.log_density(values[part], _BLUR * np.sqrt(variance))
        return result

    def run_band(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """As :meth:`run_quantiles`, but a version 1 file keeps its exact mixture of normals."""
        if self.run_model is not None:
            return self.run_quantiles(x, levels)
        result = np.empty((len(levels), len(x)))
        (latent,) = self.latents
        for part in self.chunks(len(x)):
            means, variances = self.moments(x[part])
            stds = np.sqrt(variances + self.design.run_variance(x[part], latent.nuggets[:, None]))
            result[:, part] = [normals.quantile(means, stds, p) for p in levels]
        return result
