"""The variances behind Sobol indices, for any functions on the unit cube.

A polynomial is fitted to the functions. Its terms are orthonormal, so its variances are sums of
squared coefficients. Pick-and-freeze sampling then only has to find what the polynomial misses:

    estimate = exact for the polynomial + (sampled for the function − sampled for the polynomial)

That is exact for a polynomial, and its error for any function falls as designs are added.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import solve
from scipy.stats import qmc

from .._base.types import Array

POINTS = 512  # of one design, which takes d + 2 times as many values of the functions
_FEWEST_DESIGNS, _MOST_DESIGNS = 3, 16
_MOST_TERMS, _MOST_DEGREE = 256, 12  # which one design determines well
_FLAT = 1e-24  # a function with less variance than this has none to share out


class Variances(NamedTuple):
    """One entry for each function, along the last axis."""

    mean: Array
    variance: Array
    first: Array  # (d, functions) variance of E[f | x_j]
    total: Array  # (d, functions) E[Var(f | all inputs but x_j)]

    def indices(self) -> Array:
        """First-order and total, of shape (2, d, functions)."""
        return np.array([self.first, self.total]) / np.maximum(self.variance, _FLAT)

    def shifted(self, start: "Variances", end: "Variances") -> "Variances":
        return Variances(*(own + b - a for own, a, b in zip(self, start, end, strict=True)))


def design(d: int, rng: np.random.Generator) -> Array:
    """The points A, then B, then for each input j the points A with that input taken from B."""
    a, b = np.hsplit(qmc.Sobol(2 * d, rng=rng).random(POINTS), 2)
    return np.vstack([a, b, *(np.where(np.arange(d) == j, b, a) for j in range(d))])


def pick_freeze(on_a: Array, on_b: Array, on_mixed: Array) -> Variances:
    """Saltelli's first-order and Jansen's total estimator.

    ``on_mixed[j]`` holds the functions at the points A with input j taken from B.
    """
    both = np.concatenate([on_a, on_b])
    mean = both.mean(axis=0)
    change = on_mixed - on_a
    first = np.einsum("nf,dnf->df", on_b - mean, change) / len(on_a)
    total = np.einsum("dnf,dnf->df", change, change) / (2 * len(on_a))
    return Variances(mean, both.var(axis=0), first, total)


def sampled(values: Array) -> Variances:
    """From the functions on a :func:`design`, with a column for each."""
    blocks = values.reshape(-1, POINTS, values.shape[1])
    return pick_freeze(blocks[0], blocks[1], blocks[2:])


def _terms(d: int) -> Array:
    """The degrees with the least product of (1 + degree), the constant first."""
    found = np.zeros((1, d), dtype=int)
    for bound in count(2):
        terms = np.zeros((1, 0), dtype=int)
        for _ in range(d):
            room = np.minimum(bound // (1 + terms).prod(axis=1), _MOST_DEGREE + 1)
            degrees = np.arange(room.sum()) - np.repeat(np.cumsum(room) - room, room)
            terms = np.column_stack([np.repeat(terms, room, axis=0), degrees])
            if len(terms) > _MOST_TERMS:
                return found
        found = terms
        if bound > (_MOST_DEGREE + 1) ** d:
            break
    return found


def _basis(unit: Array, terms: Array) -> Array:
    """A row a term."""
    values = np.ones((len(terms), len(unit)))
    norms = np.sqrt(2 * np.arange(_MOST_DEGREE + 1) + 1)
    for column, degrees in zip(unit.T, terms.T, strict=True):
        rows = np.flatnonzero(degrees)
        values[rows] *= (legvander(2 * column - 1, _MOST_DEGREE) * norms).T[degrees[rows]]
    return values


def _of_polynomial(terms: Array, coefficients: Array) -> Variances:
    squares = coefficients**2
    involved = terms.T > 0
    alone = involved & (involved.sum(axis=0) == 1)
    return Variances(coefficients[0], squares[1:].sum(axis=0), alone @ squares, involved @ squares)


def integrate(
    functions: Callable[[Array], Array],
    unit: Array,
    values: Array,
    tolerance: float,
    rng: np.random.Generator,
) -> tuple[Variances, Array]:
    """The variances, and the standard errors of their indices, which aim at ``tolerance``.

    ``functions`` gives a column for each, and ``values`` are those on the :func:`design` ``unit``.
    """
    d = unit.shape[1]
    terms = _terms(d)
    basis = _basis(unit, terms)
    coefficients = solve(basis @ basis.T, basis @ values, assume_a="pos")
    exact = _of_polynomial(terms, coefficients)
    found: list[Variances] = []
    error = np.array(np.inf)
    while len(found) < _MOST_DESIGNS and error.max() > tolerance:
        unit = design(d, rng)
        polynomial = sampled(_basis(unit, terms).T @ coefficients)
        found.append(exact.shifted(polynomial, sampled(functions(unit))))
        if len(found) >= _FEWEST_DESIGNS:
            error = np.std([own.indices() for own in found], axis=0, ddof=1) / np.sqrt(len(found))
    return Variances(*(np.mean(field, axis=0) for field in zip(*found, strict=True))), error
