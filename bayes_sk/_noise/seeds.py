"""Common random numbers: runs with the same seed have correlated noise.

Two such runs at x and x' have correlation ρ R(x, x'), with R a Matérn 5/2 kernel of its own.
The means of two sites share that in proportion to the seeds that they have in common.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._base.types import Array
from .._data.sites import canonical_order
from .._kriging.data import Data, Space
from .._kriging.kernels import correlation
from .._kriging.parameters import NUGGET, SIGMA2, Layout, Normal, Parameters, theta, typical_theta
from .._kriging.search import climb, log_posterior

_MOST_SEEDS, _MOST_SITES = 30, 150  # used to estimate the correlation
_LEAST_OWN = 0.02  # share of a run's variance that is never taken as shared


@dataclass(frozen=True, eq=False)
class SharedSeeds:
    site: Array  # of each run whose seed recurs at another site
    seed: Array
    strength: float  # ρ
    theta: Array

    def between_runs(self, x: Array, owner: Array) -> Array:
        """The correlation of two runs with one seed, for each pair of points."""
        z = Space("matern52", owner).stretch(x, Parameters(self.theta, 1.0))
        between = self.strength * correlation("matern52", z, z)
        np.fill_diagonal(between, 1.0)
        return between

    def _common(self, n_sites: int) -> Array:
        """How many seeds each pair of sites has in common."""
        shape = (n_sites, self.seed.max() + 1)
        runs = sparse.csr_array((np.ones(len(self.site)), (self.site, self.seed)), shape)
        return (runs @ runs.T).toarray()

    def correlation(self, x: Array, owner: Array, count: Array) -> Array:
        """Between the noise of the site means, given all the sites and their numbers of runs."""
        common = self._common(len(x))
        size = np.sqrt(np.maximum(count, common.diagonal()))
        result = self.between_runs(x, owner) * common / size / size[:, None]
        np.fill_diagonal(result, 1.0)
        return result

    def overlap(self, x: Array, owner: Array, count: Array) -> float:
        """The mean squared correlation of two runs.

        n runs then show their spread and shape as well as 1 / (1 / n + overlap) independent ones.
        """
        common = self._common(len(x))
        np.fill_diagonal(common, 0.0)
        pairs = count.sum() * np.sum(count - 1)
        return float(np.sum(self.between_runs(x, owner) ** 2 * common) / pairs)


def recurring(site: Array, seed: Array) -> Array:
    """Which runs have a seed that another site has too."""
    low = np.full(seed.max() + 1, site.max())
    high = np.zeros_like(low)
    np.minimum.at(low, seed, site)
    np.maximum.at(high, seed, site)
    return (high > low)[seed]


def estimate_sharing(
    x: Array, owner: Array, site: Array, seed: Array, residual: Array
) -> SharedSeeds | None:
    """From runs whose seed recurs, with their standardised residuals (NaN at an only run).

    Each seed's residuals are one draw of a Gaussian process plus a nugget. None if no seed has two.
    """
    seed = np.unique(seed, return_inverse=True)[1]
    space = Space("matern52", owner)
    groups = []
    usable = np.flatnonzero(np.isfinite(residual))
    sizes = np.bincount(seed[usable], minlength=1)
    squares = np.bincount(seed[usable], residual[usable] ** 2, minlength=1).round(7)
    # The seeds with most runs come first. Among equals the order is as good as random, but comes
    # from their residuals, so that neither their labels nor the order of the rows can change it.
    shuffled = np.sin(1e6 * squares).round(3)
    order = np.lexsort((shuffled, -sizes))[: np.count_nonzero(sizes > 1)]
    largest = max(int(sizes.max()), 1)
    for number in order[: _MOST_SEEDS * max(10 // largest, 1)]:  # small groups say less, so more
        rows = usable[seed[usable] == number]
        rows = rows[canonical_order(x[site[rows]], 0.0 * rows)[:: -(-len(rows) // _MOST_SITES)]]
        zeros = np.zeros(len(rows))
        groups.append(
            Data(x[site[rows]], residual[rows], zeros, zeros + 1, np.empty((len(rows), 0)), space)
        )
    if not groups:
        return None
    d = space.n_inputs
    half = Normal(np.log(0.5), 2.0)
    lengths = theta(d)._replace(prior=Normal(typical_theta(d) - 1.5, 2.0))
    layout = Layout(lengths, SIGMA2._replace(prior=half), NUGGET._replace(prior=half))
    parts = [log_posterior(group, layout, flat=True) for group in groups]

    def objective(point: Array) -> tuple[float, Array]:
        values, gradients = zip(
            layout.log_prior(point), *(part(point) for part in parts), strict=True
        )
        return float(np.sum(values)), np.sum(gradients, axis=0)

    at = layout.parameters(climb(objective, [layout.mean], layout.box, 5e-2).point)
    share = min(at.sigma2 / (at.sigma2 + at.nugget), 1 - _LEAST_OWN)
    return SharedSeeds(site, seed, float(share), at.theta)
