"""What an optimum makes least, and the limits that it keeps to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from .._base.types import Array
from .._fit.mixture import Mixture

_TINY = 1e-15


@dataclass(frozen=True)
class Limit:
    """Bounds on the mean of an output. An open end is infinite."""

    name: str
    mixture: Mixture
    low: float
    high: float

    def chance(self, x: Array) -> Array:
        """The probability that it holds."""
        low, high = (
            self.mixture.above(x, np.full(len(x), end)) if np.isfinite(end) else float(end < 0)
            for end in (self.low, self.high)
        )
        return np.clip(np.subtract(low, high), 0.0, 1.0)

    def excess(self, values: Array) -> Array:
        """How far values lie outside, or below zero how far inside, in the output's spreads."""
        beyond = np.maximum(self.low - values, values - self.high)
        return beyond / self.mixture.design.output.spread


@dataclass(frozen=True)
class Objective:
    """The *loss* is ``sign`` times the mean, or times a quantile of one run."""

    mixture: Mixture
    sign: float
    quantile: float | None = None
    limits: Sequence[Limit] = ()
    probability: float = 0.5  # with which all the limits must hold

    def thinned(self, most: int) -> "Objective":
        limits = [replace(limit, mixture=limit.mixture.thinned(most)) for limit in self.limits]
        return replace(self, mixture=self.mixture.thinned(most), limits=limits)

    def loss(self, x: Array) -> Array:
        if self.quantile is None:
            return self.sign * self.mixture.mean_and_std(x, variance=False)[0]
        return self.sign * self.mixture.run_quantiles(x, [self.quantile])[0]

    def chance(self, x: Array) -> Array:
        """That all the limits hold. The outputs' surrogates err independently."""
        return np.prod([np.ones(len(x)), *(limit.chance(x) for limit in self.limits)], axis=0)

    def slack(self, x: Array) -> Array:
        """Negative where the limits are too unlikely. It still slopes where they are hopeless."""
        slack = ndtri(np.clip(self.chance(x), _TINY, 1 - _TINY)) - ndtri(self.probability)
        for limit in self.limits:
            slack -= np.maximum(limit.excess(limit.mixture.mean_and_std(x, False)[0]), 0.0)
        return slack

    def stretch(self, x: Array, offset: Array) -> Array:
        """How much less certain a quantile, ``offset`` from the mean, is than the mean.

        From n normal runs the mean has variance s²/n, and mean + zs has (1 + z²/2) times that.
        """
        if self.quantile is None:
            return np.ones(len(x))
        mean, std = self.mixture.mean_and_std(x)
        variance = self.mixture.noise(x, mean) + std**2
        return np.sqrt(1 + offset**2 / (2 * np.maximum(variance, 1e-300)))

    def surfaces(
        self, size: int, rng: np.random.Generator
    ) -> Callable[[Array], tuple[Array, Array, Array]]:
        """A function that gives the loss, ``size`` draws of it, and where each keeps the limits."""
        own = self.mixture.surfaces(size, rng)
        others = [
            (limit, own if limit.mixture is self.mixture else limit.mixture.surfaces(size, rng))
            for limit in self.limits
        ]

        def draws(x: Array) -> tuple[Array, Array, Array]:
            mean = self.sign * self.mixture.mean_and_std(x, variance=False)[0]
            loss = mean if self.quantile is None else self.loss(x)
            errors = (self.sign * own(x) - mean[:, None]) * self.stretch(x, loss - mean)[:, None]
            allowed = np.ones(errors.shape, dtype=bool)
            for limit, surfaces in others:
                allowed &= limit.excess(surfaces(x)) <= 0
            return loss, loss[:, None] + errors, allowed

        return draws
