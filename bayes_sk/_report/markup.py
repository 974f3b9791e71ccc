"""HTML in which the user's text stays text: whatever is not `Html` already is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real
from typing import Any

import numpy as np


class Html(str):
    """Markup that is known to be sound."""


def join(parts: Iterable[Any]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def tag(name: str, /, *children: Any, **attributes: Any) -> Html:
    """An element. In an attribute's name ``_`` stands for ``-``, and a last one is dropped."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    end = "" if name in ("input", "meta") else f"{join(children)}</{name}>"
    return Html(f"<{name}{listed}>{end}")


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> Html:
    head = tag("tr", *(tag("th", name, scope="col") for name in header))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scrolls")


def bold(text: Any) -> Html:
    return tag("strong", text)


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
