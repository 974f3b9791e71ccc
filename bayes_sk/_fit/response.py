"""The one interface between a model and the questions, plots and reports that are asked of it.

Points are rows of floats, as ``inputs`` defines them. Answers are in the user's units, with one
entry a point. For a curve each entry has a further axis, of its times.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._data.times import Times

Levels = Sequence[float] | Array
Surfaces = Callable[[Array], Array]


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
    def noise(self, x: Array) -> Array:
        """The variance of one run."""

    @abstractmethod
    def run_quantiles(self, x: Array, levels: Levels) -> Array:
        """Quantiles of one run, one row a level."""

    @abstractmethod
    def run_above(self, x: Array, limit: Array) -> Array:
        """The probability that one run lies above a limit, which has the shape of the answer."""

    def run_band(self, x: Array, levels: Levels) -> Array:
        """The ends of a band for one run."""
        return self.run_quantiles(x, levels)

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
    runs_behind_spread: float = np.inf  # independent ones, that would show the noise as well

    @abstractmethod
    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        """The mean, and the covariance of its errors."""

    @abstractmethod
    def thinned(self, most: int) -> "Number": ...

    @abstractmethod
    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The variance of one run. It may follow the mean, which saves time if it is at hand."""

    def shared_noise(self, x: Array) -> Array:
        """The correlation between runs at the points that share a seed."""
        return np.eye(len(x))

    @abstractmethod
    def run_log_density(self, x: Array, y: Array) -> Array:
        """The log density of one run at the values ``y``, a row a point."""

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.run_quantiles(x, rng.random((size, len(x)))).T

    @property
    def served(self) -> Sequence["Number"]:
        return [self]
