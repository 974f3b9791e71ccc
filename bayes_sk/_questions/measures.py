"""What a decision reads from an output: its mean, or a quantile of one run.

Every measure, the risk of :mod:`.risk` included, is uncertain in the same way:

    true measure(x) = centre(x) + gain(x) · error of the mean(x) + loadings(x) · standard normals

So one search, one kind of draw and one planner serve them all.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._conditions.averaged import lift_of
from .._fit.response import Number

FEW = 16  # of a posterior's draws, for a search


class Reading(NamedTuple):
    """A measure at some points, in the output's units."""

    centre: Array
    mean: Array  # the output's
    mean_std: Array
    gain: Array
    loadings: Array  # a row a point
    noise: Array  # the variance with which one run reveals the measure

    @property
    def std(self) -> Array:
        return np.sqrt((self.gain * self.mean_std) ** 2 + (self.loadings**2).sum(axis=1))

    def covariance(self, of_mean: Array) -> Array:
        return self.gain * of_mean * self.gain[:, None] + self.loadings @ self.loadings.T

    def draws(self, of_mean: Array, normals: Array) -> Array:
        """A column for each draw of the mean, and of the normals that the loadings take."""
        shift = self.centre - self.gain * self.mean
        return shift[:, None] + self.gain[:, None] * of_mean + self.loadings @ normals


class Lifted(NamedTuple):
    """A measure's error at some settings, as weighted sums of errors where runs can be made."""

    measure: "Measure"  # of the fitted response
    points: Array  # those of the first setting, then of the second, and so on
    weights: Array  # a row a setting


@dataclass(frozen=True, eq=False)
class Measure:
    """The mean, and the base of the other measures."""

    response: Number
    n_normals = 0  # that its loadings take

    def centre(self, x: Array) -> Array:
        return self.response.mean_and_std(x, variance=False)[0]

    def read(self, x: Array) -> Reading:
        mean, std = self.response.mean_and_std(x)
        noise = self.response.noise(x, mean)
        return Reading(mean, mean, std, np.ones(len(x)), np.empty((len(x), 0)), noise)

    def lifted(self, x: Array) -> Lifted:
        lift = lift_of(self.response)
        if lift.trained is self.response:
            return Lifted(self, x, np.ones((len(x), 1)))
        few: Any = self.response.thinned(FEW)
        values, weights = few.nodes
        gains = self.read(x).gain[:, None] * weights
        return Lifted(Measure(few.trained), lift.points(x, values), gains)

    def within(self, x: Array, low: float, high: float) -> tuple[Array, Array]:
        """The centre, and the probability that the true measure lies between the two ends."""
        above_low, above_high = (
            self.response.above(x, np.full(len(x), end)) if np.isfinite(end) else float(end < 0)
            for end in (low, high)
        )
        return self.centre(x), np.clip(np.subtract(above_low, above_high), 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Quantile(Measure):
    """From n normal runs the mean has variance s²/n, and mean + zs has (1 + z²/2) times that."""

    level: float

    def centre(self, x: Array) -> Array:
        return self.response.run_quantiles(x, [self.level])[0]

    def read(self, x: Array) -> Reading:
        plain = super().read(x)
        centre = self.centre(x)
        variance = np.maximum(plain.noise + plain.mean_std**2, 1e-300)
        factor = 1 + (centre - plain.mean) ** 2 / (2 * variance)
        return plain._replace(centre=centre, gain=np.sqrt(factor), noise=factor * plain.noise)


def measure_of(response: Number, quantile: float | None) -> Measure:
    return Measure(response) if quantile is None else Quantile(response, quantile)
