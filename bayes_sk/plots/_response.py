"""The response and its noise along one input."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.types import Array
from .._data.arrays import check_outputs
from .._models.surrogate import Surrogate, describe
from ._slices import Slice, line_through
from ._style import ACCENT, DARK, LIGHT, MID, axes, label, legend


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
        ax.plot(x, np.asarray(y), style + "." * (len(x) < 30), **options)


def plot_fit(
    model: Surrogate,
    input: str | int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    runs: tuple[Any, Any] | None = None,
    truth: Callable[[pd.DataFrame], Any] | None = None,
    run_band: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean response along one input, with its bands and the data.

    With several inputs this is a slice. The data are then moved onto it by the fitted effect of
    the other inputs, so that they keep their residuals.

    Parameters
    ----------
    model : StochasticKriging or Posterior
    input : str or int, optional
        The input to vary; the first by default.
    at : dict, optional
        Values of the other inputs; typical ones by default, which the title gives.
    level : float
        The probability within the bands.
    runs : (X, y), optional
        Single runs to show beside the site means, which are all that a model keeps.
    truth : callable, optional
        Maps a DataFrame of points to the true mean.
    run_band : bool
        Also draw the band for one run.
    ax : Axes, optional
    """
    if runs is not None and not (isinstance(runs, tuple | list) and len(runs) == 2):
        raise ValueError("runs must be a pair (X, y), such as (frame, frame['y']).")
    line = line_through(describe(model), input, at)
    about, (grid,), (j,) = line.about, line.ticks(200), line.free
    points, ax = line.points(grid), axes(ax)

    def moved(x: Array, y: Array) -> Array:
        if not line.held:
            return y
        return y - model.predict(about.inputs.frame(x)) + model.predict(line.points(x[:, j]))

    if run_band:
        band = model.predict_interval(points, level, of="run")
        _band(ax, line, grid, band, LIGHT, f"{100 * level:g}% band, one run", 0.5)
    band = model.predict_interval(points, level)
    _band(ax, line, grid, band, MID, f"{100 * level:g}% band, mean", 0.3)
    if runs is not None:
        x = about.points(runs[0])
        y = check_outputs(*runs, len(x))
        ax.plot(x[:, j], moved(x, y), ".", color="0.45", ms=2.5, label="runs")
    sites, name = about.sites, "site means" + ", moved to the slice" * bool(line.title)
    y, size = moved(sites.x, sites.mean), 4 if len(sites) < 100 else 2
    ax.plot(sites.x[:, j], y, "o", mfc="white", mec="black", mew=0.7, ms=size, label=name)
    _curve(ax, line, grid, model.predict(points), "-", color=DARK, label="prediction")
    if truth is not None:
        _curve(ax, line, grid, truth(points), "--", color=ACCENT, label="truth")
    line.dress(ax.xaxis)
    legend(ax)
    return label(ax, line.names[0], about.output, line.title)


def plot_bands(
    models: Mapping[str, Surrogate],
    input: str | int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    truth: Callable[[pd.DataFrame], Any] | None = None,
    ax: Sequence[Axes] | None = None,
) -> Array:
    """Draw each model's band for the mean side by side, on one scale.

    ``models`` is a dict by name, and ``ax`` holds one axes for each. The other arguments are
    those of :func:`plot_fit`. Returns an array of axes.
    """
    if not (isinstance(models, Mapping) and models):
        raise ValueError(
            "models must be a dict by name, such as {'MAP': model, 'Bayes': posterior}."
        )
    line = line_through(describe(next(iter(models.values()))), input, at)
    at = line.inputs.frame(line.base[None]).to_dict("records")[0]
    panels = np.ravel(np.asarray(ax, dtype=object))
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(1.0 + 3.4 * len(models), 3.8), layout="constrained")
        panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    if len(panels) != len(models):
        raise ValueError(f"ax holds {len(panels)} axes for {len(models)} models. Give one each.")
    for panel, (name, model) in zip(panels, models.items(), strict=True):
        plot_fit(model, line.names[0], at=at, level=level, truth=truth, run_band=False, ax=panel)
        title = f"{name}\n{line.title}".strip()
        label(panel, line.names[0], line.about.output * (panel is panels[0]), title)
        if ax is None or panel is not panels[0]:
            panel.get_legend().remove()
    if ax is None:
        entries = panels[0].get_legend_handles_labels()
        place = {"loc": "outside lower center", "ncols": min(2 * len(panels), 4)}
        panels[0].figure.legend(*entries, fontsize="small", frameon=False, **place)
    limits = np.array([panel.get_ylim() for panel in panels])
    for panel in panels:
        panel.set_ylim(limits.min(), limits.max())
    return panels


def plot_noise(
    model: Surrogate,
    input: str | int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the deviation of one run along one input, with each site's own.

    The arguments are those of :func:`plot_fit`. For two inputs see :func:`plot_contour`.
    """
    line = line_through(describe(model), input, at)
    sites, (grid,), ax = line.about.sites, line.ticks(200), axes(ax)
    name = "each site's own" + ", on or off the slice" * bool(line.title)
    if not np.isnan(sites.variance).all():
        x = sites.x[:, line.free[0]]
        ax.plot(
            x, np.sqrt(sites.variance), "o", mfc="white", mec="black", mew=0.7, ms=4, label=name
        )
    deviation = np.sqrt(model.predict_noise(line.points(grid)))
    _curve(ax, line, grid, deviation, "-", color=DARK, label="noise surface")
    ax.set_ylim(bottom=0)
    line.dress(ax.xaxis)
    legend(ax)
    return label(ax, line.names[0], f"{line.about.output}: deviation of one run", line.title)


def overview(models: Mapping[str, Surrogate]) -> Figure:
    """One slice for each output and input, on a figure that needs no display."""
    slices = [(m, name) for m in models.values() for name in describe(m).inputs.active_names]
    columns = min(len(slices) // len(models), 3)
    rows = -(-len(slices) // columns)
    figure = Figure((1.5 + 4.0 * columns, 0.4 + 3.4 * rows), layout="constrained")
    for number, (model, name) in enumerate(slices):
        plot_fit(model, name, ax=(panel := figure.add_subplot(rows, columns, number + 1)))
        if number:
            panel.legend().remove()
    return figure
