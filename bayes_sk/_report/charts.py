"""The report's charts, as SVG from matplotlib. Names are left to the HTML around them."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .._base.types import Array
from .controls import Control
from .markup import Html

DARK = "#08306b"
MID = "#6baed6"
LIGHT = "#d4e6f4"
ACCENT = "#d55e00"
SMALL = (3.3, 2.2)  # inches
WIDE = (7.0, 2.9)
_MARGINS = (0.66, 0.26, 0.2, 0.16)  # inches: left, bottom, right, top
_MOST_TICKS = 12
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes_sk",
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
}


def styled() -> Any:
    """The report looks the same whatever style the caller has set."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return matplotlib.rc_context(defaults | _STYLE)


def axes(size: tuple[float, float]) -> Axes:
    left, bottom, right, top = _MARGINS
    width, height = size
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    ax = Figure(size).add_axes(box)
    ax.locator_params(nbins=4 if size == SMALL else 6)
    return ax


def svg(ax: Axes, within: str = "") -> Html:
    """The figure as an element of a page, with `within` drawn over it."""
    text = io.StringIO()
    figure: Any = ax.figure
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # The browser has fonts.
        figure.savefig(text, format="svg", transparent=True)
    drawing = text.getvalue()
    body = drawing[drawing.index("</defs>") + len("</defs>") : drawing.rindex("</svg>")]
    body = re.sub(r'<g id="\w+"', "<g", re.sub(r"\n *", " ", body))
    width, height = 72 * figure.get_size_inches()
    return Html(f'<svg viewBox="0 0 {width:g} {height:g}" role="img">{body}{within}</svg>')


def along_levels(ax: Axes, levels: Sequence[str]) -> None:
    step = -(-len(levels) // _MOST_TICKS)
    room = max(2, 34 * step // len(levels))  # letters, of which a small chart has room for 34
    labels = [text if len(text) <= room else f"{text[: room - 1]}…" for text in levels]
    ax.set_xticks(range(0, len(labels), step), labels[::step], fontsize="small")
    ax.set_xlim(-0.5, len(labels) - 0.5)


def logarithmic(ax: Axes, low: float, high: float) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def along_input(ax: Axes, control: Control) -> None:
    if control.levels is not None:
        along_levels(ax, control.levels)
        return
    ax.set_xlim(control.low, control.high)
    if control.log:
        logarithmic(ax, control.low, control.high)
    elif control.values is not None:
        ax.locator_params("x", integer=True)


def along_time(ax: Axes, times: pd.Index) -> Array:
    """Lay the times along the axis, and return where each one lies."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        places = dates.date2num(times.tz_localize(None).to_numpy())
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    elif times.dtype.kind in "iuf":
        places = times.to_numpy(float)
    else:
        places = np.arange(len(times), dtype=float)
        if isinstance(times, pd.TimedeltaIndex):
            places = times.total_seconds().to_numpy()
        shown = np.unique(np.linspace(0, len(times) - 1, 5).round().astype(int))
        ax.set_xticks(places[shown], list(times.astype(str)[shown]), fontsize="small")
    ax.set_xlim(places[0], places[-1] if len(places) > 1 else places[0] + 1)
    return places


def live(ax: Axes, limits: Sequence[float]) -> Html:
    """Axes with empty shapes that the page's script fills, in units from 0 to 1 each way."""
    ax.set_ylim(*limits)
    ax.grid(axis="y", color="#e8e8e8")
    figure: Any = ax.figure
    width, height = 72 * figure.get_size_inches()
    box = ax.get_position()
    shapes = "".join(f'<path class="{name}"/>' for name in ("run", "band", "mean", "here"))
    return svg(
        ax,
        f'<svg class="live" x="{box.x0 * width:g}" y="{(1 - box.y1) * height:g}" '
        f'width="{box.width * width:g}" height="{box.height * height:g}" viewBox="0 0 1 1" '
        f'preserveAspectRatio="none">{shapes}</svg>',
    )
