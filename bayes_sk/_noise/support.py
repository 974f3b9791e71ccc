"""The values that a run can take."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._base.types import Array

_LEAST_RUNS = 10  # fewer may be whole, or take two values, by chance
PROOF = 5  # runs; where that many are expected, seeing none has a chance below 1%


@dataclass(frozen=True)
class Support:
    low: float = -np.inf
    high: float = np.inf
    step: float = 0.0  # between possible values, counted from `origin`; 0 is continuous
    origin: float = 0.0

    @property
    def is_two_valued(self) -> bool:
        return self.step == self.high - self.low > 0

    @property
    def edges(self) -> tuple[float, float]:
        """The range of the values that settle within the limits by rounding alone."""
        return self.low - self.step / 2, self.high + self.step / 2

    def settle(self, values: Array) -> Array:
        """The nearest possible values."""
        if self.step:
            values = self.origin + self.step * np.floor((values - self.origin) / self.step + 0.5)
        return np.clip(values, self.low, self.high)

    def threshold(self, limit: Array) -> Array:
        """The value that an unsettled one must exceed to settle above ``limit``."""
        unsettled = limit
        if self.step:
            steps = np.floor((limit - self.origin) / self.step)
            unsettled = self.origin + self.step * (steps + 0.5)
        return np.where(limit < self.low, -np.inf, np.where(limit >= self.high, np.inf, unsettled))


def two_values(y: Array, worth: Array, low: float, high: float) -> Support | None:
    """If the runs take no others. One bound alone leaves the other end open, as a count's is.

    ``worth`` is what each run counts for. Exact repeats show no more than one of them does.
    """
    least = float(y.min())
    most = float(y.max())
    seen = len(y) if (least, most) == (0, 1) else worth.sum()  # no setting gives those by accident
    if least == most or round(seen) < _LEAST_RUNS or np.isinf(low) != np.isinf(high):
        return None
    return None if ((y > least) & (y < most)).any() else Support(least, most, most - least, least)


def find_support(
    y: Array, worth: Array, mean: Array, std: Array, low: float, high: float
) -> Support:
    """The bounds, and what the runs add: whole numbers, or a limit that they prove.

    ``worth`` is as for :func:`two_values`. ``mean`` and ``std`` are those fitted for each run.
    """
    least = float(y.min())
    most = float(y.max())
    if least == most or round(worth.sum()) < _LEAST_RUNS:
        return Support(low, high)
    step = float(max(-least, most) < 2**50 and not (y % 1).any())

    def is_proved(extreme: float, room: Array) -> bool:
        """Runs pile up at the extreme, and normal ones would often have passed it."""
        passing = ndtr(-(room + step / 2) / np.maximum(std, 1e-100))
        return bool(min(round(worth @ (y == extreme)), passing.sum()) >= PROOF)

    return Support(
        least if is_proved(least, mean - least) else low,
        most if is_proved(most, most - mean) else high,
        step,
    )
