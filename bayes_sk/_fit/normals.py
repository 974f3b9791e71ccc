"""Arithmetic on normal distributions and their mixtures."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array


def square_root(cov: Array) -> Array:
    """S with SS' = ``cov``, which may be singular."""
    try:
        return np.linalg.cholesky(cov + 1e-12 * np.diag(cov.diagonal()))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(cov)
        return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def quantile(means: Array, stds: Array, p: float) -> Array:
    """The p-quantile of each column's equal mixture of normals, by bracketed Newton steps."""
    if p > 0.5:  # the lower tail is the one that floats resolve
        return -quantile(-means, stds, 1 - p)
    own = means + ndtri(p) * stds
    if len(own) == 1:
        return own[0]
    low, high, guess = own.min(axis=0), own.max(axis=0), own.mean(axis=0)
    stds = np.maximum(stds, 1e-100)
    todo = np.flatnonzero(high > low)
    for _ in range(100):
        z = (guess[todo] - means[:, todo]) / stds[:, todo]
        excess = ndtr(z).mean(axis=0) - p
        unsettled = (np.abs(excess) > 1e-11 * p) & (high - low > 4e-16 * np.abs(guess))[todo]
        todo, z, excess = todo[unsettled], z[:, unsettled], excess[unsettled]
        if not len(todo):
            break
        density = (np.exp(-0.5 * z**2) / stds[:, todo]).mean(axis=0) / np.sqrt(2 * np.pi)
        low[todo] = np.where(excess < 0, guess[todo], low[todo])
        high[todo] = np.where(excess > 0, guess[todo], high[todo])
        step = guess[todo] - excess / np.maximum(density, 1e-100)
        inside = (step > low[todo]) & (step < high[todo])
        guess[todo] = np.where(inside, step, (low[todo] + high[todo]) / 2)
    return guess


def crossing(
    above: Callable[[Array, Array], Array], chance: float, low: Array, high: Array
) -> Array:
    """The least value in each bracket that is passed with at most ``chance``.

    ``above`` takes values and their rows. As a normal score it is nearly straight, so the Illinois
    form of false position takes few steps. It may jump at either end, where there is a bound.
    """

    def excess(values: Array, rows: Array) -> Array:
        return np.clip(ndtri(above(values, rows)), -9.0, 9.0) - ndtri(chance)

    rows = np.arange(len(low))
    inner = np.maximum(high - 1e-13 * (high - low) - np.spacing(np.abs(high)), low)
    at_low = excess(low, rows)
    at_high = excess(inner, rows)
    result = np.where(at_low <= 0, low, high)
    rows = np.flatnonzero((at_low > 0) & (at_high < 0))
    older, at_older, newer, at_newer = (own[rows] for own in (low, at_low, inner, at_high))
    for _ in range(100):
        if not len(rows):
            break
        guess = newer - at_newer * (newer - older) / (at_newer - at_older)
        at_guess = excess(guess, rows)
        result[rows] = guess
        crossed = at_guess * at_newer < 0
        older = np.where(crossed, newer, older)
        at_older = np.where(crossed, at_newer, at_older / 2)
        going = (np.abs(at_guess) > 1e-11) & (np.abs(guess - older) > 4e-16 * np.abs(guess))
        rows, older, at_older, newer, at_newer = (
            own[going] for own in (rows, older, at_older, guess, at_guess)
        )
    return result
