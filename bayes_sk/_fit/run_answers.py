"""Every answer about one run, read from its distribution; and that distribution for a mixture."""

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
from .response import Levels, Number, Response

# Points at a time. A grid of quantiles for each then stays within the processor's cache.
_RUN_POINTS, _NOISE_POINTS = 256, 4096
_NEARBY = 0.25  # the share of all runs that the spread at one point rests on
_BLUR = 0.15  # of a run's deviation; a normal density that is averaged so far is off by 0.4%


RunsAt = tuple[slice, RunDistribution, Array]


class OneRun(Response):
    """A number, a curve and one of its times differ only in :meth:`runs_at`.

    Wherever a ``mean`` is given, it replaces the fitted one and its uncertainty.
    """

    @abstractmethod
    def runs_at(self, x: Array, mean: Array | None = None) -> Iterator[RunsAt]:
        """A few entries of the flattened answer at a time, with their distribution and variance."""

    def _answer_shape(self, x: Array) -> tuple[int, ...]:
        return (len(x),)

    def run_quantiles(self, x: Array, levels: Levels) -> Array:
        """One row a level. For a number, ``levels`` may also have a column for each point."""
        levels = np.asarray(levels, dtype=float)
        shape = self._answer_shape(x)
        result = np.empty((len(levels), np.prod(shape)))
        for part, runs, _ in self.runs_at(x):
            result[:, part] = runs.quantiles(levels[:, part].T if levels.ndim == 2 else levels).T
        return result.reshape(len(levels), *shape)

    def run_above(self, x: Array, limit: Array | float, mean: Array | None = None) -> Array:
        shape = self._answer_shape(x)
        limits = np.broadcast_to(limit, shape).ravel()
        result = np.empty(len(limits))
        for part, runs, _ in self.runs_at(x, mean):
            result[part] = runs.above(limits[part, None])[:, 0]
        return result.reshape(shape)

    def run_log_density(self, x: Array, y: Array, mean: Array | None = None) -> Array:
        """The log density of a number's run at the values ``y``, a row a point. It is finite.

        For whole numbers, and on a limit, it is the log mass. ``y`` has shape (m,), or (n, m) for
        each point's own.
        """
        values = np.broadcast_to(y, (len(x), y.shape[-1]))
        result = np.empty(values.shape)
        for part, runs, variance in self.runs_at(x, mean):
            result[part] = runs.log_density(values[part], _BLUR * np.sqrt(variance))
        return result


class RunAnswers(OneRun, Number):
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

    @cached_property
    def overlap(self) -> float:
        """The mean squared correlation of two runs, which shared seeds cause."""
        seeds = self.design.noise.seeds
        x = self.inputs.coordinates(self.sites.x)
        return 0.0 if seeds is None else seeds.overlap(x, self.inputs.owner, self.sites.count)

    @cached_property
    def runs_behind_spread(self) -> float:  # type: ignore[override]
        if np.isinf(self.sites.dof).all():
            return np.inf
        return 1 / (1 / (_NEARBY * self.sites.count.sum()) + self.overlap)

    def shared_noise(self, x: Array) -> Array:
        if (seeds := self.design.noise.seeds) is None:
            return np.eye(len(x))
        return seeds.between_runs(self.inputs.coordinates(x), self.inputs.owner)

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

    def runs_at(self, x: Array, mean: Array | None = None) -> Iterator[RunsAt]:
        std = np.zeros(len(x))
        if mean is None:
            mean, std = self.mean_and_std(x)
        noise = np.zeros(len(x)) if self._run_model.is_two_valued else self.noise(x, mean)
        for block in chunks(len(x), _NOISE_POINTS):
            coordinates = self.inputs.coordinates(x[block])
            for few in chunks(len(coordinates), _RUN_POINTS):
                part = slice(block.start + few.start, block.start + few.stop)
                uncertainty = std[part] ** 2
                runs = self._run_model.at(coordinates[few], mean[part], uncertainty, noise[part])
                yield part, runs, uncertainty + noise[part]

    def run_band(self, x: Array, levels: Levels) -> Array:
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
