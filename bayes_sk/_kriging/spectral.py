"""The dense solver, made ready for many predictions whose bands are widened.

Such a band needs both s'C⁻¹s and Λ'DΛ, which take two triangular solves. In the eigenvectors V of
σ²R against D, with σ²RV = DV diag(λ) and V'DV = I, one product u = V's / √(1 + λ) gives both:

    s'C⁻¹s = Σ u²,    Λ'DΛ = Σ u² / (1 + λ).

λ is the ratio of signal to noise in a pattern of the sites' values. Among many noisy sites most
patterns are nearly all noise, and those below ε are left out. That can only raise the variance
σ² − Σ u², and by no more than the share ε, since σ² ≥ Σ u² (1 + λ) / λ. The mean is exact.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from .._base.limits import MANY_SITES
from .._base.linalg import inner_products
from .._base.types import Array
from .data import Data
from .dense import Dense, DenseWeights
from .kernels import correlation
from .likelihood import make_solver
from .parameters import Parameters
from .solver import Solver

_FAINTEST = 0.01  # ε; a deviation is then typically 0.005% too large
_LEAST_PATTERNS = 256  # with fewer, the kernel takes most of the time anyway
_MOST_SIGNAL = 1e9  # Σ λ; times the rounding error, it is the relative error of a variance


def solver_for_bands(data: Data, at: Parameters) -> Solver:
    """The spectral one, unless the sites are too many or too precise for it, or share noise."""
    suits = data.solver == "dense" and data.shared is None and len(data.y) <= MANY_SITES
    if suits and at.sigma2 * np.sum(1 / np.maximum(data.total_noise(at), 1e-100)) < _MOST_SIGNAL:
        return Spectral(data, at)
    return make_solver(data, at)


class Spectral(Dense):
    """The eigenvectors cost about ten factorisations, when a variance is first asked for."""

    @cached_property
    def patterns(self) -> tuple[Array, Array]:
        """V / √(1 + λ), and the noise's share of each pattern, 1 / (1 + λ)."""
        std = np.sqrt(self.noise)[:, None]
        process = correlation(self.kernel, self.z, self.z)
        np.fill_diagonal(process, 1.0)
        signal, vectors = eigh(self.sigma2 * process / std / std.T, driver="evd")
        kept = slice(-max(np.sum(signal > _FAINTEST), _LEAST_PATTERNS), None)
        share = 1 / (1 + signal[kept])
        return np.asfortranarray(vectors[:, kept] / std * np.sqrt(share)), share

    def weights(self, z: Array) -> DenseWeights:
        return SpectralWeights(self, z)


class SpectralWeights(DenseWeights):
    _solver: Spectral

    @cached_property
    def _whitened(self) -> Array:
        """u, a column a point."""
        return inner_products(self._solver.patterns[0], self._cross.T)

    def kriging_weights(self) -> Array:
        return self._solver.patterns[0] @ self._whitened

    def from_noise(self, joint: bool = False) -> Array:
        u = self._whitened
        share = self._solver.patterns[1]
        return (u.T * share) @ u if joint else share @ np.square(u)
