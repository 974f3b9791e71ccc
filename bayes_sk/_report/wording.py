"""Numbers, chances and limits, in plain words."""

from numbers import Real
from typing import Any

import numpy as np

from .._questions.risk import Risk


def number(value: Any, span: float = 0.0) -> str:
    """Three digits, or more where the value lies far from zero compared with `span`."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return str(value)
    value = float(value)
    if np.isnan(value):
        return "–"
    size = min(abs(value), span or np.inf)
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.4g}"
    decimals = int(np.clip(2 - np.floor(np.log10(size)), 0, 12))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def about(value: float, low: float, high: float) -> str:
    """With the digits that its range calls for, and no more than six where it has next to none."""
    return number(value, max(10 * (high - low), 1e-3 * abs(value)) if high > low else 0.0)


def between(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys([about(low, low, high), about(high, low, high)]))


def percent(share: float, least: float = 1e-3) -> str:
    """An estimate is never shown as certain."""
    if share > 0.99:
        return "over 99%"
    return f"{'under ' * bool(share < least)}{_two_digits(100 * max(share, least))}%"


def _two_digits(value: float) -> str:
    return number(float(f"{value:.2g}"))


def chances_between(low: float, high: float, least: float = 1e-3) -> str:
    if low < least <= high <= 0.99:
        return f"up to {percent(high, least)}"
    return " to ".join(dict.fromkeys([percent(low, least), percent(high, least)]))


def chance_in_words(chance: float, low: float, high: float) -> tuple[str, str, str]:
    """As a percentage, as odds if it is small, and its range. A rare event gets finer digits."""
    least = 1e-7 if high < 0.01 else 1e-3
    odds = f"about 1 run in {_two_digits(round(1 / chance))}" if least <= chance < 0.3 else ""
    return percent(chance, least), odds, chances_between(low, high, least)


def share(value: float) -> str:
    return f"{min(max(value, 0.0), 1.0):.0%}"


def event_in_words(name: str, risk: Risk) -> str:
    sides = (("below", risk.below), ("above", risk.above))
    return f"{name} is " + " or ".join(f"{side} {end:g}" for side, end in sides if end is not None)


def limit_in_words(name: str, limit: Any) -> str:
    if isinstance(limit, Risk):
        return f"{event_in_words(name, limit)} in at most {100 * (limit.at_most or 0):g}% of runs"
    ends = zip(("at least", "at most"), limit, strict=True)
    kept = (f"{side} {end:g}" for side, end in ends if end is not None and np.isfinite(end))
    return f"average {name} is {' and '.join(kept)}"
