"""What the figures share. Series differ in lightness and line style, never in hue alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

DARK, MID, LIGHT, ACCENT = "#08306b", "#6baed6", "#d4e6f4", "#d55e00"
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name is never typeset


def axes(ax: Axes | None, height: float = 3.8) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.0, height), layout="constrained")[1]


def label(ax: Axes, x: str, y: str = "", title: str = "") -> Axes:
    ax.set_xlabel(x, **TEXT)
    ax.set_ylabel(y, **TEXT)
    ax.set_title(title, fontsize="medium", **TEXT)
    return ax


def legend(ax: Axes, **options: Any) -> None:
    for text in ax.legend(fontsize="small", **options).get_texts():
        text.update(TEXT)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label the rows of a horizontal bar chart, the first at the top."""
    ax.set_yticks(range(len(names)), list(names), **TEXT)
    ax.set_ylim(len(names) - 0.5, -0.5)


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
