"""The result of `infer_inputs`, in plain words."""

from typing import Any

import numpy as np

from .._base.types import Array
from .._inference.estimates import estimates, levels_of
from .._inference.misfit import CHANCE
from . import charts
from .findings import caution
from .markup import Html, between, bold, join, number, percent, table, tag

_BINS = 30
_LITTLE = 0.8  # of the width before: an interval that is still wider has been told little


def _histogram(name: str, after: Any, before: Array) -> Html:
    values = after.to_numpy().ravel()
    ax = charts.axes(charts.SMALL)
    low = min(before.min(), values.min())
    high = max(before.max(), values.max())
    if after.attrs.get("scale") == "log":
        bins = np.geomspace(low, high, _BINS + 1)
        charts.logarithmic(ax, low, high)
    elif values.dtype.kind == "i":
        step = -(-(high - low + 1) // _BINS)
        bins = np.arange(low - 0.5, high + step, step)
        ax.locator_params("x", integer=True)
    else:
        bins = np.linspace(low, high, _BINS + 1)
    ax.stairs(np.histogram(before, bins)[0] / len(before), bins, color=charts.LIGHT, fill=True)
    ax.stairs(np.histogram(values, bins)[0] / len(values), bins, color=charts.DARK, linewidth=1.8)
    if levels := levels_of(after):
        charts.along_levels(ax, levels)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    return tag("figure", charts.svg(ax), tag("figcaption", name))


def _replay(name: str, seen: Any, simulated: Any) -> Html:
    """Observed curves over the band of runs at the inferred settings."""
    time = f"{name}_time"
    times = simulated.indexes[time]
    runs = simulated.transpose(..., time).to_numpy().reshape(-1, len(times))
    ax = charts.axes(charts.WIDE)
    places = charts.along_time(ax, times)
    low, middle, high = np.nanquantile(runs, [0.025, 0.5, 0.975], axis=0)
    ax.fill_between(places, low, high, color=charts.LIGHT)
    ax.plot(places, middle, color=charts.DARK)
    observed = np.atleast_2d(seen.transpose(..., time).to_numpy())[:20]
    where = places[times.get_indexer(seen.indexes[time])]
    ax.plot(where, observed.T, "o", color=charts.ACCENT, markersize=3.5, clip_on=False)
    caption = f"{name}: observed (dots), and where 19 of 20 runs fall at the inferred settings"
    return tag("figure", charts.svg(ax), tag("figcaption", caption))


def inferred(idata: Any) -> Html:
    rows = []
    figures = []
    for name, row in estimates(idata).iterrows():
        after = idata.posterior[name]
        remark = "not an input: how far the measurements stray"
        if name in idata.prior.data_vars:
            before = idata.prior[name].to_numpy().ravel()
            figures.append(_histogram(str(name), after, before))
            width = np.ptp(np.quantile(before, [0.025, 0.975]))
            remark = "the observations say little" * bool(
                row["high"] - row["low"] > _LITTLE * width
            )
        if levels_of(after):
            rows.append(
                [name, bold(row["estimate"]), f"a chance of {percent(row['probability'])}", ""]
            )
        else:
            estimate = number(row["estimate"], 10 * (row["high"] - row["low"]))
            rows.append([name, bold(estimate), between(row["low"], row["high"]), remark])
    replays = [
        _replay(str(name), seen, idata.posterior_predictive[name])
        for name, seen in idata.observed_data.data_vars.items()
        if f"{name}_time" in seen.dims
    ]
    misfit = ""
    if idata.posterior_predictive.attrs["p_value"] < CHANCE:
        misfit = caution(
            "No setting makes the simulator give what was observed, so do not trust these values."
        )
    observed = ", ".join(map(str, idata.observed_data.data_vars))
    return join(
        [
            tag("h3", f"The inputs that explain the observed {observed}"),
            misfit,
            table(["Input", "Estimate", "Likely (95%) within", ""], rows),
            tag("div", *figures, class_="charts"),
            tag(
                "p",
                "The pale shape is what was thought possible before, and the dark line is what "
                "remains likely after the observations.",
                class_="note",
            ),
            *replays,
        ]
    )
