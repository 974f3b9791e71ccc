"""Links between a mean μ that keeps within bounds and an unbounded η = g(μ)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from .._base.types import Array

_RANGE = 3.0  # of a response, in its deviations


def _within(values: Array, low: float, high: float) -> Array:
    """``np.clip``, at a fraction of its cost for a few values."""
    values = np.maximum(values, low) if low > -math.inf else values
    return np.minimum(values, high) if high < math.inf else values


@dataclass(frozen=True)
class Link:
    """The identity, under which what lies beyond a bound is moved onto it. Subclasses bend it."""

    low: float  # an open end is infinite
    high: float
    softness: float  # the distance from a bound at which softplus and log straighten

    def mean(self, eta: Array) -> Array:
        """μ, which rises with η."""
        return _within(eta, self.low, self.high)

    def slope(self, eta: Array) -> Array:
        """dμ/dη."""
        return 1.0 * ((eta > self.low) & (eta < self.high))

    def eta(self, mean: Array) -> Array:
        """g(μ), for μ strictly within the bounds."""
        return mean

    def tempered(self, rise: Array) -> Array:
        """A change in η under which μ grows no faster than ``rise`` does."""
        return rise

    def room(self, eta: Array, spread: float) -> Array | float:
        """The deviation of η at which the bend of the link raises the mean appreciably.

        That is the distance to a bound, or at the bound about the range of the response, whose
        deviation is ``spread``.
        """
        mean = _within(eta, self.low, self.high)
        if math.isfinite(self.high - self.low):
            distance = (mean - self.low) * (self.high - mean) / (self.high - self.low)
        else:
            distance = mean - (self.low if self.low > -math.inf else self.high)
        return np.hypot(distance, _RANGE * spread)


class Log(Link):
    """log(μ − low), or −log(high − μ) for a limit above.

    Well beyond the data it goes on in a straight line, so a wide band cannot inflate the mean.
    """

    def _side(self) -> tuple[float, float]:
        return (self.low, 1.0) if self.low > -np.inf else (self.high, -1.0)

    def mean(self, eta: Array) -> Array:
        bound, sign = self._side()
        outward = eta if sign > 0 else -eta
        curved = np.minimum(outward, math.log(self.softness))
        distance = np.exp(curved) * (outward - curved + 1)
        return bound + distance if sign > 0 else bound - distance

    def slope(self, eta: Array) -> Array:
        return np.exp(np.minimum(self._side()[1] * eta, np.log(self.softness)))

    def eta(self, mean: Array) -> Array:
        bound, sign = self._side()
        distance = sign * (mean - bound)
        beyond = np.maximum(distance / self.softness - 1, 0.0)
        return sign * (np.log(np.minimum(distance, self.softness)) + beyond)

    def tempered(self, rise: Array) -> Array:
        sign = self._side()[1]
        return np.where(sign * rise > 0, sign * np.log1p(np.abs(rise)), rise)

    def room(self, eta: Array, spread: float) -> float:
        return 1.0


class Logit(Link):
    def mean(self, eta: Array) -> Array:
        return np.minimum(self.low + (self.high - self.low) * expit(eta), self.high)

    def slope(self, eta: Array) -> Array:
        return (self.high - self.low) * expit(eta) * expit(-eta)

    def eta(self, mean: Array) -> Array:
        return logit((mean - self.low) / (self.high - self.low))

    def room(self, eta: Array, spread: float) -> float:
        return 8.0  # from a chance of 0.02 to one of 0.98


class Softplus(Link):
    """The identity far from the bounds, and a logarithm close to one."""

    def mean(self, eta: Array) -> Array:
        s = self.softness
        mean = _within(eta, self.low, self.high)
        for bound, side in ((self.low, s), (self.high, -s)):
            if math.isfinite(bound):
                mean = mean + side * np.log1p(np.exp(np.maximum(np.abs(eta - bound) / -s, -700.0)))
        return _within(mean, self.low, self.high)

    def slope(self, eta: Array) -> Array:
        s = self.softness
        inside = expit((eta - self.low) / s) * expit((self.high - eta) / s)
        return -np.expm1((self.low - self.high) / s) * inside

    def eta(self, mean: Array) -> Array:
        s = self.softness
        below, above = -np.expm1((self.low - mean) / s), -np.expm1((mean - self.high) / s)
        return mean + s * (np.log(below) - np.log(above))


Identity = Link  # the name under which a pickled forecast may hold it
LINKS = {"identity": Identity, "log": Log, "softplus": Softplus, "logit": Logit}
