"""The report's charts: axes with their ticks, and shapes in units from 0 to 1 each way.

The templates write these as SVG, and the page's script draws its lines in the same way. Matplotlib
only chooses the ticks: its own SVG depends on settings that belong to the whole process.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.ticker import LogLocator, MaxNLocator

from .._base.text import within
from .._base.types import Array
from .._data.times import plain_times

_MOST_LEVELS = 12
_LETTERS = 34  # for which a small chart has room


@dataclass(frozen=True, eq=False)
class Axis:
    low: float
    high: float
    labels: dict[float, str] = field(default_factory=dict)  # by value
    log: bool = False

    def share(self, values: Any) -> Array:
        """How far along the axis the values lie."""
        scale: Any = np.log if self.log else np.asarray
        return (scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low) or 1.0)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        shares = self.share(list(self.labels)).round(4).tolist()
        return [
            tick for tick in zip(shares, self.labels.values(), strict=True) if 0 <= tick[0] <= 1
        ]


def along_numbers(low: float, high: float, log: bool = False, whole: bool = False) -> Axis:
    if log and high >= 5 * low:
        subs = (1, 2, 5) if high < 100 * low else (1,)
        ticks = LogLocator(subs=subs, numticks=6).tick_values(low, high)
    else:
        ticks = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=whole).tick_values(low, high)
        near_zero = np.abs(ticks) < 1e-9 * (high - low)  # where rounding has missed it
        ticks = np.where(near_zero, 0.0, ticks).tolist()
    return Axis(low, high, {tick: within(tick, high - low) for tick in ticks}, log)


def around(values: Any) -> Axis:
    """An axis that holds the values, with a margin."""
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.05 * (high - low or abs(high) or 1.0)
    return along_numbers(low - margin, high + margin)


def along_levels(levels: Sequence[str]) -> Axis:
    step = -(-len(levels) // _MOST_LEVELS)
    room = max(2, _LETTERS * step // len(levels))
    labels = [text if len(text) <= room else f"{text[: room - 1]}…" for text in levels]
    return Axis(-0.5, len(levels) - 0.5, dict(list(enumerate(labels))[::step]))


def along_time(times: pd.Index) -> tuple[Axis, Array]:
    """The axis, and where each time lies on it."""
    plain = plain_times(times)
    if plain.dtype.kind in "iuf":
        axis = along_numbers(plain[0], plain[-1], whole=plain.dtype.kind != "f")
        return axis, plain.to_numpy(float)
    if isinstance(plain, pd.DatetimeIndex) and len(plain) > 1:
        places = dates.date2num(plain.to_numpy())
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)
        ticks = locator.tick_values(*dates.num2date(places[[0, -1]], UTC))
        labels = dates.ConciseDateFormatter(locator, UTC, usetex=False).format_ticks(ticks)
        return Axis(places[0], places[-1], dict(zip(ticks, labels, strict=True))), places
    places = (plain - plain[0]).total_seconds().to_numpy()
    shown = np.linspace(0, len(times) - 1, 5).round().astype(int)
    written = dict(zip(places[shown], times.astype(str)[shown], strict=True))
    return Axis(places[0], places[-1], written), places


@dataclass(frozen=True, eq=False)
class Chart:
    x: Axis
    y: Axis
    paths: list[tuple[str, str]] = field(default_factory=list)  # a class in page.css, and a path
    dots: list[tuple[str, float, float]] = field(default_factory=list)

    def _points(self, x: Any, y: Any) -> list[list[float]]:
        points = np.column_stack([self.x.share(x), 1 - self.y.share(y)])
        return points[np.isfinite(points).all(axis=1)].round(4).tolist()

    def line(self, style: str, x: Any, y: Any) -> None:
        self.paths.append((style, "M" + "L".join(f"{a},{b}" for a, b in self._points(x, y))))

    def rule(self, style: str, x: float = np.inf, y: float = np.inf) -> None:
        """Lines across the whole chart, at those of the two values that it shows."""
        if self.x.low <= x <= self.x.high:
            self.line(style, [x, x], [self.y.low, self.y.high])
        if self.y.low <= y <= self.y.high:
            self.line(style, [self.x.low, self.x.high], [y, y])

    def stairs(self, style: str, edges: Array, heights: Array) -> None:
        self.line(style, edges.repeat(2), np.pad(heights.repeat(2), 1))

    def mark(self, style: str, x: Any, y: Any) -> None:
        self.dots.extend(
            (style, a, b) for a, b in self._points(x, y) if 0 <= a <= 1 and 0 <= b <= 1
        )
