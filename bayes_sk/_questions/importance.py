"""A rough copy of a posterior with a standard normal prior, by tempered importance sampling.

It finds every mode that a few thousand points can, so that chains can start in them and jump
between them.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from .._base.types import Array

_FIRST, _LATER = 4096, 2048  # points in a round
_CENTRES = 192
_MOST_ROUNDS = 20
_PRIOR_SHARE = 0.1


class Proposal:
    """A mixture of the prior, and of a normal at each centre that is shaped by its neighbours."""

    def __init__(self, centres: Array, weights: Array) -> None:
        d = centres.shape[1]
        order = np.argsort(cdist(centres, centres), axis=1)[:, : max(3 * d, 12)]
        offsets = centres[order] - centres[:, None]
        cov = offsets.transpose(0, 2, 1) @ offsets / order.shape[1]
        cov += (1e-4 * np.einsum("kii->k", cov)[:, None, None] + 1e-18) * np.eye(d)
        self.centres = np.vstack([np.zeros(d), centres])
        self.weights = np.append(_PRIOR_SHARE, (1 - _PRIOR_SHARE) * weights / weights.sum())
        self._roots = np.linalg.cholesky(np.vstack([np.eye(d)[None], cov]))
        self._inverses = np.linalg.inv(self._roots).transpose(0, 2, 1)
        self._heights = np.log(self.weights) - np.log(np.einsum("kii->ki", self._roots)).sum(axis=1)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        k = rng.choice(len(self.weights), size, p=self.weights)
        normal = rng.standard_normal((size, self.centres.shape[1], 1))
        return self.centres[k] + (self._roots[k] @ normal)[..., 0]

    def log_ratio(self, scores: Array) -> Array:
        """The log of the prior's density over this one's."""
        white = (scores - self.centres[:, None]) @ self._inverses
        each = self._heights[:, None] - 0.5 * np.einsum("kni,kni->kn", white, white)
        top = each.max(axis=0)
        return -0.5 * (scores**2).sum(axis=1) - top - np.log(np.exp(each - top).sum(axis=0))


def _tempered(ratio: Array, likelihood: Array, least: float) -> tuple[float, Array]:
    """The highest power of the likelihood whose weights are still spread over many points."""

    def weights(power: float) -> Array:
        own = softmax(ratio + power * likelihood)
        own = np.minimum(own, len(own) ** -0.5)  # truncated, so that no single point rules
        return own / own.sum()

    for power in np.geomspace(1.0, least, 60):
        if 1 / np.sum(weights(power) ** 2) >= _CENTRES:
            break
    return float(power), weights(power)


def adapt(
    log_likelihood: Callable[[Array], Array], d: int, rng: np.random.Generator
) -> tuple[Proposal, Array]:
    """A proposal that is close to the posterior, and the points of the first and last rounds."""
    first = scores = ndtri(qmc.Sobol(d, rng=rng).random(_FIRST).clip(1e-9, 1 - 1e-9))
    ratio, power = np.zeros(_FIRST), 1e-15
    for _ in range(_MOST_ROUNDS):
        power, weights = _tempered(ratio, log_likelihood(scores), power)
        order = np.argsort(scores[:, 0])  # so that each mode gets its due share of the marks
        marks = (np.arange(_CENTRES) + rng.random()) / _CENTRES
        hit = np.minimum(np.searchsorted(np.cumsum(weights[order]), marks), len(order) - 1)
        kept, counts = np.unique(order[hit], return_counts=True)
        proposal = Proposal(scores[kept], counts)
        if power == 1:
            break
        scores = proposal.draw(_LATER, rng)
        ratio = proposal.log_ratio(scores)
    return proposal, np.vstack([first, scores])
