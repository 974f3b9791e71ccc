"""The normal observation that best stands in for a site whose runs all lie on a bound.

Such a site says only that η is not far inside, which no straight line can express. This is one
step of expectation propagation: the other sites' belief about η is multiplied by the site's own
likelihood, and the stand-in is the observation that gives the product's mean and variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from .._base.types import Array
from .._data.outputs import OutputMap
from .._data.sites import Sites

_GRID = np.linspace(-7.0, 7.0, 113)  # in standard deviations
_PASSES = 4  # each moves the grid to where the last found the mass
_WEAKEST = 1e-3  # the least share of the variance that a stand-in removes


def without_own(mean: Array, variance: Array, y: Array, noise: Array) -> tuple[Array, Array]:
    """A normal belief with one observation taken out of it."""
    kept = np.maximum(1 - variance / noise, 1e-6)
    return y + (mean - y) / kept, variance / kept


def unseen(sites: Sites, bound: float) -> Array:
    """How far from the bound each site's mean could be, with none of its runs showing it.

    If runs leave the bound by about c at a time, all n stay on it with chance exp(−n μ / c). The
    result is c / n, where c is variance over mean at the nearest third of the other sites.
    """
    distance, sampled = np.abs(sites.mean - bound), np.isfinite(sites.dof) & (sites.dof > 0)
    near = sampled & (sites.variance > 0)
    if not near.any():
        return np.zeros(len(sites))
    near &= distance <= np.quantile(distance[near], 1 / 3, method="higher") * (1 + 1e-9)
    return ~np.isinf(sites.dof) * (sites.variance[near].sum() / distance[near].sum()) / sites.count


@dataclass(frozen=True, eq=False)
class OnBound:
    """Sites on a bound, in the user's units.

    A mean at distance d has log likelihood −d² / (2 noise + d · unseen). That is the usual normal
    close to the bound, and further off the chance that no run would have shown it.
    """

    output: OutputMap
    observed: Array
    noise: Array
    unseen: Array

    def stand_in(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Its value and variance on the latent scale, given the belief about η without the site."""
        centre, width = mean, np.sqrt(variance)
        for _ in range(_PASSES):
            eta = centre + width * _GRID[:, None]
            d = np.abs(self.output.to_user(eta) - self.observed)
            misfit = d**2 / (2 * self.noise + d * self.unseen)
            weights = softmax(-misfit - 0.5 * (eta - mean) ** 2 / variance, axis=0)
            centre = np.sum(weights * eta, axis=0)
            left = np.sum(weights * (eta - centre) ** 2, axis=0)
            width = np.maximum(np.sqrt(left), width / 16)
        removed = np.clip(1 - left / variance, _WEAKEST, 1 - 1e-12)
        return mean + (centre - mean) / removed, variance * (1 / removed - 1)

    def widest(self, mean: Array, variance: Array) -> Array:
        """The greatest variance that a stand-in may keep, given the belief with the site.

        A site that its neighbours make redundant gets a very weak stand-in. That suits the constant
        trend under which it was found, but would leave a polynomial free to rise through the site.
        So its deviation may reach only as far as the means that the site rules out.
        """
        low, high = self.output.low, self.output.high
        step = self.unseen + np.sqrt(self.unseen**2 + 4 * self.noise)  # log likelihood −2
        step = np.minimum(step, (high - low) / 2)
        inward = np.where(self.observed - low < high - self.observed, step, -step)
        return (self.output.to_latent(self.observed + inward) - mean) ** 2 + variance
