"""The universal-kriging predictor for one setting of the parameters.

With simple-kriging weights Λ and G = T⁻ᵀ(ψ − Ψ'Λ), the mean is ψ'β̂ + Λ'(y − Ψβ̂), and the
covariance of its error is that of simple kriging plus G'G.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm, dtrmv, dtrsm
from scipy.linalg.lapack import dtrtri

from .._base.types import Array
from .data import Data
from .dense import Dense
from .kernels import spectral_sample
from .likelihood import directions, factorise
from .parameters import Parameters
from .solver import Solver, Weights

_FREQUENCIES = 256
_FINER = 0.01  # of the variance that the sites leave unexplained; the frequencies resolve so much


def chunks(total: int, size: int) -> Iterator[slice]:
    """Slices of at most ``size`` that cover ``range(total)``."""
    return (slice(start, start + size) for start in range(0, total, size))


class Moments(NamedTuple):
    mean: Array
    mse: Array  # zero unless it was asked for


class Predictor:
    """The mean response given the sites. Methods take points and the trend's columns there."""

    def __init__(self, data: Data, at: Parameters, solver: Solver | None = None) -> None:
        self.data, self.at, self.factor = data, at, factorise(data, at, solver)
        self.solver, self.beta = self.factor.solver, self.factor.beta

    @cached_property
    def _residual(self) -> Any:
        return self.solver.prepare((self.data.y - self.data.basis @ self.beta)[:, None])

    @cached_property
    def _basis(self) -> Any:
        return self.solver.prepare(self.data.basis) if len(self.beta) else None

    @cached_property
    def _root_inverse(self) -> Array:
        """T⁻¹. A product with it takes half as long as a solve."""
        return dtrtri(self.factor.root)[0]

    def _trend_error(self, weights: Weights, basis: Array) -> Array:
        """G."""
        if not len(self.beta):
            return basis.T
        gap = basis - weights.apply(self._basis)
        if len(gap) == 1:  # several times as fast
            return dtrmv(self._root_inverse, gap[0], trans=1)[:, None]
        return dtrmm(1.0, self._root_inverse, gap.T, trans_a=True, overwrite_b=True)

    def moments(
        self, x: Array, basis: Array, variance: bool = True, widening: Array | None = None
    ) -> Moments:
        """The mean and, with ``variance``, its mean squared error.

        ``widening`` multiplies each point's error, but for the part from nearby sites' noise.
        """
        mean = basis @ self.beta
        mse = np.zeros(len(x))
        z = self.data.space.stretch(x, self.at)
        residual = self._residual
        _ = variance and self._basis  # made once, before any threads ask for it

        def predict(part: Any) -> None:
            weights = self.solver.weights(z[part])
            mean[part] += weights.apply(residual)[:, 0]
            if not variance:
                return
            g = self._trend_error(weights, basis[part])
            error = np.maximum(weights.unexplained() + np.einsum("ij,ij->j", g, g), 0.0)
            if widening is not None:
                error += (widening[part] ** 2 - 1) * np.maximum(error - weights.from_noise(), 0.0)
            mse[part] = error

        self.solver.in_batches(z, predict)
        return Moments(mean, mse)

    def covariance(self, x: Array, basis: Array, widening: Array | None = None) -> Array:
        """The joint covariance of the errors at the points, widened as in :meth:`moments`."""
        weights = self.solver.weights(self.data.space.stretch(x, self.at))
        cov, g = weights.unexplained(joint=True), self._trend_error(weights, basis)
        cov += g.T @ g
        if self.solver.local:  # keep the correlations, with each point's variance as if alone
            mse = self.moments(x, basis, widening=widening).mse
            scale = np.sqrt(mse / np.maximum(cov.diagonal(), 1e-14 * self.at.sigma2))
            cov *= scale * scale[:, None]
            np.fill_diagonal(cov, mse)
        elif widening is not None:
            from_noise = weights.from_noise(joint=True)
            cov = from_noise + (cov - from_noise) * widening * widening[:, None]
        np.fill_diagonal(cov, np.maximum(cov.diagonal(), 0.0))
        return 0.5 * (cov + cov.T)

    def slope(self, x: Array) -> Array:
        """The gradient of the mean less its trend, in the scaled coordinates."""
        z = self.data.space.stretch(x, self.at)
        by_z = np.empty(z.shape)
        residual = self._residual

        def fill(part: Any) -> None:
            by_z[part] = self.solver.weights(z[part]).slope(residual)

        self.solver.in_batches(z, fill)
        return self.data.space.slope(x, self.at, by_z)

    def mse_slopes(self, x: Array, basis: Array, factor: Array) -> tuple[Array, Array, Array]:
        """The gradients of the mean squared error in the scaled coordinates and in the basis, where
        a fixed ``factor`` multiplies the misfit; and that misfit. It needs the dense solver.

        With t = A⁻¹γ, the error has gradient −2 (Λ + C⁻¹Ψt) in s and 2t in ψ, and the part from
        the noise has 2C⁻¹DΛ in s.
        """
        solver = self.solver
        assert isinstance(solver, Dense)
        weights = solver.weights(self.data.space.stretch(x, self.at))
        g = self._trend_error(weights, basis)
        lambdas = weights.kriging_weights()
        t = dtrsm(1.0, self.factor.root, g) if len(g) else g
        by_cross = -factor * (lambdas + self._basis @ t if len(g) else lambdas)
        spread = solver.noise_times(lambdas)
        by_cross -= (factor - 1) * solver.prepare(spread)
        by_x = self.data.space.slope(x, self.at, weights.pull_back(2 * by_cross.T))
        mse = weights.unexplained() + np.einsum("ij,ij->j", g, g)
        misfit = mse - np.einsum("ij,ij->j", lambdas, spread)
        return by_x, 2 * (factor * t).T, np.maximum(misfit, 0.0)

    def at_sites(self) -> Array:
        """The mean at the sites themselves, y − Dα, when their noise is independent."""
        alpha = self.solver.solve_whitened(self.factor.residual[:, None])[:, 0]
        return self.data.y - self.solver.noise * alpha

    def mse_at_sites(self) -> Array:
        """The mean squared error at the sites themselves, the diagonal of D − DPD."""
        noise = self.solver.noise
        return np.nan_to_num(np.maximum(noise - noise**2 / self.leave_one_out()[1], 0.0))

    def site_precision(self) -> tuple[Array, Array]:
        """α, and the U for which P = C⁻¹ − UU'."""
        factor = self.factor
        solved = self.solver.solve_whitened(directions(factor, factor.residual, factor.whitened))
        return solved[:, 0], solved[:, 1:]

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each site's residual against the others, α_i / P_ii, and its variance, 1 / P_ii.

        A site without which the trend cannot be estimated has P_ii = 0, and gets NaN.
        """
        alpha, trend = self.site_precision()
        precision = self.solver.inverse_diagonal - np.einsum("ij,ij->i", trend, trend)
        precision = np.where(
            precision * (self.solver.noise + self.at.sigma2) > 1e-13, precision, np.nan
        )
        return alpha / precision, 1.0 / precision

    def error_paths(self, size: int, rng: np.random.Generator) -> Callable[..., Array]:
        """``size`` random functions of (x, basis, widening) with :meth:`covariance`.

        Each is a random-feature draw from the prior less its own kriging prediction (Matheron's
        rule), so that it can be evaluated at any number of points at linear cost. So few features
        get the correlations about right. Under the dense solver, each point's error is then scaled
        to its exact variance.
        """
        at, solver = self.at, self.solver
        unexplained = np.median(1 / solver.inverse_diagonal - solver.own_share * solver.noise)
        share = float(np.clip(unexplained / at.sigma2, 1e-13, 1.0))
        omega, shares = spectral_sample(
            solver.kernel, solver.z.shape[1], _FREQUENCIES, rng, _FINER * share
        )
        # Single precision is many times faster, and enough unless the data pin σ²R down tightly.
        kind = np.float32 if solver.noise.min() > 1e-7 * at.sigma2 else np.float64
        sizes = np.sqrt(at.sigma2 * np.tile(shares, 2)).astype(kind)
        amplitude = rng.standard_normal((2 * _FREQUENCIES, size)).astype(kind)

        def features(z: Array) -> Array:
            phase = (z @ omega.T).astype(kind)
            return np.hstack([np.cos(phase), np.sin(phase)]) * sizes

        if solver.local:
            parts = chunks(len(solver.z), 4096)
            process = solver.prepare(np.vstack([features(solver.z[p]) @ amplitude for p in parts]))
        else:
            process = solver.prepare(features(solver.z))
        noise = solver.prepare(solver.draw_noise(size, rng))
        trend = rng.standard_normal((len(self.beta), size))
        _ = self._basis  # made once, before any threads ask for it

        def process_error(z: Array, weights: Weights) -> Array:
            if solver.local:
                return features(z) @ amplitude - weights.apply(process)
            missed = features(z)
            missed -= weights.apply(process)
            exact = np.maximum(weights.unexplained() - weights.from_noise(), 0.0)
            drawn = np.maximum(np.einsum("ij,ij->i", missed, missed), 1e-30)
            return np.sqrt(exact / drawn)[:, None] * (missed @ amplitude)

        def paths(x: Array, basis: Array, widening: Array | None = None) -> Array:
            values, z = np.empty((len(x), size)), self.data.space.stretch(x, at)

            def evaluate(part: Any) -> None:
                weights = solver.weights(z[part])
                error = process_error(z[part], weights)
                error += self._trend_error(weights, basis[part]).T @ trend
                error *= 1.0 if widening is None else widening[part, None]
                values[part] = error - weights.apply(noise)

            solver.in_batches(z, evaluate)
            return values

        return paths
