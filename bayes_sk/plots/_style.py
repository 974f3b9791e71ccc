"""What the figures share. Series differ in lightness and line style, never in hue alone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from .._base.types import Array

DARK, MID, LIGHT, ACCENT = "#08306b", "#6baed6", "#d4e6f4", "#d55e00"
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name is never typeset


def axes(ax: Axes | None, height: float = 4.4) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.0, height), layout="constrained")[1]


def label(ax: Axes, x: str, y: str = "", title: str = "") -> Axes:
    ax.set_xlabel(x, **TEXT)
    ax.set_ylabel(y, **TEXT)
    ax.set_title(title, fontsize="medium", **TEXT)
    return ax


def once(name: str, number: int) -> str:
    """The label for one of several like marks, of which the legend lists only the first."""
    return name if number == 0 else f"_{name}"


def _as_text(made: Legend) -> Legend:
    for text in made.get_texts():
        text.update(TEXT)
    return made


def _widest(make: Callable[..., Legend], room: float) -> None:
    """Keep the legend with the most columns that fits in that many pixels."""
    for columns in (4, 3, 2, 1):
        made = _as_text(make(ncols=columns, fontsize="small", frameon=False, columnspacing=1.2))
        if columns == 1 or made.get_window_extent().width <= room:
            return
        made.remove()


def legend(ax: Axes) -> None:
    """Below the axes, clear of the data. Only a figure with a layout engine makes room there."""
    figure = ax.get_figure(root=True)
    if figure is None or figure.get_layout_engine() is None:
        _as_text(ax.legend(fontsize="small"))
    else:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.4}
        cell = ax.get_subplotspec()  # which the layout will nearly fill
        room = ax.bbox.width
        if cell is not None:
            cell = cell.get_topmost_subplotspec()
            room = max(room, 0.85 * ax.figure.bbox.width / cell.get_gridspec().ncols)
        _widest(partial(ax.legend, **below), room)


def finish(ax: Axes, x: str, y: str = "", title: str = "") -> Axes:
    """Give the axes their legend and their labels."""
    legend(ax)
    return label(ax, x, y, title)


def shared_legend(panels: Sequence[Axes] | Array, whole_figure: bool) -> None:
    """The first panel's legend for all. If they are the whole figure, it goes at the foot."""
    for panel in panels:
        if drawn := panel.get_legend():
            drawn.remove()
    entries = panels[0].get_legend_handles_labels()
    figure = panels[0].figure
    if entries[0] and whole_figure:
        _widest(partial(figure.legend, *entries, loc="outside lower center"), figure.bbox.width)
    elif entries[0]:
        legend(panels[0])


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label the rows of a horizontal bar chart, the first at the top."""
    ax.set_yticks(range(len(names)), list(names), **TEXT)
    ax.set_ylim(len(names) - 0.5, -0.5)


def bars(
    ax: Axes, table: pd.DataFrame, columns: Sequence[str], shift: float = 0.0, **style: Any
) -> None:
    """A horizontal bar for each row. The columns hold its length, and the ends of its interval."""
    value, low, high = table[list(columns)].to_numpy(float).T
    rows = np.arange(len(table)) + shift
    usual: dict[str, Any] = {"height": 0.6, "color": LIGHT, "ec": DARK}
    ax.barh(rows, value, **usual | style)
    ax.errorbar((low + high) / 2, rows, xerr=(high - low) / 2, fmt="none", c="black", capsize=3)


def panels(ax: Any, count: int) -> Any:
    """An array of that many axes: the user's, or a new figure's in rows of three."""
    if ax is not None:
        if len(given := np.ravel(np.asarray(ax, dtype=object))) != count:
            raise ValueError(f"ax holds {len(given)} axes, but there are {count} panels to draw.")
        return given
    import matplotlib.pyplot as plt

    columns = min(count, 3) if count != 4 else 2
    rows = -(-count // columns)
    figure = plt.figure(figsize=(1.6 + 3.6 * columns, 0.8 + 3.2 * rows), layout="constrained")
    return np.array([figure.add_subplot(rows, columns, i + 1) for i in range(count)], dtype=object)
