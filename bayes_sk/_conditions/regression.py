"""The mean of some functions given only some of the conditions, by regression on polynomials.

It needs nothing but draws, so it holds under any dependence. The polynomials of each condition are
orthonormal over its own draws, which suits skewed values and categories alike.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .._base.types import Array
from .._chaos.truncation import widest

_MOST_DEGREE = 10
_Q_NORM = 0.75  # so that one condition's high degrees come before interactions of many
_RIDGE = 1e-8  # for conditions that follow from each other


def _polynomials(values: Array, is_category: bool) -> Array:
    """A column for each degree, from 0."""
    distinct = len(np.unique(values))
    degree = distinct - 1 if is_category else min(distinct - 1, _MOST_DEGREE)
    centred = (values - values.mean()) / (values.std() or 1.0)
    found = np.ones((len(values), degree + 1))
    for k in range(1, degree + 1):
        column = centred * found[:, k - 1]
        for _ in range(2):  # once is not enough against rounding
            column -= found[:, :k] @ (column @ found[:, :k]) / len(values)
        found[:, k] = column / column.std()
    return found


def basis(values: Array, is_category: Array, most: int) -> tuple[Array, Array]:
    """About ``most`` centred terms at the draws, and for each term which conditions it involves."""
    each = [_polynomials(*pair) for pair in zip(values.T, is_category, strict=True)]
    caps = np.array([polynomials.shape[1] - 1 for polynomials in each])
    indices = widest(caps, 3 * _MOST_DEGREE, _Q_NORM, most, caps * is_category)[0][1:]
    terms = np.ones((len(values), len(indices)))
    for polynomials, degrees_used in zip(each, indices.T, strict=True):
        terms *= polynomials[:, degrees_used]
    terms -= terms.mean(axis=0)
    return terms / np.maximum(terms.std(axis=0), 1e-6), indices > 0


def whitened(gram: Array, products: Array) -> tuple[Array, Array]:
    """The terms' Cholesky factor, and each function's coefficients on them once made orthonormal.

    The sum of the squares of the first k coefficients is the variance that k terms explain.
    """
    root = cholesky(gram + _RIDGE * np.eye(len(gram)), lower=True)
    return root, solve_triangular(root, products, lower=True)


def given(values: Array, is_category: Array, functions: Array, most: int) -> Array:
    """Each function's mean given those conditions, at each draw. Functions have a column each."""
    terms = basis(values, is_category, most)[0]
    root, coefficients = whitened(terms.T @ terms / len(terms), terms.T @ functions / len(terms))
    slopes = solve_triangular(root, coefficients, lower=True, trans="T")
    return functions.mean(axis=0) + terms @ slopes
