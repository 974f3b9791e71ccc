"""Format 2's distributions of a run from its mean and variance, as quantiles at normal scores.

Quantiles may pass a limit. The part beyond it is the mass that lies on the limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, expit, gammaincinv, ndtr, ndtri

from ..._base.types import Array
from ..._noise.support import Support

# Levels that are even in the bulk and reach far into the tails.
_TAIL = np.linspace(-5.5, -2.7, 29)
SCORES = np.concatenate([_TAIL, ndtri(np.linspace(0.004, 0.996, 249)), -_TAIL[::-1]])
MASSES = np.diff(np.concatenate([[0.0], ndtr((SCORES[1:] + SCORES[:-1]) / 2), [1.0]]))
_KNOTS = np.concatenate([[-5.5, -4.5], np.linspace(-3.6, 3.6, 25), [4.5, 5.5]])
_BETWEEN = np.array([np.interp(SCORES, _KNOTS, row) for row in np.eye(len(_KNOTS))])
_NORMAL_FROM = 1e6  # the shape at which a gamma or beta distribution is taken as normal
_LEVELS = (np.arange(10) + 0.5) / 10
_CLOSEST = 0.01  # deviations; a mean that is closer to a limit counts as that close


@dataclass(frozen=True)
class FamilySupport(Support):
    massed: bool = False  # whether runs lie exactly on a limit
    family: str = "gamma"  # or "normal" or "log-normal": the shape with one limit


def _normal(mean: Array, variance: Array) -> Array:
    return mean[:, None] + np.sqrt(variance)[:, None] * SCORES


def two_valued(mean: Array, support: FamilySupport) -> Array:
    chance = np.clip((mean - support.low) / support.step, 1e-12, 1 - 1e-12)
    return support.low + support.step * (0.5 + 0.1 * (SCORES + ndtri(chance)[:, None]))


def by_moments(mean: Array, variance: Array, support: FamilySupport) -> Array:
    """Normal without limits, the support's family with one, and beta with two.

    The mean must lie strictly within the limits, and the variance be positive.
    """
    low, high = support.low, support.high
    if support.family == "normal" or (low == -np.inf and high == np.inf):
        return _normal(mean, variance)
    below, above, levels = mean - low, high - mean, ndtr(_KNOTS)
    shape = np.minimum(below, above) ** 2 / variance
    if np.isinf(high - low):
        capped = np.clip(shape, 1e-3, _NORMAL_FROM)[:, None]
        if support.family == "log-normal":
            spread = np.log1p(1 / capped)
            away = np.exp(np.sqrt(spread) * SCORES - spread / 2)
        else:
            away = (gammaincinv(capped, levels) / capped) @ _BETWEEN
        found = (
            low + below[:, None] * away if low > -np.inf else high - above[:, None] * away[:, ::-1]
        )
    else:
        total = np.clip(below * above / variance - 1, 0.02, 1e3 * _NORMAL_FROM) / (high - low)
        a, b = (np.maximum(total * part, 1e-3)[:, None] for part in (below, above))
        found = low + (high - low) * betaincinv(a, b, levels) @ _BETWEEN
    return np.where((shape > _NORMAL_FROM)[:, None], _normal(mean, variance), found)


def _at_levels(quantiles: Array, levels: Array) -> Array:
    """Each row of quantiles at its own row of levels, by interpolation in the normal score."""
    scores = np.clip(ndtri(levels), -8.5, 8.5)
    right = np.clip(np.searchsorted(SCORES, scores), 1, len(SCORES) - 1)
    along = (scores - SCORES[right - 1]) / (SCORES[right] - SCORES[right - 1])
    before, after = (np.take_along_axis(quantiles, right - i, axis=1) for i in (1, 0))
    return before + along * (after - before)


def with_mean(quantiles: Array, mean: Array, support: FamilySupport) -> Array:
    """Stretched from the nearer limit, or else shifted, to give the settled values that mean."""
    if support.low == -np.inf and support.high == np.inf:
        return quantiles + (mean - quantiles @ MASSES)[:, None]
    anchor = np.where(mean - support.low <= support.high - mean, support.low, support.high)
    away, wanted = quantiles - anchor[:, None], np.abs(mean - anchor)
    factor = np.ones(len(mean))
    for _ in range(4):
        settled = support.settle(anchor[:, None] + factor[:, None] * away)
        found = np.maximum(np.abs(settled @ MASSES - anchor), 1e-300)
        factor *= np.clip(wanted / found, 0.7, 1.4) ** (0.6 if support.step else 1.0)
    return anchor[:, None] + factor[:, None] * away


def _chances(mean: Array, noise: Array, support: FamilySupport, coefficients: Array) -> Array:
    """That a run lies exactly on each limit.

    They are logistic in the logarithms of the deviation, and of the mean's distance from each
    limit in deviations.
    """
    std = np.sqrt(np.maximum(noise, 1e-200))
    distances = np.column_stack([mean - support.low, support.high - mean]) / std[:, None]
    distances = np.where(np.isinf(distances), 1.0, np.maximum(distances, _CLOSEST))
    features = np.log(np.column_stack([distances, np.maximum(std / coefficients[0, 4], 1e-3)]))
    return expit(features @ coefficients[:, :3].T + coefficients[:, 3]).T


def _averaged_chances(
    mean: Array, noise: Array, uncertainty: Array, support: FamilySupport, coefficients: Array
) -> Array:
    """Over what the mean may be. Near a limit it is mostly closer than its average, and quieter."""
    low, high = support.low, support.high
    spread = by_moments(mean, np.maximum(uncertainty, 1e-200), FamilySupport(low, high))
    distance, total = np.minimum(mean - low, high - mean), np.zeros((2, len(mean)))
    for node in np.clip(_at_levels(spread, _LEVELS[None]), low, high).T:
        share = np.maximum(np.minimum(node - low, high - node) / distance, 1e-6)
        total += _chances(node, noise * share, support, coefficients)
    return total / len(_LEVELS)


def hurdle(
    mean: Array, variance: Array, noise: Array, support: FamilySupport, coefficients: Array
) -> Array:
    """Quantiles with those masses on the limits, and between them the moments that are left.

    ``variance`` is the ``noise`` plus the uncertainty of the mean.
    """
    low, high = support.low, support.high
    masses = _averaged_chances(mean, noise, variance - noise, support, coefficients)
    # A mass that is too large would need values beyond the other limit, or a negative variance.
    distances = np.array([mean - low, high - mean])
    reach = np.where(np.isinf(distances), 0.0, distances)
    most = np.minimum(variance / (variance + reach**2), 1 - reach / (high - low))
    masses = np.minimum(masses, most - 0.05 * most * (1 - most))
    masses *= np.minimum(1.0, (1 - 1e-9) / np.maximum(masses.sum(axis=0), 1e-300))
    rest = 1 - masses.sum(axis=0)
    shift = (masses[0] * reach[0] - masses[1] * reach[1]) / rest
    spread = (variance - (masses * reach**2).sum(axis=0)) / rest - shift**2

    # Whole numbers off a limit are at least half a step from it before they are rounded.
    gap = support.step / 2 * np.isfinite(coefficients[:, 3])
    inner = FamilySupport(low + gap[0], high - gap[1])
    hair = np.minimum(0.05 * np.sqrt(variance) + support.step / 4, (inner.high - inner.low) / 4)
    centre = np.clip(mean + shift, inner.low + hair, inner.high - hair)
    between = by_moments(centre, np.maximum(spread, hair**2), inner)
    levels = (ndtr(SCORES) - masses[0][:, None]) / rest[:, None]
    found = np.clip(_at_levels(between, np.clip(levels, 0.0, 1.0)), low, high)
    return np.where(levels <= 0, low, np.where(levels >= 1, high, found))
