"""The one interface between a model and the questions, plots and reports that are asked of it.

Points are rows of floats, as ``inputs`` defines them. Answers are in the user's units, with one
entry a point. For a curve each entry has a further axis, of its times.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._data.times import Times
from .._noise.distribution import RunDistribution
from .normals import square_root

Levels = Sequence[float] | Array
Surfaces = Callable[[Array], Array]
RunsAt = tuple[slice, RunDistribution, Array]

_BLUR = 0.15  # of a run's deviation; a normal density that is averaged so far is off by 0.4%


class Response(ABC):
    """What a model says of one output: of its mean, and of one run."""

    name: str
    inputs: InputMap
    sites: Sites  # where runs were made, and what they showed
    bounds: tuple[float, float]  # an open end is infinite
    times: Times | None = None  # of a curve
    has_runs: bool = True  # if not, the distribution of a run rests on its moments alone
    is_chance: bool = False  # whether every run is 0 or 1

    @abstractmethod
    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """The mean, and the deviation of its error, which is only right if asked for."""

    @abstractmethod
    def quantiles(self, x: Array, levels: Levels) -> Array:
        """Quantiles of the mean, one row a level."""

    @abstractmethod
    def above(self, x: Array, limit: Array) -> Array:
        """The probability that the mean lies above a limit, which has the shape of the answer."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """The slopes of the mean, with a last axis of the inputs."""

    @abstractmethod
    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Joint draws of the mean, along the second axis."""

    @abstractmethod
    def surfaces(self, size: int, rng: np.random.Generator) -> Surfaces:
        """As :meth:`sample`, but as a function that gives the same draws at any points."""

    @abstractmethod
    def thinned(self, most: int) -> "Response":
        """A cheaper stand-in for a search, with about that many of a posterior's draws."""

    @abstractmethod
    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The variance of one run. It may follow the mean, which saves time if it is at hand."""

    @abstractmethod
    def run_quantiles(self, x: Array, levels: Levels) -> Array:
        """Quantiles of one run, one row a level."""

    @abstractmethod
    def run_above(self, x: Array, limit: Array) -> Array:
        """The probability that one run lies above a limit, which has the shape of the answer."""

    def run_band(self, x: Array, levels: Levels) -> Array:
        """The ends of a band for one run."""
        return self.run_quantiles(x, levels)

    def case_quantiles(self, x: Array, levels: Levels) -> Array:
        """A *case* is the mean under one draw of the conditions. Without any, it is the mean."""
        return self.quantiles(x, levels)

    def case_above(self, x: Array, limit: Array) -> Array:
        return self.above(x, limit)

    def band(self, x: Array, levels: Levels, of: str) -> Array:
        """Quantiles of the mean, of a case or of a run."""
        quantiles = {"mean": self.quantiles, "case": self.case_quantiles, "run": self.run_band}
        return quantiles[of](x, levels)

    @property
    def n_sites(self) -> int:
        return len(self.sites)

    @abstractmethod
    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Independent runs, along the second axis."""

    def at(self, column: int) -> "Number":
        """One of the ``times``, for a response that has them."""
        raise NotImplementedError

    @property
    @abstractmethod
    def served(self) -> Sequence["Number"]:
        """The numbers whose errors a plan must shrink, to make this response accurate."""


class Number(Response):
    """A response with one value a point, which is what a decision is made on."""

    spread: float  # a typical difference between means, which is never zero
    kept_runs: tuple[Array, Array] | None = None  # each one's row among the sites, and its value

    @cached_property
    def runs_behind_spread(self) -> float:
        """How many independent runs would show the noise as well."""
        return np.inf

    @abstractmethod
    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        """The mean, and the covariance of its errors."""

    @abstractmethod
    def thinned(self, most: int) -> "Number": ...

    def shared_noise(self, x: Array) -> Array:
        """The correlation between runs at the points that share a seed."""
        return np.eye(len(x))

    def run_log_density(self, x: Array, y: Array) -> Array:
        """The log density of one run at the values ``y``, a row a point. Only a fit has one."""
        raise NotImplementedError

    def paired_draws(self, x: Array, of: str, size: int, rng: np.random.Generator) -> Array:
        """Joint draws of the mean, a case or a run, in which the points share all that they can."""
        means = self.sample(x, size, rng)
        if of != "run":
            return means
        return self.runs_about(np.repeat(x[:, None], size, axis=1), means, rng)

    def runs_about(self, points: Array, means: Array, rng: np.random.Generator) -> Array:
        """A run for each draw of the mean. Those of one column have one seed, if seeds matter."""
        flat = points.reshape(means.size, -1)
        centre, std = self.mean_and_std(flat)
        run_std = np.sqrt(self.noise(flat, centre))
        root = square_root(self.shared_noise(points[:, 0]))
        noise = run_std * (root @ rng.standard_normal(means.shape)).ravel()
        scores = (means.ravel() - centre + noise) / np.maximum(np.hypot(std, run_std), 1e-300)
        return self.run_quantiles(flat, ndtr(scores)[None]).reshape(means.shape)

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.run_quantiles(x, rng.random((size, len(x)))).T

    @property
    def served(self) -> Sequence["Number"]:
        return [self]


class OneRun(Response):
    """A number, a curve and one of its times differ only in :meth:`runs_at`."""

    @abstractmethod
    def runs_at(self, x: Array) -> Iterator[RunsAt]:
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

    def run_above(self, x: Array, limit: Array | float) -> Array:
        shape = self._answer_shape(x)
        limits = np.broadcast_to(limit, shape).ravel()
        result = np.empty(len(limits))
        for part, runs, _ in self.runs_at(x):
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
