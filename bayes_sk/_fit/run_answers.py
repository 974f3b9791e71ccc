"""Every answer about one run, read from its distribution."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._base.types import Array
from .._noise.distribution import RunDistribution
from .response import Levels, Response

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

    def run_log_density(self, x: Array, y: Array) -> Array:
        """The log density of a number's run at the values ``y``, a row a point. It is finite.

        For whole numbers, and on a limit, it is the log mass. ``y`` has shape (m,), or (n, m) for
        each point's own.
        """
        values = np.broadcast_to(y, (len(x), y.shape[-1]))
        result = np.empty(values.shape)
        for part, runs, variance in self.runs_at(x):
            result[part] = runs.log_density(values[part], _BLUR * np.sqrt(variance))
        return result
