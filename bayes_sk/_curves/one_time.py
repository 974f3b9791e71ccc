"""One time of a curve as a mixture, so that it answers every question about a number."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.types import Array
from .._fit.mixture import Mixture
from .mean import MeanCurve


class OneTime(Mixture):
    """The mean and its uncertainty are the curve's, which all the times have taught.

    The noise and the shape of a run are those of ``alone``, a model of this time's values only.
    """

    def __init__(self, curve: MeanCurve, alone: Mixture) -> None:
        super().__init__(alone.latents, alone.weights, alone.run_model)
        self.curve = curve
        self._alone = alone

    def component(self, i: int) -> Mixture:
        return self

    def thinned(self, most: int) -> Mixture:
        curve = self.curve.thinned(most)
        return self if curve is self.curve else OneTime(curve, self._alone)

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean, std = self.curve.mean_and_std(x, variance)
        return mean[:, 0], std[:, 0]

    def moments(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean, std = self.mean_and_std(x, variance)
        return mean[None], std[None] ** 2

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        about = self.curve.linearised(*self.curve.scores(x))
        covariance = np.zeros((len(x), len(x)))
        for mixture, loading in zip(self.curve.mixtures, about.loadings[:, 0].T, strict=True):
            covariance += mixture.mean_and_covariance(x)[1] * np.outer(loading, loading)
        return about.mean[:, 0], covariance

    def above(self, x: Array, limit: Array) -> Array:
        return self.curve.above(x, limit[:, None])[:, 0]

    def quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        return self.curve.quantiles(x, levels)[..., 0]

    def gradient(self, x: Array) -> Array:
        return self.curve.gradient(x)[:, 0]

    def surfaces(self, size: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        scores = self.curve.score_surfaces(size, rng)
        return lambda x: self.curve.through(x, scores(x))[..., 0]

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.curve.sample(x, size, rng)[..., 0]
