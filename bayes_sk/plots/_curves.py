"""A curve over time: its fan, its check against runs that the fit did not see, and its forecast."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from .._base.arguments import probability, whole_number
from .._base.types import Array, Seed
from .._data.curves import values_on
from .._data.sites import group_rows
from .._data.times import Times, plain_times
from .._models.description import Description
from .._models.forecast import Forecast
from .._models.surrogate import AnySurrogate, Output, Surrogate, by_output, describe, one_output
from ._slices import Slice, held_values, title_at, with_runs
from ._style import ACCENT, DARK, LIGHT, MID, axes, finish, label, once, panels, shared_legend

_MOST_PANELS = 12
_MOST_RUNS = 20  # in one panel
_MARKED_TIMES = 40  # more marks would run together


def _curve_model(
    model: AnySurrogate, output: Output, remedy: str = "Use plot_fit."
) -> tuple[AnySurrogate, Description, Times]:
    model = one_output(model, output)
    about = describe(model)
    if about.times is None:
        raise ValueError(f"This plot is for a curve, and {about.output!r} is a number. {remedy}")
    return model, about, about.times


def time_axis(ax: Axes, given: Times | pd.Index) -> tuple[Array, str]:
    """The times as Matplotlib takes them, and the axis's name."""
    times = plain_times(given.index if isinstance(given, Times) else given)
    name = given.name or "time"
    if isinstance(times, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return times.to_numpy(), given.name or "date"
    if isinstance(times, pd.TimedeltaIndex):
        units = ("days", "hours", "minutes")
        unit = next((u for u in units if times[-1] - times[0] >= pd.Timedelta(3, u)), "seconds")
        return (times / pd.Timedelta(1, unit)).to_numpy(), f"{name}, {unit}"
    return times.to_numpy(), name


def _fan(
    ax: Axes, model: Surrogate, times: Array, point: pd.DataFrame, level: float, run_band: bool
) -> None:
    bands = [("run", LIGHT, "one run")] if run_band else []
    for of, color, name in [*bands, ("mean", MID, "mean")]:
        low, high = (np.ravel(end) for end in model.predict_interval(point, level, of))
        ax.fill_between(times, low, high, color=color, lw=0, label=f"{100 * level:g}% band, {name}")
    ax.plot(times, np.ravel(model.predict(point)), color=DARK, label="prediction", zorder=3)


def _lines(ax: Axes, times: Array, runs: Array, name: str, color: str) -> None:
    """A run with gaps is marked, since a value between two gaps has no line."""
    for number, run in enumerate(runs):
        marker = "." if np.isnan(run).any() else ""
        ax.plot(times, run, marker=marker, ms=3, color=color, lw=0.7, label=once(name, number))


def plot_curve(
    model: Surrogate,
    at: Mapping[str, Any] | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    level: float = 0.95,
    n_samples: int = 8,
    truth: Callable[[pd.DataFrame], Any] | None = None,
    run_band: bool = True,
    output: Output = None,
    random_state: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw a curve over time at one setting: the mean, its bands, and some simulated runs.

    ``at`` or ``fixed`` gives the inputs' values; any that it leaves out are typical ones, which
    the title gives. ``n_samples`` is the number of runs. The other arguments are those of
    :func:`plot_fit`.
    """
    model, about, curve_times = _curve_model(model, output)
    n_samples = whole_number("n_samples", n_samples, 0)
    setting = Slice(about, [], held_values(at, fixed))
    point = about.only_point(setting.base)
    ax = axes(ax)
    times, name = time_axis(ax, curve_times)
    _fan(ax, model, times, point, level, run_band)
    if n_samples:
        runs = model.sample_runs(point, n_samples, random_state)[0]
        _lines(ax, times, runs, "simulated runs", "0.35")
    if truth is not None:
        ax.plot(times, np.ravel(truth(point)), "--", color=ACCENT, label="truth", zorder=4)
    return finish(ax, name, about.output, setting.title)


def _ranked(errors: Array, most: int) -> Array:
    """Rows from the worst to the best, evenly by rank."""
    order = np.argsort(-errors, kind="stable")
    return order[np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int)]


def plot_held_out(
    model: Surrogate,
    X: Any = None,
    y: Any = None,
    *,
    most: int = 6,
    output: Output = None,
    ax: Any = None,
) -> Array:
    """Draw a curve's predictions against runs that the fit did not see, a panel a setting.

    The ``most`` panels go from the worst setting to the best, evenly by rank. Test runs ``y`` at
    ``X`` are drawn over the 95% bands. Without them, each panel has the mean of a site's runs
    against its cross-validated prediction. Returns an array of axes.
    """
    model, about, curve_times = _curve_model(model, output)
    most = whole_number("most", most, 1)
    if (X is None) != (y is None):
        raise ValueError("Give both X and y, or neither.")
    if X is None:
        checks = describe(with_runs(model)).checks
        x = checks.x
        values = np.where(checks.count > 0, checks.observed, np.nan)
        site = np.arange(len(x))
        predicted = checks.held_out
    else:
        x = about.points(X)
        given = y[about.output] if isinstance(y, Mapping) and about.output in y else y
        values = values_on(curve_times, given, about.output, len(x))
        site, rows = group_rows(x)
        x = x[rows]
        predicted = np.asarray(model.predict(about.inputs.frame(x)))
    means = pd.DataFrame(values).groupby(site).mean()
    shown = _ranked(((means - predicted) ** 2).mean(axis=1).to_numpy(), most)
    found = panels(ax, len(shown))
    for panel, row in zip(found, shown, strict=True):
        times, name = time_axis(panel, curve_times)
        if X is None:
            band = np.clip(predicted[row] + np.outer([-1.96, 1.96], checks.std[row]), *about.bounds)
            panel.fill_between(times, *band, color=LIGHT, lw=0, label="95% band, site mean")
            panel.plot(times, predicted[row], color=DARK, label="predicted without the site")
            style = "o" if len(times) <= _MARKED_TIMES else "--"
            panel.plot(times, values[row], style, color=ACCENT, ms=3, label="site mean")
        else:
            _fan(panel, model, times, about.inputs.frame(x[[row]]), 0.95, run_band=True)
            _lines(panel, times, values[site == row][:_MOST_RUNS], "test runs", ACCENT)
        label(panel, name, about.output, title_at(about, x[row]))
        panel.title.set_fontsize("small")
    shared_legend(found, ax is None)
    return found


def _typical_settings(about: Description) -> Array:
    """A few of the levers' settings, from the least to the greatest."""
    levers = np.flatnonzero(about.inputs.active)
    if len(levers) != 1:
        return about.sites.x
    values = about.inputs.grid(levers[0], 3)[:_MOST_PANELS]
    return np.where(about.inputs.active, values[:, None], about.inputs.low)


def plot_forecast(
    forecast: Forecast,
    settings: Any = None,
    *,
    level: float = 0.95,
    output: Output = None,
    ax: Any = None,
) -> Array:
    """Draw the observations of a curve and the fan of its forecast, a panel a setting.

    ``settings`` has a row for each setting of the levers, as for ``compare_settings``. By default
    a few span their range. The fan holds the run at each time with the probability ``level``, and
    its core with one half. The panels share their scale. Returns an array of axes.
    """
    if not isinstance(forecast, Forecast):
        raise TypeError(f"Give the result of model.forecast(idata); got {type(forecast).__name__}.")
    if output is None:  # the only curve, or the only one that was observed
        curves = [name for name, one in by_output(forecast).items() if describe(one).times]
        curves = [name for name in curves if name in forecast.observed] or curves
        output = curves[0] if len(curves) == 1 else None
    remedy = "Call compare_settings, or use plot_fit."
    forecast, about, curve_times = _curve_model(forecast, output, remedy)
    tail = (1 - probability("level", level)) / 2
    x = _typical_settings(about) if settings is None else about.points(settings)
    table = about.inputs.frame(x) if about.inputs.active.any() else None
    if not 1 <= len(x) <= _MOST_PANELS:
        raise ValueError(f"settings needs from 1 to {_MOST_PANELS} rows, and has {len(x):,}.")
    fans = forecast.predict_quantile(table, [tail, 1 - tail, 0.25, 0.75, 0.5])
    observed = forecast.observed.get(about.output)
    found = panels(ax, len(x))
    for i, panel in enumerate(found):
        low, high, lower_quartile, upper_quartile, median = fans[i].T
        times, name = time_axis(panel, curve_times)
        panel.fill_between(times, low, high, color=LIGHT, lw=0, label=f"{100 * level:g}% band")
        panel.fill_between(times, lower_quartile, upper_quartile, color=MID, lw=0, label="50% band")
        panel.plot(times, median, color=DARK, label="median")
        if isinstance(observed, pd.Series):
            seen = times[curve_times.index.get_indexer(observed.index)]
            panel.plot(seen, observed.to_numpy(), "o", color=ACCENT, ms=4, label="observed")
            panel.axvline(seen[-1], color="0.5", lw=0.7, ls=":")
        label(panel, name, about.output, title_at(about, x[i]))
    ends = np.array([panel.get_ylim() for panel in found])
    for panel in found:
        panel.set_ylim(ends.min(), ends.max())
    shared_legend(found, ax is None)
    return found
