"""Which terms, and which inputs, matter."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.arguments import whole_number
from .._data.times import Times
from .._models.posterior import Posterior
from .._models.surrogate import Output, Surrogate, describe, one_number, one_output
from .._questions.intervals import band_names
from ._curves import time_axis
from ._slices import Slice
from ._style import ACCENT, DARK, LIGHT, MID, axes, bars, finish, name_rows

_INDICES = (
    ("first", MID, "first order"),
    ("total", LIGHT, "total"),
    ("shapley", ACCENT, "Shapley"),
)


def plot_path(model: Surrogate, *, output: Output = None, ax: Axes | None = None) -> Axes:
    """Draw the leave-one-out error along the LAR path, and mark the point that was chosen."""
    about = describe(one_number(model, output))
    if about.path is None:
        raise ValueError("This fit has no LAR path. Fit with trend='auto' or trend='lar'.")
    errors = about.path.errors
    size = about.path.size
    ax = axes(ax)
    shown = np.where(errors <= 100 * errors[0], errors, np.nan)
    ax.semilogy(np.arange(1, len(errors) + 1), shown, ".-", color=DARK, label="LAR path")
    ax.plot(size, errors[size - 1], "*", color=ACCENT, mec="black", ms=15, label=f"chosen: {size}")
    if len(about.trend) != size:
        ax.axvline(len(about.trend), ls=":", color="0.3", label=f"final trend: {len(about.trend)}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "number of terms", f"relative {about.criterion}")


def plot_inclusion(
    posterior: Posterior, *, most: int = 20, output: Output = None, ax: Axes | None = None
) -> Axes:
    """Draw the inclusion probabilities of the ``most`` largest terms, the constant aside."""
    if (about := describe(one_number(posterior, output))).inclusion is None:
        raise ValueError("Inclusion probabilities come from sample_posterior(terms='average').")
    share = about.inclusion.iloc[1 : 1 + whole_number("most", most, 1)]
    ax = axes(ax, 1.7 + 0.22 * len(share))
    chosen = share.index.isin(about.trend)
    for rows, color, name in (
        (chosen, DARK, "in the MAP trend"),
        (~chosen, LIGHT, "not in the MAP trend"),
    ):
        if rows.any():
            ax.barh(np.flatnonzero(rows), share[rows], color=color, ec=DARK, label=name)
    name_rows(ax, list(share.index))
    ax.set_xlim(0, 1)
    return finish(ax, "posterior probability of inclusion", "terms, largest first")


def _sobol_over_time(table: pd.DataFrame, ax: Axes) -> Axes:
    times, name = time_axis(ax, Times.of(table.index.unique(level=0).rename(None), "sobol")[0])
    styles = cycle(("-", "--", ":", "-."))
    for input, rows in table.groupby(level=1, sort=False):
        (line,) = ax.plot(times, rows["total"], ls=next(styles), label=f" {input}")
        ax.fill_between(
            times, rows["total_low"], rows["total_high"], color=line.get_color(), alpha=0.2, lw=0
        )
    ax.set_ylim(0, 1)
    return finish(ax, name, "total share of the variance of the mean")


def plot_sobol(
    indices: Surrogate | pd.DataFrame,
    *,
    fixed: Mapping[str, Any] | None = None,
    output: Output = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw first-order and total Sobol indices with their intervals, from a model or its table.

    A table from ``sobol(by_time=True)`` gives the total indices over time. Over conditions it
    ranks those, with their Shapley effects too; the other inputs are at ``fixed``, or else typical.
    """
    title = ""
    if isinstance(indices, pd.DataFrame):
        table = indices
    else:
        model: Any = one_output(indices, output)
        about = describe(model)
        if about.conditions:
            held = Slice(about, [], fixed)
            table = model.sobol(fixed=held.setting)
            title = held.title
        elif fixed:
            raise ValueError("fixed needs conditions to rank. Give model.over(conditions).")
        else:
            table = model.sobol()
    if table.index.nlevels > 1:
        return _sobol_over_time(table, axes(ax))
    kinds = [kind for kind in _INDICES if kind[0] in table]
    ax = axes(ax, 1.8 + 0.225 * len(kinds) * len(table))
    step = 0.8 / len(kinds)
    for number, (name, color, text) in enumerate(kinds):
        shift = step * (number + 0.5) - 0.4
        bars(ax, table, band_names(name), shift, height=0.95 * step, color=color, label=text)
    name_rows(ax, list(table.index))
    ax.set_xlim(left=0)
    return finish(ax, "share of the variance of the mean response", title=title)
