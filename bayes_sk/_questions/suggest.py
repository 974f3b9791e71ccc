"""Where to run next: the batch that most reduces the integrated variance of the prediction."""

import numpy as np
from scipy.linalg.blas import dger

from .._base.types import Array
from .._fit.mixture import Mixture, evenly

_POINTS = 512  # reference points, which are also the candidates for new sites
_MOST_SITES = 1000  # existing sites considered for replication
_MOST_STEPS = 300
_DRAWS = 8
_REPLICATE = 0.98  # a replication wins if it gains this share of what the best new site does


class Variance:
    """The covariance of the errors at the candidates, as runs are added to them."""

    def __init__(self, cov: Array, noise: Array, reference: int) -> None:
        """The first ``reference`` candidates are the points that the variance is averaged over."""
        self.cov, self.reference = np.asfortranarray(cov), reference
        self.noise = np.maximum(noise, 1e-9 * cov.diagonal().max() + 1e-100)

    def gains(self, runs: int) -> Array:
        """The fall in mean variance from that many runs at each candidate."""
        shared = self.cov[: self.reference]
        total = np.maximum(self.cov.diagonal(), 0.0) + self.noise / runs
        return np.einsum("ij,ij->j", shared, shared) / (self.reference * total)

    def add(self, candidate: int, runs: int) -> None:
        column = self.cov[:, candidate].copy()
        total = max(column[candidate], 0.0) + self.noise[candidate] / runs
        self.cov = dger(-1.0 / total, column, column, a=self.cov, overwrite_a=True)


def spend(variances: list[Variance], is_site: Array, n_runs: int) -> Array:
    """Greedily share ``n_runs`` among the candidates. Returns the runs at each."""
    counts, is_site = np.zeros(len(is_site), dtype=int), is_site.copy()
    step = -(-n_runs // _MOST_STEPS)
    while left := n_runs - int(counts.sum()):
        runs = min(step, left)
        gains = np.sum([variance.gains(runs) for variance in variances], axis=0)
        best = int(np.argmax(np.where(is_site, gains, _REPLICATE * gains)))
        noisy = variances[0].noise[best] > 1e-3 * variances[0].cov[best, best]
        if not is_site[best]:
            # A second run shows the noise there; without noise it would be wasted.
            runs = min(max(runs, 2), left) if noisy else 1
        counts[best] += runs
        is_site[best] = True
        for variance in variances:
            variance.add(best, runs)
    return counts


def suggest_runs(mixture: Mixture, n_runs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points in the user's units, and the runs to make at each."""
    design = mixture.design
    domain, sites = design.domain, design.sites.x
    # The number of sites enters the seed, so that later batches see other candidates.
    rng = np.random.default_rng([len(sites), *rng.integers(2**32, size=2)])
    reference = domain.sample(_POINTS, rng)
    # Good sites often lie on the boundary, which a space-filling sample never reaches.
    edges = domain.sample(_POINTS // 4, rng)
    nearest = np.where(edges - domain.low < domain.high - edges, domain.low, domain.high)
    edges = np.where(np.abs(edges - nearest) < 0.15 * (domain.high - domain.low), nearest, edges)
    new = np.vstack([reference, edges])
    old = sites
    if len(old) > _MOST_SITES:
        old = old[np.argsort(-mixture.mean_and_std(old)[1])[:_MOST_SITES]]
    points = np.vstack([new, old])
    noise = design.run_variance(points)
    variances = [
        Variance(mixture.factor * p.covariance(scaled, basis), noise + p.at.nugget, _POINTS)
        for p, scaled, basis in mixture.at(points, evenly(len(mixture), _DRAWS))
    ]
    counts = spend(variances, np.arange(len(points)) >= len(new), n_runs)
    chosen, where = np.unique(points[counts > 0], axis=0, return_inverse=True)
    return chosen, np.bincount(where.ravel(), counts[counts > 0]).astype(int)
