"""Signs in the runs themselves that something went wrong."""

import re

import numpy as np

from .._base.types import Array

_CODE = re.compile(r"-?(9{3,}(\.9+)?|1e\+(09|[1-9]\d))")


def find_suspicions(y: Array) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What the runs themselves give away: remarks for the verdict, and warnings."""
    low, high = y.min(), y.max()
    if low == high:
        return (
            f"The output never varies: every run gave {low:g}. Check that it is the right one.",
        ), ()
    for value in (low, high):
        rest, count = y[y != value], int(np.count_nonzero(y == value))
        gap, span = np.abs(rest - value).min(), np.ptp(rest)
        coded = bool(_CODE.fullmatch(f"{value:.9g}")) or abs(value) >= 1e30
        apart = gap > span / 2 and (coded or (count > 1 and len(np.unique(rest)) > 5))
        only_negative = coded and count > 1 and value < 0 <= rest.min()
        # A common zero is far more often a result than a failure.
        most = 0.1 if value == 0 else 0.9
        if span > 0 and count < most * len(y) and (apart or only_negative):
            text = (
                f"The output is exactly {value:g} in {count} of {len(y)} runs, far from the rest. "
                "If that stands in for a failed run, drop those rows and fit again."
            )
            return ((), (text,)) if coded else ((text,), ())
    return (), ()
