"""The inputs that fit some observations."""

import json
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._base.types import Array
from ._style import ACCENT, DARK, LIGHT, MID, TEXT, label, legend, panels, shared_legend

_MOST_PAIRS = 28  # of eight inputs
_MOST_POINTS = 2000


def _edges(values: Array, logarithmic: bool) -> Array:
    low, high = values.min(), values.max()
    if values.dtype.kind == "i":
        step = (high - low) // 60 + 1
        return np.arange(low, high + step + 1, step) - 0.5
    return (np.geomspace if logarithmic else np.linspace)(low, high, 61)


def _require(idata: Any, group: str) -> None:
    if not all(hasattr(idata, own) for own in ("posterior", "observed_data", group)):
        raise TypeError(f"Give the result of model.infer_inputs(...); got {type(idata).__name__}.")


def _inputs(idata: Any) -> list[str]:
    """The posterior may also hold errors that were inferred."""
    _require(idata, "prior")
    return [name for name in idata.posterior.data_vars if name in idata.prior.data_vars]


def _minor_label(axis: Any, value: float, _: int) -> str:
    """Plain numbers between the powers of ten: the fewer, the more decades the axis spans."""
    low, high = axis.get_view_interval()
    shown = high < 3 * low or (high < 300 * low and f"{value:e}"[0] in "25")
    return f"{value:g}" if shown else ""


def _mark(panel: Any, along: str, values: Any) -> None:
    """Give the axis "x" or "y" an input's scale and ticks."""
    panel.set(**{f"{along}scale": values.attrs.get("scale", "linear")})
    axis = getattr(panel, f"{along}axis")
    if "levels" in values.attrs:
        levels = json.loads(values.attrs["levels"])
        axis.set_ticks(range(len(levels)), list(map(str, levels)), **TEXT)
    elif axis.get_scale() == "log":  # its own labels, as powers of ten, overlap in a small panel
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(FuncFormatter(partial(_minor_label, axis)))
    elif values.dtype.kind == "i":
        axis.set_major_locator(MaxNLocator(integer=True))


def plot_inferred(idata: Any, *, ax: Any = None) -> Array:
    """Draw each free input's posterior over its prior.

    ``idata`` is the result of ``infer_inputs``, and ``ax`` holds one axes for each free input.
    Returns an array of axes. :func:`plot_pairs` shows how the inputs trade off.
    """
    names = _inputs(idata)
    found = panels(ax, len(names))
    for panel, name in zip(found, names, strict=True):
        attrs = idata.posterior[name].attrs
        posterior, prior = (idata[group][name].values.ravel() for group in ("posterior", "prior"))
        edges = _edges(np.append(prior, posterior), attrs.get("scale") == "log")
        shares = [np.histogram(own, edges)[0] / len(own) for own in (posterior, prior)]
        panel.stairs(shares[0], edges, fill=True, color=MID, label="posterior")
        panel.stairs(shares[1], edges, color=DARK, ls="--", label="prior")
        _mark(panel, "x", idata.posterior[name])
        label(panel, name, "share of draws")
    shared_legend(found, ax is None)
    return found


def plot_pairs(idata: Any, *, ax: Any = None) -> Array:
    """Draw the posterior of each pair of free inputs, to show how they trade off.

    ``idata`` is the result of ``infer_inputs``, and ``ax`` holds one axes for each pair. Each axis
    spans the prior. Returns an array of axes.
    """
    pairs = list(combinations(_inputs(idata), 2))
    if not pairs:
        raise ValueError("Only one input is free, so there are no pairs. Use plot_inferred.")
    if len(pairs) > _MOST_PAIRS and ax is None:
        raise ValueError(
            f"There are {len(pairs)} pairs of inputs, too many for one figure. Give ax, or choose "
            "some with ArviZ's plot_pair(idata, var_names=[...])."
        )
    found, rng = panels(ax, len(pairs)), np.random.default_rng(0)
    for panel, pair in zip(found, pairs, strict=True):
        points = []
        for name, along in zip(pair, "xy", strict=True):
            values = idata.posterior[name].values.ravel()
            values = values[:: -(-len(values) // _MOST_POINTS)]
            whole = values.dtype.kind == "i"
            points.append(values + whole * rng.uniform(-0.3, 0.3, len(values)))
            _mark(panel, along, idata.posterior[name])
            ends = np.append(idata.prior[name].values, values)
            panel.set(**{f"{along}lim": (ends.min() - whole / 2, ends.max() + whole / 2)})
        panel.scatter(*points, s=4, color=DARK, alpha=0.25, linewidths=0)
        label(panel, *pair)
    return found


def _draw_curves(panel: Any, predicted: Any, observed: Any, time: str) -> None:
    times = predicted[time].values
    runs = predicted.values.reshape(-1, len(times))
    for level, colour in ((0.95, LIGHT), (0.5, MID)):
        low, high = np.quantile(runs, [(1 - level) / 2, (1 + level) / 2], axis=0)
        panel.fill_between(times, low, high, color=colour, lw=0, label=f"{level:.0%} of runs")
    panel.plot(times, np.median(runs, axis=0), color=DARK, label="median run")
    seen = np.atleast_2d(observed.values)
    at = np.tile(observed[time].values, len(seen))
    panel.plot(at, seen.ravel(), "o", ms=3.5, color=ACCENT, label="observed")
    if times.dtype.kind == "M":
        panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))


def _draw_numbers(panel: Any, predicted: Array, observed: Array) -> None:
    predicted = predicted.ravel()
    shown = np.append(np.quantile(predicted, [0.001, 0.999], method="nearest"), observed)
    edges = _edges(shown if (predicted % 1).any() else shown.round().astype(int), False)
    shares = np.histogram(predicted, edges)[0] / len(predicted)
    panel.stairs(shares, edges, fill=True, color=MID, label="simulated runs")
    marks = {"ms": 18, "mew": 1.5, "color": ACCENT, "clip_on": False}
    panel.plot(observed, np.zeros(len(observed)), "|", label="observed", **marks)


def plot_predictive(idata: Any, *, ax: Any = None) -> Array:
    """Draw the observations over the runs that the posterior would simulate, as measured.

    ``idata`` is the result of ``infer_inputs``, and ``ax`` holds one axes for each observed output.
    A curve gets bands over time, and a number a histogram. Returns an array of axes.
    """
    _require(idata, "posterior_predictive")
    names = list(idata.observed_data.data_vars)
    found = panels(ax, len(names))
    for panel, name in zip(found, names, strict=True):
        predicted, observed = idata.posterior_predictive[name], idata.observed_data[name]
        if (time := f"{name}_time") in predicted.dims:
            _draw_curves(panel, predicted, observed, time)
            label(panel, "time", name)
        else:
            _draw_numbers(panel, predicted.values, observed.values)
            label(panel, name, "share of runs")
        legend(panel)
    return found
