"""Tails for the levels that the runs do not reach.

The outermost few runs pass a threshold, with chance p, by e on average. The chance of passing it
by t is then the generalised Pareto tail

    p (1 + t / (a e)) ** -a

That is an exponential tail whose rate is uncertain, with a gamma distribution of mean 1 / e and
shape a. It falls as a power, so that no assumption makes a chance beyond the runs vanish.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .distribution import SCORES, masses
from .residuals import ON_LIMIT

TAIL_RUNS = 8  # they give e to about a third, and are few enough to lie in one mode
POWER = 5  # a; a few hundred runs cannot tell it, so it lies between t(3) and an exponential
_WIDEST = 0.05  # the greatest chance that counts as a tail, which leaves a 95% band as it is
_NORMAL_EXCESS = 0.4  # that of a normal tail, which counts as one more run in case the others tie


def _fit_upper_tail(residuals: Array, runs: Array, floor: Array, scores: Array) -> None:
    """In place. Where nearly all runs lie on the ``floor``, the tail starts as they end."""
    first, last = np.searchsorted(scores, -ndtri(np.minimum([TAIL_RUNS / runs, 1 / runs], _WIDEST)))
    # No tail starts before these columns, which are a third of all.
    outer = slice(first.min(), None)
    residuals = residuals[:, outer]
    above = ndtr(-scores[outer])
    last_on_floor = outer.start + np.count_nonzero(residuals <= -ON_LIMIT, axis=1) - 1
    start = np.clip(last_on_floor, first, last) - outer.start
    threshold = np.take_along_axis(residuals, start[:, None], axis=1)
    threshold = np.where(threshold <= -ON_LIMIT, floor[:, None], threshold)
    tail = (np.arange(len(above)) > start[:, None]) & (residuals < ON_LIMIT)
    excess = (np.maximum(residuals - threshold, 0.0) * tail) @ masses(scores)[outer] / above[start]
    seen = runs * above[start]
    excess = (seen * excess + _NORMAL_EXCESS) / (seen + 1)
    roots = above ** (1 / POWER)
    rise = POWER * excess[:, None] * (roots[start, None] / roots - 1)
    np.copyto(residuals, threshold + rise, where=tail)


def with_tails(
    residuals: Array, runs: Array, floor: Array, ceiling: Array, scores: Array = SCORES
) -> Array:
    """Each row holds quantiles at the scores, from that many runs.

    ``floor`` and ``ceiling`` are the limits, in deviations from each row's mean.
    """
    residuals = residuals.copy()
    _fit_upper_tail(residuals, runs, floor, scores)
    mirrored = -residuals[:, ::-1]
    _fit_upper_tail(mirrored, runs, -ceiling, scores)
    return -mirrored[:, ::-1]
