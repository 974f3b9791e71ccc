"""The response and its noise over two inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._base.arguments import choice, whole_number
from .._models.asking import finite
from .._models.surrogate import Surrogate, describe
from ._slices import Slice
from ._style import ACCENT, TEXT, axes, label, legend


def _filling(levels: Any) -> dict[str, Any]:
    """Matplotlib's arguments. Values beyond given levels keep a colour."""
    if np.ndim(levels) == 0:
        return {"levels": whole_number("levels", levels, 1)}
    values = np.unique([finite("Each of levels", value) for value in levels])
    if len(values) < 2:
        raise ValueError("levels needs two values or more. To mark a single one, use limit.")
    return {"levels": values, "extend": "both"}


def _mark(ax: Axes, grid: Any, surfaces: Any, limit: float, style: str, width: float) -> bool:
    """Draw where each surface equals the limit, and say whether any does."""
    crossing = [own.reshape(grid[0].shape) for own in surfaces if own.min() < limit < own.max()]
    for own in crossing:
        line = ax.contour(*grid, own, [limit], colors=ACCENT, linestyles=style, linewidths=width)
        line.set_path_effects([withStroke(linewidth=width + 1.5, foreground="white")])
    return bool(crossing)


def plot_contour(
    model: Surrogate,
    inputs: Sequence[str | int] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    of: str = "mean",
    levels: int | Sequence[float] = 12,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw contours over two inputs, the first two by default, with the sites.

    ``of`` is ``"mean"``, ``"std"`` (the uncertainty of the mean) or ``"noise"`` (the deviation of
    one run). ``at`` sets the other inputs, as in :func:`plot_fit`. ``levels`` is about how many
    contours to draw, or their values. ``limit`` marks one value with a line; for the mean, dashed
    lines bound where the 95% band holds that value.
    """
    choice("of", of, ("mean", "std", "noise"))
    filling = _filling(levels)
    limit = None if limit is None else finite("limit", limit)
    about = describe(model)
    numeric = [
        about.inputs.names[j]
        for j in np.flatnonzero(about.inputs.active & ~about.inputs.categorical)
    ]
    plane = Slice(about, numeric[:2] if inputs is None else inputs, at)
    if len(plane.free) != 2 or plane.free[0] == plane.free[1]:
        raise ValueError("A contour plot needs two different inputs. For one, use plot_fit.")
    if plane.is_points(0) or plane.is_points(1):
        raise ValueError("A category has no contours. Hold it with at=, or use plot_fit along it.")
    grid = np.meshgrid(*plane.ticks(50))
    points, ax = plane.points(*grid), axes(ax, 4.4)
    if of == "noise":
        values, name = np.sqrt(model.predict_noise(points)), "deviation of one run"
    else:
        values = model.predict(points, return_std=True)[of == "std"]
        name = {"mean": "mean", "std": "uncertainty (std) of the mean"}[of]
    values = values.reshape(grid[0].shape)
    bar = ax.figure.colorbar(ax.contourf(*grid, values, cmap="cividis", **filling), ax=ax)
    bar.set_label(f"{about.output}: {name}", **TEXT)
    if limit is not None:
        found = _mark(ax, grid, [values], limit, "solid", 2.0)
        ax.plot([], [], color=ACCENT, lw=2, label=f"{limit:g}" + ", not reached" * (not found))
        if of == "mean" and _mark(ax, grid, model.predict_interval(points), limit, "dashed", 1.0):
            ax.plot([], [], "--", color=ACCENT, lw=1, label="95% band")
        legend(ax)
    plane.dress(ax.xaxis, ax.yaxis)
    ax.plot(*about.sites.x[:, plane.free].T, "o", mfc="white", mec="black", mew=0.5, ms=3)
    return label(ax, plane.names[0], plane.names[1], plane.title)
