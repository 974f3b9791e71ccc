"""The bounds that an emulator takes from its runs, when it is given none.

Runs that are all positive may be waits, which cannot be negative, or safety margins, whose whole
interest lies in when they are. A true bound makes itself felt: runs land on it, or the response
flattens and its noise shrinks towards it. A margin runs straight through.
"""

from itertools import combinations_with_replacement

import numpy as np

from .._base.linalg import least_squares
from .._base.types import Array
from .._chaos.lar import lar_path
from .._data.arrays import Runs
from .._data.bounds import likely_bounds, onto_bounds
from .._data.sites import spread_rows

_MOST_RUNS, _MOST_TERMS = 600, 40  # which bound the time
_MOST_CROSSED = 15  # columns; with more, the trend has no products
_REACH = 3.0  # half-widths from the centre of the runs, within which a trend must pass 0


def infer_bounds(runs: Runs) -> tuple[float, float]:
    """An open end is infinite."""
    if runs.replications is not None and runs.replications.max() > 1:
        return -np.inf, np.inf  # means alone cannot show what a run may be
    low, high = likely_bounds(runs.y)
    if np.isinf(low) == np.isinf(high):  # none, or two that the runs crowd against
        return low, high
    distance = np.abs(onto_bounds(runs.y, low, high))
    if distance.all() and _runs_through_zero(_coordinates(runs), distance):
        return -np.inf, np.inf
    return low, high


def _coordinates(runs: Runs) -> Array:
    """The varying inputs on [−1, 1], with a column for each level of a category."""
    rows = runs.x
    columns = [
        rows[:, [j]] if category is None else rows[:, [j]] == np.unique(rows[:, j])
        for j, category in enumerate(runs.categories)
    ]
    x = np.hstack(columns, dtype=float)
    x = x[:, np.ptp(x, axis=0) > 0]
    return 2 * (x - x.min(axis=0)) / np.ptp(x, axis=0) - 1


def _quadratics(x: Array) -> Array:
    d = x.shape[1]
    pairs = combinations_with_replacement(range(d), 2)
    products = [x[:, i] * x[:, j] for i, j in pairs if i == j or d <= _MOST_CROSSED]
    return np.column_stack([np.ones(len(x)), x, *products])


def _sparse_trend(basis: Array, y: Array) -> tuple[Array, float]:
    """The columns that LAR keeps, and their mean squared leave-one-out error."""
    path = lar_path(basis, y, True, min(len(y) // 2, _MOST_TERMS))
    return path.order[: path.size], float(path.errors.min() * y.var())


def _runs_through_zero(x: Array, y: Array) -> bool:
    """Whether a quadratic trend of the positive ``y`` passes 0 near the runs, unless one that
    flattens there suits them clearly better.

    That other one is fitted to √y, and the two are compared as Box and Cox compare powers. A false
    bound hides failures, and a lost one costs little, so a near tie goes against the bound.
    """
    rows = spread_rows(x, y / y.max(), _MOST_RUNS)
    x, y = x[rows], y[rows] / y.max()
    basis = _quadratics(x)
    columns, straight = _sparse_trend(basis, y)
    flattening = _sparse_trend(basis, np.sqrt(y))[1] * 4 * np.exp(np.log(y).mean())
    beta = least_squares(basis[:, columns], y)[0]
    passes = (_quadratics(_REACH * x)[:, columns] @ beta < 0).any()
    return bool(passes and straight < flattening * (1 + 2 / np.sqrt(len(y))))
