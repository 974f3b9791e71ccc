"""The density of a run's summaries at any setting, learned from runs.

A run falls in one of a few *regimes*, with chances that depend on the setting x. In a regime,

    s = m(x) + √(σ²(x) + v(x)) e,

where m is the mean, σ² the variance of a run and v that of the error in m, each by summary. The
joint distribution of e is fitted to the errors at held-out sites, so it carries the summaries'
correlation and tails, and makes up for what v misjudges.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from .._base.types import Array
from .process import Places, Process, fit_log_variance, fit_mean
from .shape import Shape, log_student

EXACT = 1e-6  # the deviation of a summary that does not vary, where all its runs have spread 1


class Sample(NamedTuple):
    """The runs to learn from."""

    places: Places
    site: Array  # (n,) each run's row of the places
    values: Array  # (n, k) summaries of about unit spread
    steps: Array  # (n, k) from each to the next value that it could take; 0 is continuous
    seeds: float = np.inf  # how many there are, if sites share them

    def rows(self, chosen: Array) -> "Sample":
        kept, site = np.unique(self.site[chosen], return_inverse=True)
        places = self.places._replace(x=self.places.x[kept])
        return Sample(places, site, self.values[chosen], self.steps[chosen], self.seeds)


class Evaluated(NamedTuple):
    """Each of shape (points, observations)."""

    log_density: Array
    shared: Array  # the part of an observation's variance that is the surrogate's own error


class Density(Protocol):
    """``x`` are points, and ``error`` (points, k) the variances of measurement, if any."""

    def evaluate(self, x: Array, observed: Array, error: Array | None) -> Evaluated: ...

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """The summaries of ``size`` runs at each point, shape (points, size, k)."""


@dataclass(frozen=True, eq=False)
class Trend:
    """One summary's mean and variance."""

    mean: Process
    log_variance: Process
    centre: float
    spread: float
    least: float  # added to the variance

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        """m, v and σ²."""
        mean, error = self.mean.moments(x)
        noise = np.exp(self.log_variance.mean(x)) * self.spread**2 + self.least
        return self.centre + self.spread * mean, error * self.spread**2, noise

    def left_out(self) -> tuple[Array, Array]:
        """m and σ² + v at each site, from the other sites."""
        mean, error = self.mean.left_out()
        variance = (np.exp(self.log_variance.left_out()[0]) + error) * self.spread**2
        return self.centre + self.spread * mean, variance + self.least


def fit_trend(places: Places, site: Array, y: Array, steps: Array) -> Trend:
    centre, spread = y.mean(), y.std()
    y = (y - centre) / spread
    count = np.bincount(site).astype(float)
    means = np.bincount(site, y) / count
    squares = np.bincount(site, (y - means[site]) ** 2)
    rounding = np.bincount(site, (steps / spread) ** 2 / 12) / count
    pooled = squares.sum() / max(len(y) - len(count), 1)
    mean = fit_mean(places, means, (squares + 2 * pooled) / (count + 1), count)
    for again in (True, False):
        at_sites = mean.predictor
        missed = (means - at_sites.at_sites()) ** 2 + at_sites.mse_at_sites()
        variance = squares / count + missed + rounding / count + EXACT**2
        log_variance = fit_log_variance(places, variance, count)
        noise = np.exp(log_variance.predictor.at_sites())
        mean = fit_mean(places, means, noise, count, mean)
        if not again or count.mean() > 2:
            break
    return Trend(mean, log_variance, centre, spread, EXACT**2)


@dataclass(frozen=True, eq=False)
class Regime:
    varying: Array  # which summaries vary in it
    typical: Array  # (k,) the value of those that do not
    trends: list[Trend]
    shape: Shape | None
    luck: float = 0.0  # the share of a run's variance that shared seeds leave in the mean

    def _moments(self, x: Array) -> Array:
        return np.stack([trend(x) for trend in self.trends], axis=2)

    def evaluate(self, x: Array, observed: Array, error: Array | None) -> Evaluated:
        logs, shared = np.zeros((2, len(x), len(observed)))
        measured = np.zeros((1, len(self.varying))) if error is None else error
        for j in np.flatnonzero(~self.varying):
            variance = measured[:, [j]] + EXACT**2
            squares = (observed[:, j] - self.typical[j]) ** 2 / variance
            logs += log_student(squares, 30.0, 1) - np.log(variance) / 2
        if self.shape is not None:
            mean, unsure, noise = self._moments(x)
            total, measured = unsure + noise, measured[:, self.varying]
            errors = (observed[:, self.varying] - mean[:, None]) / np.sqrt(total)[:, None]
            logs += self.shape.log_density(errors, None if error is None else measured / total)
            logs -= np.log(total).sum(axis=1, keepdims=True) / 2
            shared += ((unsure + self.luck * noise) / (total + measured)).max(axis=1, keepdims=True)
        return Evaluated(logs, shared)

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        values = np.tile(self.typical, (len(x), size, 1))
        if self.shape is not None:
            mean, unsure, noise = self._moments(x)[:, :, None]
            errors = self.shape.draw(len(x) * size, rng).reshape(len(x), size, -1)
            values[..., self.varying] = mean + np.sqrt(unsure + noise) * errors
        return values


def chance_from(log_odds: Array, variance: Array) -> Array:
    """Averaged over the error of the log odds, by MacKay's approximation."""
    return np.clip(expit(log_odds / np.sqrt(1 + np.pi * variance / 8)), 1e-9, 1 - 1e-9)


@dataclass(frozen=True, eq=False)
class Either:
    """Two kinds of run."""

    log_odds: Process  # of the first
    first: Density
    second: Density

    def sides(self, x: Array, observed: Array, error: Array | None) -> tuple[Evaluated, Evaluated]:
        """The joint densities of each kind and the observations."""
        log_odds, variance = (own[:, None] for own in self.log_odds.moments(x))
        chance = chance_from(log_odds, variance)
        unsure = variance * chance * (1 - chance)
        first, second = (
            Evaluated(own.log_density + np.log(p), np.maximum(own.shared, unsure / (1 + unsure)))
            for own, p in (
                (self.first.evaluate(x, observed, error), chance),
                (self.second.evaluate(x, observed, error), 1 - chance),
            )
        )
        return first, second

    def evaluate(self, x: Array, observed: Array, error: Array | None) -> Evaluated:
        first, second = self.sides(x, observed, error)
        total = np.logaddexp(first.log_density, second.log_density)
        share = np.exp(first.log_density - total)
        return Evaluated(total, share * first.shared + (1 - share) * second.shared)

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        chance = chance_from(*self.log_odds.moments(x))[:, None, None]
        is_first = rng.random((len(x), size, 1)) < chance
        return np.where(is_first, self.first.draw(x, size, rng), self.second.draw(x, size, rng))
