"""A trend that keeps many terms and shrinks them, in place of choosing a few.

A term of total degree p in o inputs has a normal coefficient with log variance

    size − by_degree · 2 log p − by_order · (o − 1) + the relevance of each of its inputs.
"""

import numpy as np

from .._base.types import Array
from .truncation import multi_indices

NAMES = ("size", "by_degree", "by_order")
_DEGREE, _SINGLE_DEGREE, _MOST_TERMS = 4, 14, 120


def ridge_terms(caps: Array) -> tuple[Array, int]:
    """Interactions to the total degree that is returned, and higher powers of single inputs."""
    d, degree = len(caps), _DEGREE
    while (terms := multi_indices(caps, degree, 1.0, _MOST_TERMS)) is None:
        degree -= 1
    highest = min(_SINGLE_DEGREE, _MOST_TERMS // d)
    powers = np.arange(degree + 1, highest + 1)[:, None, None] * np.eye(d, dtype=int)
    return np.vstack([terms, powers[(powers <= caps).all(axis=2)]]), degree


def traits(terms: Array) -> Array:
    """What the log variance of each term is linear in. The constant has none, and is not shrunk."""
    degree, order = terms.sum(axis=1), np.count_nonzero(terms, axis=1)
    by_degree = -2 * np.log(np.maximum(degree, 1))
    return (
        np.column_stack([degree * 0 + 1, by_degree, 1 - order, terms > 0]) * (degree > 0)[:, None]
    )


def prior(d: int) -> tuple[Array, Array]:
    """The means and deviations of the traits' weights, for a response of unit variance."""
    mean = np.array([-2.0 - np.log(d), 1.5, 0.5 * np.log(d), *[0.0] * d])
    return mean, np.array([2.0, 0.7, 1.0, *[1.5] * d])
