"""One Markov step over subsets of terms, and over the parameters of their prior."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeqrf

from .._base.types import Array
from .subsets import Subset
from .term_prior import TermPrior

_ODDS, _SIZES = slice(0, 3), slice(3, 5)
_SETTLING = 20  # sweeps before a chain starts


def elliptical_slice(
    log_likelihood: Callable[[Array], float],
    now: Array,
    mean: Array,
    std: Array,
    rng: np.random.Generator,
) -> Array:
    """Murray, Adams and MacKay's update under a normal prior. It has nothing to tune."""
    level, other = log_likelihood(now) - rng.exponential(), std * rng.standard_normal(len(now))
    angle = rng.uniform(0, 2 * np.pi)
    low, high = angle - 2 * np.pi, angle
    while high - low > 1e-9:
        tried = mean + (now - mean) * np.cos(angle) + other * np.sin(angle)
        if log_likelihood(tried) > level:
            return tried
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = rng.uniform(low, high)
    return now


def _update_sizes(
    basis: Array, y: Array, prior: TermPrior, included: Array, now: Array, rng: np.random.Generator
) -> Array:
    """The parameters of the coefficients' sizes, given the subset, with β integrated out."""
    # Only the triangle of a QR factorisation matters, and it is as small as the subset.
    triangle = np.linalg.qr(np.column_stack([basis[:, included], y]), mode="r")
    weights, m = prior.to_log_precision[included[1:], _SIZES], int(included.sum())
    stacked = np.vstack([triangle, np.zeros((m, m + 1))])
    shrunk = np.arange(1, m)

    def log_evidence(sizes: Array) -> float:
        log_root = 0.5 * weights @ sizes
        stacked[len(triangle) + shrunk, shrunk] = np.exp(log_root)
        pivots = np.abs(dgeqrf(stacked)[0].diagonal())
        return log_root.sum() - np.log(pivots[:m]).sum() - 0.5 * pivots[m] ** 2

    return elliptical_slice(log_evidence, now, prior.mean[_SIZES], prior.std[_SIZES], rng)


def _update_odds(prior: TermPrior, included: Array, now: Array, rng: np.random.Generator) -> Array:
    """The parameters of the odds of inclusion, given the subset."""
    signed = np.where(included[1:, None], -1.0, 1.0) * prior.to_log_odds[:, _ODDS]

    def log_probability(odds: Array) -> float:
        return -np.logaddexp(0.0, signed @ odds).sum()

    for _ in range(2):
        now = elliptical_slice(log_probability, now, prior.mean[_ODDS], prior.std[_ODDS], rng)
    return now


def update_terms(
    basis: Array,
    y: Array,
    prior: TermPrior,
    included: Array,
    parameters: Array,
    rng: np.random.Generator,
    held: bool = False,
) -> tuple[Subset, Array]:
    """A new subset and prior parameters, for ``basis`` and ``y`` whitened by the covariance.

    A subset that is ``held`` is the constant alone.
    """
    parameters = parameters.copy()
    if held:
        included = np.arange(len(included)) == 0
        parameters[_ODDS] = _update_odds(prior, included, parameters[_ODDS], rng)
        parameters[_SIZES] = rng.normal(prior.mean[_SIZES], prior.std[_SIZES])
        return Subset(basis, y, prior.scale(parameters), included), parameters
    parameters[_SIZES] = _update_sizes(basis, y, prior, included, parameters[_SIZES], rng)
    parameters[_ODDS] = _update_odds(prior, included, parameters[_ODDS], rng)
    subset = Subset(basis, y, prior.scale(parameters), included)
    log_odds = prior.log_odds(parameters)
    subset.gibbs_sweep(log_odds, rng)
    subset.gibbs_swap(log_odds, rng)
    return subset, parameters


def settled_start(
    basis: Array, y: Array, prior: TermPrior, included: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Indicators and prior parameters that suit the covariance, from a first subset.

    The odds go first, so that the first sweep does not throw that subset away.
    """
    parameters = prior.mean.copy()
    for _ in range(25):
        parameters[_ODDS] = _update_odds(prior, included, parameters[_ODDS], rng)
    for _ in range(_SETTLING):
        subset, parameters = update_terms(basis, y, prior, included, parameters, rng)
        included = subset.included
    return included, parameters
