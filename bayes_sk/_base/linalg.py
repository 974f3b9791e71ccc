"""Linear algebra that several places need."""

from scipy.linalg import lstsq
from scipy.linalg.blas import dgemm, dgemv, dtrsm

from .types import Array

_PANEL = 64


def least_squares(basis: Array, y: Array) -> tuple[Array, Array]:
    """The coefficients and the residuals, by pivoted QR."""
    beta = lstsq(basis, y, lapack_driver="gelsy", check_finite=False)[0]
    return beta, y - basis @ beta


def inner_products(a: Array, b: Array) -> Array:
    """A'B, by SciPy's BLAS, whose threads the factorisations use. Columns should be contiguous."""
    if b.shape[1] == 1 and a.size:  # several times as fast
        return dgemv(1.0, a, b[:, 0], trans=1)[:, None]
    return dgemm(1.0, a, b, trans_a=True)


def divide_rows(rows: Array, lower: Array, transposed: bool = True) -> Array:
    """``rows`` times the inverse of a lower triangle, or of its transpose, in place.

    SciPy's solvers hold the interpreter lock, so nearly all the work is left to NumPy's products.
    """
    if len(rows) < 8 and lower.flags.c_contiguous:
        rows[:] = dtrsm(1.0, lower.T, rows.T, trans_a=transposed).T
        return rows
    starts = range(0, len(lower), _PANEL)
    for start in starts if transposed else reversed(starts):
        panel = slice(start, start + _PANEL)
        if transposed:
            left = rows[:, panel] - rows[:, :start] @ lower[panel, :start].T
        else:
            left = rows[:, panel] - rows[:, panel.stop :] @ lower[panel.stop :, panel]
        diagonal = lower[panel, panel].T
        rows[:, panel] = dtrsm(1.0, diagonal, left.T, trans_a=transposed, overwrite_b=True).T
    return rows
