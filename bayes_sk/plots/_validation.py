"""Whether the predictions and their bands hold up."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from .._data.arrays import check_outputs
from .._models.surrogate import Surrogate, describe
from ._style import ACCENT, DARK, LIGHT, MID, axes, label, legend


def plot_loo(model: Surrogate, *, ax: Axes | None = None) -> Axes:
    """Draw each site's mean against its prediction from the other sites, with 95% bars."""
    about, table, ax = describe(model), model.loo(), axes(ax, 4.8)
    reach, outside = 1.96 * np.hypot(table["std"], table["noise_std"]), table["z"].abs() > 1.96
    mean, (low, high) = table["mean"], about.bounds
    reach = [np.minimum(reach, mean - low), np.minimum(reach, high - mean)]
    ax.errorbar(table["observed"], mean, np.maximum(reach, 0), fmt="none", ecolor=MID, lw=0.8)
    for rows, marker, color, name in (
        (~outside, "o", DARK, "within"),
        (outside, "X", ACCENT, "outside"),
    ):
        text, size = f"{name} the 95% bar: {rows.sum()}", 3.5 if marker == "o" else 7
        ax.plot(
            table["observed"][rows], table["mean"][rows], marker, color=color, ms=size, label=text
        )
    ax.axline((table["observed"].mean(),) * 2, slope=1, color="0.3", ls="--", lw=1)
    legend(ax)
    return label(ax, f"{about.output}: site mean", f"{about.output}: predicted without the site")


def plot_calibration(
    model: Surrogate, X: Any = None, y: Any = None, *, of: str = "run", ax: Axes | None = None
) -> Axes:
    """Draw the share of values that each band covers against the share that it claims.

    The values are test runs ``y`` at ``X``, or true means with ``of="mean"``. Without test data
    they are the site means, each left out in turn.
    """
    about = describe(model)
    levels = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
    if X is None and y is None:
        z, name = model.loo()["z"].dropna().abs().to_numpy(), "sites left out"
        inside = z <= stats.norm.ppf((1 + levels) / 2)[:, None]
    else:
        values, name = check_outputs(X, y, len(about.points(X))), f"test {of}s"
        bands = (model.predict_interval(X, level, of) for level in levels)
        inside = np.array([(low <= values) & (values <= high) for low, high in bands])
    ax, n, grid = axes(ax, 4.8), inside.shape[1], np.linspace(0, 1, 101)
    chance = np.array(stats.binom.interval(0.95, n, grid)) / n
    ax.fill_between(grid, *chance, color=LIGHT, lw=0, label="95% range, if right and independent")
    ax.plot([0, 1], [0, 1], "--", color="0.3", lw=1)
    ax.plot(levels, inside.mean(axis=1), "o-", color=DARK, label=f"{n:,} {name}")
    legend(ax)
    return label(ax, "probability claimed by the band", "share covered")
