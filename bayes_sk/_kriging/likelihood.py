"""The Gaussian likelihood of the site means, with its gradient.

The model is y ~ N(Ψβ, C) with C = σ²R(θ) + D. With prior precisions Λ on β (zero for flat),

    A = Ψ'C⁻¹Ψ + Λ,    P = C⁻¹ − C⁻¹Ψ A⁻¹ Ψ'C⁻¹,    α = C⁻¹(y − Ψβ̂),

and the derivative of the log likelihood with respect to C is (αα' − P) / 2.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrmm, dtrsm
from scipy.linalg.lapack import dgeqrf, dlauum, dpotrf, dtrtri

from .._base.types import Array
from .kernels import distance_factors, profile, squared_distances

_JITTER_PER_SITE = 1e-13
_LEAST_VARIANCE = 1e-20  # keeps the likelihood bounded when the trend alone is exact
_PANEL = 48  # columns of C built at a time, so that the temporaries stay in cache
_LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True, eq=False)
class Data:
    """Sites in scaled units, with the trend's columns."""

    x: Array  # (k, d)
    y: Array  # (k,)
    noise: Array  # (k,) variance of each site's mean
    count: Array  # (k,) runs behind each mean
    basis: Array  # (k, m)
    kernel: str

    def rows(self, index: Array) -> "Data":
        names = ("x", "y", "noise", "count", "basis")
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def columns(self, index: Array | list[int]) -> "Data":
        return replace(self, basis=self.basis[:, index])


class Parameters(NamedTuple):
    """What the likelihood depends on once β is out of it."""

    theta: Array
    sigma2: float
    nugget: float = 0.0  # inferred variance of one run, added to the fixed noise
    precision: Array | None = None  # prior precision of each β; None or 0 is flat
    location: Array | None = None  # prior mean of each β; None is 0


class Factor(NamedTuple):
    """The factorisations that the likelihood and the predictor share."""

    chol: Array  # lower triangle: L with LL' = C; the upper triangle is zero
    diagonal: Array  # D, jitter included
    whitened: Array  # L⁻¹Ψ
    root: Array  # upper triangle: T with T'T = A
    beta: Array  # β̂
    residual: Array  # L⁻¹(y − Ψβ̂)
    misfit: float  # squared residual, the prior's share included


def jitter(sites: int) -> float:
    """The least noise variance a site is given, as a fraction of σ²."""
    return _JITTER_PER_SITE * sites


def _covariance(data: Data, at: Parameters, slopes: list[Array] | None) -> Array:
    """The lower triangle of σ²R in Fortran order. Fills ``slopes`` with −dR/dr² by panel."""
    k = len(data.y)
    left, right = distance_factors(data.x, at.theta)
    transposed = np.zeros((k, k))
    for start in range(0, k, _PANEL):
        r2 = squared_distances(left[start : start + _PANEL], right[start:])
        value, slope = profile(data.kernel, r2, slopes is not None)
        np.multiply(value, at.sigma2, out=transposed[start : start + _PANEL, start:])
        if slopes is not None:
            slopes.append(slope)
    return transposed.T


def factorise(data: Data, at: Parameters, slopes: list[Array] | None = None) -> Factor:
    """Factorise C and solve for β by generalised least squares."""
    k, m = data.basis.shape
    noise = data.noise + at.nugget / data.count
    diagonal = np.maximum(noise, jitter(k) * at.sigma2 + _LEAST_VARIANCE)
    cov = _covariance(data, at, slopes)
    cov.T.flat[:: k + 1] = at.sigma2 + diagonal
    chol, info = dpotrf(cov, lower=True, overwrite_a=True)
    if info:
        raise np.linalg.LinAlgError("the covariance of the sites is not positive definite")

    both = np.empty((k, m + 1), order="F")
    both[:, :m], both[:, m] = data.basis, data.y
    both = stacked = dtrsm(1.0, chol, both, lower=True, overwrite_b=True)
    if at.precision is not None:
        location = np.zeros(m) if at.location is None else at.location
        prior = np.sqrt(at.precision)[:, None] * np.column_stack([np.eye(m), location])
        stacked = np.vstack([both, prior])
    packed = dgeqrf(stacked)[0]
    root = np.asfortranarray(packed[:m, :m])
    beta = dtrsm(1.0, root, packed[:m, m:])[:, 0] if m else np.empty(0)
    misfit = packed[m, m] ** 2 if len(packed) > m else 0.0
    return Factor(chol, diagonal, both[:, :m], root, beta, both[:, m] - both[:, :m] @ beta, misfit)


def log_density(factor: Factor, precision: Array | None, integrate: bool) -> float:
    """The log likelihood, with β integrated over its prior or set to β̂."""
    value = -np.log(factor.chol.diagonal()).sum()
    value -= 0.5 * (factor.misfit + len(factor.residual) * _LOG_2PI)
    if integrate:
        proper = np.empty(0) if precision is None else precision[precision > 0]
        value += 0.5 * (np.log(proper).sum() + (len(factor.beta) - len(proper)) * _LOG_2PI)
        value -= np.log(np.abs(factor.root.diagonal())).sum()
    return float(value)


def _invert_triangle(chol: Array) -> None:
    """In place. At a few hundred sites, halving is about twice as fast as ``dtrtri`` alone."""
    if not 40 < len(chol) <= 600:
        chol[:] = dtrtri(chol, lower=True, overwrite_c=True)[0]
        return
    half = len(chol) // 16 * 8
    first, second = chol[:half, :half], chol[half:, half:]
    _invert_triangle(first)
    _invert_triangle(second)
    corner = dtrmm(1.0, first, chol[half:, :half], side=1, lower=True)
    chol[half:, :half] = dtrmm(-1.0, second, corner, lower=True, overwrite_b=True)


def _inverse(chol: Array) -> Array:
    """The lower triangle of C⁻¹, written over its Cholesky factor."""
    _invert_triangle(chol)
    return dlauum(chol, lower=True, overwrite_c=True)[0]


def _whitened_directions(factor: Factor, integrate: bool) -> Array:
    """W = L'[α, U], where P = C⁻¹ − UU'."""
    if not (integrate and len(factor.beta)):
        return factor.residual[:, None]
    return np.column_stack([factor.residual, dtrsm(1.0, factor.root, factor.whitened, side=1)])


def site_precision(factor: Factor) -> tuple[Array, Array]:
    """α and the lower triangle of P, which give every leave-one-out quantity."""
    solved = dtrsm(1.0, factor.chol, _whitened_directions(factor, True), lower=True, trans_a=True)
    inverse = _inverse(factor.chol.copy(order="F"))
    return solved[:, 0], dsyrk(-1.0, solved[:, 1:], 1.0, inverse, lower=True, overwrite_c=True)


def log_likelihood(data: Data, at: Parameters, integrate: bool = True) -> tuple[float, Array]:
    """The log likelihood and its gradient.

    The gradient is taken in the logarithms of θ (d entries), σ² and the nugget. No array larger
    than k × k is formed.
    """
    k, d = data.x.shape
    slopes: list[Array] = []
    factor = factorise(data, at, slopes)
    value = log_density(factor, at.precision, integrate)

    directions = _whitened_directions(factor, integrate)
    solved = dtrsm(1.0, factor.chol, directions, lower=True, trans_a=True)
    inverse = _inverse(factor.chol)
    weights = dsyrk(1.0, solved, -1.0, inverse, lower=True, overwrite_c=True).T  # αα' − P
    own = weights.diagonal().copy()
    weights.flat[:: k + 1] = 0.0

    # Σ_{i<l} W_il (x_i − x_l)² expands into products of W with 1, x and x².
    powers = np.concatenate([np.ones((k, 1)), data.x, data.x**2], axis=1)
    sums = np.empty_like(powers)
    for start, slope in zip(range(0, k, _PANEL), slopes, strict=True):
        slope *= weights[start : start + _PANEL, start:]
        sums[start : start + _PANEL] = dgemm(1.0, powers[start:].T, slope.T).T
    spread = sums[:, 0] @ powers[:, d + 1 :] + sums[:, d + 1 :].sum(axis=0)
    spread -= 2.0 * np.einsum("ij,ij->j", data.x, sums[:, 1 : d + 1])

    # tr((αα' − P) C) = |W|² − k; taking the noise's part away leaves that of σ².
    free = factor.diagonal <= data.noise + at.nugget / data.count
    fixed = np.where(free, factor.diagonal, _LEAST_VARIANCE)
    gradient = np.empty(d + 2)
    gradient[:d] = -at.sigma2 * at.theta * spread
    gradient[d] = 0.5 * (np.einsum("ij,ij->", directions, directions) - k - own @ fixed)
    gradient[d + 1] = 0.5 * at.nugget * (own @ (free / data.count))
    return value, gradient
