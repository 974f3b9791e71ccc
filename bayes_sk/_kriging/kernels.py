"""Stationary correlations as functions of the squared distance r² between stretched points."""

import numpy as np
from scipy.special import chdtri, fdtri

from .._base.linalg import inner_products
from .._base.types import Array

# Each kernel's 2ν, the degrees of freedom of its Student-t spectrum.
KERNELS = {"matern52": 5.0, "gaussian": np.inf, "matern32": 3.0}

# Correlations below exp(-_CUTOFF) are held there, since products of subnormal numbers are slow.
_CUTOFF = 46.0


def left_factor(z: Array) -> Array:
    """``left_factor(a) @ right_factor(b).T`` holds r² between the rows of ``a`` and of ``b``."""
    left = np.empty((len(z), z.shape[1] + 2))
    left[:, :-2] = z
    left[:, -2] = np.einsum("ij,ij->i", z, z)
    left[:, -1] = 1.0
    return left


def right_factor(z: Array) -> Array:
    right = np.empty((len(z), z.shape[1] + 2))
    right[:, :-2] = -2.0 * z
    right[:, -2] = 1.0
    right[:, -1] = np.einsum("ij,ij->i", z, z)
    return right


def squared_distances(left: Array, right: Array) -> Array:
    """r² from the two factors, by one matrix product."""
    r2 = inner_products(right.T, left.T).T
    return np.abs(r2, out=r2)


def profile(kernel: str, r2: Array, slope: bool = False) -> tuple[Array, Array]:
    """The correlation at ``r2`` and, if asked for, −d/dr² of it. Overwrites ``r2``.

    Without ``slope`` the second array is scratch space.
    """
    if kernel == "gaussian":
        np.minimum(r2, _CUTOFF, out=r2)
        value = np.exp(np.negative(r2, out=r2), out=r2)
        return value, value
    r2 *= KERNELS[kernel]
    np.minimum(r2, _CUTOFF**2, out=r2)
    linear = np.sqrt(r2)
    decay = np.negative(linear)
    np.exp(decay, out=decay)
    linear += 1.0
    linear *= decay
    if kernel == "matern32":
        decay *= 1.5
        return linear, decay
    r2 *= decay
    r2 *= 1 / 3
    r2 += linear
    if slope:
        linear *= 5 / 6
    return r2, linear


def correlation(kernel: str, a: Array, b: Array) -> Array:
    """Correlations between the rows of ``a`` and of ``b``, shape (len(a), len(b))."""
    r2 = squared_distances(left_factor(a), right_factor(b))
    return profile(kernel, r2)[0]


def towards(pull: Array, a: Array, b: Array) -> Array:
    """Σ_j pull_ij (b_j − a_i), which is the form of every gradient in the points ``a``."""
    return pull @ b - pull.sum(axis=1)[:, None] * a


def spectral_sample(
    kernel: str, d: int, size: int, rng: np.random.Generator, least_share: float
) -> tuple[Array, Array]:
    """Frequencies ω and weights w with Σ w cos(ω·(x − x')) ≈ the correlation.

    The variance that is left after conditioning on data lies in the high frequencies. So the
    spectrum is cut into shells, of which the last holds ``least_share`` of the variance and each
    holds a fixed fraction more than the next. One frequency is drawn from each.
    """
    beyond = np.append(np.geomspace(1.0, least_share, size), 0.0)
    weights = -np.diff(beyond)
    tail = beyond[:-1] - weights * rng.random(size)
    dof = KERNELS[kernel]
    squares = 2.0 * chdtri(d, tail) if np.isinf(dof) else d / fdtri(dof, d, tail)
    directions = rng.standard_normal((size, d))
    return directions * np.sqrt(squares / (directions**2).sum(axis=1))[:, None], weights
