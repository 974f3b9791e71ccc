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
_NEARLY_NORMAL = 30.0  # degrees of freedom; a value far from a constant then costs little precision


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


class Density(Protocol):
    """``x`` are points, and ``error`` (points, k) the variances of measurement, if any."""

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        """Of the ``observed`` summaries (runs, k), with shape (points, runs)."""

    def shared(self, x: Array, observed: Array, error: Array | None) -> Array:
        """Likewise, the part of each run's variance that is the surrogate's own error."""

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """The summaries of ``size`` runs at each point, shape (points, size, k)."""


@dataclass(frozen=True, eq=False)
class Trend:
    """One summary's mean and variance."""

    mean: Process
    log_variance: Process
    centre: float
    spread: float
    runs_a_site: float

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        """m, v and σ².

        Held-out sites helped to choose the p hyperparameters, which hides a share 2p / sites of
        the squared error in their means (Akaike's optimism). v has it back.
        """
        mean, error = self.mean.moments(x)
        noise = np.exp(self.log_variance.mean(x))
        error += self.mean.optimism * (error + noise / self.runs_a_site)
        unit = self.spread**2
        return self.centre + self.spread * mean, error * unit, noise * unit + EXACT**2

    def left_out(self) -> tuple[Array, Array]:
        """m and σ² + v at each site, from the other sites."""
        mean, error = self.mean.left_out()
        variance = (np.exp(self.log_variance.left_out()[0]) + error) * self.spread**2
        return self.centre + self.spread * mean, variance + EXACT**2


def fit_trend(places: Places, site: Array, y: Array, steps: Array) -> Trend:
    """The mean and the variance in turn, each given the other."""
    centre, spread = y.mean(), y.std()
    y = (y - centre) / spread
    count = np.bincount(site).astype(float)
    means = np.bincount(site, y) / count
    squares = np.bincount(site, (y - means[site]) ** 2)
    rounding = np.bincount(site, (steps / spread) ** 2 / 12) / count
    pooled = squares.sum() / max(len(y) - len(count), 1)
    mean = fit_mean(places, means, (squares + 2 * pooled) / (count + 1), count)
    # Without repeated runs the first mean knew nothing of where the noise is.
    for _ in range(1 if count.mean() > 2 else 2):
        missed = (means - mean.predictor.at_sites()) ** 2 + mean.predictor.mse_at_sites()
        variance = (squares + rounding) / count + missed + EXACT**2
        log_variance = fit_log_variance(places, variance, count)
        mean = fit_mean(places, means, np.exp(log_variance.predictor.at_sites()), count, mean)
    return Trend(mean, log_variance, centre, spread, count.mean())


@dataclass(frozen=True, eq=False)
class Regime:
    varying: Array  # which summaries vary in it
    typical: Array  # (k,) the value of those that do not
    trends: list[Trend]
    shape: Shape | None
    least_shared: float = 0.0  # what held-out sites or shared seeds show, beyond v

    def _moments(self, x: Array) -> Array:
        return np.stack([trend(x) for trend in self.trends], axis=2)

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        logs = np.zeros((len(x), len(observed)))
        measured = np.zeros((1, len(self.varying))) if error is None else error
        for j in np.flatnonzero(~self.varying):
            variance = measured[:, [j]] + EXACT**2
            squares = (observed[:, j] - self.typical[j]) ** 2 / variance
            logs += log_student(squares, _NEARLY_NORMAL, 1) - np.log(variance) / 2
        if self.shape is not None:
            mean, unsure, noise = self._moments(x)
            total = unsure + noise
            errors = (observed[:, self.varying] - mean[:, None]) / np.sqrt(total)[:, None]
            added = None if error is None else error[:, self.varying] / total
            logs += self.shape.log_density(errors, added) - np.log(total).sum(axis=1)[:, None] / 2
        return logs

    def shared(self, x: Array, observed: Array, error: Array | None) -> Array:
        """Of the summary for which it is greatest."""
        found = np.zeros((len(x), len(observed)))
        if self.shape is not None:
            _, unsure, noise = self._moments(x)
            total = unsure + noise + (0.0 if error is None else error[:, self.varying])
            unsure = np.maximum(unsure, self.least_shared * (unsure + noise))
            found += (unsure / total).max(axis=1, keepdims=True)
        return found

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

    def _joint(self, x: Array, observed: Array, error: Array | None) -> tuple[Array, Array]:
        """The log densities of the observations together with each kind."""
        chance = chance_from(*self.log_odds.moments(x))[:, None]
        first = np.log(chance) + self.first.log_density(x, observed, error)
        return first, np.log1p(-chance) + self.second.log_density(x, observed, error)

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        return np.logaddexp(*self._joint(x, observed, error))

    def shared(self, x: Array, observed: Array, error: Array | None) -> Array:
        """That of each run's own kind, or of the chance if that is greater."""
        is_first = expit(np.subtract(*self._joint(x, observed, error)))
        first, second = (own.shared(x, observed, error) for own in (self.first, self.second))
        log_odds, variance = self.log_odds.moments(x)
        chance = chance_from(log_odds, variance)
        unsure = (variance * chance * (1 - chance))[:, None]
        return np.maximum(is_first * first + (1 - is_first) * second, unsure / (1 + unsure))

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        chance = chance_from(*self.log_odds.moments(x))[:, None, None]
        is_first = rng.random((len(x), size, 1)) < chance
        return np.where(is_first, self.first.draw(x, size, rng), self.second.draw(x, size, rng))
