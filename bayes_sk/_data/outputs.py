"""The one map between the output in the user's units and the *latent* scale of the model.

The trend and the Gaussian process act on (g(μ) − shift) / scale, where g is the link.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import factorial, ndtr

from .._base.types import Array
from .links import LINKS, Link
from .sites import Sites

_NODES, _WEIGHTS = hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()
_STEP = 1e-6  # of a central difference
_ORDER = 12  # of the series for a covariance
_HERMITE = hermevander(_NODES, _ORDER)[:, 1:] / np.sqrt(factorial(np.arange(1, _ORDER + 1)))


@dataclass(frozen=True, eq=False)
class OutputMap:
    """Methods that take a ``mean`` and a ``variance`` describe a normal on the latent scale."""

    name: str
    shift: float
    scale: float
    spread: float  # of the site means; the variance of a run is kept in units of its square
    link: str = "identity"
    low: float = -np.inf
    high: float = np.inf
    softness: float = 1.0
    widest: float = np.inf  # that a belief's deviation can be, as a share of the link's room

    @cached_property
    def _link(self) -> Link:
        return LINKS[self.link](self.low, self.high, self.softness)

    @property
    def affine(self) -> bool:
        return self.link == "identity" and self.low == -np.inf and self.high == np.inf

    @property
    def scale_text(self) -> str:
        if self.link == "identity":
            return f"beta and sigma2 are in the units of {self.name}"
        return (
            f"beta and sigma2 are on the {self.link} scale of the mean of {self.name}. The link is "
            "handled by an approximation: the likelihood is linearised around the fit"
        )

    def to_user(self, latent: Array) -> Array:
        return self._link.mean(self.linked(latent))

    def slope(self, latent: Array) -> Array:
        """The derivative of :meth:`to_user`."""
        return self.scale * self._link.slope(self.linked(latent))

    def to_latent(self, mean: Array) -> Array:
        """The inverse of :meth:`to_user`, strictly within the bounds."""
        return (self._link.eta(mean) - self.shift) / self.scale

    def onward(self, latent: Array, rise: Array) -> Array:
        """``latent + rise``, or less where the link would turn that line into a faster curve."""
        return latent + self._link.tempered(self.scale * rise) / self.scale

    def narrowing(self, mean: Array, variance: Array) -> Array | float:
        """What a belief's deviation is multiplied by, so that its width cannot inflate the mean.

        A narrow belief is left as it is, and none passes ``widest`` times the link's room.
        """
        if self.affine or self.widest == np.inf:
            return 1.0
        most = self.widest / self.scale * self._link.room(self.linked(mean), self.spread)
        return np.hypot(1.0, variance / most**2) ** -0.5

    def narrowed(self, mean: Array, variance: Array) -> Array:
        """The variance after :meth:`narrowing`."""
        return variance * self.narrowing(mean, variance) ** 2

    def narrowed_slopes(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The derivatives of :meth:`narrowed` in the mean and in the variance."""
        rise = self.narrowed(mean + _STEP, variance) - self.narrowed(mean - _STEP, variance)
        return rise / (2 * _STEP), np.ones(mean.shape) * self.narrowing(mean, variance) ** 6

    def _nodes(self, mean: Array, variance: Array) -> Array:
        return mean[..., None] + np.sqrt(variance)[..., None] * _NODES

    def quadrature(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Latent values along a last axis, and the weights that average over them."""
        return self._nodes(mean, variance), _WEIGHTS

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and the variance in the user's units, by Gauss-Hermite quadrature."""
        if self.affine:
            return self.shift + self.scale * mean, self.scale**2 * variance
        values = self.to_user(self._nodes(mean, variance))
        centre = np.minimum(np.maximum(values @ _WEIGHTS, self.low), self.high)
        return centre, (values - centre[..., None]) ** 2 @ _WEIGHTS

    def moment_slopes(self, mean: Array, variance: Array) -> Array:
        """The derivatives of :meth:`moments`: of the mean and then the variance along the first
        axis, in the latent mean and then the latent variance along the second."""
        if self.affine:
            return np.multiply.outer([[self.scale, 0.0], [0.0, self.scale**2]], np.ones(mean.shape))
        nodes = self._nodes(mean, variance)
        values, slopes = self.to_user(nodes), self.slope(nodes)
        spread = 2 * (values - (values @ _WEIGHTS)[..., None]) * slopes
        by_variance = 0.5 / np.sqrt(np.maximum(variance, 1e-200))
        rates = np.array([slopes, spread])
        return np.stack([rates @ _WEIGHTS, rates @ (_WEIGHTS * _NODES) * by_variance], axis=1)

    def covariance(self, mean: Array, cov: Array) -> Array:
        """In the user's units, by Mehler's series in the latent correlation."""
        if self.affine:
            return self.scale**2 * cov
        variance = cov.diagonal()
        std = np.sqrt(np.maximum(variance, 1e-300))
        correlation = cov / std / std[:, None]
        centre, exact = self.moments(mean, variance)
        values = self.to_user(self._nodes(mean, variance)) - centre[:, None]
        result = np.zeros_like(cov)
        for term in (values @ (_WEIGHTS[:, None] * _HERMITE)).T[::-1]:
            result = (result + np.outer(term, term)) * correlation
        np.fill_diagonal(result, exact)
        return result

    def above(self, limit: Array, mean: Array, variance: Array) -> Array:
        """The probability of lying above ``limit``, which is in the user's units."""
        inside = (limit >= self.low) & (limit < self.high)
        with np.errstate(all="ignore"):
            z = (mean - self.to_latent(limit)) / np.sqrt(np.maximum(variance, 1e-300))
        return np.where(inside, ndtr(z), limit < self.low)

    def beta_in(self, beta: Array) -> Array:
        return (beta - self.shift * (np.arange(beta.shape[-1]) == 0)) / self.scale

    def beta_out(self, beta: Array) -> Array:
        """Coefficients on the scale of the link; the first is the constant's."""
        return self.scale * beta + self.shift * (np.arange(beta.shape[-1]) == 0)

    def linked(self, latent: Array) -> Array:
        """Values on the scale of the link, which without one is the user's."""
        return self.shift + self.scale * latent

    def log_density_out(self, value: Array | float, sites: int = 1) -> Array:
        """A log density of that many latent values, on the scale of the link."""
        return value - sites * np.log(self.scale)


def plain_output(name: str, sites: Sites) -> OutputMap:
    """The map without a link, under which the site means have zero mean and unit variance."""
    shift = float(sites.mean[0] + np.mean(sites.mean - sites.mean[0]))
    spread = float(np.std(sites.mean - shift))
    if spread <= 8 * np.finfo(float).eps * abs(shift):
        spread = float(np.sqrt(np.nan_to_num(sites.variance).mean())) or abs(shift) or 1.0
    return OutputMap(name, shift, spread, spread)
