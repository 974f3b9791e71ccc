"""Numbers, limits and the verdict, in plain words."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._questions.risk import Risk

_GRADE = re.compile(r"(Good|Fair|Poor) fit\b.*?R2 is (-?\d+\.?\d*).*?covers (\d+%).*?\.(?: |$)")
_PLAINER = {
    "the runs' own noise": "the simulator's own randomness",
    r"\bsite(s?)\b": r"setting\1",
    "The band is too narrow: do not rely on it": "The ranges are too narrow: do not rely on them",
}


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


def between(low: float, high: float) -> str:
    span = 10 * (high - low) if high > low else 0.0
    return f"{number(low, span)} to {number(high, span)}"


def percent(share: float) -> str:
    """An estimate is never shown as certain."""
    if share > 0.99:
        return "over 99%"
    return "under 0.1%" if share < 0.001 else f"{100 * share:.2g}%"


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


class Verdict(NamedTuple):
    remarks: str
    warnings: list[str]
    grade: str = ""
    explained: float = 0.0
    covered: str = ""


def verdict(facts: Sequence[tuple[str, str]]) -> Verdict:
    """From the facts of one output's summary. What has no plainer form is given as it stands."""
    text = dict(facts).get("Verdict", "")
    graded = _GRADE.match(text)
    remarks = text[graded.end() :] if graded else text
    for technical, plain in _PLAINER.items():
        remarks = re.sub(technical, plain, remarks)
    warnings = [fact for topic, fact in facts if topic == "Warning"]
    if graded is None:
        return Verdict(remarks, warnings)
    return Verdict(remarks, warnings, graded[1], min(float(graded[2]), 0.99), graded[3])
