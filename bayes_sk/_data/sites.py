"""Runs to sites, and sites to folds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.limits import MAX_SITES
from .._base.types import Array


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
        own, levels = pd.factorize(column[heads] + 0.0)
        codes, distinct = pd.factorize(codes * len(levels) + own)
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
    """An order of scaled sites, the same whatever the units or the order of rows and columns."""
    return np.lexsort((np.round(np.exp(x).sum(axis=1), 7), np.round(y, 7)))


def spread_rows(x: Array, y: Array, most: int) -> Array:
    """At most that many scaled sites, evenly over the range of the response."""
    size = min(most, len(y))
    return canonical_order(x, y)[(2 * np.arange(size) + 1) * len(y) // (2 * size)]


def folds(x: Array, y: Array, number: int) -> Array:
    """Each site's fold. Dealing them out by response spreads every fold over its range."""
    return np.argsort(canonical_order(x, y)) % number
