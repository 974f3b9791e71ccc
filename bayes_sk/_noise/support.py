"""The values that a run can take."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._base.types import Array

_LEAST_RUNS = 10  # fewer may be whole, or take two values, by chance
_PROOF = 5  # runs; where that many are expected, seeing none has a chance below 1%


@dataclass(frozen=True)
class Support:
    low: float = -np.inf
    high: float = np.inf
    step: float = 0.0  # between possible values, counted from `origin`; 0 is continuous
    origin: float = 0.0

    @property
    def is_two_valued(self) -> bool:
        return self.step == self.high - self.low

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
        own = limit
        if self.step:
            own = self.origin + self.step * (np.floor((limit - self.origin) / self.step) + 0.5)
        return np.where(limit < self.low, -np.inf, np.where(limit >= self.high, np.inf, own))


def find_support(y: Array, mean: Array, std: Array, low: float, high: float) -> Support:
    """The bounds, and what the runs add: two values, whole numbers, or a limit that they prove.

    ``mean`` and ``std`` are those fitted for each run.
    """
    least = float(y.min())
    most = float(y.max())
    if least == most or len(y) < _LEAST_RUNS:
        return Support(low, high)
    at_least = int(np.sum(y == least))
    at_most = int(np.sum(y == most))
    # One bound alone says that the other end is open, as it is for a rare count.
    if at_least + at_most == len(y) and np.isinf(low) == np.isinf(high):
        return Support(least, most, most - least, least)
    step = float(max(-least, most) < 2**50 and not (y % 1).any())

    def is_proved(tied: int, room: Array) -> bool:
        """Runs pile up at the extreme, and normal ones would often have passed it."""
        passing = ndtr(-(room + step / 2) / np.maximum(std, 1e-100))
        return bool(min(tied, passing.sum()) >= _PROOF)

    return Support(
        least if is_proved(at_least, mean - least) else low,
        most if is_proved(at_most, most - mean) else high,
        step,
    )
