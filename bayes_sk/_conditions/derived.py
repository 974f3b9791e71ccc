"""What an average and a forecast share: they answer for some of a fitted response's inputs."""

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._data.inputs import InputMap
from .._fit.response import Levels, Response


class Derived(Response):
    """The error of its mean is log-normal, and so skewed away from the nearer bound."""

    def __init__(self, trained: Response, inputs: InputMap) -> None:
        self.trained = trained
        self.inputs = inputs
        self.name = trained.name
        self.bounds = trained.bounds
        self.times = trained.times
        self.has_runs = trained.has_runs
        self.is_chance = trained.is_chance

    @property
    def n_sites(self) -> int:
        return self.trained.n_sites

    def _log_normal(self, x: Array) -> tuple[Array, Array, Array]:
        """The mean, its signed distance from the nearer bound, and the deviation of its log.

        A bound that is a million deviations away stands in for none, and makes the shape normal.
        """
        mean, std = self.mean_and_std(x)
        low, high = self.bounds
        side = np.where(mean - low <= high - mean, 1.0, -1.0)
        distance = np.clip(np.minimum(mean - low, high - mean), 1e-6 * std, 1e6 * std) + 1e-300
        return mean, side * distance, np.sqrt(np.log1p((std / distance) ** 2))

    def quantiles(self, x: Array, levels: Levels) -> Array:
        mean, distance, sigma = self._log_normal(x)
        logarithms = np.multiply.outer(ndtri(levels), np.sign(distance) * sigma) - sigma**2 / 2
        return np.clip(mean + distance * np.expm1(logarithms), *self.bounds)

    def above(self, x: Array, limit: Array) -> Array:
        mean, distance, sigma = self._log_normal(x)
        with np.errstate(all="ignore"):
            logarithm = np.log1p(np.maximum((limit - mean) / distance, -1.0))
            chance = ndtr(-np.sign(distance) * (logarithm + sigma**2 / 2) / sigma)
        chance = np.where(sigma > 0, chance, mean > limit)
        return np.where(limit < self.bounds[0], 1.0, chance * (limit < self.bounds[1]))

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.surfaces(size, rng)(x)

    def _sampled_covariance(self, x: Array, size: int) -> tuple[Array, Array]:
        """A number's mean, and a covariance whose correlations are those of that many draws."""
        mean, std = self.mean_and_std(x)
        draws = self.sample(x, size, np.random.default_rng(0))
        draws -= draws.mean(axis=1, keepdims=True)
        draws *= (std / np.maximum(np.linalg.norm(draws, axis=1), 1e-300))[:, None]
        return mean, draws @ draws.T
