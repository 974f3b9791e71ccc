"""Polynomials orthonormal under each input's distribution, and their products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.special import ndtr

from .._base.types import Array
from .._data import typed

_SYMBOLS = {
    "legendre": "P",
    "hermite": "He",
    "stieltjes": "Q",
    "transformed": "U",
    "logarithmic": "L",
    "levels": "C",
    "contrasts": "C",
    "waves": "W",
}

_NOT_POLYNOMIAL = ("transformed", "logarithmic", "contrasts", "waves")
_MOST_ATOMS = 20_000


@dataclass(frozen=True, eq=False)
class Family:
    """One input's polynomials in t = (x − centre) / scale, or t = 2F(x) − 1 if transformed.

    The logarithmic kind has log x in place of x.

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
        if self.kind == "contrasts":
            return _helmert(x, degree, int(self.scale))
        t = self._argument(x)
        if self.kind == "waves":
            return _waves(t, degree).real
        return np.array(self.polynomials(t, degree))

    def polynomials(self, t: Any, degree: int) -> list[Any]:
        """p_0 to p_degree of ``t``, which may be numbers or itself a polynomial."""
        p = [t**0]
        for n in range(degree):
            p.append(((t - self.a[n]) * p[n] - (self.b[n - 1] * p[n - 1] if n else 0)) / self.b[n])
        return p

    def slopes(self, x: Array, degree: int) -> Array:
        """The derivatives of :meth:`values` with respect to x."""
        if self.kind == "contrasts":
            return np.zeros((degree + 1, len(x)))
        if self.kind == "waves":
            rates = np.pi / 2 * np.arange(degree + 1)[:, None] / self.scale
            return -rates * _waves(self._argument(x), degree).imag
        t, p = self._argument(x), self.values(x, degree)
        dp = np.zeros_like(p)
        for n in range(degree):
            earlier = self.b[n - 1] * dp[n - 1] if n else 0
            dp[n + 1] = (p[n] + (t - self.a[n]) * dp[n] - earlier) / self.b[n]
        if self.kind == "logarithmic":
            return dp * (x > self._floor) / (self.scale * np.maximum(x, self._floor))
        return dp * (2 * self.distribution.pdf(x) if self.kind == "transformed" else 1 / self.scale)

    @property
    def _floor(self) -> float:
        """Keeps the logarithm finite where a log-normal input is asked for at 0 or below."""
        return float(np.exp(self.centre - 10 * self.scale))

    def _argument(self, x: Array) -> Array:
        if self.kind == "logarithmic":
            x = np.log(np.maximum(x, self._floor))
        if self.kind == "transformed":
            return 2 * self.distribution.cdf(x) - 1
        return (x - self.centre) / self.scale


def waves(low: float, high: float) -> Family:
    """Not polynomials, but cosines: the n-th has n half-periods in the range."""
    return Family("waves", (low + high) / 2, (high - low) / 2, np.empty(0), np.empty(0))


def _waves(t: Array, last: int) -> Array:
    """√2 exp(i n π (t + 1) / 2) as running products, which are far quicker than cosines."""
    powers = np.ones((last + 1, len(t)), dtype=complex)
    powers[1:] = np.exp(0.5j * np.pi * (t + 1))
    powers[1:2] *= np.sqrt(2)
    return np.cumprod(powers, axis=0, out=powers)


def level_contrasts(levels: int) -> Family:
    """Not polynomials, but Helmert's contrasts: the n-th sets level n against those before it."""
    return Family("contrasts", 0.0, float(levels), np.empty(0), np.empty(0))


def _helmert(level: Array, last: int, levels: int) -> Array:
    n = np.arange(1, last + 1)[:, None]
    contrasts = (n * (level == n) - 1.0 * (level < n)) * np.sqrt(levels / (n * (n + 1)))
    return np.vstack([np.ones(len(level)), contrasts])


def legendre(low: float, high: float, degree: int) -> Family:
    """The family of a uniform input."""
    n = np.arange(1, degree + 1)
    centre, scale = (low + high) / 2, (high - low) / 2
    return Family("legendre", centre, scale, np.zeros(degree), n / np.sqrt(4 * n**2 - 1))


def in_logarithm(spec: Any, degree: int) -> Family | None:
    """For a log-normal input that starts at 0, Hermite's polynomials of its logarithm.

    Unlike those of its distribution function, they do not go flat in the tails, where failures lie.
    """
    if not typed.is_distribution(spec) or typed.is_discrete(spec) or spec.support()[0] != 0:
        return None
    scores = np.array([0.0, 1.0, -3.0, 3.0])
    logarithms = np.log(np.maximum(spec.ppf(ndtr(scores)), 1e-300))
    median, upper = logarithms[:2]
    if not np.allclose((logarithms - median) / (upper - median), scores, atol=1e-6):
        return None
    recurrence = np.zeros(degree), np.sqrt(np.arange(1, degree + 1))
    return Family("logarithmic", float(median), float(upper - median), *recurrence)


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
    transformed = replace(legendre(-1, 1, degree), kind="transformed", distribution=distribution)
    return _stieltjes(distribution, degree) or transformed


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


class Basis:
    """Some terms, made ready to be evaluated again and again."""

    def __init__(self, families: Sequence[Family], terms: Array) -> None:
        self._size = len(terms)
        self._inputs = np.flatnonzero(terms.any(axis=0))
        self._families = [families[j] for j in self._inputs.tolist()]
        terms = terms[:, self._inputs]
        self._degrees = terms.max(axis=0, initial=0)
        self._special = [i for i, f in enumerate(self._families) if f.kind in _NOT_POLYNOMIAL]
        self._depth = int(self._degrees.max(initial=0))

        # One recurrence serves all the polynomials: p[n+1] = (rise x + offset) p[n] − back p[n−1].
        steps = int(np.delete(self._degrees, self._special).max(initial=0))
        self._rise, self._offset, self._back = np.zeros((3, steps, len(self._inputs), 1))
        self._centre = np.array([[family.centre] for family in self._families])
        for i, (family, degree) in enumerate(zip(self._families, self._degrees, strict=True)):
            if i not in self._special:
                a, b = family.a[:degree], family.b[:degree]
                self._rise[:degree, i, 0] = 1 / (b * family.scale)
                self._offset[:degree, i, 0] = -a / b
                self._back[1:degree, i, 0] = b[:-1] / b[1:]

        # A term's first factor, its second and so on, as rows of the flattened table. Where it has
        # no more, the row is the first, which holds ones.
        term, column = np.nonzero(terms)
        place = np.arange(len(term)) - np.searchsorted(term, term)
        self._factors = np.zeros((place.max(initial=-1) + 1, len(terms)), dtype=int)
        self._factors[place, term] = terms[term, column] * len(self._inputs) + column
        self._involves = terms > 0

    def _at_one_point(self, lines: Array) -> Array:
        """The recurrence as one banded triangular system, which saves a loop over the powers."""
        steps, inputs = lines.shape
        bands = np.zeros((inputs, steps + 1, 3))
        bands[:, :-1, 1] = -lines.T
        bands[:, :-2, 2] = self._back[1:, :, 0].T
        first = np.zeros((inputs, steps + 1))
        first[:, 0] = 1.0
        values = dtbsv(2, bands.reshape(-1, 3).T, first.ravel(), lower=True, diag=True)
        return values.reshape(inputs, -1).T

    def _table(self, x: Array) -> Array:
        """Each input's functions, shape (power, input, point)."""
        columns = x.T[self._inputs]
        table = np.ones((self._depth + 1, *columns.shape))
        lines = self._rise * (columns - self._centre) + self._offset
        if len(x) == 1 and len(lines):
            table[: len(lines) + 1, :, 0] = self._at_one_point(lines[:, :, 0])
        else:
            earlier = latest = table[0]
            for line, back, row in zip(lines, self._back, table[1:], strict=False):
                np.subtract(line * latest, back * earlier, out=row)
                earlier, latest = latest, row
        for i in self._special:
            degree = self._degrees[i]
            table[: degree + 1, i] = self._families[i].values(columns[i], degree)
        return table

    def _products(self, table: Array) -> Array:
        rows = table.reshape(len(table) * len(self._inputs), table.shape[2])
        result = rows.take(self._factors[0], axis=0)
        for factor in self._factors[1:]:
            result *= rows.take(factor, axis=0)
        return result.T

    def __call__(self, x: Array) -> Array:
        """The terms at the rows of ``x``, shape (n, m)."""
        if not len(self._factors):
            return np.ones((len(x), self._size))
        return self._products(self._table(x))

    def slopes(self, x: Array) -> Array:
        """Their derivatives, shape (inputs, n, m)."""
        result = np.zeros((x.shape[1], len(x), self._size))
        if not len(self._factors):
            return result
        table = self._table(x)
        for i, j in enumerate(self._inputs):
            changed = table.copy()
            degree = self._degrees[i]
            changed[1 : degree + 1, i] = self._families[i].slopes(x[:, j], degree)[1:]
            involved = self._involves[:, i]
            result[j][:, involved] = self._products(changed)[:, involved]
        return result


def evaluate(families: Sequence[Family], terms: Array, x: Array) -> Array:
    """The terms at the rows of ``x``, shape (n, m)."""
    return Basis(families, terms)(x)


def term_names(families: Sequence[Family], terms: Array, names: Sequence[str]) -> list[str]:
    """Names such as ``1``, ``P2(load)`` and ``P1(load)*He1(rate)``."""
    symbols = [_SYMBOLS[family.kind] for family in families]
    return [
        "*".join(f"{s}{p}({name})" for s, p, name in zip(symbols, term, names, strict=True) if p)
        or "1"
        for term in terms
    ]
