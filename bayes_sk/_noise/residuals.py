"""Residuals of runs, on a scale where the limits are out of reach.

A run that lies d from its mean, with room D between that mean and the limit on its side, has the
residual D artanh(d / D) / s. That is d / s far from a limit, and infinite on it. So a residual
that is carried to another mean stays within the limits, and one from a limit lands on it.
"""

import numpy as np

from .._base.types import Array
from .support import Support

ON_LIMIT = 1e9  # stands for an infinite residual, and can be interpolated


def unrounded(variance: Array, support: Support) -> Array:
    """The variance of a run that is spread evenly over the values that round to it."""
    return variance + support.step**2 / 12


def _room(sign: Array, mean: Array, support: Support) -> Array:
    low, high = support.edges
    return np.where(sign < 0, mean - low, high - mean)


def to_residuals(y: Array, mean: Array, std: Array, support: Support) -> Array:
    gap = y - mean
    share = np.clip(np.abs(gap) / np.maximum(_room(gap, mean, support), 1e-100), 1e-9, 1 - 1e-15)
    residuals = gap / std * np.arctanh(share) / share
    low, high = support.edges
    return np.where(y <= low, -ON_LIMIT, np.where(y >= high, ON_LIMIT, residuals))


def to_runs(spread: Array, mean: Array, support: Support) -> Array:
    """The inverse, from residuals times their deviation, with a row for each mean."""
    mean = mean[:, None]
    low, high = support.edges
    if low == -np.inf and high == np.inf:
        return mean + spread
    # An open end is a limit too far away to bend anything.
    below = np.clip(mean - low, 1e-100, 1e150)
    above = np.clip(high - mean, 1e-100, 1e150)
    room = np.where(spread < 0, below, above)
    share = np.tanh(spread / room)
    runs = np.clip(mean + room * share, low, high)
    runs[share == 1] = high  # which rounding might just miss
    return runs
