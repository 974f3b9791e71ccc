"""Whether the predictions and their bands hold up."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from .._base.types import Array
from .._data.arrays import check_outputs
from .._data.curves import values_on
from .._models.model import Model
from .._models.surrogate import Output, Surrogate, describe, one_number, one_output
from ._slices import with_runs
from ._style import ACCENT, DARK, LIGHT, MID, axes, finish

_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
_GROUPS = 10  # of test runs, by their predicted chance
_LEAST_GROUP = 10


def plot_loo(model: Surrogate, *, output: Output = None, ax: Axes | None = None) -> Axes:
    """Draw each site's mean against its prediction from the other sites, with 95% bars.

    For a whole curve, see :func:`plot_held_out`.
    """
    model = one_number(model, output)
    about = describe(model)
    table = with_runs(model).loo()
    ax = axes(ax, 4.8)
    reach = 1.96 * np.hypot(table["std"], table["noise_std"])
    outside = table["z"].abs() > 1.96
    mean = table["mean"]
    low, high = about.bounds
    reach = [np.minimum(reach, mean - low), np.minimum(reach, high - mean)]
    ax.errorbar(table["observed"], mean, np.maximum(reach, 0), fmt="none", ecolor=MID, lw=0.8)
    for rows, marker, size, color, name in (
        (~outside, "o", 3.5, DARK, "within"),
        (outside, "X", 7, ACCENT, "outside"),
    ):
        text = f"{name} the 95% bar: {rows.sum()}"
        ax.plot(table["observed"][rows], mean[rows], marker, color=color, ms=size, label=text)
    ax.axline((table["observed"].mean(),) * 2, slope=1, color="0.3", ls="--", lw=1)
    return finish(ax, f"{about.output}: site mean", f"{about.output}: predicted without the site")


def _chances(ax: Axes, chance: Array, happened: Array) -> Axes:
    """Test runs in groups of like predicted chance, each with its share of ones."""
    groups = np.array_split(np.argsort(chance), np.clip(len(chance) // _LEAST_GROUP, 1, _GROUPS))
    sizes = np.array([len(rows) for rows in groups])
    claimed = np.array([chance[rows].mean() for rows in groups])
    luck = np.array(stats.binom.interval(0.95, sizes, claimed)) / sizes
    ax.vlines(claimed, *luck, color=LIGHT, lw=6, label="95% range, if right")
    ax.plot([0, 1], [0, 1], "--", color="0.3", lw=1)
    shares = [happened[rows].mean() for rows in groups]
    ax.plot(claimed, shares, "o-", color=DARK, label=f"{len(chance):,} test runs")
    return finish(ax, "predicted chance", "share of runs in which it happened")


def _held_out_z(model: Model) -> tuple[Array, int]:
    """Their sizes, and the number of sites."""
    if (checks := describe(model).checks) is None:
        z = model.loo()["z"].dropna().abs().to_numpy()
        return z, len(z)
    known = (checks.count > 0) & (checks.std > 0)
    return np.abs(checks.observed - checks.held_out)[known] / checks.std[known], len(checks.x)


def plot_calibration(
    model: Surrogate,
    X: Any = None,
    y: Any = None,
    *,
    of: str = "run",
    output: Output = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of values that each band covers against the share that it claims.

    The values are test runs ``y`` at ``X``, or true means with ``of="mean"``. Without test data
    they are the site means, each left out in turn. A curve's times are taken together. Test runs
    that are 0 or 1 check the predicted chance instead.
    """
    model = one_output(model, output)
    about = describe(model)
    if X is None and y is None:
        z, n = _held_out_z(with_runs(model))
        name = "sites left out"
        shares = np.mean(z <= stats.norm.ppf((1 + _LEVELS) / 2)[:, None], axis=1)
    else:
        n = len(about.points(X))
        name = f"test {of}s"
        if isinstance(y, Mapping | pd.DataFrame) and about.output in y:
            y = y[about.output]
        times = about.times
        values = values_on(times, y, about.output, n) if times else check_outputs(X, y, n)
        if not times and of == "run" and about.is_chance:
            return _chances(axes(ax, 4.8), np.ravel(model.predict(X)), values)
        bands = (np.array(model.predict_interval(X, level, of)) for level in _LEVELS)
        inside = [np.sum((low <= values) & (values <= high)) for low, high in bands]
        shares = np.array(inside) / np.sum(~np.isnan(values))
    ax = axes(ax, 4.8)
    grid = np.linspace(0, 1, 101)
    luck = np.array(stats.binom.interval(0.95, n, grid)) / n
    ax.fill_between(grid, *luck, color=LIGHT, lw=0, label="95% range, if right and independent")
    ax.plot([0, 1], [0, 1], "--", color="0.3", lw=1)
    ax.plot(_LEVELS, shares, "o-", color=DARK, label=f"{n:,} {name}")
    return finish(ax, "probability claimed by the band", "share covered")
