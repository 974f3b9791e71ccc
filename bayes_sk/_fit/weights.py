"""Weights for an average of models, from their residuals at held-out sites."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, ndtr, ndtri, softmax

from .._base.types import Array
from .validation import HeldOut

_PRIOR_COUNT = 0.5  # without it a few dozen sites hand all the weight to one
_NEGLIGIBLE = 0.03  # about what the prior alone gives; such a model costs time and adds nothing


def model_weights(residuals: Array, trusted: Array) -> Array:
    """Stacking, from a row a model: the most probable weights if the average errs normally.

    With k sites they minimise (k / 2) log Σ (w'r)² − Σ count · log w. Only a ``trusted`` model has
    a count, so the others must earn all their weight.
    """
    if len(residuals) == 1:
        return np.ones(1)
    residuals = residuals / max(float(np.abs(residuals).max()), 1e-300)
    products = residuals @ residuals.T + 1e-18
    counts = _PRIOR_COUNT * trusted
    half = residuals.shape[1] / 2

    def loss(logits: Array) -> tuple[float, Array]:
        logs = log_softmax(logits)
        weights = np.exp(logs)
        error = weights @ products @ weights
        pull = 2 * half * weights * (products @ weights) / error - counts
        return half * np.log(error) - counts @ logs, pull - weights * pull.sum()

    start = -0.5 * np.log(products.diagonal())
    weights = softmax(minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-11).x)
    weights[weights < _NEGLIGIBLE] = 0.0
    return weights / weights.sum()


def combined(held_out: list[HeldOut], weights: Array) -> HeldOut:
    """The average's own predictions, with the z that its mixture of bands gives."""
    means, z = np.array(held_out).transpose(1, 0, 2)
    below, above = weights @ ndtr(z), weights @ ndtr(-z)
    size = np.minimum(-ndtri(np.minimum(below, above)), np.abs(z).max(axis=0))
    return HeldOut(weights @ means, np.sign(below - above) * size)
