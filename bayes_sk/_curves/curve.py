"""Predictions of a curve, from the models of its scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._data.times import Times
from .._fit.mixture import Mixture
from .views import View


@dataclass(frozen=True, eq=False)
class CurveMap:
    name: str
    times: Times
    low: float
    high: float
    view: View
    left_out: Array
    x: Array
    runs: Array


class Curve:
    """Points are rows of floats, as the input map defines them."""

    def __init__(self, map: CurveMap, mixtures: Sequence[Mixture]) -> None:
        self.map = map
        self.mixtures = mixtures
        self.name = map.name
        self.times = map.times
        self.bounds = (map.low, map.high)
        self.inputs = mixtures[0].inputs
        self.sites = mixtures[0].sites

    @property
    def served(self) -> list[Mixture]:
        """The models whose variance a plan of further runs should reduce."""
        return list(self.mixtures[:3])

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """Of the mean curve, each of shape (n, times)."""
        scores, stds = np.array([m.mean_and_std(x, variance) for m in self.mixtures]).transpose(
            1, 2, 0
        )
        std = np.sqrt(stds**2 @ self.map.view.components**2 + self.map.left_out)
        return np.clip(self.map.view.curves(scores), *self.bounds), std

    def needs_one_time(self) -> ValueError:
        """The error for a call that is about one number."""
        return ValueError(
            f"This call needs one number, and {self.name!r} is a curve. Choose a time with "
            f"at(time), as in emulator[{self.name!r}].at({self.times.text(-1)!r}), or fit a number "
            "such as each run's peak or total as another output."
        )

    def quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        mean, std = self.mean_and_std(x)
        return np.clip(mean + ndtri(levels)[:, None, None] * std, *self.bounds)

    def above(self, x: Array, limit: Array) -> Array:
        mean, std = self.mean_and_std(x)
        return ndtr((mean - limit) / np.maximum(std, 1e-300))

    def run_quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        return np.quantile(self.sample_runs(x, 400, np.random.default_rng(0)), levels, axis=1)

    def run_above(self, x: Array, limit: Array) -> Array:
        return np.mean(self.sample_runs(x, 400, np.random.default_rng(0)) > limit[:, None], axis=1)

    def gradient(self, x: Array) -> Array:
        slopes = np.array([mixture.gradient(x) for mixture in self.mixtures])
        inside = (self.map.low < (mean := self.mean_and_std(x, False)[0])) & (mean < self.map.high)
        return np.einsum("knd,kt->ntd", slopes, self.map.view.components) * inside[..., None]

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        scores = np.stack([mixture.sample(x, size, rng) for mixture in self.mixtures], axis=-1)
        return np.clip(self.map.view.curves(scores), *self.bounds)

    def noise(self, x: Array) -> Array:
        """The variance of one run, shape (n, times)."""
        return self.sample_runs(x, 200, np.random.default_rng(0)).var(axis=1)

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Whole runs, shape (n, size, times)."""
        mean, fitted = (self.mean_and_std(own, False)[0] for own in (x, self.map.x))
        near = np.argsort(cdist(mean, fitted), axis=1)[:, :50]
        rows = np.take_along_axis(near, rng.integers(near.shape[1], size=(len(x), size)), 1)
        return np.clip(mean[:, None] + (self.map.runs - fitted)[rows], *self.bounds)
