"""The universal-kriging predictor for one setting of the parameters."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm

from .._base.types import Array
from .kernels import distance_factors, profile, spectral_sample, squared_distances
from .likelihood import Data, Parameters, factorise, site_precision

_CACHE_VALUES = 2**15
_FREQUENCIES = 256


def chunks(total: int, size: int) -> Iterator[slice]:
    """Slices of at most ``size`` that cover ``range(total)``."""
    return (slice(start, start + size) for start in range(0, total, size))


class Predictor:
    """The mean response given the sites. Methods take points and the trend's columns there."""

    def __init__(self, data: Data, at: Parameters) -> None:
        self.x, self.kernel, self.at = data.x, data.kernel, at
        self.factor = factorise(data, at)
        self.alpha = self._solve(self.factor.residual[:, None], transposed=True)[:, 0]
        self._right = distance_factors(data.x, at.theta)[1]
        self._block = max(_CACHE_VALUES // len(data.y), 128)

    def _solve(self, b: Array, transposed: bool = False) -> Array:
        return dtrsm(1.0, self.factor.chol, b, lower=True, trans_a=transposed)

    def _profile(self, x: Array, slope: bool = False) -> tuple[Array, Array]:
        r2 = squared_distances(distance_factors(x, self.at.theta)[0], self._right)
        return profile(self.kernel, r2, slope)

    def _parts(self, cross: Array, basis: Array) -> tuple[Array, Array]:
        """V = L⁻¹σ²r and G = T⁻ᵀ(ψ − Ψ'C⁻¹σ²r); the covariance is σ²R − V'V + G'G."""
        explained = dtrsm(self.at.sigma2, self.factor.chol, cross.T, lower=True, overwrite_b=True)
        gap = dgemm(-1.0, self.factor.whitened, explained, 1.0, basis.T, trans_a=True)
        return explained, dtrsm(1.0, self.factor.root, gap, trans_a=True, overwrite_b=True)

    def moments(self, x: Array, basis: Array, variance: bool = True) -> tuple[Array, Array]:
        """The mean and its mean squared error (zeros when ``variance`` is off)."""
        mean, mse = basis @ self.factor.beta, np.zeros(len(x))
        for part in chunks(len(x), self._block):
            cross = self._profile(x[part])[0]
            mean[part] += self.at.sigma2 * np.einsum("ij,j->i", cross, self.alpha)
            if variance:
                v, g = self._parts(cross, basis[part])
                mse[part] = self.at.sigma2 - np.einsum("ij,ij->j", v, v)
                mse[part] += np.einsum("ij,ij->j", g, g)
        return mean, np.maximum(mse, 0.0, out=mse)

    def covariance(self, x: Array, basis: Array) -> Array:
        """The joint covariance of the errors at the points."""
        v, g = self._parts(self._profile(x)[0], basis)
        cov = profile(self.kernel, squared_distances(*distance_factors(x, self.at.theta)))[0]
        np.fill_diagonal(cov, 1.0)
        cov *= self.at.sigma2
        cov -= v.T @ v
        cov += g.T @ g
        np.fill_diagonal(cov, np.maximum(cov.diagonal(), 0.0))
        return 0.5 * (cov + cov.T)

    def gradient(self, x: Array, basis_gradient: Array) -> Array:
        """The gradient of the mean, from that of the trend's columns, shape (d, n, m)."""
        result = (basis_gradient @ self.factor.beta).T
        for part in chunks(len(x), self._block):
            pull = self._profile(x[part], slope=True)[1] * self.alpha
            towards = pull @ self.x - pull.sum(axis=1)[:, None] * x[part]
            result[part] += 2.0 * self.at.sigma2 * self.at.theta * towards
        return result

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each site's residual against the others' prediction, and its variance with noise."""
        alpha, precision = site_precision(self.factor)
        return leave_one_out(alpha, precision, self.factor.diagonal + self.at.sigma2)

    def error_paths(self, size: int, rng: np.random.Generator) -> Callable[[Array, Array], Array]:
        """``size`` random functions distributed as the predictor's error.

        Each is a random-feature draw from the prior less its own kriging prediction (Matheron's
        rule), so that it can be evaluated at any number of points at linear cost.
        """
        at, factor = self.at, self.factor
        omega, weights = spectral_sample(self.kernel, at.theta, _FREQUENCIES, rng)
        amplitude = np.sqrt(at.sigma2 * np.tile(weights, 2))[:, None]
        amplitude = amplitude * rng.standard_normal((2 * _FREQUENCIES, size))
        # Single precision is many times faster, and enough unless the data pin σ²R down tightly.
        kind = np.float32 if factor.diagonal.min() > 1e-7 * at.sigma2 else np.float64

        def prior(x: Array) -> Array:
            phase = (x @ omega.T).astype(kind)
            return np.hstack([np.cos(phase), np.sin(phase)]) @ amplitude.astype(kind)

        noise = np.sqrt(factor.diagonal)[:, None] * rng.standard_normal((len(self.x), size))
        observed = self._solve(prior(self.x) + noise)
        pull = factor.whitened.T @ observed
        if at.precision is not None:
            pull += np.sqrt(at.precision)[:, None] * rng.standard_normal(pull.shape)
        beta = dtrsm(1.0, factor.root, dtrsm(1.0, factor.root, pull, trans_a=True))
        alpha = at.sigma2 * self._solve(observed - factor.whitened @ beta, transposed=True)

        def paths(x: Array, basis: Array) -> Array:
            values = -(basis @ beta)
            for part in chunks(len(x), self._block):
                values[part] += prior(x[part]) - self._profile(x[part])[0] @ alpha
            return values

        return paths


def leave_one_out(alpha: Array, precision: Array, prior_variance: Array) -> tuple[Array, Array]:
    """Residuals α_i / P_ii and variances 1 / P_ii.

    A site without which the trend cannot be estimated has P_ii = 0, and gets NaN.
    """
    own = precision.diagonal()
    own = np.where(own * prior_variance > 1e-13, own, np.nan)
    return alpha / own, 1.0 / own
