"""One time of a curve, which answers every question about a number."""

from collections.abc import Iterator

import numpy as np

from .._base.types import Array
from .._data.outputs import plain_output
from .._data.sites import collapse
from .._fit.response import Levels, Number, OneRun, RunsAt, Surfaces
from .mean import MeanCurve

_POOLED_RUNS = 70  # what a pool of 100 is worth, as its weights fade


class OneTime(OneRun, Number):
    """A view of one column of a curve. Every answer is the curve's own."""

    kept_runs: tuple[Array, Array]

    def __init__(self, curve: MeanCurve, column: int) -> None:
        self.curve = type(curve)(curve.map, curve.mixtures, slice(column, column + 1))
        self._whole = curve
        self._column = column
        self.name = f"{curve.name} at {curve.map.times.text(column)}"
        self.inputs = curve.inputs
        self.bounds = curve.bounds
        worked = curve.map.site >= 0
        values = curve.map.runs[worked, column]
        self.sites, site = collapse(curve.map.checks.x[curve.map.site[worked]], values, None, None)
        self.kept_runs = (site, values)
        self.spread = plain_output(self.name, self.sites).spread
        self.is_chance = np.array_equal(np.unique(values), [0, 1])
        self.runs_behind_spread = min(curve.mixtures[0].runs_behind_spread, _POOLED_RUNS)

    def thinned(self, most: int) -> Number:
        whole = self._whole.thinned(most)
        return self if whole is self._whole else OneTime(whole, self._column)

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean, std = self.curve.mean_and_std(x, variance)
        return mean[:, 0], std[:, 0]

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        about = self.curve.linearised(*self.curve.scores(x))
        covariance = np.zeros((len(x), len(x)))
        for mixture, loading in zip(self.curve.mixtures, about.loadings[:, 0].T, strict=True):
            covariance += mixture.mean_and_covariance(x)[1] * np.outer(loading, loading)
        return about.mean[:, 0], covariance

    def above(self, x: Array, limit: Array) -> Array:
        return self.curve.above(x, limit[:, None])[:, 0]

    def quantiles(self, x: Array, levels: Levels) -> Array:
        return self.curve.quantiles(x, levels)[..., 0]

    def gradient(self, x: Array) -> Array:
        return self.curve.gradient(x)[:, 0]

    def surfaces(self, size: int, rng: np.random.Generator) -> Surfaces:
        surfaces = self.curve.surfaces(size, rng)
        return lambda x: surfaces(x)[..., 0]

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.curve.sample(x, size, rng)[..., 0]

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        return self.curve.noise(x, None if mean is None else mean[:, None])[:, 0]

    def shared_noise(self, x: Array) -> Array:
        return self.curve.mixtures[0].shared_noise(x)

    def runs_at(self, x: Array) -> Iterator[RunsAt]:
        return self.curve.runs_at(x)
