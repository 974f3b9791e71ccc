"""Errors of predictions and of intervals against a known truth."""

import numpy as np
from numpy.typing import ArrayLike

from ._sites import as_vector


def ermse(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Empirical root mean squared error.

    Parameters
    ----------
    truth, predicted : array-like of shape (n,)
        The true and the predicted mean at the validation points.

    Returns
    -------
    float
    """
    true, guess = _aligned(truth=truth, predicted=predicted)
    return float(np.sqrt(np.mean((guess - true) ** 2)))


def nmae(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Normalised maximum absolute error, ``max|predicted - truth| / (n * std(truth))``.

    This is the definition of García-Merino, Calvo-Jurado and García-Macías. It divides by n, so
    compare values only on the same validation points.

    Parameters
    ----------
    truth, predicted : array-like of shape (n,)
        The true and the predicted mean at the validation points.

    Returns
    -------
    float
    """
    true, guess = _aligned(truth=truth, predicted=predicted)
    if np.ptp(true) == 0:
        raise ValueError("truth is constant, so there is no spread to divide by. Use ermse.")
    return float(np.abs(guess - true).max() / (true.size * true.std()))


def coverage(truth: ArrayLike, low: ArrayLike, high: ArrayLike) -> float:
    """The fraction of points whose truth lies in its interval, ends included.

    Parameters
    ----------
    truth, low, high : array-like of shape (n,)
        The true values and the ends of their intervals.

    Returns
    -------
    float
    """
    true, lower, upper = _intervals(truth, low, high)
    return float(np.mean((lower <= true) & (true <= upper)))


def interval_score(truth: ArrayLike, low: ArrayLike, high: ArrayLike, level: float = 0.95) -> float:
    """The mean interval score: width, plus 2 / (1 - level) times the distance of a miss.

    Lower is better. The true central interval has the least expected score, so unlike coverage
    it cannot be improved by widening the band without limit.

    Parameters
    ----------
    truth, low, high : array-like of shape (n,)
        The true values and the ends of their central intervals.
    level : float, default=0.95
        The probability that the intervals claim.

    Returns
    -------
    float
    """
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    true, lower, upper = _intervals(truth, low, high)
    miss = np.maximum(lower - true, 0) + np.maximum(true - upper, 0)
    return float(np.mean(upper - lower + 2 / (1 - level) * miss))


def _aligned(**arrays: ArrayLike) -> list[np.ndarray]:
    vectors = {name: as_vector(name, values) for name, values in arrays.items()}
    lengths = {name: vector.size for name, vector in vectors.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The lengths differ: {lengths}. Evaluate them at the same points.")
    return list(vectors.values())


def _intervals(truth: ArrayLike, low: ArrayLike, high: ArrayLike) -> list[np.ndarray]:
    true, lower, upper = _aligned(truth=truth, low=low, high=high)
    if (lower > upper).any():
        raise ValueError(
            f"low exceeds high at {(lower > upper).sum()} of {true.size} points. "
            "The order of the arguments is truth, low, high."
        )
    return [true, lower, upper]
