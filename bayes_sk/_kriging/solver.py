"""What the likelihood and the predictor need of the covariance C = σ²R + D of the sites."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.types import Array
from .data import Data
from .parameters import Parameters

_JITTER_PER_SITE = 1e-13
_PROBES = 32  # draws of the noise, which give a variance to within a quarter
_LEAST_VARIANCE = 1e-20  # keeps the likelihood bounded when the trend alone is exact


def jitter(sites: int) -> float:
    """The least noise variance a site is given, as a fraction of σ²."""
    return _JITTER_PER_SITE * sites


class Weights(ABC):
    """The simple-kriging weights Λ = C⁻¹s of some points, where s = σ²R(sites, points)."""

    @abstractmethod
    def apply(self, prepared: Any) -> Array:
        """Λ'V, shape (n, c), for site values V that :meth:`Solver.prepare` has seen."""

    @abstractmethod
    def slope(self, prepared: Any) -> Array:
        """The gradient of Λ'v in the stretched points, for a single prepared column."""

    @abstractmethod
    def unexplained(self, joint: bool = False) -> Array:
        """The variance of the error, σ² − s'Λ, or its covariance between the points."""

    @abstractmethod
    def from_noise(self, joint: bool = False) -> Array:
        """The part of :meth:`unexplained` that the sites' noise causes, Λ'DΛ."""


class Solver(ABC):
    """A factorisation W'W = C⁻¹. W has a column for each site, and may have more rows."""

    half_log_determinant: float
    local = False  # whether points that are taken together get other weights than each alone

    def __init__(self, data: Data, at: Parameters) -> None:
        self.kernel, self.sigma2, self.shared = data.space.kernel, at.sigma2, data.shared
        self.z = data.space.stretch(data.x, at)
        noise = data.total_noise(at)
        self.noise = np.maximum(noise, jitter(len(noise)) * at.sigma2 + _LEAST_VARIANCE)
        self.lifted = self.noise > noise  # where the diagonal of D is jitter

    @property
    def fixed_noise(self) -> Array:
        """The part of D's diagonal that does not grow with σ², as jitter does."""
        return np.where(self.lifted, _LEAST_VARIANCE, self.noise)

    @property
    @abstractmethod
    def nbytes(self) -> int: ...

    @abstractmethod
    def whiten(self, values: Array) -> Array:
        """W V."""

    @abstractmethod
    def solve_whitened(self, whitened: Array) -> Array:
        """W'WV from WV, which completes C⁻¹."""

    @abstractmethod
    def gradient(self, values: Array, whitened: Array) -> tuple[Array, float, Array]:
        """The gradient of −½ log|C| − ½ tr(V'C⁻¹V), given V and W V. The solver is spent.

        Returns that in the stretched sites, in log σ², and in each entry of D's diagonal.
        """

    @property
    @abstractmethod
    def inverse_diagonal(self) -> Array:
        """The diagonal of C⁻¹."""

    @property
    def own_share(self) -> Array:
        """The share of each site's noise that the other sites' noise does not foretell."""
        if self.shared is None:
            return np.ones(len(self.noise))
        return 1 / np.linalg.inv(self.shared).diagonal()

    def left_out_noise(self) -> Array:
        """The variance of each site's leave-one-out residual if the sites held nothing but noise.

        That is the diagonal of C⁻¹DC⁻¹ over the squared diagonal of C⁻¹, here from random draws
        unless the sites are few enough to take each by itself.
        """
        if (k := len(self.noise)) <= 4 * _PROBES:
            noise = np.diag(np.sqrt(k * self.noise))
        else:
            noise = self.draw_noise(_PROBES, np.random.default_rng(0))
        residuals = self.solve_whitened(self.whiten(noise)) / self.inverse_diagonal[:, None]
        return self.noise + np.mean((residuals - noise) ** 2, axis=1)

    @abstractmethod
    def prepare(self, values: Array) -> Any:
        """Site values in the form that :class:`Weights` applies fastest."""

    @abstractmethod
    def weights(self, z: Array) -> Weights:
        """At stretched points."""

    @abstractmethod
    def in_batches(self, z: Array, task: Callable[[Any], None]) -> None:
        """Call ``task`` with the rows of each group of points that should be weighted together."""

    def draw_noise(self, size: int, rng: np.random.Generator) -> Array:
        """Columns from N(0, D)."""
        standard = rng.standard_normal((len(self.noise), size))
        if self.shared is not None:
            standard = np.linalg.cholesky(self.shared) @ standard
        return np.sqrt(self.noise)[:, None] * standard
