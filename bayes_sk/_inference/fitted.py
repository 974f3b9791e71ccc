"""The density of one run of a number, for a model that kept only its sites' means and variances."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._fit.mixture import Mixture
from .density import Evaluated
from .shape import Shape

_PLAIN = Shape.plain(1)


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """Student's t with the fitted mean and variances, or the chances of just two values."""

    mixture: Mixture

    @property
    def _two_values(self) -> tuple[float, float] | None:
        model = self.mixture.run_model
        return (model.support.low, model.support.high) if model and model.is_two_valued else None

    def _moments(self, x: Array) -> tuple[Array, Array, Array]:
        """The mean, the variance of its error, and that of the error and the noise together."""
        mean, std = self.mixture.mean_and_std(x)
        least = (1e-6 * self.mixture.design.output.spread) ** 2
        total = std**2 + self.mixture.noise(x, mean) + least
        return mean[:, None], std[:, None] ** 2, total[:, None]

    def _chance(self, mean: Array, unsure: Array, ends: tuple[float, float]) -> Array:
        """Of the higher value. A mean that is uncertain cannot be surely on an end."""
        margin = np.minimum(np.sqrt(unsure) / (ends[1] - ends[0]) / 2 + 1e-9, 0.5)
        return np.clip((mean - ends[0]) / (ends[1] - ends[0]), margin, 1 - margin)

    def evaluate(self, x: Array, observed: Array, error: Array | None) -> Evaluated:
        mean, unsure, total = self._moments(x)
        shared = unsure / (total if error is None else total + error) * np.ones(len(observed))
        if (ends := self._two_values) and error is None and np.isin(observed, ends).all():
            chance = self._chance(mean, unsure, ends)
            return Evaluated(np.log(np.where(ends[1] == observed.T, chance, 1 - chance)), shared)
        errors = (observed - mean[:, None]) / np.sqrt(total)[:, None]
        logs = _PLAIN.log_density(errors, None if error is None else error / total)
        return Evaluated(logs - np.log(total) / 2, shared)

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        mean, unsure, total = self._moments(x)
        if ends := self._two_values:
            high = rng.random((len(x), size)) < self._chance(mean, unsure, ends)
            return np.where(high, ends[1], ends[0])[..., None]
        errors = _PLAIN.draw(len(x) * size, rng).reshape(len(x), size)
        return (mean + np.sqrt(total) * errors)[..., None]
