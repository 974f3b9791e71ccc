"""Runs to sites, and sites to folds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.limits import MAX_SITES
from .._base.types import Array

_SINGLE = float(np.finfo(np.float32).eps)
_FINEST = 1e-4  # of an input's range; the most that rounding is taken to have moved a value


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct input settings in sorted order, in the user's units."""

    x: Array  # (k, d)
    mean: Array
    variance: Array  # of one run; NaN where the data give none
    count: Array
    dof: Array  # degrees of freedom of the variance; infinite where it is known

    def __len__(self) -> int:
        return len(self.mean)


def group_rows(x: Array, most: float = np.inf) -> tuple[Array, Array]:
    """Each row's site, and one row of each site. Hashing keeps the cost linear in the runs."""
    new = np.ones(len(x), dtype=bool)
    new[1:] = (x[1:] != x[:-1]).any(axis=1)
    heads = np.flatnonzero(new)
    codes = np.zeros(len(heads), dtype=np.int64)
    for column in x.T:
        level, levels = pd.factorize(column[heads] + 0.0)
        codes, distinct = pd.factorize(codes * len(levels) + level)
        if len(distinct) > most:
            raise ValueError(
                f"X has more than {most:,} distinct rows, the limit on sites. Fit a subset, "
                "or round the inputs so that nearby runs count as replications. Check too that "
                "no run number or seed is among the inputs."
            )
    rows = np.empty(len(distinct), dtype=np.int64)
    rows[codes] = heads
    order = np.lexsort(x[rows].T[::-1])
    return np.argsort(order)[codes][np.cumsum(new) - 1], rows[order]


def _without_twins(column: Array) -> Array:
    """With each value that another explains by rounding replaced by that other one."""
    level, values = pd.factorize(column + 0.0)
    if len(values) < 2:
        return column
    order = np.argsort(values)
    values = values[order]
    gaps, span = np.diff(values), values[-1] - values[0]
    size = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    fractional = values % 1 != 0
    slight = gaps <= _SINGLE * size
    # A far origin brings true neighbours as close, but they fill a fair share of the range.
    twins = slight & (fractional[1:] | fractional[:-1]) & (gaps <= _FINEST * span)
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    if len(values) == 2 and fractional.all() and single[0] == single[1] and single[0] in values:
        twins[:] = True  # a constant
    if not twins.any():
        return column
    # The value that stands for a group is its first one with all its digits, if there is any.
    group = np.append(0, np.cumsum(~twins))
    ranked = np.lexsort((single == values, group))
    chosen = ranked[np.unique(group[ranked], return_index=True)[1]]
    return values[chosen][group][np.argsort(order)][level]


def without_rounding(x: Array) -> Array:
    """The rows, with those made equal that differ only as single precision or a file makes them."""
    given = list(x.T)
    if any(len(pd.unique(column[: 2 * MAX_SITES + 1])) > 2 * MAX_SITES for column in given):
        return x  # too many sites in any case, which is refused at once
    mended = [_without_twins(column) for column in given]
    if all(new is old for new, old in zip(mended, given, strict=True)):
        return x
    merged = np.column_stack(mended)
    copies = [pd.DataFrame(rows).duplicated().sum() for rows in (x, merged)]
    return merged if copies[1] > copies[0] else x


def collapse(
    x: Array, y: Array, variance: Array | None, replications: Array | None
) -> tuple[Sites, Array]:
    """The sites, and each row's. A row is a run, or with ``replications`` a summary of several."""
    site, rows = group_rows(x, MAX_SITES)

    def total(values: Array | None) -> Array:
        return np.bincount(site, values, len(rows)).astype(float)

    # Working from one of the site's own values keeps tied runs exactly tied.
    offset = y - y[rows][site]
    n = 1.0 if replications is None else replications
    count = total(replications)
    shift = total(n * offset) / count
    squares, dof = total(n * (offset - shift[site]) ** 2), count - 1
    if replications is not None:
        variance = np.full(len(y), np.nan) if variance is None else variance
        missing = np.isnan(variance)
        squares += total(np.where(missing, 0.0, variance) * (replications - 1))
        dof -= total(missing * (replications - 1))
    pooled = np.where(dof > 0, squares / np.maximum(dof, 1), np.nan)
    pooled[np.sqrt(pooled) < 8 * np.finfo(float).eps * np.abs(y[rows] + shift)] = 0.0

    if variance is not None and replications is None:
        given = ~np.isnan(variance)
        known = total(given) > 0
        typical = total(np.where(given, variance, 0.0)) / np.maximum(total(given), 1)
        filled = np.where(given, variance, typical[site])
        # Runs are weighted by their precision; those known to be exact outweigh all others.
        least = np.full(len(rows), np.inf)
        np.minimum.at(least, site, filled)
        weight = np.divide(least[site], filled, out=np.ones(len(y)), where=filled > 0)
        shift = total(weight * offset) / total(weight)
        pooled = np.where(known, least * (count / total(weight)), pooled)
        dof = np.where(known, np.inf, dof)
    return Sites(x[rows] + 0.0, y[rows] + shift, pooled, count, dof), site


def canonical_order(x: Array, y: Array) -> Array:
    """An order of scaled sites, by their response.

    It is the same whatever the inputs' units, signs and order, and whatever the order of the rows.
    So ties go by how far a site lies along the response's slope, and then from the centre.
    """
    along = x @ ((y - y.mean()) @ x) / len(y)
    radius = np.cosh(x).sum(axis=1)
    return np.lexsort([np.round(key, 7) for key in (np.exp(x).sum(axis=1), radius, along, y)])


def spread_rows(x: Array, y: Array, most: int) -> Array:
    """At most that many scaled sites, evenly over the range of the response."""
    size = min(most, len(y))
    return canonical_order(x, y)[(2 * np.arange(size) + 1) * len(y) // (2 * size)]


def folds(x: Array, y: Array, number: int) -> Array:
    """Each site's fold. Dealing them out by response spreads every fold over its range."""
    return np.argsort(canonical_order(x, y)) % number
