"""Limits as a user writes them, checked, and turned into bounds on a measure."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._fit.response import Number
from .averaged_risk import risk_margin
from .measures import Measure
from .objective import Limit
from .onset import provable
from .risk import Risk, event_text

Given = Risk | tuple[float | None, float | None]


def checked_limits(subject_to: Any) -> dict[str, Given]:
    """By output, a `Risk` or a pair of floats with None for an open end."""
    if not isinstance(subject_to, Mapping | None):
        raise ValueError(
            "subject_to must be a dict by output of (low, high) or Risk, such as "
            f"{{'wait': (None, 0.5)}}; got {subject_to!r}."
        )
    return {str(name): _checked(str(name), given) for name, given in (subject_to or {}).items()}


def _checked(name: str, given: Any) -> Given:
    if isinstance(given, Risk):
        if given.at_most is None:
            raise ValueError(
                f"subject_to[{name!r}] is {given!r}, which allows any chance. Say how much, as in "
                "at_most=0.1."
            )
        return given
    try:
        low, high = [] if isinstance(given, str) else given
        low = float(-np.inf if low is None else low)
        high = float(np.inf if high is None else high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (low < high and np.isfinite([low, high]).any()):
        raise ValueError(
            f"subject_to[{name!r}] must be a pair (low, high) with low < high, and None for at "
            f"most one open end, or a Risk; got {given!r}."
        )
    return (low if low > -np.inf else None, high if high < np.inf else None)


def limit_on(name: str, response: Number, given: Given, probability: float) -> Limit:
    if isinstance(given, Risk):
        assert given.at_most is not None
        margin = risk_margin(response, given, given.at_most)
        text = f"{event_text(name, given)} <= {given.at_most:g}"
        return Limit(name, margin, -np.inf, 0.0, given, text)
    low, high = given
    if low is None or high is None:
        text = f"mean {name} <= {high:g}" if low is None else f"mean {name} >= {low:g}"
    else:
        text = f"{low:g} <= mean {name} <= {high:g}"
    least = -np.inf if low is None else provable(response, low, -1.0, probability)
    most = np.inf if high is None else provable(response, high, 1.0, probability)
    if (low is not None and least != low) or (high is not None and most != high):
        text += ", as nearly as the runs can show"
    return Limit(name, Measure(response), least, most, given, text)
