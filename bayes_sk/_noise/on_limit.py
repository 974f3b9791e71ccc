"""The chance that a run lies on a limit, as a shortage lies on 0, learned from which runs did.

A distribution that keeps the fitted mean cannot show that chance by itself. Where every run is 0
the mean is still a little above it, by its error, and one run in five must then leave the limit.
So a logistic surface gives the chance p of leaving it. Where the distribution's own chance is
greater, the excess goes back to the limit, in the share

    (1 − p) · min(1, 2 · the mean's deviation / its distance from the limit)²

That spares the points far from the limit, of which such a surface never becomes quite sure, and it
leaves a run's mean within the error of the fitted one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.preprocessing import StandardScaler

from .._base.types import Array
from .bumps import Surface, chance_from, fit_log_odds
from .distribution import RunDistribution
from .support import PROOF, Support

_REACH = 2.0  # deviations of a mean, within which it may lie on the limit


@dataclass(frozen=True, eq=False)
class _WithMass(RunDistribution):
    """A run is drawn as before with the chance ``kept``, and otherwise lies on the limit."""

    limit: float
    kept: Array  # one column

    def quantiles(self, levels: Array) -> Array:
        moved = 1 - self.kept
        among_kept = (levels - moved * (self.limit == self.support.low)) / self.kept
        found = super().quantiles(np.clip(among_kept, 0.0, 1.0))
        return np.where((among_kept < 0) | (among_kept > 1), self.limit, found)

    def above(self, limits: Array) -> Array:
        return self.kept * super().above(limits) + (1 - self.kept) * (self.limit > limits)

    def log_density(self, y: Array, width: Array) -> Array:
        density = self.kept * np.exp(super().log_density(y, width))
        return np.log(density + (1 - self.kept) * (y == self.limit))


@dataclass(frozen=True, eq=False)
class OnLimit:
    limit: float
    x: Array  # the coordinates of the sites
    site: Array  # of each run
    is_off: Array  # whether it left the limit

    @cached_property
    def _fitted(self) -> tuple[StandardScaler, Surface]:
        rows, site = np.unique(self.site, return_inverse=True)
        scaler = StandardScaler().fit(self.x[rows])
        counts = np.bincount(site, self.is_off), np.bincount(site).astype(float)
        return scaler, fit_log_odds(scaler.transform(self.x[rows]), *counts)

    def mended(self, runs: RunDistribution, x: Array, mean: Array, std: Array) -> RunDistribution:
        """At points with those coordinates. ``std`` is that of the error in their ``mean``."""
        scaler, log_odds = self._fitted
        seen = chance_from(*log_odds.moments((x - scaler.mean_) / scaler.scale_))[:, None]
        if self.limit == runs.support.low:
            implied = runs.above(np.array([self.limit]))
        else:
            implied = 1 - runs.above(np.nextafter([self.limit], -np.inf))
        excess = 1 - seen / np.maximum(implied, seen)
        reach = _REACH * std[:, None] + 1e-300
        doubt = (reach / np.maximum(np.abs(mean[:, None] - self.limit), reach)) ** 2
        return _WithMass(**vars(runs), limit=self.limit, kept=1 - doubt * (1 - seen) * excess)


def find_on_limit(x: Array, site: Array, y: Array, support: Support) -> OnLimit | None:
    """For the limit that holds most runs, if enough lie on it and enough off it."""
    limit = max(support.low, support.high, key=lambda end: np.sum(y == end))
    is_off = y != limit
    if support.is_two_valued or min(is_off.sum(), np.sum(~is_off)) < PROOF:
        return None
    return OnLimit(limit, x, site, is_off)
