"""Sets of multi-indices."""

import numpy as np

from .._base.types import Array


def multi_indices(caps: Array, degree: int, q_norm: float, limit: int) -> Array | None:
    """Every α with ‖α‖_q ≤ ``degree`` and α ≤ ``caps``, or None if there are over ``limit``.

    The set grows one input at a time, so nothing outside it is visited. Rows are sorted by total
    degree and then by the number of inputs involved; the constant comes first.
    """
    budget = degree**q_norm * (1 + 1e-9)
    indices, used = np.zeros((1, 0), dtype=np.int64), np.zeros(1)
    for cap in caps:
        spent = used[:, None] + np.arange(min(cap, degree) + 1) ** q_norm
        rows, powers = np.nonzero(spent <= budget)
        if len(rows) > limit:
            return None
        indices, used = np.column_stack([indices[rows], powers]), spent[rows, powers]
    keys = (*(-indices.T[::-1]), np.count_nonzero(indices, axis=1), indices.sum(axis=1))
    return indices[np.lexsort(keys)]


def widest(
    caps: Array, highest: int, q_norm: float, most: int, contrasts: Array | int = 0
) -> tuple[Array, int]:
    """The widest truncation with at ``most`` so many terms, and its degree, from 1 to ``highest``.

    ``contrasts`` is one less than the levels of each category, and 0 for a number. They are all of
    degree 1 and come together, so the order of the levels does not matter.
    """
    caps = np.where(contrasts > 0, 1, caps)
    for degree in range(highest, 0, -1):
        terms = multi_indices(caps, degree, q_norm, max(most, len(caps) + 1))
        if terms is not None and np.maximum(terms * contrasts, 1.0).prod(axis=1).sum() <= most:
            break
    assert terms is not None
    for j, count in enumerate(np.atleast_1d(contrasts)):
        involved = terms[terms[:, j] > 0]
        unit = np.arange(len(caps)) == j
        terms = np.vstack([terms, *(involved + n * unit for n in range(1, count))])
    return terms, degree


def single_powers(caps: Array, above: int, highest: int) -> Array:
    """The powers of one input alone, from ``above`` + 1 to ``highest`` and within ``caps``."""
    powers = np.arange(above + 1, highest + 1)[:, None, None] * np.eye(len(caps), dtype=int)
    return powers[(powers <= caps).all(axis=2)]


def least_degree(indices: Array, q_norm: float) -> Array:
    """For each multi-index, the least degree whose truncation holds it."""
    return np.ceil((indices**q_norm).sum(axis=1) ** (1 / q_norm) - 1e-7).astype(int)
