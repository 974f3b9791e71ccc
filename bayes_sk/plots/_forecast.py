"""The observations of a run, and how it may go on under each setting of the levers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import probability
from .._base.types import Array
from .._models.forecast import Forecast
from .._models.surrogate import Output, by_output, curve_of, describe, one_output
from ._curves import time_axis
from ._slices import Slice
from ._style import ACCENT, DARK, LIGHT, MID, label, panels, shared_legend

_MOST_PANELS = 12


def _of_one_curve(forecast: Forecast, output: Output) -> Forecast:
    """The curve that is named, or the only one, or the only one that was observed."""
    if not isinstance(forecast, Forecast):
        raise TypeError(f"Give the result of model.forecast(idata); got {type(forecast).__name__}.")
    if output is None:
        curves = [name for name, one in by_output(forecast).items() if curve_of(one) is not None]
        curves = [name for name in curves if name in forecast.observed] or curves
        output = curves[0] if len(curves) == 1 else None
    forecast = one_output(forecast, output)
    if curve_of(forecast) is None:
        raise ValueError(
            f"This plot is for a curve, and {describe(forecast).output!r} is a number. Call "
            "compare_settings, or use plot_fit."
        )
    return forecast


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
    forecast = _of_one_curve(forecast, output)
    tail = (1 - probability("level", level)) / 2
    about = describe(forecast)
    if settings is None:
        typical = forecast._typical_settings()
        settings = None if typical is None else typical[:_MOST_PANELS]
    elif isinstance(settings, list) and all(isinstance(row, Mapping) for row in settings):
        settings = pd.DataFrame(settings)
    x = about.inputs.low[None] if settings is None else about.points(settings)
    table = None if settings is None else about.inputs.frame(x)
    if not 1 <= len(x) <= _MOST_PANELS:
        raise ValueError(f"settings needs from 1 to {_MOST_PANELS} rows, and has {len(x):,}.")
    fans = forecast.predict_quantile(table, [tail, 1 - tail, 0.25, 0.75, 0.5])
    curve_times = curve_of(forecast).times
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
        setting = {} if table is None else {lever: table[lever].iloc[i] for lever in table}
        label(panel, name, about.output, Slice(about, [], setting).title)
    ends = np.array([panel.get_ylim() for panel in found])
    for panel in found:
        panel.set_ylim(ends.min(), ends.max())
    shared_legend(found, ax is None)
    return found
