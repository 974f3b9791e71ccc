"""Tails for the levels that the runs do not reach.

The r outermost runs pass a threshold, with chance p, by e on average. An exponential tail whose
rate is integrated out then gives the chance of passing it by t as

    p (1 + t / (r e)) ** -r

This is the generalised Pareto tail of shape 1 / r. It falls as a power, so that a chance beyond
the runs is not made vanishingly small by an assumption.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .distribution import SCORES, masses
from .residuals import ON_LIMIT

TAIL_RUNS = 5  # r; the least with which the tail has a fourth moment
_WIDEST = 0.1  # the greatest chance that counts as a tail
_NORMAL_EXCESS = 0.4  # that of a normal tail, which counts as one more run in case the others tie
_MASSES = masses(SCORES)
_ABOVE = ndtr(-SCORES)


def _column(chance: Array) -> Array:
    return np.searchsorted(SCORES, -ndtri(np.minimum(chance, _WIDEST)))


def _with_upper_tail(residuals: Array, runs: Array, floor: Array) -> Array:
    """Where nearly all runs lie on the lower limit, at ``floor``, the tail starts as they end."""
    last_on_floor = np.count_nonzero(residuals <= -ON_LIMIT, axis=1) - 1
    start = np.clip(last_on_floor, _column(TAIL_RUNS / runs), _column(1 / runs))
    threshold = np.take_along_axis(residuals, start[:, None], axis=1)
    threshold = np.where(threshold <= -ON_LIMIT, floor[:, None], threshold)
    tail = (np.arange(len(SCORES)) > start[:, None]) & (residuals < ON_LIMIT)
    excess = (np.maximum(residuals - threshold, 0.0) * tail) @ _MASSES / _ABOVE[start]
    seen = runs * _ABOVE[start]
    excess = (seen * excess + _NORMAL_EXCESS) / (seen + 1)
    roots = _ABOVE ** (1 / TAIL_RUNS)
    rise = TAIL_RUNS * excess[:, None] * (roots[start, None] / roots - 1)
    return np.where(tail, threshold + rise, residuals)


def with_tails(residuals: Array, runs: Array, floor: Array, ceiling: Array) -> Array:
    """Each row holds quantiles at the scores, from that many runs.

    ``floor`` and ``ceiling`` are the limits, in deviations from each row's mean.
    """
    upper = _with_upper_tail(residuals, runs, floor)
    return -_with_upper_tail(-upper[:, ::-1], runs, -ceiling)[:, ::-1]


def log_odds_error(chance: Array, runs: float) -> Array:
    """The rough deviation of the log odds of a chance that was learned from that many runs.

    It is binomial as far as the tail, and then grows with the error of the tail's scale.
    """
    rarer = np.clip(np.minimum(chance, 1 - chance), 1e-300, 0.5)
    seen = np.maximum(runs * rarer, min(TAIL_RUNS, _WIDEST * runs))
    beyond = TAIL_RUNS * (1 - (runs * rarer / seen) ** (1 / TAIL_RUNS))
    return np.sqrt((1 / (1 - rarer) + beyond**2) / seen)
