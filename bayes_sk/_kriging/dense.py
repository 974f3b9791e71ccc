"""The exact solver: a Cholesky factor L of the whole covariance, so that W = L⁻¹."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrmm, dtrsm, dtrsv
from scipy.linalg.lapack import dlauum, dpotrf, dtrtri

from .._base.linalg import inner_products
from .._base.types import Array
from .data import Data
from .kernels import correlation, left_factor, profile, right_factor, squared_distances, towards
from .parameters import Parameters
from .solver import Solver, Weights

_PANEL = 48  # columns of C built at a time, so that the temporaries stay in cache
_CACHE_VALUES = 2**15


def _invert_triangle(chol: Array) -> None:
    """In place. At a few hundred sites, halving is about twice as fast as ``dtrtri`` alone."""
    if not 64 < len(chol) <= 600:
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


class Dense(Solver):
    """No array larger than k × k is formed."""

    def __init__(self, data: Data, at: Parameters, for_gradient: bool = False) -> None:
        super().__init__(data, at)
        k = len(self.z)
        self._panel = k if k <= 2 * _PANEL else _PANEL
        self._slopes: list[Array] = []  # −dR/dr², by panel
        left = left_factor(self.z)
        self.right = right_factor(self.z)
        upper = np.zeros((k, k))
        for start in range(0, k, self._panel):
            rows = slice(start, start + self._panel)
            r2 = squared_distances(left[rows], self.right[start:])
            value, slope = profile(self.kernel, r2, for_gradient)
            np.multiply(value, self.sigma2, out=upper[rows, start:])
            if for_gradient:
                self._slopes.append(slope)
        if self.shared is not None:
            upper += self.noise_covariance
        upper.flat[:: k + 1] = self.sigma2 + self.noise
        self.chol, info = dpotrf(upper.T, lower=True, overwrite_a=True)
        if info:
            raise np.linalg.LinAlgError("the covariance of the sites is not positive definite")
        self.half_log_determinant = float(np.log(self.chol.diagonal()).sum())

    @property
    def nbytes(self) -> int:
        return self.chol.nbytes

    @property
    def noise_covariance(self) -> Array:
        """D, where seeds are shared."""
        std = np.sqrt(self.noise)
        return self.shared * std * std[:, None]

    def noise_times(self, values: Array) -> Array:
        """D V."""
        if self.shared is None:
            return self.noise[:, None] * values
        return self.noise_covariance @ values

    def whiten(self, values: Array) -> Array:
        if values.shape[1] == 1:  # several times as fast
            return dtrsv(self.chol, values[:, 0], lower=True)[:, None]
        return dtrsm(1.0, self.chol, values, lower=True)

    def solve_whitened(self, whitened: Array) -> Array:
        if whitened.shape[1] == 1:
            return dtrsv(self.chol, whitened[:, 0], lower=True, trans=1)[:, None]
        return dtrsm(1.0, self.chol, whitened, lower=True, trans_a=True)

    def left_out_noise(self) -> Array:
        inverse = _inverse(self.chol.copy(order="F"))
        inverse += np.tril(inverse, -1).T
        inverse /= inverse.diagonal().copy()
        return np.einsum("ij,ij->j", inverse, self.noise_times(inverse))

    @cached_property
    def inverse_diagonal(self) -> Array:
        _invert_triangle(inverse := self.chol.copy(order="F"))
        return np.einsum("ij,ij->j", inverse, inverse)

    def gradient(self, values: Array, whitened: Array) -> tuple[Array, float, Array]:
        """With S = C⁻¹V, the derivative in C is G / 2, where G = SS' − C⁻¹."""
        k, solved = len(self.z), self.solve_whitened(whitened)
        upper = dsyrk(1.0, solved, -1.0, _inverse(self.chol), lower=True, overwrite_c=True).T
        diagonal = upper.diagonal().copy()
        upper.flat[:: k + 1] = 0.0

        # Σ_l G_il slope_il (z_i − z_l) expands into products with 1 and z.
        powers = np.concatenate([np.ones((k, 1)), self.z], axis=1)
        sums = np.zeros_like(powers)
        for start, slope in zip(range(0, k, self._panel), self._slopes, strict=True):
            rows = slice(start, start + self._panel)
            slope *= upper[rows, start:]
            sums[rows] += dgemm(1.0, powers[start:].T, slope.T).T
            sums[start:] += dgemm(1.0, powers[rows].T, slope.T, trans_b=True).T
        by_z = 2.0 * self.sigma2 * (sums[:, 1:] - sums[:, :1] * self.z)

        # tr(GC) = |WV|² − k; taking the noise's part away leaves that of σ².
        trace = np.einsum("ij,ij->", whitened, whitened) - k - diagonal @ self.fixed_noise
        if self.shared is not None:
            trace -= 2.0 * np.einsum("ij,ij->", upper, self.noise_covariance)
        return by_z, 0.5 * trace, 0.5 * diagonal

    def prepare(self, values: Array) -> Array:
        return self.solve_whitened(self.whiten(values))

    def weights(self, z: Array) -> "DenseWeights":
        return DenseWeights(self, z)

    def in_batches(self, z: Array, task: Callable[[Any], None]) -> None:
        size = max(_CACHE_VALUES // len(self.z), 128)
        for start in range(0, len(z), size):
            task(slice(start, start + size))


class DenseWeights(Weights):
    def __init__(self, solver: Dense, z: Array) -> None:
        self._solver = solver
        self._z = z
        self._cross = self._profile(slope=False)[0]
        self._cross *= solver.sigma2

    def _profile(self, slope: bool) -> tuple[Array, Array]:
        r2 = squared_distances(left_factor(self._z), self._solver.right)
        return profile(self._solver.kernel, r2, slope)

    @cached_property
    def _whitened(self) -> Array:
        return self._solver.whiten(self._cross.T)

    def apply(self, prepared: Array) -> Array:
        return inner_products(prepared, self._cross.T).T

    def slope(self, prepared: Array) -> Array:
        return self.pull_back(prepared.T)

    def kriging_weights(self) -> Array:
        """Λ."""
        return self._solver.solve_whitened(self._whitened)

    def pull_back(self, by_cross: Array) -> Array:
        """From a gradient in each point's covariances with the sites to that in the point."""
        pull = self._profile(slope=True)[1] * by_cross
        return 2.0 * self._solver.sigma2 * towards(pull, self._z, self._solver.z)

    def unexplained(self, joint: bool = False) -> Array:
        solver, v = self._solver, self._whitened
        if not joint:
            return solver.sigma2 - np.einsum("ij,ij->j", v, v)
        cov = correlation(solver.kernel, self._z, self._z)
        np.fill_diagonal(cov, 1.0)
        cov *= solver.sigma2
        cov -= v.T @ v
        return cov

    def from_noise(self, joint: bool = False) -> Array:
        weights = self.kriging_weights()
        passed = self._solver.noise_times(weights)
        return weights.T @ passed if joint else np.einsum("ij,ij->j", weights, passed)
