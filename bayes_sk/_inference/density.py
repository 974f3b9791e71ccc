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
from .._noise.bumps import Surface, chance_from, fit_log_variance, fit_surface
from .shape import Shape, log_student

EXACT = 1e-6  # the deviation of a summary that does not vary, where all its runs have spread 1
NEARLY_NORMAL = 30.0  # degrees of freedom; a value far from a constant then costs little precision


class Summarised(NamedTuple):
    """The runs to learn from."""

    sites: Array  # in whitened coordinates
    site: Array  # (n,) each run's row of the sites
    values: Array  # (n, k) summaries of about unit spread
    steps: Array  # (n, k) from each to the next value that it could take; 0 is continuous
    seeds: float = np.inf  # how many there are, if sites share them

    def rows(self, chosen: Array) -> "Summarised":
        kept, site = np.unique(self.site[chosen], return_inverse=True)
        return Summarised(
            self.sites[kept], site, self.values[chosen], self.steps[chosen], self.seeds
        )


class Density(Protocol):
    """``x`` are points, and ``error`` (points, k) the variances of measurement, if any."""

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        """Of the ``observed`` summaries (runs, k), with shape (points, runs)."""

    def shared(self, x: Array, observed: Array, error: Array | None) -> Array:
        """Likewise, the part of each run's variance that is the surrogate's own error."""

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """The summaries of ``size`` runs at each point, shape (points, size, k)."""


@dataclass(frozen=True, eq=False)
class MeanAndNoise:
    """Of one summary."""

    mean: Surface
    log_variance: Surface

    def _noise(self, logs: Array) -> Array:
        """Held near the range that the sites show."""
        fitted = self.log_variance.fitted
        return np.exp(np.clip(logs[:, 0], fitted.min() - 1, fitted.max() + 1)) + EXACT**2

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        """m, v and σ²."""
        return *self.mean.moments(x), self._noise(self.log_variance.mean(x))

    def left_out(self) -> tuple[Array, Array]:
        """m and σ² + v at each site, from the other sites."""
        mean, error = self.mean.left_out()
        return mean[:, 0], self._noise(self.log_variance.left_out()[0]) + error[:, 0]


def fit_mean_and_noise(sites: Array, site: Array, y: Array, steps: Array) -> MeanAndNoise:
    """A first mean, the variance about it, and the mean given that variance."""
    count = np.bincount(site).astype(float)
    means = np.bincount(site, y) / count
    squares = np.bincount(site, (y - means[site]) ** 2)
    rounding = np.bincount(site, steps**2 / 12) / count
    pooled = squares.sum() / max(len(y) - len(count), 1) + EXACT**2
    mean = fit_surface(sites, means, count * (count + 1) / (squares + 2 * pooled))
    missed = (means - mean.fitted[:, 0]) ** 2 + mean.error_at_sites()[:, 0]
    log_variance = fit_log_variance(sites, (squares + rounding) / count + missed + EXACT**2, count)
    weights = count / np.exp(log_variance.fitted[:, 0])
    return MeanAndNoise(fit_surface(sites, means, weights), log_variance)


@dataclass(frozen=True, eq=False)
class Regime:
    varying: Array  # which summaries vary in it
    typical: Array  # (k,) the value of those that do not
    summaries: list[MeanAndNoise]
    shape: Shape | None
    least_shared: float = 0.0  # what held-out sites or shared seeds show, beyond v

    def _moments(self, x: Array) -> Array:
        return np.stack([summary(x) for summary in self.summaries], axis=2)

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        logs = np.zeros((len(x), len(observed)))
        measured = np.zeros((1, len(self.varying))) if error is None else error
        for j in np.flatnonzero(~self.varying):
            variance = measured[:, [j]] + EXACT**2
            squares = (observed[:, j] - self.typical[j]) ** 2 / variance
            logs += log_student(squares, NEARLY_NORMAL, 1) - np.log(variance) / 2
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


@dataclass(frozen=True, eq=False)
class Either:
    """Two kinds of run."""

    log_odds: Surface  # of the first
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
        """The share in each run's likely kind, or in the chance if that is greater."""
        is_first = expit(np.subtract(*self._joint(x, observed, error)))
        first, second = (kind.shared(x, observed, error) for kind in (self.first, self.second))
        log_odds, variance = self.log_odds.moments(x)
        chance = chance_from(log_odds, variance)
        unsure = (variance * chance * (1 - chance))[:, None]
        return np.maximum(is_first * first + (1 - is_first) * second, unsure / (1 + unsure))

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        chance = chance_from(*self.log_odds.moments(x))[:, None, None]
        is_first = rng.random((len(x), size, 1)) < chance
        return np.where(is_first, self.first.draw(x, size, rng), self.second.draw(x, size, rng))
