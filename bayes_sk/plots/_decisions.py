"""The best setting, a threshold, and the runs that are aimed at them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.types import Array
from .._models.decision_arguments import output_name
from .._models.surrogate import Surrogate, describe
from .._questions.optimum import Optimum
from .._questions.threshold import Threshold
from ._response import plot_fit
from ._slices import Slice, line_through
from ._style import ACCENT, DARK, LIGHT, axes, label, legend, panels, shared_legend


def _one(model: Any, output: str | None) -> Surrogate:
    """The model of that output, if there are several."""
    if not isinstance(model, Surrogate):
        return model  # which describe refuses by name
    model._require_fit()
    if len(outputs := model._outputs()) < 2:
        return model
    return model[output_name(outputs, output)]  # type: ignore[index]


def _need(result: Any, kind: type, call: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"Give the result of model.{call}(...); got {type(result).__name__}.")


def _shares(ax: Axes, line: Slice, values: Array) -> None:
    """A histogram along the foot of the axes."""
    j = line.free[0]
    if line.inputs.discrete[j] and len(ticks := line.ticks(41)[0]) <= 40:
        left, width = ticks - 0.2 * np.diff(ticks).min(), 0.4 * np.diff(ticks).min()
        counts = (values[:, None] == ticks).sum(axis=0)
    else:
        edges = line.ticks(41)[0]
        left, width, counts = edges[:-1], np.diff(edges), np.histogram(values, edges)[0]
    low, high = ax.get_ylim()
    height = 0.25 * (high - low)
    style = {"align": "edge", "color": ACCENT, "alpha": 0.45, "label": "where the optimum may lie"}
    ax.bar(left, height * counts / max(counts.max(), 1), width, low - height, **style)  # type: ignore[arg-type]
    ax.set_ylim(low - height, high)
    least, most = line.about.bounds
    ax.set_yticks([y for y in ax.get_yticks() if max(low, least) <= y <= min(high, most)])


def plot_optimum(model: Surrogate, optimum: Optimum, *, ax: Any = None) -> Array:
    """Draw a slice through the best setting along each free input.

    Bars at the foot show where else the optimum may lie. ``optimum`` is the result of
    ``model.optimize``, and ``ax`` holds one axes for each free input. Returns an array of axes.
    """
    _need(optimum, Optimum, "optimize")
    about = describe(model := _one(model, optimum.output))
    names = [name for name in about.inputs.names if name not in optimum.fixed]
    draws = optimum.draws.iloc[:, :-1].set_axis(list(about.inputs.names), axis=1)
    found, best = panels(ax, len(names)), about.inputs.settings(optimum.x, "optimum.x")
    for panel, name in zip(found, names, strict=True):
        plot_fit(model, name, at=optimum.x, level=optimum.level, run_band=False, ax=panel)
        line = line_through(about, name, optimum.x)
        if optimum.quantile is not None:
            (grid,), q = line.ticks(100), optimum.quantile
            curve = model._mixture.run_quantiles(about.points(line.points(grid)), [q])[0]
            style = "_" if line.is_points() else ":"
            panel.plot(grid, curve, style, color=DARK, ms=14, label=f"{q:g} quantile of a run")
        reach = [[optimum.mean - optimum.low], [optimum.high - optimum.mean]]
        style = {"fmt": "*", "ms": 11, "color": ACCENT, "capsize": 4, "zorder": 5}  # type: ignore[assignment]
        panel.errorbar(best[line.free[0]], optimum.mean, reach, label="best setting", **style)  # type: ignore[arg-type]
        _shares(panel, line, about.points(draws)[:, line.free[0]] if len(draws) else np.empty(0))
    shared_legend(found, ax is None)
    return found


def plot_threshold(model: Surrogate, threshold: Threshold, *, ax: Axes | None = None) -> Axes:
    """Draw the mean along the input, with the value and each crossing's interval.

    ``threshold`` is the result of ``model.find_threshold``.
    """
    _need(threshold, Threshold, "find_threshold")
    model, level, found = _one(model, threshold.output), threshold.level, threshold.crossings
    ax = plot_fit(model, threshold.input, at=threshold.fixed, level=level, run_band=False, ax=ax)
    name = f"{threshold.value:g}" + ", not crossed" * found.empty
    ax.axhline(threshold.value, color=ACCENT, ls="--", lw=1, label=name)
    for number, row in enumerate(found.itertuples()):
        name = "_" * bool(number) + f"crossing, with {100 * level:g}% interval"
        ax.axvspan(row.low, row.high, color=ACCENT, alpha=0.2, lw=0, label=name)
        ax.axvline(row.x, color=ACCENT, lw=1.5)
    legend(ax)
    return ax


def plot_plan(
    model: Surrogate,
    plan: pd.DataFrame,
    input: str | int | None = None,
    *,
    output: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the runs made so far along one input, and on top of them those that ``plan`` adds.

    ``plan`` is the result of ``model.suggest``. With several outputs, ``output`` says whose runs.
    """
    _need(plan, pd.DataFrame, "suggest")
    line, ax = line_through(describe(_one(model, output)), input, None), axes(ax)
    inputs, sites, j = line.inputs, line.about.sites, line.free[0]
    planned = line.about.points(plan.iloc[:, :-1].set_axis(list(inputs.names), axis=1))
    edges = line.ticks(31)[0]
    if inputs.discrete[j] and len(edges) <= 30:
        edges = np.union1d(edges, planned[:, j])
        edges = np.append(edges, edges[-1] + 1) - 0.5 * min(np.diff(edges).min(), 1)
    ax.hist(
        [sites.x[:, j], planned[:, j]],
        edges.tolist(),
        weights=[sites.count, plan.iloc[:, -1]],
        stacked=True,
        rwidth=0.85,
        color=[LIGHT, ACCENT],
        label=["made", "planned"],
    )
    line.dress(ax.xaxis)
    legend(ax)
    return label(ax, line.names[0], "runs")


def plot_regret(campaign: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the expected regret of a campaign against the runs made."""
    if getattr(campaign, "regret", None) is None:
        raise ValueError("Give the result of run_campaign with goal='min' or goal='max'.")
    ax, runs = axes(ax), campaign.runs.groupby("batch").size().cumsum()
    ax.plot(runs[campaign.regret.index], campaign.regret, "o-", color=DARK, clip_on=False)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return label(ax, "runs", f"{campaign.optimum.output}: expected regret")
