"""The inputs that fit some observations."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._base.types import Array
from .._inference.pictures import Replay, bin_edges, histograms, levels_of, replay, shares
from ._curves import time_axis
from ._style import ACCENT, DARK, LIGHT, MID, TEXT, label, legend, panels, shared_legend

_BINS = 60
_MOST_PAIRS = 28  # of eight inputs
_MOST_POINTS = 2000


def _require(idata: Any, group: str) -> None:
    if not all(hasattr(idata, name) for name in ("posterior", "observed_data", group)):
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
    if levels := levels_of(values):
        axis.set_ticks(range(len(levels)), levels, **TEXT)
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
        edges, prior, posterior = histograms(idata, name, _BINS)
        panel.stairs(posterior, edges, fill=True, color=MID, label="posterior")
        panel.stairs(prior, edges, color=DARK, ls="--", label="prior")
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
    found = panels(ax, len(pairs))
    rng = np.random.default_rng(0)
    for panel, pair in zip(found, pairs, strict=True):
        points = []
        for name, along in zip(pair, "xy", strict=True):
            values = idata.posterior[name].values.ravel()
            values = values[:: -(-len(values) // _MOST_POINTS)]
            room = 0.5 if values.dtype.kind == "i" else 0.0  # in which whole numbers are scattered
            points.append(values + room * rng.uniform(-0.6, 0.6, len(values)))
            _mark(panel, along, idata.posterior[name])
            ends = np.append(idata.prior[name].values, values)
            panel.set(**{f"{along}lim": (ends.min() - room, ends.max() + room)})
        panel.scatter(*points, s=4, color=DARK, alpha=0.25, linewidths=0)
        label(panel, *pair)
    return found


def _draw_curve(panel: Any, curve: Replay, output: str) -> None:
    times, name = time_axis(panel, curve.times.rename(None))
    for level, colour in ((0.95, LIGHT), (0.5, MID)):
        low, high = curve.band(level)
        panel.fill_between(times, low, high, color=colour, lw=0, label=f"{level:.0%} of runs")
    panel.plot(times, curve.median, color=DARK, label="median run")
    panel.plot(times[curve.seen_at], curve.seen, "o", ms=3.5, color=ACCENT, label="observed")
    label(panel, name, output)


def _draw_numbers(panel: Any, predicted: Array, observed: Array) -> None:
    shown = np.append(np.quantile(predicted, [0.001, 0.999], method="nearest"), observed)
    edges = bin_edges(shown if (predicted % 1).any() else shown.round().astype(int), _BINS)
    panel.stairs(shares(predicted, edges), edges, fill=True, color=MID, label="simulated runs")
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
        if (curve := replay(idata, name)) is not None:
            _draw_curve(panel, curve, name)
        else:
            predicted = idata.posterior_predictive[name].values.ravel()
            _draw_numbers(panel, predicted, idata.observed_data[name].values)
            label(panel, name, "share of runs")
        legend(panel)
    return found
