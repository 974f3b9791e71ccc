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
    """The p-quantile of each column's equal mixture of normals."""
    if p < 0.5:  # floats resolve a small chance of lying above, and not a large one
        return -quantile(-means, stds, 1 - p)
    each = means + ndtri(p) * stds
    if len(each) == 1:
        return each[0]
    stds = np.maximum(stds, 1e-100)

    def above(values: Array, columns: Array) -> Array:
        return ndtr((means[:, columns] - values) / stds[:, columns]).mean(axis=0)

    return crossing(above, 1 - p, each.min(axis=0), each.max(axis=0))


def crossing(
    above: Callable[[Array, Array], Array], chance: float, low: Array, high: Array
) -> Array:
    """The least value in each bracket that is passed with at most ``chance``.

    ``above`` takes values and their rows. As a normal score it is nearly straight, so the Illinois
    form of false position takes few steps. It may jump at either end, where there is a bound.
    SciPy's ``find_root`` takes four to eight times as long, unless the mixture has many draws.
    """

    def excess(values: Array, rows: Array) -> Array:
        return np.clip(ndtri(above(values, rows)), -9.0, 9.0) - ndtri(chance)

    rows = np.arange(len(low))
    inner = np.maximum(high - 1e-13 * (high - low) - np.spacing(np.abs(high)), low)
    at_low = excess(low, rows)
    at_high = excess(inner, rows)
    result = np.where(at_low <= 0, low, high)
    rows = np.flatnonzero((at_low > 0) & (at_high < 0))
    older, at_older, newer, at_newer = (ends[rows] for ends in (low, at_low, inner, at_high))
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
            state[going] for state in (rows, older, at_older, guess, at_guess)
        )
    return result
