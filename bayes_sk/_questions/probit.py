"""Bayesian probit regression with an offset, by Laplace's approximation.

    passed_i ~ Binomial(runs_i, Φ(offset_i + features_i · w)),    w ~ N(0, τ² I)

The result averages over the given values of τ, each weighted by its prior times its evidence.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import log_ndtr, softmax

from .._base.types import Array

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Counts(NamedTuple):
    """A row a site."""

    features: Array
    offset: Array
    passed: Array
    runs: Array


def _log_likelihood(counts: Counts, w: Array) -> tuple[float, Array, Array]:
    """Its value, and at each site its slope and minus its curvature in the score."""
    score = counts.offset + counts.features @ w
    value = 0.0
    slope, curvature = np.zeros((2, len(score)))
    for sign, number in ((1, counts.passed), (-1, counts.runs - counts.passed)):
        log_chance = log_ndtr(sign * score)
        hazard = np.exp(-0.5 * score**2 - _LOG_ROOT_2PI - log_chance)
        value += number @ log_chance
        slope += sign * number * hazard
        curvature += number * hazard * (hazard + sign * score)
    return value, slope, curvature


def laplace(counts: Counts, tau: float, w: Array) -> tuple[Array, Array, float]:
    """The mode, the covariance and the log evidence, by Newton's steps from ``w``."""
    features, identity = counts.features, np.eye(len(w))
    for _ in range(50):
        value, slope, curvature = _log_likelihood(counts, w)
        factor = cho_factor((features.T * curvature) @ features + identity / tau**2)
        gradient = features.T @ slope - w / tau**2
        step = cho_solve(factor, gradient)
        decrement = step @ gradient
        if decrement < 1e-10:
            break
        # No score moves by more than 1, within which the likelihood is close to quadratic.
        w = w + step / max(np.abs(features @ step).max(), 1.0)
    evidence = value - 0.5 * w @ w / tau**2 - np.log(tau * factor[0].diagonal()).sum()
    return w, cho_solve(factor, identity), float(evidence)


def posterior(counts: Counts, taus: Array, log_prior: Array) -> tuple[Array, Array]:
    """The mean and the covariance of w."""
    w = np.zeros(counts.features.shape[1])
    fits = []
    for tau in taus:
        fits.append(laplace(counts, tau, w))
        w = fits[-1][0]
    modes, covariances, evidences = map(np.array, zip(*fits, strict=True))
    shares = softmax(evidences + log_prior)
    mean = shares @ modes
    between = ((modes - mean).T * shares) @ (modes - mean)
    return mean, np.tensordot(shares, covariances, 1) + between
