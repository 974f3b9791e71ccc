"""A trend that keeps many terms and shrinks them, in place of choosing a few.

A term of total degree p in o inputs has a normal coefficient with log variance

    size − by_degree · 2 log p − by_order · (o − 1) + the relevance of each of its inputs.
"""

import numpy as np

from .._base.types import Array
from .truncation import single_powers, widest

NAMES = ("size", "by_degree", "by_order")
_DEGREE = 4  # of interactions; the prior shrinks higher ones to nothing
_SINGLE_DEGREE = 14
_MOST_TERMS = 120  # which keeps the trend's algebra as cheap as the kernel's at 100 sites
_MOST_WAVES = 64  # of an input, which resolves a fiftieth of its range
_SITES_A_WAVE = 4


def ridge_terms(caps: Array, contrasts: Array) -> tuple[Array, int]:
    """Interactions to the total degree that is returned, and higher powers of single numbers."""
    terms, degree = widest(caps, _DEGREE, 1.0, _MOST_TERMS, contrasts)
    highest = min(_SINGLE_DEGREE, _MOST_TERMS // len(caps))
    return np.vstack([terms, single_powers(caps * (contrasts == 0), degree, highest)]), degree


def wave_terms(caps: Array, contrasts: Array, sites: int) -> Array:
    """Terms of each input alone: all the contrasts of a category, and waves of a number."""
    d = len(caps)
    highest = np.where(
        contrasts > 0, contrasts, np.minimum(caps, min(sites // (_SITES_A_WAVE * d), _MOST_WAVES))
    )
    waves = [np.arange(1, n + 1)[:, None] * np.eye(d, dtype=int)[j] for j, n in enumerate(highest)]
    return np.vstack([np.zeros((1, d), dtype=int), *waves])


def traits(terms: Array, unordered: Array) -> Array:
    """What the log variance of each term is linear in. The constant has none, and is not shrunk."""
    degree = np.where(unordered, terms > 0, terms).sum(axis=1)
    order = np.count_nonzero(terms, axis=1)
    by_degree = -2 * np.log(np.maximum(degree, 1))
    found = np.column_stack([np.ones(len(terms)), by_degree, 1 - order, terms > 0])
    return found * (degree > 0)[:, None]


def prior(d: int) -> tuple[Array, Array]:
    """The means and deviations of the traits' weights, for a response of unit variance."""
    mean = np.array([-2.0 - np.log(d), 1.5, 0.5 * np.log(d), *[0.0] * d])
    return mean, np.array([2.0, 0.7, 1.0, *[1.5] * d])
