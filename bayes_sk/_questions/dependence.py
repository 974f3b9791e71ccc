"""Finding inputs that depend on each other, which sampling them independently would ignore."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import stats

from .._base.types import Array
from .._base.warnings import warn
from .._data.inputs import InputMap

_MOST_SITES = 400
_SPARE_SITES = 4  # beyond those that any values would satisfy a relation at
_CHANCE = 1e-6


def _linear(columns: Array, tolerance: float = 2e-3) -> Array:
    """Which columns take part in a linear relation that holds at every site, to rounding."""
    if len(columns) <= columns.shape[1] + _SPARE_SITES or not columns.shape[1]:
        return np.zeros(columns.shape[1], dtype=bool)
    unit = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-300)
    _, sizes, directions = np.linalg.svd(unit, full_matrices=False)
    return np.linalg.norm(directions[sizes < tolerance * np.sqrt(len(unit))], axis=0) > 0.02


def _pair_is_tied(a: Array, b: Array) -> bool:
    """Whether one is a function of the other, or some of their combinations never occur."""
    for u, v in ((a, b), (b, a)):
        distinct = len(np.unique(u))
        pairs = len(np.unique(np.column_stack([u, v]), axis=0))
        if distinct == pairs and len(u) - distinct >= 20:
            return True
    if len(a) >= 10 and abs(stats.spearmanr(a, b).statistic) > 0.999:
        return True
    # As with shares that sum to at most 1, or one input that is always below another.
    total = a + b
    gap = a - b
    natural = (
        min(a.min(), b.min()) >= 0 and 0.8 < total.max() <= 1 + 1e-9,
        gap.min() * gap.max() >= 0,
    )
    for other, is_natural in zip((b, -b), natural, strict=True):
        crossed = a[:, None] + other
        seen = a + other
        beyond = max(np.mean(crossed > seen.max() + 1e-9), np.mean(crossed < seen.min() - 1e-9))
        if beyond > 0.1 and (1 - beyond) ** len(a) < (1e-2 if is_natural else _CHANCE):
            return True
    return False


def _relations(x: Array, numeric: Array) -> Iterator[Array]:
    """Groups of columns that are tied: by a sum, by a product, or in pairs."""
    yield numeric[_linear(x[:, numeric])]
    positive = numeric[(x[:, numeric] > 0).all(axis=0)]
    yield positive[_linear(np.log(x[:, positive]))]
    for i, j in combinations(numeric, 2):
        if _pair_is_tied(x[:, i], x[:, j]):
            yield np.array([i, j])
        others = np.setdiff1d(numeric, [i, j]) if len(numeric) <= 12 else ()
        for k in others:
            if _linear(np.column_stack([x[:, [i, j, k]], x[:, i] * x[:, j]]))[2]:
                yield np.array([i, j, k])


def warn_if_dependent(inputs: InputMap, sites: Array, consequence: str) -> None:
    x = sites[:: -(-len(sites) // _MOST_SITES)]
    numeric = np.flatnonzero(inputs.active & ~inputs.categorical & (np.ptp(x, axis=0) > 0))
    tied = np.unique(np.concatenate(list(_relations(x, numeric))))
    if len(tied) > 1:
        warn(
            f"The inputs {', '.join(repr(inputs.names[j]) for j in tied)} depend on each other at "
            f"the sites, as 0/1 codes, shares of a whole and derived columns do. {consequence} "
            "Pass a category as one column of its levels, and leave out a column that follows "
            "from the others."
        )
