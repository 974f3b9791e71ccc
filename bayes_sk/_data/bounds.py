"""The bounds of an output: those that the user gives, and those that its runs suggest."""

from numbers import Real
from typing import Any

import numpy as np

from .._base.types import Array

_IMPLIED = {"log": (0.0, np.inf), "softplus": (0.0, np.inf), "logit": (0.0, 1.0)}
_CROWDED = 0.01  # of the range; the three greatest of unbounded runs seldom lie so close together
_ROUNDING = 1e-12  # of the largest output; what a simulator's own arithmetic can add up to


def as_bounds(given: Any) -> tuple[float, float]:
    """``output_bounds`` as two floats, with an open end infinite."""
    pair = (None, None) if given is None else given
    if isinstance(pair, list | tuple | np.ndarray) and np.shape(pair) == (2,):
        low, high = (
            open_ if end is None else end
            for end, open_ in zip(pair, (-np.inf, np.inf), strict=True)
        )
        if isinstance(low, Real) and isinstance(high, Real) and float(low) < float(high):
            return float(low), float(high)
    raise ValueError(
        "output_bounds must be a pair (low, high) with low < high and None for an open end, such "
        f"as (0, None); got {given!r}."
    )


def as_pair(low: float, high: float) -> tuple[float | None, float | None]:
    return (low if low > -np.inf else None, high if high < np.inf else None)


def bounds_text(low: float, high: float) -> str:
    ends = [f"at least {low:g}"] * (low > -np.inf) + [f"at most {high:g}"] * (high < np.inf)
    return " and ".join(ends) or "none"


def resolve_link(link: str, given: Any) -> tuple[str, float, float]:
    """The link and its bounds. A link without bounds brings its usual ones."""
    low, high = as_bounds(given)
    ends = int(low > -np.inf) + int(high < np.inf)
    if link == "auto":
        return "softplus" if ends else "identity", low, high
    if not ends and link in _IMPLIED:
        return link, *_IMPLIED[link]
    if (link, ends) in (("log", 2), ("logit", 1)):
        wanted, other = ("one bound", "logit") if link == "log" else ("two bounds", "log")
        raise ValueError(
            f"link={link!r} needs {wanted}, but output_bounds is {given!r}. Use link={other!r} or "
            "'softplus'."
        )
    return link, low, high


def check_within(y: Array, low: float, high: float) -> None:
    """Allow for the rounding of a simulator's own arithmetic, and for nothing more."""
    slack = _ROUNDING * np.abs(y).max()
    if (outside := (y < low - slack) | (y > high + slack)).any():
        row, others = int(np.argmax(outside)), int(outside.sum()) - 1
        raise ValueError(
            f"y is {float(y[row])!r} in row {row} (counting from 0), outside the output's bounds "
            f"{as_pair(low, high)}{f', as are {others} more' * bool(others)}. Mend or drop those "
            "runs, or widen output_bounds."
        )


def onto_bounds(y: Array, low: float, high: float) -> Array:
    """With the runs that passed a bound, or missed it in their last digits, placed on it."""
    slack = 8 * np.finfo(float).eps * np.abs(y).max()
    return np.where(y <= low + slack, low, np.where(y >= high - slack, high, y))


def likely_bounds(y: Array) -> tuple[float, float]:
    """0 where the runs come close without crossing, and 1 or 100 where they crowd against it.

    A change of unit leaves 0 in place. Any other number may be neared by chance, so it needs proof.
    """
    for round_number in (0.0, 1.0, 100.0):
        y = np.where(np.abs(y - round_number) <= _ROUNDING * np.abs(y).max(), round_number, y)
    least = float(y.min())
    most = float(y.max())
    if least == most or len(y) < 10:
        return -np.inf, np.inf
    if most <= 0:
        return -np.inf, 0.0 if -most <= most - least else np.inf
    low = 0.0 if 0 <= least <= 2 * (most - least) else -np.inf
    crowding = np.count_nonzero(y > 1 - _CROWDED * (most - least))
    if least >= 0 and most <= 1 and (crowding > 2 or np.isin(y, (0, 1)).all()):
        return 0.0, 1.0
    if least >= 0 and most == 100 and np.count_nonzero(y == 100) > max(2, int(np.sum(y == 99))):
        return 0.0, 100.0
    return low, np.inf
