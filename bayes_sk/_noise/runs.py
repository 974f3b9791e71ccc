"""The distribution of one run, given the mean response and its uncertainty. In the user's units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from . import families, residuals
from .families import SCORES, Support
from .masses import fit_masses, hurdle
from .residuals import Residuals
from .surface import Surface, smooth

_LEAST_RUNS = 30  # for a shape to be borrowed
_NEAR = 0.01  # of the range of the means; closer to its end than this, the noise stops falling


@dataclass(frozen=True, eq=False)
class MeanVariance:
    """The variance of one run, as powers of the mean's distance from each end of its range, times
    a smooth surface."""

    surface: Surface
    ends: tuple[float, float]
    offsets: Array  # added to those distances, as shares of the range
    unit: float

    def __call__(self, x: Array, mean: Array) -> Array:
        return self.unit * self.surface(x, _covariates(mean, self.ends, self.offsets))


def _covariates(mean: Array, ends: tuple[float, float], offsets: Array) -> Array:
    share = (mean - ends[0]) / (ends[1] - ends[0])
    distances = _NEAR * np.logaddexp(0.0, np.column_stack([share, 1 - share]) / _NEAR)
    return np.log((distances + offsets) / (0.5 + offsets))


def follow_mean(
    x: Array, owner: Array, variance: Array, dof: Array, mean: Array, unit: float, solver: str
) -> MeanVariance | None:
    """From sample variances and the fitted means at their sites. None if those are all equal."""
    ends = (float(mean.min()), float(mean.max()))
    if not (ends[1] - ends[0]) ** 2 > 1e-16 * unit:
        return None
    # An end can only be a limit that stills the noise if the runs there vary little.
    order = np.argsort(mean, kind="stable")
    offsets = _NEAR + np.sqrt([variance[order[:3]].mean(), variance[order[-3:]].mean()]) / np.ptp(
        mean
    )
    found = smooth(x, owner, variance / unit, dof, _covariates(mean, ends, offsets), solver)
    return MeanVariance(found.surface, ends, offsets, unit)


def find_support(y: Array, low: float, high: float) -> Support:
    """The bounds, and what the runs add: mass at an extreme, whole numbers, or only two values."""
    least, most = float(y.min()), float(y.max())
    at_least, at_most = int(np.sum(y == least)), int(np.sum(y == most))
    two = at_least + at_most == len(y) >= 10 and min(at_least, at_most) > (least != 0)
    # One bound alone says that the other end is open, as it is for a rare count.
    if least < most and two and np.isinf(low) == np.isinf(high):
        return Support(least, most, True, most - least, least)
    whole = least < most and len(y) >= 10 and max(-least, most) < 2**50 and not (y % 1).any()

    def piled(count: int, value: float, bound: float) -> bool:
        """Rounded runs tie anywhere, so an extreme must be far more common than other values."""
        if value in (bound, 0.0) and count > 1:
            return True
        usual = np.median(np.unique(y, return_counts=True)[1]) if count > 2 else 1
        return bool(not whole and count >= max(5 * usual, 0.02 * len(y), 5))

    below, above = piled(at_least, least, low), piled(at_most, most, high)
    if least == most:
        below = above = False
    return Support(least if below else low, most if above else high, below or above, float(whole))


def _with_family(
    support: Support, y: Array, mean: Array, variance: Array, extremes: tuple[float, float]
) -> Support:
    """Runs of one sign may follow a skewed family from zero, even if no bound was given."""
    tried = support
    if (support.low, support.high) == (-np.inf, np.inf):
        tried = support._replace(
            low=0.0 if extremes[0] > 0 else -np.inf, high=0.0 if extremes[1] < 0 else np.inf
        )
    if support.massed or np.isinf(tried.low) == np.isinf(tried.high):
        return support
    sign, limit = (1, tried.low) if tried.low > -np.inf else (-1, tried.high)
    distance, centre = sign * (y - limit), sign * (mean - limit)
    if (centre <= 0).any():
        return support
    family = families.likeliest_family(distance, centre, variance)
    return (support if family == "normal" else tried)._replace(family=family)


@dataclass(frozen=True, eq=False)
class RunModel:
    """Quantiles by moments, blended with those that similar sites' residuals give."""

    support: Support
    extremes: tuple[float, float]  # of the runs, or of the site means if no runs were seen
    variance: MeanVariance | None = None  # None leaves the variance to the fit's own noise
    residuals: Residuals | None = None
    site_means: Array | None = None  # fitted, in rising order; None if no runs were seen
    masses: Array | None = None  # coefficients of the chance of lying on each limit

    def _positions(self, x: Array, mean: Array) -> Array:
        assert self.site_means is not None
        ranks = np.linspace(0, 1, len(self.site_means))
        return np.column_stack([x, np.interp(mean, self.site_means, ranks)])

    def _plain(
        self, mean: Array, variance: Array, noise: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """A mean and a deviation that the limits allow, and the quantiles by those moments."""
        low, high = self.support.low, self.support.high
        hair = 1e-6 * np.sqrt(variance) + 1e-15 * np.abs(mean) + 1e-100
        hair = np.minimum(hair, (high - low) / 4)
        mean = np.clip(mean, low + hair, high - hair)
        variance = np.maximum(np.minimum(variance, (mean - low) * (high - mean)), 1e-200)
        if self.masses is not None:
            noise = variance if noise is None else np.minimum(noise, variance)
            return mean, np.sqrt(variance), hurdle(mean, variance, noise, self.support, self.masses)
        return mean, np.sqrt(variance), families.by_moments(mean, variance, self.support)

    @property
    def is_two_valued(self) -> bool:
        return self.support.step == self.support.high - self.support.low

    def grid(self, x: Array, mean: Array, uncertainty: Array, noise: Array) -> Array:
        """Unsettled quantiles at the normal scores, from the mean's variance and the noise."""
        support = self.support
        if self.is_two_valued:
            return families.two_valued(mean, support)
        total = noise + uncertainty
        mean, std, found = self._plain(mean, total, noise)
        if self.residuals is not None:
            borrowed = self.residuals.borrowed(self._positions(x, mean))
            shaped = residuals.placed(borrowed, mean, std, found, support.low, support.high)
            # Uncertainty about the mean blurs the shape.
            share = self.residuals.share * (noise / np.maximum(total, 1e-300))[:, None] ** 0.5
            found = share * shaped + (1 - share) * found
        return families.with_mean(found, mean, support)

    def quantiles(self, grid: Array, levels: Array) -> Array:
        """``levels`` has a row for each row of the grid, or one for all."""
        return self.support.settle(families.at_levels(grid, levels))

    def above(self, grid: Array, limit: Array) -> Array:
        threshold = self.support.threshold(limit)
        passed = (grid <= threshold[:, None]).sum(axis=1)
        right, rows = np.clip(passed, 1, len(SCORES) - 1), np.arange(len(grid))
        before, after = grid[rows, right - 1], grid[rows, right]
        with np.errstate(all="ignore"):
            along = np.where(
                after > before, (threshold - before) / (after - before), (passed - 0.5) * np.inf
            )
        return ndtr(-(SCORES[right - 1] + along * (SCORES[right] - SCORES[right - 1])))

    def with_runs(
        self, x: Array, stretch: Array, mean: Array, variance: Array, site: Array, y: Array
    ) -> "RunModel":
        """Learn the shape. The first four describe the sites, and the last two the runs."""
        model = replace(
            self, site_means=np.sort(mean)[:: -(-len(mean) // residuals.MOST_RESIDUALS)]
        )
        noisy = np.flatnonzero(variance[site] > 0)
        if len(noisy) < 2 or self.is_two_valued:
            return model
        rows = noisy[residuals.thin(site[noisy], y[noisy], len(mean))]
        (kept, site), y, support = np.unique(site[rows], return_inverse=True), y[rows], self.support
        support = _with_family(support, y, mean[kept][site], variance[kept][site], self.extremes)
        model = replace(model, support=support)
        mean, std, plain = model._plain(mean[kept], variance[kept])
        if support.massed and np.ptp(y) > 0:
            model = replace(model, masses=fit_masses(y, mean[site], std[site] ** 2, support))
            plain = model._plain(mean, std**2)[2]
        if len(y) < _LEAST_RUNS or len(mean) < 4:
            return model
        values = (y - mean[site]) / std[site]
        if support.massed:
            values = np.where(
                y <= support.low, -np.inf, np.where(y >= support.high, np.inf, values)
            )
        order, positions = np.argsort(values, kind="stable"), model._positions(x[kept], mean)
        pool = Residuals(values[order], site[order], positions, np.append(stretch, 0.0), 0, 1.0)
        pool = residuals.choose(pool, y[order], mean, std, plain, support.low, support.high)
        return replace(model, residuals=pool if pool.share else None)
