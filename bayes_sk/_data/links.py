"""Links between a mean μ that keeps within bounds and an unbounded η = g(μ)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from .._base.types import Array

_LARGEST_EXPONENT = 230.0  # squares of its exponential stay finite


@dataclass(frozen=True)
class Link(ABC):
    """An open end is infinite."""

    low: float
    high: float
    softness: float  # the distance from a bound over which softplus bends

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """μ, which rises with η."""

    @abstractmethod
    def slope(self, eta: Array) -> Array:
        """dμ/dη."""

    @abstractmethod
    def eta(self, mean: Array) -> Array:
        """g(μ), for μ strictly within the bounds."""


class Identity(Link):
    """With bounds, what lies beyond one is moved onto it."""

    def mean(self, eta: Array) -> Array:
        return np.clip(eta, self.low, self.high)

    def slope(self, eta: Array) -> Array:
        return 1.0 * ((eta > self.low) & (eta < self.high))

    def eta(self, mean: Array) -> Array:
        return mean


class Log(Link):
    """log(μ − low), or −log(high − μ) for a limit above."""

    def mean(self, eta: Array) -> Array:
        return self.low + self.slope(eta) if self.low > -np.inf else self.high - self.slope(eta)

    def slope(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta if self.low > -np.inf else -eta, _LARGEST_EXPONENT))

    def eta(self, mean: Array) -> Array:
        return np.log(mean - self.low) if self.low > -np.inf else -np.log(self.high - mean)


class Logit(Link):
    def mean(self, eta: Array) -> Array:
        return np.minimum(self.low + (self.high - self.low) * expit(eta), self.high)

    def slope(self, eta: Array) -> Array:
        return (self.high - self.low) * expit(eta) * expit(-eta)

    def eta(self, mean: Array) -> Array:
        return logit((mean - self.low) / (self.high - self.low))


class Softplus(Link):
    """The identity far from the bounds, and a logarithm close to one."""

    def mean(self, eta: Array) -> Array:
        s = self.softness
        bends = np.log1p(np.exp(-np.abs(eta - self.low) / s))
        bends -= np.log1p(np.exp(-np.abs(eta - self.high) / s))
        return np.clip(np.clip(eta, self.low, self.high) + s * bends, self.low, self.high)

    def slope(self, eta: Array) -> Array:
        s = self.softness
        inside = expit((eta - self.low) / s) * expit((self.high - eta) / s)
        return -np.expm1((self.low - self.high) / s) * inside

    def eta(self, mean: Array) -> Array:
        s = self.softness
        below, above = -np.expm1((self.low - mean) / s), -np.expm1((mean - self.high) / s)
        return mean + s * (np.log(below) - np.log(above))


LINKS: dict[str, type[Link]] = {
    "identity": Identity,
    "log": Log,
    "softplus": Softplus,
    "logit": Logit,
}
