"""The response and its noise along one input."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.types import Array
from .._data.arrays import check_outputs
from .._models.surrogate import Output, Surrogate, describe, one_number, one_output
from ._curves import plot_curve
from ._slices import Slice, held_values, line_through, mean_name, one_number_each
from ._style import ACCENT, DARK, LIGHT, MID, axes, finish, label, shared_legend

_SERIES = ((DARK, "-"), (ACCENT, "--"), ("#009e73", "-."), ("#cc79a7", ":"))


def _band(ax: Axes, line: Slice, x: Array, band: Any, color: str, name: str, width: float) -> None:
    """An area, or for a category a bar at each level."""
    if line.is_points():
        ax.bar(x, band[1] - band[0], width, band[0], color=color, label=name)
        ax.use_sticky_edges = False
    else:
        ax.fill_between(x, *band, color=color, lw=0, label=name)


def _curve(ax: Axes, line: Slice, x: Array, y: Any, style: str, **options: Any) -> None:
    """A line, marked where the input takes few values, or for a category marks alone."""
    if line.is_points():
        ax.plot(x, np.asarray(y), "D" if style == "-" else "x", **options)
    else:
        ax.plot(x, np.asarray(y), "." * (len(x) < 30) + style, **options)


def _data(ax: Axes, line: Slice, x: Array, y: Array, name: str, runs: bool = False) -> None:
    """Sites or runs. At a category's level they stand aside, so that the prediction shows."""
    style: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": "black", "mew": 0.7}
    style["ms"] = 4 if len(x) < 100 else 2
    if runs:
        style = {"marker": ".", "color": "0.45", "ms": 2.5}
    aside = line.is_points() * (-0.1 if runs else 0.1)
    ax.plot(x[:, line.free[0]] + aside, y, ls="", label=name, **style)


def _quartiles(ax: Axes, line: Slice, x: Array, model: Surrogate) -> None:
    """Of one run. Unlike ``predict_quantile``, bands do not warn of a fit that holds no runs."""
    points = line.points(x)
    low, high = model.predict_interval(points, 0.5, of="run")
    median = model.predict_interval(points, 1e-9, of="run")[0]
    if line.is_points():  # a stroke across each level's bar
        x = (x[:, None] + [-0.25, 0.25, np.nan]).ravel()
    for y, name, style in (
        (median, "median run", "--"),
        (low, "quartiles of a run", ":"),
        (high, "_upper quartile", ":"),
    ):
        ax.plot(x, np.repeat(y, len(x) // len(y)), color="0.25", ls=style, lw=1, label=name)


def _noise_ratio(model: Surrogate, line: Slice, x: Array) -> Array:
    """The deviation of a run where each point meets the slice, over that at the point itself."""
    there = model.predict_noise(line.points(x[:, line.free[0]]))
    here = model.predict_noise(line.inputs.frame(x))
    return np.sqrt(np.divide(there, here, out=np.ones(len(x)), where=here > 0))


def _moved(model: Surrogate, line: Slice, x: Array, y: Array) -> Array:
    """Values on the slice that lie as many deviations from the prediction as ``y`` does at x."""
    if not line.held:
        return y
    residual = (y - model.predict(line.inputs.frame(x))) * _noise_ratio(model, line, x)
    return np.clip(model.predict(line.points(x[:, line.free[0]])) + residual, *line.about.bounds)


def _site_means(ax: Axes, model: Surrogate, line: Slice) -> None:
    sites = line.about.sites
    name = "share of each site's runs" if line.about.is_chance else "site means"
    if line.title:
        name += ", moved to the slice"
    _data(ax, line, sites.x, _moved(model, line, sites.x, sites.mean), name)


def plot_fit(
    model: Surrogate,
    input: str | int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    level: float = 0.95,
    runs: tuple[Any, Any] | None = None,
    truth: Callable[[pd.DataFrame], Any] | None = None,
    run_band: bool = True,
    output: Output = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean response along one input, with its bands and the data.

    With several inputs this is a slice. The data are then moved onto it: each point keeps its
    distance from the prediction, counted in deviations of a run, and stays within the output's
    bounds. If every run is 0 or 1, the mean is a chance, and one run has no band. For a curve,
    with no ``input`` or ``runs``, this is :func:`plot_curve`.

    Parameters
    ----------
    model : StochasticKriging, Emulator or posterior
    input : str or int, optional
        The input to vary; the first by default.
    at, fixed : dict, optional
        Values of the other inputs; typical ones by default, which the title gives. Give either.
    level : float
        The probability within the bands.
    runs : (X, y), optional
        Single runs to show beside the site means, which are all that a model keeps.
    truth : callable, optional
        Maps a DataFrame of points to the true mean.
    run_band : bool
        Also draw the band for one run, with its median and quartiles.
    output : str, optional
        Which of several outputs to draw.
    ax : Axes, optional
        The legend goes below the axes if their figure has a layout engine, as one from
        ``plt.subplots(layout="constrained")`` does. Otherwise it goes within them.
    """
    if runs is not None and not (isinstance(runs, tuple | list) and len(runs) == 2):
        raise ValueError("runs must be a pair (X, y), such as (frame, frame['y']).")
    at = held_values(at, fixed)
    model = one_output(model, output)
    if describe(model).times and input is None and runs is None:
        return plot_curve(model, at, level=level, truth=truth, run_band=run_band, ax=ax)
    about = describe(one_number(model, None))
    line = line_through(about, input, at)
    (grid,) = line.ticks(200)
    points = line.points(grid)
    ax = axes(ax)
    run_band = run_band and not about.is_chance
    if run_band:
        band = model.predict_interval(points, level, of="run")
        _band(ax, line, grid, band, LIGHT, f"{100 * level:g}% band, one run", 0.5)
    band = model.predict_interval(points, level)
    _band(ax, line, grid, band, MID, f"{100 * level:g}% band, mean", 0.3)
    if run_band:
        _quartiles(ax, line, grid, model)
    if runs is not None:
        x = about.points(runs[0])
        y = check_outputs(*runs, len(x))
        _data(ax, line, x, _moved(model, line, x, y), "runs", runs=True)
    _site_means(ax, model, line)
    _curve(ax, line, grid, model.predict(points), "-", color=DARK, label="prediction")
    if truth is not None:
        _curve(ax, line, grid, truth(points), "--", color=ACCENT, label="truth")
    line.dress(ax.xaxis)
    return finish(ax, line.names[0], mean_name(about), line.title)


def _overlaid(
    ax: Axes,
    models: Mapping[str, Surrogate],
    line: Slice,
    level: float,
    truth: Callable[[pd.DataFrame], Any] | None,
) -> None:
    """Bands on one pair of axes. Each has its own colour and edges, and hides no other."""
    (grid,) = line.ticks(200)
    points = line.points(grid)
    width = 0.6 / len(models)
    for i, ((name, model), (color, dashes)) in enumerate(zip(models.items(), cycle(_SERIES))):
        mean = np.asarray(model.predict(points))
        low, high = np.asarray(model.predict_interval(points, level))
        text = f" {name}, with its {100 * level:g}% band"  # the space lets a name begin with _
        if line.is_points():
            x = grid + width * (i - (len(models) - 1) / 2)
            look: dict[str, Any] = {"fc": (color, 0.15), "ec": color, "ls": dashes}
            ax.bar(x, high - low, 0.9 * width, low, label=text, **look)
            ax.plot(x, mean, "D", color=color)
            ax.use_sticky_edges = False
        else:
            ax.fill_between(grid, low, high, fc=(color, 0.12), ec=color, ls=dashes, lw=0.9)
            ax.plot(grid, mean, color=color, ls=dashes, label=text)
    _site_means(ax, next(iter(models.values())), line)
    if truth is not None:
        _curve(ax, line, grid, truth(points), "--", color="black", lw=1, label="truth")
    line.dress(ax.xaxis)
    finish(ax, line.names[0], mean_name(line.about), line.title)


def plot_bands(
    models: Mapping[str, Surrogate],
    input: str | int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    level: float = 0.95,
    truth: Callable[[pd.DataFrame], Any] | None = None,
    output: Output = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Array:
    """Draw each model's band for the mean side by side on one scale, or on one pair of axes.

    ``models`` is a dict by name. ``ax`` holds one axes for each, or a single one for them all. The
    other arguments are those of :func:`plot_fit`. Returns an array with each model's axes.
    """
    models = one_number_each(models, output)
    line = line_through(describe(next(iter(models.values()))), input, held_values(at, fixed))
    at = line.setting  # which puts the other models on the first one's slice
    panels = np.ravel(np.asarray(ax, dtype=object))
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(1.0 + 3.4 * len(models), 3.8), layout="constrained")
        panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    if len(models) > 1 and len(set(panels)) == 1:
        _overlaid(panels[0], models, line, level, truth)
        return np.repeat(panels[:1], len(models))
    if len(set(panels)) != len(models):
        raise ValueError(
            f"ax holds {len(set(panels))} axes for {len(models)} models. Give one each, or one "
            "for them all."
        )
    for panel, (name, model) in zip(panels, models.items(), strict=True):
        plot_fit(model, line.names[0], at=at, level=level, truth=truth, run_band=False, ax=panel)
        title = f"{name}\n{line.title}".strip()
        label(panel, line.names[0], mean_name(describe(model)) * (panel is panels[0]), title)
    shared_legend(panels, ax is None)
    limits = np.array([panel.get_ylim() for panel in panels])
    for panel in panels:
        panel.set_ylim(limits.min(), limits.max())
    return panels


def plot_noise(
    model: Surrogate,
    input: str | int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    output: Output = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the deviation of one run along one input, with each site's own.

    With several inputs this is a slice, and each site's deviation is moved onto it by the fitted
    effect of the other inputs. The arguments are those of :func:`plot_fit`. For two inputs see
    :func:`plot_contour`.
    """
    model = one_number(model, output)
    line = line_through(describe(model), input, held_values(at, fixed))
    sites = line.about.sites
    (grid,) = line.ticks(200)
    ax = axes(ax)
    name = "each site's own" + ", moved to the slice" * bool(line.title)
    if not np.isnan(sites.variance).all():
        ratio = _noise_ratio(model, line, sites.x) if line.held else 1.0
        _data(ax, line, sites.x, ratio * np.sqrt(sites.variance), name)
    deviation = np.sqrt(model.predict_noise(line.points(grid)))
    _curve(ax, line, grid, deviation, "-", color=DARK, label="noise surface")
    ax.set_ylim(bottom=0)
    line.dress(ax.xaxis)
    return finish(ax, line.names[0], f"{line.about.output}: deviation of one run", line.title)


def overview(models: Mapping[str, Surrogate]) -> Figure:
    """A slice for each number and input, and a fan for each curve, with no need of a display."""
    slices: list[tuple[Surrogate, str | None]] = []
    for model in sorted(models.values(), key=lambda model: describe(model).times is not None):
        names = [None] if describe(model).times else describe(model).inputs.active_names
        slices += [(model, name) for name in names]
    columns = min(len(describe(slices[0][0]).inputs.active_names), len(slices), 3)
    rows = -(-len(slices) // columns)
    figure = Figure((1.5 + 4.0 * columns, 0.8 + 3.4 * rows), layout="constrained")
    for number, (model, name) in enumerate(slices):
        plot_fit(model, name, ax=figure.add_subplot(rows, columns, number + 1))
    shared_legend(figure.axes, whole_figure=True)
    return figure
