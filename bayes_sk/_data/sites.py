"""Runs to sites, and the one place where units are taken out and put back."""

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


def collapse(x: Array, y: Array, variance: Array | None, replications: Array | None) -> Sites:
    """Reduce rows to sites. Each row is a run, or with ``replications`` a summary of several."""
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
    return Sites(x[rows] + 0.0, y[rows] + shift, pooled, count, dof)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Maps the varying inputs to [-1, 1], and the site means to zero mean and unit variance."""

    low: Array  # (d,)
    high: Array
    y_shift: float
    y_scale: float

    @classmethod
    def of(cls, sites: Sites) -> "Scaling":
        shift = float(sites.mean[0] + np.mean(sites.mean - sites.mean[0]))
        spread = float(np.std(sites.mean - shift))
        if spread <= 8 * np.finfo(float).eps * abs(shift):
            spread = float(np.sqrt(np.nan_to_num(sites.variance).mean())) or abs(shift) or 1.0
        return cls(sites.x.min(axis=0), sites.x.max(axis=0), shift, spread)

    @property
    def active(self) -> Array:
        """Which inputs vary by more than rounding."""
        return self.high - self.low > 8 * np.finfo(float).eps * np.abs(self.high)

    @property
    def half_width(self) -> Array:
        return (self.high - self.low)[self.active] / 2

    @property
    def theta_unit(self) -> Array:
        """θ in the user's units is θ in scaled units times this."""
        return self.half_width**-2.0

    @property
    def variance_unit(self) -> float:
        return self.y_scale**2

    def x_in(self, x: Array) -> Array:
        active = self.active
        return np.ascontiguousarray((x[:, active] - self.low[active]) / self.half_width - 1.0)

    def y_in(self, y: Array) -> Array:
        return (y - self.y_shift) / self.y_scale

    def y_out(self, y: Array) -> Array:
        return self.y_shift + self.y_scale * y

    def beta_in(self, beta: Array) -> Array:
        return (beta - self.y_shift * (np.arange(beta.shape[-1]) == 0)) / self.y_scale

    def beta_out(self, beta: Array) -> Array:
        """Coefficients in the user's units; the first is the constant's."""
        return self.y_scale * beta + self.y_shift * (np.arange(beta.shape[-1]) == 0)

    def log_density_out(self, value: Array | float, sites: int = 1) -> Array:
        """A log density of that many site means, in the user's units."""
        return value - sites * np.log(self.y_scale)

    def widen(self, values: Array) -> Array:
        """Values by varying input, with zeros put in for the constant inputs."""
        full = np.zeros((*values.shape[:-1], len(self.low)), dtype=values.dtype)
        full[..., self.active] = values
        return full


def canonical_order(x: Array, y: Array) -> Array:
    """An order of scaled sites, the same whatever the units or the order of rows and columns."""
    return np.lexsort((np.round(np.exp(x).sum(axis=1), 7), np.round(y, 7)))


def folds(x: Array, y: Array, number: int) -> Array:
    """Each site's fold. Dealing them out by response spreads every fold over its range."""
    return np.argsort(canonical_order(x, y)) % number
