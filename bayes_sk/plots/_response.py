"""The response and its noise, along one input or over two."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.arguments import choice
from .._base.text import within
from .._base.types import Array
from .._data.arrays import check_outputs
from .._fit.record import Design
from .._models.surrogate import Surrogate
from ._style import ACCENT, DARK, LIGHT, MID, TEXT, axes, fit_of, label, legend


def _position(design: Design, name: str | int) -> int:
    names = design.domain.names
    if str(name) in names:
        return names.index(str(name))
    if isinstance(name, int) and 0 <= name < len(names):
        return name
    raise ValueError(f"There is no input {name!r}. The inputs are {list(names)}.")


class _Slice:
    """Points that vary in some inputs, with the others at given values or at their medians."""

    def __init__(self, design: Design, free: Sequence[str | int], at: Mapping[str, float] | None):
        self.design, self.free = design, [_position(design, name) for name in free]
        self.names = [design.domain.names[j] for j in self.free]
        self.base = np.median(design.sites.x, axis=0)
        for name, value in (at or {}).items():
            self.base[_position(design, name)] = value
        held = [j for j in np.flatnonzero(design.scaling.active) if j not in self.free]
        names, span = design.domain.names, design.domain.high - design.domain.low
        listed = ", ".join(f"{names[j]} = {within(self.base[j], span[j], 3)}" for j in held)
        short = (
            listed if len(held) <= 3 else "the other inputs' " + ("settings" if at else "medians")
        )
        self.title = textwrap.fill(f"at {short}", 48) if held else ""

    def ticks(self, size: int) -> list[Array]:
        domain = self.design.domain
        return [np.linspace(domain.low[j], domain.high[j], size) for j in self.free]

    def points(self, *values: Array) -> pd.DataFrame:
        x = np.tile(self.base, (values[0].size, 1))
        x[:, self.free] = np.column_stack([value.ravel() for value in values])
        return pd.DataFrame(x, columns=self.design.domain.names)


def _line(model: Surrogate, name: str | int | None, at: Mapping[str, float] | None) -> _Slice:
    design = fit_of(model).design
    return _Slice(design, [design.active_names[0] if name is None else name], at)


def plot_fit(
    model: Surrogate,
    input: str | int | None = None,
    *,
    at: Mapping[str, float] | None = None,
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
        Values of the other inputs; their medians by default.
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
    line = _line(model, input, at)
    design, (grid,), (j,) = line.design, line.ticks(200), line.free
    points, ax = line.points(grid), axes(ax)

    def moved(X: Any, x: Array, y: Array) -> Array:
        return y - model.predict(X) + model.predict(line.points(x)) if line.title else y

    if run_band:
        band = model.predict_interval(points, level, of="run")
        ax.fill_between(grid, *band, color=LIGHT, lw=0, label=f"{100 * level:g}% band, one run")
    band = model.predict_interval(points, level)
    ax.fill_between(grid, *band, color=MID, lw=0, label=f"{100 * level:g}% band, mean")
    if runs is not None:
        x = model._points(runs[0])
        y = check_outputs(*runs, len(x))
        ax.plot(x[:, j], moved(x, x[:, j], y), ".", color="0.45", ms=2.5, label="runs")
    sites, name = design.sites, "site means" + ", moved to the slice" * bool(line.title)
    y, size = moved(sites.x, sites.x[:, j], sites.mean), 4 if len(sites) < 100 else 2
    ax.plot(sites.x[:, j], y, "o", mfc="white", mec="black", mew=0.7, ms=size, label=name)
    ax.plot(grid, model.predict(points), color=DARK, label="prediction")
    if truth is not None:
        ax.plot(grid, np.asarray(truth(points)), "--", color=ACCENT, label="truth")
    legend(ax)
    return label(ax, line.names[0], design.output, line.title)


def plot_bands(
    models: Mapping[str, Surrogate],
    input: str | int | None = None,
    *,
    at: Mapping[str, float] | None = None,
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
    line = _line(next(iter(models.values())), input, at)
    at = dict(zip(line.design.domain.names, line.base, strict=True))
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
        label(panel, line.names[0], line.design.output * (panel is panels[0]), title)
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


def plot_contour(
    model: Surrogate,
    inputs: Sequence[str | int] | None = None,
    *,
    at: Mapping[str, float] | None = None,
    of: str = "mean",
    ax: Axes | None = None,
) -> Axes:
    """Draw contours over two inputs, the first two by default, with the sites.

    ``of`` is ``"mean"``, ``"std"`` (the uncertainty of the mean) or ``"noise"`` (the deviation of
    one run). ``at`` sets the other inputs, as in :func:`plot_fit`.
    """
    choice("of", of, ("mean", "std", "noise"))
    design = fit_of(model).design
    plane = _Slice(design, design.active_names[:2] if inputs is None else inputs, at)
    if len(plane.free) != 2 or plane.free[0] == plane.free[1]:
        raise ValueError("A contour plot needs two different inputs. For one, use plot_fit.")
    grid = np.meshgrid(*plane.ticks(50))
    points, ax = plane.points(*grid), axes(ax, 4.4)
    if of == "noise":
        values, name = np.sqrt(model.predict_noise(points)), "deviation of one run"
    else:
        values = model.predict(points, return_std=True)[of == "std"]
        name = {"mean": "mean", "std": "uncertainty (std) of the mean"}[of]
    filled = ax.contourf(*grid, values.reshape(grid[0].shape), levels=12, cmap="cividis")
    ax.figure.colorbar(filled, ax=ax).set_label(f"{design.output}: {name}", **TEXT)
    ax.plot(*design.sites.x[:, plane.free].T, "o", mfc="white", mec="black", mew=0.5, ms=3)
    return label(ax, plane.names[0], plane.names[1], plane.title)


def plot_noise(
    model: Surrogate,
    input: str | int | None = None,
    *,
    at: Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the deviation of one run along one input, with each site's own.

    The arguments are those of :func:`plot_fit`. For two inputs see :func:`plot_contour`.
    """
    line = _line(model, input, at)
    sites, (grid,), ax = line.design.sites, line.ticks(200), axes(ax)
    name = "each site's own" + ", on or off the slice" * bool(line.title)
    if not np.isnan(sites.variance).all():
        x = sites.x[:, line.free[0]]
        ax.plot(
            x, np.sqrt(sites.variance), "o", mfc="white", mec="black", mew=0.7, ms=4, label=name
        )
    ax.plot(
        grid, np.sqrt(model.predict_noise(line.points(grid))), color=DARK, label="noise surface"
    )
    ax.set_ylim(bottom=0)
    legend(ax)
    return label(ax, line.names[0], f"{line.design.output}: deviation of one run", line.title)


def overview(model: Surrogate) -> Figure:
    """One slice for each input, on a figure that needs no display."""
    names = fit_of(model).design.active_names
    columns = min(len(names), 3)
    rows = -(-len(names) // columns)
    figure = Figure((1.5 + 4.0 * columns, 0.4 + 3.4 * rows), layout="constrained")
    for number, name in enumerate(names):
        plot_fit(model, name, ax=(panel := figure.add_subplot(rows, columns, number + 1)))
        if number:
            panel.legend().remove()
    return figure
