"""The distribution of an average's error, and that of a mixture over the conditions."""

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .._fit.response import Levels

_POOLED_VALUES = 2**14
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread evenly over a unit


def _log_normal(mean: Array, std: Array, low: float, high: float) -> tuple[Array, Array]:
    """The signed distance from the nearer bound, and the deviation of its logarithm.

    A bound that is a million deviations away stands in for none, and makes the shape normal.
    """
    side = np.where(mean - low <= high - mean, 1.0, -1.0)
    distance = np.clip(np.minimum(mean - low, high - mean), 1e-6 * std, 1e6 * std) + 1e-300
    return side * distance, np.sqrt(np.log1p((std / distance) ** 2))


def value(score: Array | float, mean: Array, std: Array, low: float, high: float) -> Array:
    """The quantile at a normal score, for that mean and deviation, skewed away from a bound."""
    distance, sigma = _log_normal(mean, std, low, high)
    logarithm = np.sign(distance) * sigma * score - sigma**2 / 2
    return np.clip(mean + distance * np.expm1(logarithm), low, high)


def above(limit: Array, mean: Array, std: Array, low: float, high: float) -> Array:
    """The chance of lying above a limit, under the distribution of :func:`value`."""
    distance, sigma = _log_normal(mean, std, low, high)
    with np.errstate(all="ignore"):
        logarithm = np.log1p(np.maximum((limit - mean) / distance, -1.0))
        chance = ndtr(-np.sign(distance) * (logarithm + sigma**2 / 2) / sigma)
    chance = np.where(sigma > 0, chance, mean > limit)
    return np.where(limit < low, 1.0, chance * (limit < high))


def pooled(table: Array, scores: Array, weights: Array, levels: Levels) -> Array:
    """Quantiles of a weighted mixture. Each column holds one part's quantiles at even scores.

    Each part is read at scores that are offset from the others', so that together they are dense.
    """
    parts = np.arange(len(weights))
    size = max(_POOLED_VALUES // len(weights), 32)
    places = (np.arange(size)[:, None] + (0.5 + _GOLDEN * parts) % 1) * (len(scores) - 1) / size
    left = places.astype(int)
    values = table[left, parts] + (places - left) * (table[left + 1, parts] - table[left, parts])
    masses = weights * np.exp(-0.5 * (scores[0] + places * (scores[1] - scores[0])) ** 2)
    order = np.argsort(values, axis=None)
    masses = masses.ravel()[order] / masses.sum()
    found = np.interp(levels, np.cumsum(masses) - masses / 2, values.ravel()[order])
    return found if (table % 1).any() else found.round()
