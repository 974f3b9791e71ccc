"""The variance of one run as a function of its mean. In the user's units."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .surface import Surface, smooth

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


@dataclass(frozen=True)
class TwoValuedVariance:
    """The variance of a run that takes only two values, which its mean settles."""

    low: float
    high: float
    runs: int  # that were seen; no chance is taken as rarer than one of them would make it

    def __call__(self, x: Array, mean: Array) -> Array:
        gap = self.high - self.low
        chance = np.clip((mean - self.low) / gap, 1 / self.runs, 1 - 1 / self.runs)
        return gap**2 * chance * (1 - chance)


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
    at_ends = np.sqrt([variance[order[:3]].mean(), variance[order[-3:]].mean()])
    offsets = _NEAR + at_ends / np.ptp(mean)
    found = smooth(x, owner, variance / unit, dof, _covariates(mean, ends, offsets), solver)
    return MeanVariance(found.surface, ends, offsets, unit)
