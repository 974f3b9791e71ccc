"""Telling the edges that a fit has blurred from the noise of single runs.

Without replications, the noise is whatever the fit does not follow. That includes the error beside
a jump, which then never reaches the band of the mean. A blurred jump leaves the fit steep, so

    variance of a held-out residual = rest + s · noise + ρ · rise²,

where *rise* is how much the fit changes between neighbouring sites. Most responses have ρ = 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._base.types import Array

_NOISE_SCALES = np.linspace(0.1, 1.2, 23)  # s
_SHARES = np.linspace(0.0, 1.0, 21)  # of the largest ρ
_CHANCE = 0.2  # that ρ > 0; with 0.5, the slopes around outliers pass for edges
# Standard errors by which an uneven noise must beat an even one with edges. It was fitted to these
# residuals, so it takes up any edges, and looks better than it is.
_CLEAR = 2.0


class Edges(NamedTuple):
    """Variances at each site."""

    blur: Array  # ρ · rise²
    noise: Array  # what is left of it


class _Explanation(NamedTuple):
    edges: Edges  # at the posterior median of ρ
    log_likelihood: Array  # of each residual, as a posterior mean


def _explain(residual: Array, rest: Array, noise: Array, rise: Array) -> _Explanation:
    # An edge can have hidden no more than the noise, nor more than its own height.
    squared = rise**2
    blurs = _SHARES[:, None] * squared * noise.mean() / max(squared.mean(), noise.mean())
    noises = _NOISE_SCALES[:, None] * noise
    variance = rest + blurs[:, None] + noises
    table = -0.5 * (np.log(variance) + residual**2 / variance)
    prior = np.where(_SHARES > 0, _CHANCE / (len(_SHARES) - 1), 1 - _CHANCE)
    posterior = softmax(table.sum(axis=2) + np.log(prior)[:, None])
    median = np.searchsorted(np.cumsum(posterior.sum(axis=1)), 0.5)
    edges = Edges(blurs[median], np.average(noises, axis=0, weights=posterior[median]))
    return _Explanation(edges, np.tensordot(posterior, table, 2))


def find_edges(
    residual: Array, rest: Array, noise: Array, count: Array, rise: Array
) -> Edges | None:
    """``noise`` is the inferred variance of a site's mean of ``count`` runs, and 0 if known."""
    evenly = (noise > 0) / count
    even = _explain(residual, rest, evenly * noise.mean() / evenly.mean(), rise)
    uneven = _explain(residual, rest, noise, rise)
    gain = uneven.log_likelihood - even.log_likelihood
    clear = gain.mean() > _CLEAR * gain.std() / np.sqrt(len(gain))
    edges = (uneven if clear else even).edges
    return edges if edges.blur.any() else None
