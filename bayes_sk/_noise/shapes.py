"""The shape of a run's distribution, as the quantiles of its residual."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr

from .._base.types import Array
from .distribution import SCORES
from .residuals import to_residuals
from .support import Support

_KNOTS = 24  # of each kind; neighbours then lie about one narrow window apart
_NORMAL_FROM = 1e4  # the shape at which a gamma or beta distribution is taken as normal


@dataclass(frozen=True, eq=False)
class Shapes:
    """Shapes at knots along the mean or one input, with straight lines between them."""

    knots: Array
    residuals: Array  # a row a knot, and a column a normal score
    along: int | None = None  # a coordinate of the inputs; None is the mean
    stds: Array | None = None  # the unit of each row; None is a point's own deviation
    runs: float = 0.0  # the effective number behind a typical row

    def spread(self, x: Array, mean: Array, std: Array) -> Array:
        """Residuals times their deviation, with a row a point."""
        if len(self.knots) == 1 and self.stds is None:
            return std[:, None] * self.residuals
        where = mean if self.along is None else x[:, self.along]
        if self.stds is not None:
            std = np.interp(where, self.knots, self.stds)
        place = np.interp(where, self.knots, np.arange(len(self.knots)))
        left = place.astype(int)
        right = np.minimum(left + 1, len(self.knots) - 1)
        spread = (std * (1 - place + left))[:, None] * self.residuals[left]
        spread += (std * (place - left))[:, None] * self.residuals[right]
        return spread


NORMAL = Shapes(np.zeros(1), SCORES[None])


def knots_for(values: Array) -> Array:
    """Close where the sites are, and never far apart."""
    levels = np.linspace(0, 1, _KNOTS)
    return np.union1d(np.quantile(values, levels), np.linspace(values.min(), values.max(), _KNOTS))


def shapes_by_moments(mean: Array, variance: Array, support: Support) -> Shapes:
    """From the sites' moments alone: normal without limits, gamma with one, and beta with two."""
    low, high = support.edges
    usable = (variance > 0) & (mean > low) & (mean < high)
    if (low == -np.inf and high == np.inf) or not usable.any():
        return NORMAL
    order = np.argsort(mean[usable], kind="stable")
    knots = knots_for(mean[usable])
    at = knots[:, None]
    variance = np.interp(at, mean[usable][order], variance[usable][order])
    below = at - low
    above = high - at
    shape = np.minimum(below, above) ** 2 / variance
    if np.isinf(high - low):
        capped = np.minimum(shape, _NORMAL_FROM)
        away = gammaincinv(capped, ndtr(SCORES)) / capped
        runs = low + below * away if low > -np.inf else high - above * away[:, ::-1]
    else:
        total = np.maximum(below * above / variance - 1, 0.02) / (high - low)
        runs = low + (high - low) * betaincinv(total * below, total * above, ndtr(SCORES))
    residuals = to_residuals(runs, at, np.sqrt(variance), support)
    return Shapes(knots, np.where(shape > _NORMAL_FROM, SCORES, residuals))
