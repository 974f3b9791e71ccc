"""Weights for an average of models, from their residuals at held-out sites."""

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from .._base.types import Array
from .validation import HeldOut, advantage

_TOLERANCE = 1.5  # standard errors
_POWER = 3.0
_NEGLIGIBLE = 0.01


def model_weights(residuals: Array) -> Array:
    """One row a model. A few dozen sites cannot pick the best, so the weights stay near equal
    unless a model is clearly worse: they fall with the ratio of its squared error to the best's,
    and with the number of standard errors by which it trails."""
    residuals = residuals / max(float(np.abs(residuals).max()), 1e-300)
    errors = np.mean(residuals**2, axis=1) + 1e-18
    best = residuals[np.argmin(errors)]
    behind = np.array([advantage(best, own) for own in residuals])
    weights = softmax(-0.5 * (behind / _TOLERANCE) ** 2 - _POWER * np.log(errors))
    weights[weights < _NEGLIGIBLE] = 0.0
    return weights / weights.sum()


def combined(held_out: list[HeldOut], weights: Array) -> HeldOut:
    """The average's own predictions, with the z that its mixture of bands gives."""
    means, z = np.array(held_out).transpose(1, 0, 2)
    below, above = weights @ ndtr(z), weights @ ndtr(-z)
    size = np.minimum(-ndtri(np.minimum(below, above)), np.abs(z).max(axis=0))
    return HeldOut(weights @ means, np.sign(below - above) * size)
