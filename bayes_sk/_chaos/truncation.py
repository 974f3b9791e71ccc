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


def single_powers(caps: Array, above: int, highest: int) -> Array:
    """The powers of one input alone, from ``above`` + 1 to ``highest`` and within ``caps``."""
    powers = np.arange(above + 1, highest + 1)[:, None, None] * np.eye(len(caps), dtype=int)
    return powers[(powers <= caps).all(axis=2)]


def least_degree(indices: Array, q_norm: float) -> Array:
    """For each multi-index, the least degree whose truncation holds it."""
    return np.ceil((indices**q_norm).sum(axis=1) ** (1 / q_norm) - 1e-7).astype(int)
