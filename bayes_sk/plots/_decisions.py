"""The best setting, a threshold, a trade-off, and the runs that are aimed at them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from .._base.types import Array
from .._data.typed import to_codes
from .._models.surrogate import Surrogate, by_output, describe
from .._questions.compare import sure_enough
from .._questions.intervals import band_names
from .._questions.optimum import Optimum
from .._questions.outputs import output_name
from .._questions.risk import Risk
from .._questions.threshold import Threshold
from ._response import plot_fit
from ._slices import Slice, line_through
from ._style import (
    ACCENT,
    DARK,
    LIGHT,
    MID,
    TEXT,
    axes,
    bars,
    finish,
    label,
    legend,
    name_rows,
    once,
    panels,
    shared_legend,
)


def _one(model: Any, output: str | None, usual: str | None = None) -> Surrogate:
    """The model of that output. Without one, it is the only output or else the ``usual`` one."""
    models = by_output(model)
    return models[output_name(models, usual if output is None and len(models) > 1 else output)]


def _need(result: Any, kind: type, call: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"Give the result of model.{call}(...); got {type(result).__name__}.")


def _shares(ax: Axes, line: Slice, values: Array) -> None:
    """A histogram along the foot of the axes."""
    j = line.free[0]
    if line.inputs.discrete[j] and len(ticks := line.inputs.grid(j, 41)) <= 40:
        width = 0.4 * np.diff(ticks).min()
        left = ticks - width / 2
        counts = (values[:, None] == ticks).sum(axis=0)
    else:
        edges = line.inputs.grid(j, 41)
        left = edges[:-1]
        width = np.diff(edges)
        counts = np.histogram(values, edges)[0]
    low, high = ax.get_ylim()
    height = 0.25 * (high - low)
    style = {"align": "edge", "color": ACCENT, "alpha": 0.45, "label": "where the optimum may lie"}
    ax.bar(left, height * counts / max(counts.max(), 1), width, low - height, **style)  # type: ignore[arg-type]
    ax.set_ylim(low - height, high)
    least, most = line.about.bounds
    ax.set_yticks([y for y in ax.get_yticks() if max(low, least) <= y <= min(high, most)])


def _quantile(ax: Axes, model: Surrogate, line: Slice, q: float) -> None:
    """From a band, which unlike ``predict_quantile`` does not warn of a fit that holds no runs."""
    (grid,) = line.ticks(100)
    low, high = model.predict_interval(line.points(grid), max(abs(2 * q - 1), 1e-9), of="run")
    quantile = high if q > 0.5 else low
    style = "_" if line.is_points() else ":"
    ax.plot(grid, quantile, style, color=DARK, ms=14, label=f"{q:g} quantile of a run")


def _limits(ax: Axes, line: Slice, optimum: Optimum) -> None:
    """Hatch where the limits are not kept, and draw those that are on the plotted output."""
    if (keeps := optimum.keeps_limits.get(line.names[0])) is None:
        return
    if line.is_points():
        x = to_codes(line.inputs.specs[line.free[0]], list(keeps.index), line.names[0])
        left, right = x - 0.5, x + 0.5
    else:
        x = keeps.index.to_numpy(float)
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        left, right = edges[:-1], edges[1:]
    changes = np.flatnonzero(np.diff(np.concatenate([[0], ~keeps.to_numpy(), [0]])))
    spans = zip(left[changes[::2]], right[changes[1::2] - 1], strict=True)
    name = "not surely " + " and ".join(optimum.limits.values())
    style: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.7", "hatch": "//", "lw": 0}
    boxes = [[(start, 0), (start, 1), (stop, 1), (stop, 0)] for start, stop in spans]
    hatched = PolyCollection(boxes, transform=ax.get_xaxis_transform(), label=name, **style)
    ax.add_collection(hatched, autolim=False)
    limit = optimum.subject_to.get(line.about.output, ())
    ends = (limit.below, limit.above) if isinstance(limit, Risk) else limit
    meaning = "limit on single runs" if isinstance(limit, Risk) else "limit"
    for number, end in enumerate(end for end in ends if end is not None):
        ax.axhline(end, color="0.3", ls="--", lw=1, label=once(meaning, number))


def plot_optimum(
    model: Surrogate, optimum: Optimum, *, output: str | None = None, ax: Any = None
) -> Array:
    """Draw a slice through the best setting along each free input.

    Bars at the foot show where else the optimum may lie, and hatching where its limits are not
    surely kept. ``optimum`` is the result of ``model.optimize``, and ``ax`` holds one axes for each
    free input. ``output`` draws another output than the optimised one, such as a limited one.
    Returns an array of axes.
    """
    _need(optimum, Optimum, "optimize")
    model = _one(model, output, optimum.output)
    about = describe(model)
    optimised = output is None or str(output) == optimum.output
    names = [name for name in about.inputs.names if name not in optimum.fixed]
    draws = optimum.draws.iloc[:, :-1].set_axis(list(about.inputs.names), axis=1)
    found = panels(ax, len(names))
    best = about.inputs.settings(optimum.x, "optimum.x")
    at_risk = isinstance(optimum.subject_to.get(about.output), Risk)
    for panel, name in zip(found, names, strict=True):
        plot_fit(model, name, at=optimum.x, level=optimum.level, run_band=at_risk, ax=panel)
        line = line_through(about, name, optimum.x)
        if optimised and optimum.quantile is not None:
            _quantile(panel, model, line, optimum.quantile)
        _limits(panel, line, optimum)
        mean, low, high = optimum.mean, optimum.low, optimum.high
        if not optimised:
            mean, low, high = optimum.outputs.loc[str(output), ["mean", "low", "high"]]
        reach = np.abs([[mean - low], [high - mean]])
        style: dict[str, Any] = {"fmt": "*", "ms": 11, "color": ACCENT, "capsize": 4, "zorder": 5}
        panel.errorbar(best[line.free[0]], mean, reach, label="best setting", **style)
        _shares(panel, line, about.points(draws)[:, line.free[0]] if len(draws) else np.empty(0))
    shared_legend(found, ax is None)
    return found


def plot_threshold(
    model: Surrogate, threshold: Threshold, *, output: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the mean along the input, with the value and each crossing's interval.

    ``threshold`` is the result of ``model.find_threshold``. ``output`` shows what another output
    does at the crossings.
    """
    _need(threshold, Threshold, "find_threshold")
    model = _one(model, output, threshold.output)
    level = threshold.level
    found = threshold.crossings
    ax = plot_fit(model, threshold.input, at=threshold.fixed, level=level, run_band=False, ax=ax)
    if output is None or str(output) == threshold.output:
        if threshold.quantile is not None:
            line = line_through(describe(model), threshold.input, threshold.fixed)
            _quantile(ax, model, line, threshold.quantile)
        name = f"{threshold.value:g}, not crossed" if found.empty else f"{threshold.value:g}"
        ax.axhline(threshold.value, color=ACCENT, ls="--", lw=1, label=name)
    for number, row in enumerate(found.itertuples()):
        name = once(f"crossing, with {100 * level:g}% interval", number)
        ax.axvspan(row.low, row.high, color=ACCENT, alpha=0.2, lw=0, label=name)
        ax.axvline(row.x, color=ACCENT, lw=1.5)
    legend(ax)
    return ax


def plot_trade_off(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the first goal against the second, with their bands. A third goal is the colour.

    ``table`` is the result of ``model.trade_off``, or some of its rows.
    """
    _need(table, pd.DataFrame, "trade_off")
    names = [str(name) for name in table if {f"{name}_low", f"{name}_high"} <= set(table)]
    names = [name for name in table.attrs.get("goals", names) if name in names]
    if len(names) < 2:
        raise ValueError(
            "Give the result of model.trade_off(...), with its _low and _high columns."
        )
    ax = axes(ax)
    y, x = (table[name] for name in names[:2])
    y_reach, x_reach = (
        np.abs([table[name] - table[f"{name}_low"], table[f"{name}_high"] - table[name]])
        for name in names[:2]
    )
    band = f"{100 * table.attrs['level']:g}% bands" if "level" in table.attrs else "bands"
    ax.errorbar(x, y, y_reach, x_reach, fmt="none", ecolor=MID, label=band)
    if len(names) == 2:
        ax.plot(x, y, "o", color=DARK, ms=4, label="settings that no other beats")
    else:
        marks = ax.scatter(x, y, c=table[names[2]], zorder=3, label="settings that no other beats")
        ax.figure.colorbar(marks, ax=ax).set_label(names[2], **TEXT)
    return finish(ax, names[1], names[0], ", ".join(table.attrs.get("limits", ())))


def plot_comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw how each setting differs from the first, and mark those that may break a limit.

    ``table`` is the result of ``model.compare_settings``. An index of text names the rows.
    """
    _need(table, pd.DataFrame, "compare_settings")
    if "compared" not in table.attrs:
        raise ValueError("Give the result of model.compare_settings(...), with its attrs.")
    names = list(map(str, table.index))
    if pd.api.types.is_integer_dtype(table.index):
        settings = table.loc[:, :"mean"].iloc[:, :-1].to_dict("records")  # type: ignore[misc]
        names = [", ".join(map(_assignment, setting.items())) for setting in settings]
    ax = axes(ax, 2.0 + 0.4 * len(table))
    ax.use_sticky_edges = False  # or a mark at zero is cut in half
    band = f"{table.attrs['compared']}, with its {100 * table.attrs['level']:g}% band"
    bars(ax, table, band_names("difference"), label=band)
    if "probability" in table and (unsure := table["probability"] < sure_enough(table)).any():
        name = "not surely " + " and ".join(table.attrs["limits"])
        rows = np.flatnonzero(unsure)
        ax.plot(table["difference"].iloc[rows], rows, "X", color=ACCENT, ms=9, label=name)
    ax.axvline(0, color="0.3", lw=1)
    name_rows(ax, names)
    return finish(ax, f"{next(iter(table.attrs['goals']))}: difference from the first setting")


def _assignment(item: tuple[Any, Any]) -> str:
    name, value = item
    return f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"


def plot_information(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw what it is worth to know each condition before choosing, with intervals.

    ``table`` is the result of ``value_of_information``.
    """
    _need(table, pd.DataFrame, "over(...).value_of_information")
    if not {"value", "low", "high"} <= set(table):
        raise ValueError("Give the result of model.over(...).value_of_information(...).")
    ax = axes(ax, 1.4 + 0.4 * len(table))
    bars(ax, table, ["value", "low", "high"])
    name_rows(ax, list(table.index))
    ax.set_xlim(left=0)
    return label(ax, "expected gain from knowing it before choosing")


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
    Over conditions a plan has every input of the fit, and ``input`` may be any of them.
    """
    _need(plan, pd.DataFrame, "suggest")
    about = describe(_one(model, output))
    if input is None and about.inputs.active.any():
        input = about.inputs.active_names[0]
    line = line_through(about.fit or about, input, None)
    ax = axes(ax)
    inputs = line.inputs
    sites = line.about.sites
    j = line.free[0]
    planned = line.about.points(plan.iloc[:, :-1].set_axis(list(inputs.names), axis=1))
    edges = inputs.grid(j, 31)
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
    return finish(ax, line.names[0], "runs")


def plot_regret(campaign: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the expected regret of a campaign against the runs made."""
    if getattr(campaign, "regret", None) is None:
        raise ValueError("Give the result of run_campaign with goal='min' or goal='max'.")
    ax = axes(ax)
    runs = campaign.runs.groupby("batch").size().cumsum()
    ax.plot(runs[campaign.regret.index], campaign.regret, "o-", color=DARK, clip_on=False)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    whose = "" if campaign.optimum is None else f"{campaign.optimum.output}: "
    return label(ax, "runs", f"{whose}expected regret")
