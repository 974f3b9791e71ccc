"""The steps of a curve's fit."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from .._data.arrays import Runs
from .._data.curves import CurveRuns
from .._data.sites import group_rows
from .._fit.record import Fit
from .curve import CurveMap
from .views import View


def fit_curve(
    given: CurveRuns, low: float, high: float, fit_scores: Callable[[Sequence[Runs]], list[Fit]]
) -> tuple[CurveMap, list[Fit]]:
    runs = given.runs
    values = pd.DataFrame(given.values).interpolate(axis=1, limit_direction="both").to_numpy()
    means = pd.DataFrame(values).groupby(group_rows(runs.x)[0]).mean().to_numpy()
    view = View.of(means, 6)
    scores = enumerate(view.scores(values).T, 1)
    fits = fit_scores([runs._replace(y=y, output=f"{runs.output}, score {i}") for i, y in scores])
    left_out = np.mean((means - view.curves(view.scores(means))) ** 2, axis=0)
    return CurveMap(runs.output, given.times, low, high, view, left_out, runs.x, values), fits
