"""The verdict and what matters, in plain words."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .markup import Html, bold, table, tag

_GRADE = re.compile(r"(Good|Fair|Poor) fit\b.*?R2 is (-?\d+\.?\d*).*?covers (\d+%).*?\.(?: |$)")
_MEANING = {
    "Good": "The model follows the simulator well.",
    "Fair": "The model follows the simulator roughly. Go by its ranges, not by single numbers.",
    "Poor": "The model explains little. Do not decide on it without more runs of the simulator.",
}
_PLAINER = {
    "the runs' own noise": "the simulator's own randomness",
    r"\bsite(s?)\b": r"setting\1",
    "The band is too narrow: do not rely on it": "The ranges are too narrow: do not rely on them",
}
_SLIGHT = 0.01  # of the variation: an input with a smaller share hardly matters
_MOST_BARS = 12


def caution(text: Any) -> Html:
    return tag("p", text, class_="warning")


def verdict(name: str, facts: Sequence[tuple[str, str]]) -> Html:
    """From the facts of one output's summary. What has no plainer form is given as it stands."""
    text = dict(facts).get("Verdict", "")
    opening: list[Any] = []
    grade = ""
    if found := _GRADE.match(text):
        grade = found[1]
        explained = min(max(float(found[2]), 0.0), 0.99)
        opening = [
            bold(f"{grade}. "),
            f"{_MEANING[grade]} When settings were hidden from it as a test, it predicted "
            f"{explained:.0%} of the differences between them, and its 95% ranges held "
            f"{found[3]} of their averages. ",
        ]
        text = text[found.end() :]
    for technical, plain in _PLAINER.items():
        text = re.sub(technical, plain, text)
    warnings = (caution(fact) for topic, fact in facts if topic == "Warning")
    body = tag("p", bold(f"{name}: "), *opening, text)
    return tag("div", body, *warnings, class_=f"verdict {grade.lower()}")


def _share(value: float) -> str:
    return f"{min(max(value, 0.0), 1.0):.0%}"


def what_matters(name: str, indices: pd.DataFrame, notes: Sequence[str]) -> Html:
    """From a table of Sobol indices."""
    ranked = indices.sort_values("total", ascending=False, kind="stable")
    ranked = ranked[np.isfinite(ranked["total"])]
    if not (ranked["total"] > 0).any():
        return tag("div", tag("h3", name), tag("p", "No input changes it."), *map(caution, notes))
    leading = ranked.index[ranked["total_high"] >= ranked["total_low"].iloc[0]]
    if len(leading) == 1:
        words = [bold(leading[0]), " matters most. "]
    else:
        words = [bold(leading[0]), " seems to matter most, but the runs leave room for doubt. "]
    if slight := list(ranked.index[ranked["total_high"] < _SLIGHT]):
        words.append(f"Hardly any effect: {', '.join(map(str, slight))}. ")
    if len(ranked) > _MOST_BARS:
        words.append(f"The first {_MOST_BARS} of {len(ranked)} inputs are shown.")
    rows = [
        [
            label,
            tag("span", tag("i", style=f"width:{_share(row['total'])}"), class_="bar"),
            _share(row["total"]),
            " to ".join(dict.fromkeys(map(_share, row[["total_low", "total_high"]]))),
        ]
        for label, row in ranked.head(_MOST_BARS).iterrows()
    ]
    shares = table(["Input", "", "Share", "Likely range"], rows)
    return tag("div", tag("h3", name), tag("p", *words), shares, *map(caution, notes))
