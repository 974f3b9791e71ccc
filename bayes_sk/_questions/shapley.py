"""How much each condition matters, whether or not the conditions depend on each other.

All three indices are gains in the variance that is explained when a condition becomes known: known
first (``first``), known last (``total``), or on average over all orders (``shapley``).
"""

from itertools import permutations
from math import factorial

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .._conditions import regression
from .._conditions.conditions import Table
from .._conditions.lift import Lift
from .intervals import banded, with_interval

_DRAWS = 8192
_LEAST_ROWS = 50
_MOST_TERMS = 400
_DRAWS_A_TERM = 10
_SURFACES = 128
_MOST_ORDERS = 120
_MOST_TIMES = 16  # of a curve, unless each is asked for
_RESOLUTION = 5e-3  # of the regression; the intervals are this much wider
_LEAST_EXPLAINED = 0.9
_FLAT = 1e-12  # of the greatest variance; a time with less has only rounding to share out


def draws_for_regression(lift: Lift, size: int, rng: np.random.Generator) -> Array:
    values = lift.conditions.even(size)
    if len(values) >= _LEAST_ROWS:
        return rng.permutation(values) if isinstance(lift.conditions, Table) else values
    # A short table is the whole distribution, and repeating it lets the terms match it exactly.
    return np.tile(values, (size // len(values), 1))


def _orders(size: int, rng: np.random.Generator) -> Array:
    if factorial(size) <= _MOST_ORDERS:
        return np.array(list(permutations(range(size))))
    half = np.array([rng.permutation(size) for _ in range(_MOST_ORDERS // 2)])
    return np.vstack([half, half[:, ::-1]])


def _gains(terms: Array, involved: Array, functions: Array, rng: np.random.Generator) -> Array:
    """The variances behind the three indices, shape (3, conditions, functions)."""
    size = involved.shape[1]
    gram = terms.T @ terms / len(terms)
    products = terms.T @ functions / len(terms)
    variance = functions.var(axis=0)

    def in_order(order: Array, stop: int | None = None) -> Array:
        """What each condition adds to those before it."""
        turn = np.max(involved * np.argsort(order), axis=1)
        rows = np.argsort(turn, kind="stable")[: np.sum(turn < (stop or size))]
        squares = regression.whitened(gram[np.ix_(rows, rows)], products[rows])[1] ** 2
        known = turn[rows] <= np.arange(size)[:, None]
        # Each term also explains its share of the rest by chance.
        used = known.sum(axis=1, keepdims=True)
        rest = (variance - known @ squares) * len(terms) / (len(terms) - used)
        return np.diff(variance - rest, axis=0, prepend=0.0)[np.argsort(order)]

    turns = [np.roll(np.arange(size), -j) for j in range(size)]
    first = [in_order(order, stop=1)[j] for j, order in enumerate(turns)]
    total = [in_order(np.roll(order, -1))[j] for j, order in enumerate(turns)]
    shapley = np.mean([in_order(order) for order in _orders(size, rng)], axis=0)
    return np.array([first, total, shapley])


def condition_indices(
    lift: Lift, setting: Array, level: float, by_time: bool, rng: np.random.Generator
) -> pd.DataFrame:
    trained = lift.trained
    values = draws_for_regression(lift, _DRAWS, rng)
    is_category = trained.inputs.categorical[lift.conditions.columns]
    most = min(_MOST_TERMS, len(values) // _DRAWS_A_TERM)
    terms, involved = regression.basis(values, is_category, most)
    if not terms.shape[1]:
        raise ValueError("No condition varies, so none matters. Give distributions or a table.")
    points = lift.points(setting[None], values)
    step = 1 if by_time else -(-lift.width // _MOST_TIMES)
    columns = range(step // 2, lift.width, step)
    gains = []
    moments = []
    for column in columns:
        number = trained if trained.times is None else trained.at(column)
        mean = number.thinned(64).mean_and_std(points, variance=False)[0]
        functions = np.column_stack([mean, number.surfaces(_SURFACES, rng)(points)])
        gains.append(_gains(terms, involved, functions, rng))
        moments.append([functions.mean(axis=0), functions.var(axis=0)])
    pooled_gains = np.mean(gains, axis=0)
    means, variances = np.mean(moments, axis=0)
    explained = pooled_gains[2, :, 0].sum() / max(variances[0], 1e-300)
    if explained < _LEAST_EXPLAINED and variances[0] > 1e-20 * means[0] ** 2:
        warn(
            f"The indices share out only {max(explained, 0):.0%} of the variance. The rest is too "
            "rough in the conditions to follow, or the table has too few rows to show it."
        )
    shown = np.array(gains) if by_time else pooled_gains[None]
    shared_out = shown[:, 2].sum(axis=1)[:, None, None]
    shares = shown / np.maximum(shared_out, _FLAT * shared_out.max() + 1e-300)
    results: dict[str, Array] = {}
    for k, name in enumerate(("first", "total", "shapley")):
        found = np.vstack(list(shares[:, k]))  # the first column is the mean's, then the surfaces'
        share, low, high = with_interval(found[:, 0], found[:, 1:], level)
        results |= banded(name, share, low - _RESOLUTION, high + _RESOLUTION)
    rows = pd.Index([trained.inputs.names[j] for j in lift.conditions.columns], name="input")
    if by_time and trained.times is not None:
        rows = pd.MultiIndex.from_product([trained.times.index, rows], names=["time", "input"])
    table = pd.DataFrame(results, index=rows).clip(0.0, 1.0)
    if not by_time:
        for name, found in (("mean", means), ("variance", variances)):
            table.attrs.update(banded(name, *with_interval(found[0], found[1:], level).tolist()))
    return table
