"""Sequential Monte Carlo for a posterior whose prior is standard normal.

Particles start as the prior, and a cap on the likelihood is raised in stages. After each they are
resampled, and moved by Metropolis steps until they have forgotten where they were. Every step asks
for the likelihood of all the particles at once.

Raising a power instead would fail on Student's tails. At one power the mass leaps from the tails to
the peaks, and each mode then gets whatever share of the particles happened to be near it.
"""

from bisect import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from .._base.progress import tick
from .._base.types import Array
from .shape import log_sum

LogLikelihood = Callable[[Array], Array]

_FIRST = 4  # the first look at the prior takes this many points a particle, to find small modes
_KEPT = 0.35  # a stage leaves an effective sample of this share of the particles
_MOST_STAGES = 200
_MOST_MOVES = 25  # in a stage, or between two draws
_MOST_CLUSTERS = 12
_ACCEPTANCE = 0.3  # near the best rate for a random walk


class Sampled(NamedTuple):
    """Draws that have a common ancestor lie together, so that autocorrelation reveals them."""

    scores: Array  # (draws, dimensions)
    log_likelihood: Array
    moved: Array  # whether a draw differs from its particle's last
    mixed: bool  # whether every stage finished its moves


class Clusters:
    """A mixture of normals that resembles the particles, with a little of the prior."""

    def __init__(self, scores: Array, rng: np.random.Generator) -> None:
        n, d = scores.shape
        labels = _k_means(
            scores, min(max(n // (12 * d + 24), 1), _MOST_CLUSTERS if d < 8 else 1), rng
        )
        groups = [scores[labels == j] for j in np.unique(labels)]
        floor = np.diag(1e-6 * scores.var(axis=0) + 1e-20)
        scatters = np.array(
            [np.cov(group.T, bias=True).reshape(d, d) * len(group) for group in groups]
        )
        sizes = np.array([len(group) for group in groups])
        # A few particles' worth of the usual covariance keeps a small cluster from collapsing.
        usual = scatters.sum(axis=0) / n
        covariances = (scatters + d * usual) / (sizes + d)[:, None, None] + floor
        if len(groups) > 1:  # clusters cut one cloud into pieces, which must overlap
            covariances *= 1 + 2 / d
        self.centres = np.array([np.zeros(d), *(group.mean(axis=0) for group in groups)])
        self.weights = np.append(0.03, 0.97 * sizes / n)
        self._roots = np.linalg.cholesky(np.concatenate([np.eye(d)[None], covariances]))
        self._inverses = np.linalg.inv(self._roots).swapaxes(1, 2)
        self._heights = np.log(self.weights) - np.log(np.einsum("kii->ki", self._roots)).sum(axis=1)

    def logs(self, scores: Array) -> Array:
        """Each cluster's weighted log density, shape (clusters, points)."""
        white = (scores - self.centres[:, None]) @ self._inverses
        return self._heights[:, None] - 0.5 * np.einsum("kni,kni->kn", white, white)

    def propose(self, scores: Array, logs: Array, reach: Array, rng: np.random.Generator) -> Array:
        """A move that leaves this mixture unchanged: a fresh draw if the ``reach`` is 1, and
        otherwise a step of that size within the particle's own cluster (Crank–Nicolson)."""
        chances = np.cumsum(np.where(reach == 1, self.weights[:, None], softmax(logs, axis=0)), 0)
        cluster = (chances[:-1] < rng.random(len(scores))).sum(axis=0)
        noise = np.einsum("nij,nj->ni", self._roots[cluster], rng.standard_normal(scores.shape))
        centres, reach = self.centres[cluster], reach[:, None]
        return centres + np.sqrt(1 - reach**2) * (scores - centres) + reach * noise


def _k_means(scores: Array, k: int, rng: np.random.Generator) -> Array:
    scaled = scores / (scores.std(axis=0) + 1e-12)
    centres = scaled[rng.choice(len(scaled), k, replace=False)]
    for _ in range(4):
        labels = cdist(scaled, centres, "sqeuclidean").argmin(axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ scaled / members.sum(axis=1, keepdims=True)
    return labels


class _Particles:
    def __init__(self, likelihood: LogLikelihood, scores: Array, rng: np.random.Generator) -> None:
        self.likelihood = likelihood
        self.rng = rng
        self.scores = scores
        self.values = likelihood(scores)
        self.cap = -np.inf  # of the log likelihood
        self.reach = 0.7
        self.fresh = 0.9  # the share of proposals that ignore where a particle is

    def _capped(self, values: Array) -> Array:
        return np.minimum(values, self.cap) if self.cap > -np.inf else np.zeros(len(values))

    def reweigh(self, size: int) -> None:
        """Raise the cap as far as the weights allow, and resample to ``size`` particles."""
        before = self._capped(self.values)

        def weights(cap: float) -> Array:
            return softmax(np.minimum(self.values, cap) - before)

        # The lowest cap would change nothing, and the highest is as good as none.
        caps = [*np.unique(self.values[self.values > self.cap])[1:-1], np.inf]
        too_high = bisect(caps, False, key=lambda cap: np.sum(weights(cap) ** 2) * _KEPT * size > 1)
        self.cap = caps[max(too_high - 1, 0)]
        marks = (np.arange(size) + self.rng.random()) / size
        kept = np.searchsorted(np.cumsum(weights(self.cap))[:-1], marks)
        self.scores, self.values = self.scores[kept], self.values[kept]

    def move(self, clusters: Clusters, renewal: float) -> bool:
        """Step until the average particle has been renewed so often; False if it never is."""
        logs = clusters.logs(self.scores)
        renewed = 0.0

        def ratio(scores: Array, values: Array, logs: Array) -> Array:
            return self._capped(values) - 0.5 * (scores**2).sum(axis=1) - log_sum(logs)

        current = ratio(self.scores, self.values, logs)
        for _ in range(_MOST_MOVES):
            tick()
            fresh = self.rng.random(len(self.scores)) < self.fresh
            reach = np.where(fresh, 1.0, self.reach)
            scores = clusters.propose(self.scores, logs, reach, self.rng)
            values = self.likelihood(scores)
            new_logs = clusters.logs(scores)
            proposed = ratio(scores, values, new_logs)
            taken = proposed - current > -self.rng.standard_exponential(len(scores))
            self.scores = np.where(taken[:, None], scores, self.scores)
            self.values = np.where(taken, values, self.values)
            logs = np.where(taken, new_logs, logs)
            current = np.where(taken, proposed, current)
            far, near = (taken[part].sum() / max(int(part.sum()), 1) for part in (fresh, ~fresh))
            self.reach = min(self.reach * np.exp(2 * (near - _ACCEPTANCE)), 0.95)
            self.fresh = float(np.clip(far / _ACCEPTANCE, 0.1, 0.9))
            # A step in a thin posterior is short, but one that is taken does part the copies.
            renewed += np.mean(taken * reach)
            if renewed >= renewal:
                return True
        return False


def sample(
    likelihood: LogLikelihood, d: int, size: int, rng: np.random.Generator, particles: int = 1024
) -> Sampled:
    """``size`` draws in ``d`` dimensions. The number of ``particles`` is a power of two."""
    unit = qmc.Sobol(d, rng=rng).random(_FIRST * particles).clip(1e-9, 1 - 1e-9)
    cloud = _Particles(likelihood, ndtri(rng.permutation(unit)), rng)
    mixed = True
    for _ in range(_MOST_STAGES):
        cloud.reweigh(particles)
        # Errors add up over the stages, which are more and harder in many dimensions.
        mixed &= cloud.move(Clusters(cloud.scores, rng), 0.6 + 0.1 * d)
        if cloud.cap == np.inf:
            break
    clusters = Clusters(cloud.scores, rng)
    kept = [(cloud.scores, cloud.values)]
    for _ in range((size - 1) // particles):
        mixed &= cloud.move(clusters, 1.0)
        kept.append((cloud.scores, cloud.values))
    scores, values = (np.stack(sweeps, axis=1) for sweeps in zip(*kept, strict=True))
    moved = np.diff(values, axis=1, prepend=np.nan) != 0
    chosen = np.arange(size) * values.size // size
    return Sampled(
        scores.reshape(-1, d)[chosen],
        values.ravel()[chosen],
        moved.ravel()[chosen],
        mixed and cloud.cap == np.inf,
    )


def sample_chains(
    likelihood: LogLikelihood, d: int, draws: int, chains: int, rng: np.random.Generator
) -> Sampled:
    """Chains one after another. Each has particles of its own, so R-hat can tell if they differ."""
    particles = 1024 if chains == 1 else 512
    each = [sample(likelihood, d, draws, rng, particles) for _ in range(chains)]
    scores, values, moved, mixed = zip(*each, strict=True)
    return Sampled(np.vstack(scores), np.hstack(values), np.hstack(moved), all(mixed))
