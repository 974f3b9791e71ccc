"""Polynomials orthonormal under each input's distribution, and their products."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Array

_SYMBOLS = {"legendre": "P", "hermite": "He", "stieltjes": "Q", "transformed": "U"}


@dataclass(frozen=True, eq=False)
class Family:
    """One input's polynomials in t = (x − centre) / scale, or t = 2F(x) − 1 if transformed.

    They follow ``b[n] p[n+1] = (t − a[n]) p[n] − b[n−1] p[n−1]`` from ``p[0] = 1``.
    """

    kind: str
    centre: float
    scale: float
    a: Array
    b: Array
    distribution: Any = None  # needed by the transformed kind only

    def values(self, x: Array, degree: int) -> Array:
        """p_0 to p_degree at ``x``, shape (degree + 1, n)."""
        t = self._argument(x)
        p = np.ones((degree + 1, len(x)))
        for n in range(degree):
            p[n + 1] = ((t - self.a[n]) * p[n] - (self.b[n - 1] * p[n - 1] if n else 0)) / self.b[n]
        return p

    def slopes(self, x: Array, degree: int) -> Array:
        """The derivatives of :meth:`values` with respect to x."""
        t, p = self._argument(x), self.values(x, degree)
        dp = np.zeros_like(p)
        for n in range(degree):
            earlier = self.b[n - 1] * dp[n - 1] if n else 0
            dp[n + 1] = (p[n] + (t - self.a[n]) * dp[n] - earlier) / self.b[n]
        return dp * (2 * self.distribution.pdf(x) if self.kind == "transformed" else 1 / self.scale)

    def _argument(self, x: Array) -> Array:
        if self.kind == "transformed":
            return 2 * self.distribution.cdf(x) - 1
        return (x - self.centre) / self.scale


def legendre(low: float, high: float, degree: int) -> Family:
    """The family of a uniform input."""
    n = np.arange(1, degree + 1)
    centre, scale = (low + high) / 2, (high - low) / 2
    return Family("legendre", centre, scale, np.zeros(degree), n / np.sqrt(4 * n**2 - 1))


def family_for(distribution: Any, degree: int) -> Family:
    """The family of a frozen continuous SciPy distribution, up to ``degree``."""
    if distribution.dist.name == "uniform":
        low, high = distribution.support()
        return legendre(float(low), float(high), degree)
    if distribution.dist.name == "norm":
        mean, std = float(distribution.mean()), float(distribution.std())
        return Family("hermite", mean, std, np.zeros(degree), np.sqrt(np.arange(1, degree + 1)))
    own = _stieltjes(distribution, degree)
    if own is not None:
        return own
    uniform = legendre(-1, 1, degree)
    return Family("transformed", 0.0, 1.0, uniform.a, uniform.b, distribution)


def _stieltjes(distribution: Any, degree: int) -> Family | None:
    """The recurrence from tanh-sinh quadrature over the quantiles.

    None when the polynomials keep weight in the far tails, as under a Student t or a log-normal:
    there the moments are missing, or the polynomials cannot represent ordinary functions.
    """
    s = (np.arange(1200) + 0.5) * (4.6 / 1200)
    tail = 1 / (1 + np.exp(np.pi * np.sinh(s)))
    weight = np.tile(np.cosh(s) * tail * (1 - tail), 2)
    with np.errstate(all="ignore"):
        x = np.concatenate([distribution.ppf(tail), distribution.isf(tail)])
        finite = np.isfinite(x)
        x, weight, tail = x[finite], weight[finite], np.tile(tail, 2)[finite]
        upper = np.arange(len(finite))[finite] >= len(s)
        far = np.zeros(len(x), dtype=bool)
        for side in (upper, ~upper):
            far |= side & (tail <= tail[side].min() * 1e3)
        low, centre, high = distribution.ppf([0.25, 0.5, 0.75])
        t = (x - centre) / (high - low)
        a, b = np.zeros((2, degree))
        earlier, p = np.zeros_like(t), np.sqrt(weight / weight.sum())
        for n in range(degree):
            a[n] = p @ (t * p)
            later = (t - a[n]) * p - b[n - 1] * earlier
            b[n] = np.linalg.norm(later)
            earlier, p = p, later / b[n]
            if not p[far] @ p[far] < 1e-10:
                return None
    return Family("stieltjes", float(centre), float(high - low), a, b)


def evaluate(families: Sequence[Family], terms: Array, x: Array, wrt: int | None = None) -> Array:
    """The terms at the rows of ``x``, shape (n, m), or their derivative in input ``wrt``."""
    result = np.ones((len(terms), len(x)))
    for j, (family, powers) in enumerate(zip(families, terms.T, strict=True)):
        if j == wrt:
            result *= family.slopes(x[:, j], powers.max())[powers]
        elif len(rows := np.flatnonzero(powers)):
            result[rows] *= family.values(x[:, j], powers.max())[powers[rows]]
    return result.T


def term_names(families: Sequence[Family], terms: Array, names: Sequence[str]) -> list[str]:
    """Names such as ``1``, ``P2(load)`` and ``P1(load)*He1(rate)``."""
    symbols = [_SYMBOLS[family.kind] for family in families]
    return [
        "*".join(f"{s}{p}({name})" for s, p, name in zip(symbols, term, names, strict=True) if p)
        or "1"
        for term in terms
    ]
