"""Least squares, for the several places that need it."""

from scipy.linalg import lstsq

from .types import Array


def least_squares(basis: Array, y: Array) -> tuple[Array, Array]:
    """The coefficients and the residuals, by pivoted QR."""
    beta = lstsq(basis, y, lapack_driver="gelsy", check_finite=False)[0]
    return beta, y - basis @ beta
