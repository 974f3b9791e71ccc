"""Polynomials orthonormal under each input's distribution, and their products."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Array
from .._data import typed

_SYMBOLS = {"legendre": "P", "hermite": "He", "stieltjes": "Q", "transformed": "U", "levels": "C"}

_MOST_ATOMS = 20_000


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


def family_for(spec: Any, degree: int) -> Family:
    """The family of a typed input or a SciPy distribution, in its feature, up to ``degree``.

    An input with n values has n polynomials; the recurrence is filled out beyond them.
    """
    low, high = typed.support(spec)
    if typed.is_logarithmic(spec):
        return legendre(float(np.log(low)), float(np.log(high)), degree)
    if isinstance(spec, typed.Real):
        return legendre(low, high, degree)
    if isinstance(spec, typed.Integer | typed.Categorical):
        size, n = high - low + 1, np.arange(1.0, degree + 1)
        b = n * np.sqrt(np.abs(size**2 - n**2) / (4 * n**2 - 1)) / (size - 1)  # Gram's polynomials
        kind = "levels" if isinstance(spec, typed.Categorical) else "stieltjes"
        return Family(kind, (low + high) / 2, (high - low) / 2, 0 * n, np.where(n < size, b, 1.0))
    return _of_discrete(spec, degree) if typed.is_discrete(spec) else _of_continuous(spec, degree)


def _recurrence(t: Array, weight: Array, degree: int) -> tuple[Array, Array, Array]:
    """Stieltjes' procedure: a, b, and each polynomial at the points times the root weights."""
    a, b, rows = np.zeros(degree), np.ones(degree), [np.sqrt(weight / weight.sum())]
    for n in range(min(degree, len(t) - 1)):
        a[n] = rows[n] @ (t * rows[n])
        later = (t - a[n]) * rows[n] - (b[n - 1] * rows[n - 1] if n else 0)
        b[n] = np.linalg.norm(later)
        rows.append(later / b[n])
    return a, b, np.array(rows)


def _of_discrete(distribution: Any, degree: int) -> Family:
    """By summing over the values. A very wide distribution is summed over its quantiles."""
    if (x := getattr(distribution.dist, "xk", None)) is not None:
        x = x + (distribution.support()[0] - x.min())
    else:
        x = distribution.median() + np.arange(-_MOST_ATOMS // 2, _MOST_ATOMS // 2)
    weight = distribution.pmf(x)
    if len(x) == _MOST_ATOMS and weight.sum() < 1 - 1e-6:
        x, weight = np.unique(distribution.ppf((np.arange(2000) + 0.5) / 2000), return_counts=True)
    x, weight = x[weight > 1e-200], weight[weight > 1e-200]
    centre = float(np.average(x, weights=weight))
    scale = float(np.sqrt(np.average((x - centre) ** 2, weights=weight)))
    return Family(
        "stieltjes", centre, scale, *_recurrence((x - centre) / scale, weight, degree)[:2]
    )


def _of_continuous(distribution: Any, degree: int) -> Family:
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
        a, b, rows = _recurrence((x - centre) / (high - low), weight, degree)
        if not np.all((rows[1:, far] ** 2).sum(axis=1) < 1e-10):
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
