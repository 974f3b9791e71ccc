"""The response and its noise over two inputs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .._base.arguments import choice, whole_number
from .._base.types import Array
from .._models.description import Description
from .._models.surrogate import Output, Surrogate, describe, one_number
from .._questions.settings import finite
from ._slices import Slice, held_values, one_number_each
from ._style import ACCENT, TEXT, axes, label, legend, panels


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
    crossing = [z.reshape(grid[0].shape) for z in surfaces if z.min() < limit < z.max()]
    for z in crossing:
        line = ax.contour(*grid, z, [limit], colors=ACCENT, linestyles=style, linewidths=width)
        line.set_path_effects([withStroke(linewidth=width + 1.5, foreground="white")])
    return bool(crossing)


def _plane(about: Description, inputs: Sequence[str | int] | None, at: Any) -> Slice:
    numeric = np.flatnonzero(about.inputs.active & np.logical_not(about.inputs.categorical))[:2]
    plane = Slice(about, [about.inputs.names[j] for j in numeric] if inputs is None else inputs, at)
    if len(plane.free) != 2 or plane.free[0] == plane.free[1]:
        raise ValueError("A contour plot needs two different inputs. For one, use plot_fit.")
    if plane.is_points(0) or plane.is_points(1):
        raise ValueError("A category has no contours. Hold it with at=, or use plot_fit along it.")
    return plane


def _mean_word(about: Description) -> str:
    return "chance" if about.is_chance else "mean"


def _scatter_sites(ax: Axes, about: Description, names: Sequence[str]) -> None:
    x = about.sites.x[:, [about.inputs.position(name) for name in names]]
    ax.plot(*x.T, "o", mfc="white", mec="black", mew=0.5, ms=3)


def plot_contour(
    model: Surrogate,
    inputs: Sequence[str | int] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    of: str = "mean",
    levels: int | Sequence[float] = 12,
    limit: float | None = None,
    output: Output = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw contours over two inputs, the first two by default, with the sites.

    ``of`` is ``"mean"``, ``"std"`` (the uncertainty of the mean) or ``"noise"`` (the deviation of
    one run). ``at``, ``fixed`` and ``output`` are as in :func:`plot_fit`. ``levels`` is about how
    many contours to draw, or their values. ``limit`` marks one value with a line; for the mean,
    dashed lines bound where the 95% band holds that value. To compare models, see
    :func:`plot_surfaces`.
    """
    choice("of", of, ("mean", "std", "noise"))
    filling = _filling(levels)
    limit = None if limit is None else finite("limit", limit)
    model = one_number(model, output)
    plane = _plane(about := describe(model), inputs, held_values(at, fixed))
    grid = np.meshgrid(*plane.ticks(50))
    points = plane.points(*grid)
    ax = axes(ax, 4.8)
    if of == "noise":
        values = np.sqrt(model.predict_noise(points))
        name = "deviation of one run"
    elif of == "std":
        _, values = model.predict(points, return_std=True)
        name = f"uncertainty (std) of the {_mean_word(about)}"
    else:
        values = model.predict(points)
        name = _mean_word(about)
    values = values.reshape(grid[0].shape)
    bar = ax.figure.colorbar(ax.contourf(*grid, values, cmap="cividis", **filling), ax=ax)
    bar.set_label(f"{about.output}: {name}", **TEXT)
    if limit is not None:
        found = _mark(ax, grid, [values], limit, "solid", 2.0)
        text = f"{limit:g}" if found else f"{limit:g}, not reached"
        ax.plot([], [], color=ACCENT, lw=2, label=text)
        if of == "mean" and _mark(ax, grid, model.predict_interval(points), limit, "dashed", 1.0):
            ax.plot([], [], "--", color=ACCENT, lw=1, label="95% band")
        legend(ax)
    plane.dress(ax.xaxis, ax.yaxis)
    _scatter_sites(ax, about, plane.names)
    return label(ax, plane.names[0], plane.names[1], plane.title)


def plot_surfaces(
    models: Mapping[str, Surrogate],
    inputs: Sequence[str | int] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    levels: int | Sequence[float] = 12,
    truth: Callable[[pd.DataFrame], Any] | None = None,
    output: Output = None,
    ax: Sequence[Axes] | None = None,
) -> Array:
    """Draw each model's mean over two inputs side by side, on one colour scale.

    ``models`` is a dict by name. ``truth`` maps a DataFrame of points to the true mean, which
    gets a last panel. ``ax`` holds one axes for each panel. The other arguments are those of
    :func:`plot_contour`. Returns an array of axes.
    """
    filling = _filling(levels)
    models = one_number_each(models, output)
    abouts = [describe(model) for model in models.values()]
    plane = _plane(abouts[0], inputs, held_values(at, fixed))
    grid = np.meshgrid(*plane.ticks(50))
    points = plane.points(*grid)
    surfaces = [(name, model.predict(points)) for name, model in models.items()]
    if truth is not None:
        surfaces.append(("truth", truth(points)))
    values = np.array([np.reshape(mean, grid[0].shape) for _, mean in surfaces])
    if np.ndim(levels) == 0:
        filling["levels"] = MaxNLocator(filling["levels"]).tick_values(values.min(), values.max())
    found = panels(ax, len(surfaces))
    for panel, (name, _), mean in zip(found, surfaces, values, strict=True):
        filled = panel.contourf(*grid, mean, cmap="cividis", **filling)
        plane.dress(panel.xaxis, panel.yaxis)
        label(panel, plane.names[0], plane.names[1], f"{name}\n{plane.title}".strip())
    for panel, about in zip(found, abouts, strict=False):
        _scatter_sites(panel, about, plane.names)
    bar = found[0].figure.colorbar(filled, ax=list(found))
    bar.set_label(f"{plane.about.output}: {_mean_word(abouts[0])}", **TEXT)
    return found
