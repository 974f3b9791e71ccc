"""What a mixture says of one run, given what it says of the mean."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.types import Array
from .._data.inputs import InputMap
from .._kriging.predictor import chunks
from .._noise.families import Support
from .._noise.runs import RunModel
from . import normals
from .latent import Latent
from .record import Design

_RUN_POINTS = 256  # at a time


class RunAnswers(ABC):
    latents: Sequence[Latent]
    run_model: RunModel | None
    design: Design
    inputs: InputMap
    nugget: float

    @abstractmethod
    def chunks(self, n: int, width: int = 1) -> Iterator[slice]: ...

    @abstractmethod
    def moments(self, x: Array, variance: bool = True) -> tuple[Array, Array]: ...

    @abstractmethod
    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]: ...

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The variance of one run. It may follow the mean, which saves time if it is at hand."""
        variance, following = np.empty(len(x)), self.run_model and self.run_model.variance
        if following and mean is None:
            mean = self.mean_and_std(x, variance=False)[0]
        for part in chunks(len(x), _RUN_POINTS * 16):
            fixed = None
            if following and mean is not None:
                fixed = following(self.inputs.coordinates(x[part]), mean[part])
            variance[part] = self.design.run_variance(x[part], self.nugget, fixed)
        return variance

    @property
    def _usable_run_model(self) -> RunModel:
        return self.run_model or RunModel(Support(), (np.nan, np.nan))

    def run_grids(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """The run model's grids of quantiles, a few points at a time."""
        mean, std = self.mean_and_std(x)
        noise = self.noise(x, mean)
        for part in chunks(len(x), _RUN_POINTS):
            moments = (mean[part], std[part] ** 2, noise[part])
            yield part, self._usable_run_model.grid(self.inputs.coordinates(x[part]), *moments)

    def run_quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Of one run, one row a level. ``levels`` may also have a column for each point."""
        levels = np.asarray(levels, dtype=float)
        levels = np.broadcast_to(
            levels if levels.ndim == 2 else levels[:, None], (len(levels), len(x))
        )
        result = np.empty(levels.shape)
        for part, grid in self.run_grids(x):
            result[:, part] = self._usable_run_model.quantiles(grid, levels[:, part].T).T
        return result

    def run_above(self, x: Array, limit: Array) -> Array:
        """The probability that one run at each point lies above its limit."""
        result = np.empty(len(x))
        for part, grid in self.run_grids(x):
            result[part] = self._usable_run_model.above(grid, limit[part])
        return result

    def run_band(self, x: Array, levels: Sequence[float]) -> Array:
        """As :meth:`run_quantiles`, but a version 1 file keeps its exact mixture of normals."""
        if self.run_model is not None:
            return self.run_quantiles(x, levels)
        result, (latent,) = np.empty((len(levels), len(x))), self.latents
        for part in self.chunks(len(x)):
            means, variances = self.moments(x[part])
            stds = np.sqrt(variances + self.design.run_variance(x[part], latent.nuggets[:, None]))
            result[:, part] = [normals.quantile(means, stds, p) for p in levels]
        return result
