"""Numbers that follow from a curve of the same run, such as its peak, or whether that passes 100.

A regression would only come near such a tie, and could put a peak below an observed value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from .._base.types import Array
from .._data.whole_runs import WholeRuns

_LEAST_UNUSUAL = 5  # runs off a number's commonest value; fewer line up with some figure by chance
_ROUNDING = 0.01  # of a number's range, that it may travel backwards in all


def _figures(curves: Array) -> Array:
    """What users read off a curve, along its last axis: extremes, total, time of peak, values."""
    overall = [
        curves.max(axis=-1),
        curves.min(axis=-1),
        curves.sum(axis=-1),
        curves.argmax(axis=-1),
    ]
    return np.concatenate([np.stack(overall, axis=-1), curves], axis=-1)


class Tie(NamedTuple):
    curve: str
    figure: int
    function: Callable[[Array], Array]  # from that figure to the number
    is_whole: bool

    def __call__(self, curves: Array) -> Array:
        """The number for each run of the curve. The last axis stays, with one entry."""
        values = self.function(_figures(curves)[..., [self.figure]])
        return values.round() + 0.0 if self.is_whole else values


def find_tie(runs: WholeRuns, number: str) -> Tie | None:
    """A figure of some curve with which the number only rises, or only falls, over all the runs."""
    shuffled = np.random.default_rng(0).permutation(len(runs.x))  # or equal figures keep an order
    for curve in runs.axes:
        figures = _figures(runs.values[curve][shuffled])
        values = runs.values[number][shuffled]
        is_complete = ~np.isnan(figures[:, 0] + values)
        figures = figures[is_complete]
        values = values[is_complete]
        if len(values) - np.unique(values, return_counts=True)[1].max(initial=0) < _LEAST_UNUSUAL:
            continue
        by_each_figure = values[figures.argsort(axis=0, kind="stable")]
        travelled = np.abs(np.diff(by_each_figure, axis=0)).sum(axis=0)
        best = int(travelled.argmin())
        if np.array_equal(figures[:, best], values):
            return Tie(curve, best, np.asarray, is_whole=False)
        if travelled[best] <= (1 + _ROUNDING) * np.ptp(values):
            by_figure = pd.Series(values).groupby(figures[:, best]).mean()
            function = make_interp_spline(by_figure.index, by_figure, k=1)
            return Tie(curve, best, function, not np.any(values % 1))
    return None
