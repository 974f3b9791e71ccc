"""Format 2's chance that a run lies exactly on a limit: logistic in its moments."""

import numpy as np
from scipy.special import expit

from ..._base.types import Array
from .run_families import FamilySupport, at_levels, by_moments, with_masses

_LEVELS = (np.arange(10) + 0.5) / 10
_CLOSEST = 0.01  # deviations; a mean that is closer to a limit counts as that close


def _features(mean: Array, variance: Array, support: FamilySupport, unit: float) -> Array:
    """Logarithms of the deviation, and of the mean's distance from each limit in deviations."""
    std = np.sqrt(variance)
    distances = np.column_stack([mean - support.low, support.high - mean]) / std[:, None]
    distances = np.where(np.isinf(distances), 1.0, np.maximum(distances, _CLOSEST))
    return np.log(np.column_stack([distances, np.maximum(std / unit, 1e-3)]))


def _chances(mean: Array, noise: Array, support: FamilySupport, coefficients: Array) -> Array:
    features = _features(mean, np.maximum(noise, 1e-200), support, coefficients[0, 4])
    return expit(features @ coefficients[:, :3].T + coefficients[:, 3]).T


def _averaged_chances(
    mean: Array, noise: Array, uncertainty: Array, support: FamilySupport, coefficients: Array
) -> Array:
    """Over what the mean may be. Near a limit it is mostly closer than its average, and quieter."""
    low, high = support.low, support.high
    spread = by_moments(mean, np.maximum(uncertainty, 1e-200), FamilySupport(low, high))
    distance, total = np.minimum(mean - low, high - mean), np.zeros((2, len(mean)))
    for node in np.clip(at_levels(spread, _LEVELS[None]), low, high).T:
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
    return with_masses(between, masses, low, high)
