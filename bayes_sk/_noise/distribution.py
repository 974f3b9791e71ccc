"""The distribution of one run at several points, as a rising function of a normal score.

    run = settle(h(Z + shift)),    Z ~ N(0, 1)

h is linear between the scores of a grid, and goes on straight beyond them. A flat stretch of h is
a mass at one value, and a steep one is the gap between two modes. The shift moves chance between
the values without moving them: it is a change of location if h is straight, of scale if h is
exponential, and a probit if h is a step.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .support import Support

SCORES = np.linspace(-6.0, 6.0, 121)  # they reach a chance of 1e-9
_SHIFTS = np.linspace(-4.0, 4.0, 81)  # they leave 98% of the chance on the grid
_FARTHEST = 8.5  # the score of the last level that floats can tell from 1
_LEAST_DENSITY = 1e-300


@dataclass(frozen=True, eq=False)
class RunDistribution:
    """Arguments and results have a row for each point, and any number of columns."""

    values: Array  # h, with a row a point and a column a score
    shift: Array
    support: Support
    scores: Array

    def quantiles(self, levels: Array) -> Array:
        scores = np.clip(ndtri(levels), -_FARTHEST, _FARTHEST) + self.shift[:, None]
        right = np.clip(np.searchsorted(self.scores, scores), 1, len(self.scores) - 1)
        along = (scores - self.scores[right - 1]) / (self.scores[right] - self.scores[right - 1])
        before, after = _around(self.values, right)
        return self.support.settle(before + along * (after - before))

    def above(self, limits: Array) -> Array:
        return ndtr(-self._score(self.support.threshold(limits)))

    def log_density(self, y: Array, width: Array) -> Array:
        """Averaged over ``y ± width``, since h is rough. On a limit or a step it is a mass."""
        support = self.support
        reach = np.maximum(width[:, None], max(support.step / 2, 1e-100))
        start = np.maximum(y - reach, support.low + support.step / 2)
        end = np.minimum(y + reach, _before(support.high - support.step / 2))
        size = np.maximum(end - start, 1e-100) / (support.step or 1.0)
        on_low = y == support.low
        on_high = y == support.high
        first = np.where(on_high, _before(support.high - support.step / 2), start)
        last = np.where(on_low, support.low + support.step / 2, end)
        lower = np.where(on_low, -np.inf, self._score(first))
        upper = np.where(on_high, np.inf, self._score(last))
        # Each tail is taken from its own side, where floats resolve it.
        chance = np.where(lower > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower))
        density = np.where(on_low | on_high, chance, chance / size)
        possible = (y >= support.low) & (y <= support.high)
        return np.log(np.maximum(density * possible, _LEAST_DENSITY))

    def _score(self, unsettled: Array) -> Array:
        """The greatest Z at which h does not pass those values."""
        unsettled = np.broadcast_to(unsettled, (len(self.values), unsettled.shape[-1]))
        passed = _count_up_to(self.values, unsettled)
        right = np.clip(passed, 1, len(self.scores) - 1)
        before, after = _around(self.values, right)
        with np.errstate(all="ignore"):
            along = (unsettled - before) / (after - before)
        along = np.where(after > before, along, (passed - 0.5) * np.inf)
        gap = self.scores[right] - self.scores[right - 1]
        return self.scores[right - 1] + along * gap - self.shift[:, None]


def _before(value: float) -> float:
    return float(np.nextafter(value, -np.inf))


def _around(rows: Array, right: Array) -> tuple[Array, Array]:
    row = np.arange(len(rows))[:, None]
    return rows[row, right - 1], rows[row, right]


def _count_up_to(rows: Array, values: Array) -> Array:
    """How many entries of its own rising row each value reaches."""
    if values.shape[1] == 1:
        return np.count_nonzero(rows <= values, axis=1, keepdims=True)
    count = np.zeros(values.shape, dtype=int)
    row = np.arange(len(rows))[:, None]
    for power in reversed(range(rows.shape[1].bit_length())):
        tried = np.minimum(count + 2**power, rows.shape[1])
        count = np.where(rows[row, tried - 1] <= values, tried, count)
    return count


def _settled_means(values: Array, support: Support) -> Array:
    """Over each stretch between two scores."""
    middle = (values[:, 1:] + values[:, :-1]) / 2
    if not support.step:
        return middle
    # What rounding adds to t has the integral −(t − round t)² / 2.
    integral = (values - np.rint(values)) ** 2 / -2
    length = np.diff(values, axis=1)
    added = np.diff(integral, axis=1) / np.maximum(length, 1e-6)
    return np.where(length > 1e-6, middle + added, support.settle(middle))


@cache
def _chances(reach: float, size: int) -> Array:
    """Of each stretch between two even scores, with a column for each shift."""
    inner = np.linspace(-reach, reach, size)[1:-1]
    return np.diff(ndtr(np.r_[-np.inf, inner, np.inf][:, None] - _SHIFTS), axis=0)


def with_mean(
    values: Array, mean: Array, support: Support, scores: Array = SCORES
) -> RunDistribution:
    """Shifted, as far as the grid allows, to give a run that mean."""
    excess = (_settled_means(values, support) - mean[:, None]) @ _chances(scores[-1], len(scores))
    right = np.clip(np.count_nonzero(excess < 0, axis=1, keepdims=True), 1, len(_SHIFTS) - 1)
    before, after = _around(excess, right)
    along = np.clip(-before / np.maximum(after - before, 1e-100), 0.0, 1.0)
    shift = _SHIFTS[right - 1] + along * (_SHIFTS[1] - _SHIFTS[0])
    return RunDistribution(values, shift[:, 0], support, scores)


def two_valued(mean: Array, support: Support) -> RunDistribution:
    chance = np.clip((mean - support.low) / support.step, 1e-12, 1 - 1e-12)
    values = np.tile([support.low, support.high], (len(mean), 1))
    return RunDistribution(values, ndtri(chance), support, np.array([-1.0, 1.0]))


def masses(scores: Array) -> Array:
    """The chance that Z is nearest to each score."""
    return np.diff(ndtr(np.r_[-np.inf, (scores[1:] + scores[:-1]) / 2, np.inf]))
