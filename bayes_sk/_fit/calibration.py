"""Learning the band of a mixture of models from the sites that they each left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .._base.limits import MANY_SITES
from .._base.types import Array
from .._data.sites import canonical_order
from .band import LOG_FACTORS, Band, LocalFactor
from .edges import find_edges
from .mixture import Mixture
from .trend import TrendFit
from .validation import HeldOut

_MOST_SITES = 1000  # whose residuals are kept, which bounds the cost of a prediction
_NEIGHBOURS = 6  # sites within the window's width; with 12 a steep corner is missed
_OVERALL_STD = 2.0  # of the prior on the overall log c
# c is multiplied by 1 + this over the number of sites. The residuals cannot show that the
# hyperparameters, the noise and the weights were estimated, which adds a variance of that order.
_CAUTION = 150.0


def _in_spreads(trend: TrendFit) -> tuple[Array, Array, Array, Array]:
    """At each site left out: the mean, its variance, the misfit in that, and the site's noise."""
    design, validation = trend.fit.design, trend.validation
    assert validation is not None
    mean, variance = trend.held_out_moments
    variance = variance / design.output.spread**2
    misfit = variance * validation.misfit / np.maximum(validation.mse, 1e-300)
    noise = validation.own_share * design.plain.total_noise(trend.fit.parameters)
    return mean / design.output.spread, variance, misfit, noise


def _window(x: Array, stretch: Array) -> Array:
    """``stretch``, scaled so that a typical site has its neighbours within a distance of 1."""
    nearest = min(_NEIGHBOURS, len(x) - 1)
    distances = cdist(x * stretch, x * stretch)
    width = np.median(np.partition(distances, nearest, axis=1)[:, nearest])
    return stretch / max(width, 1e-12)


def _table(residual: Array, steady: Array, misfit: Array) -> Array:
    """The log likelihood at each log c of residuals whose variance is steady + c · misfit."""
    variance = steady[:, None] + np.exp(LOG_FACTORS) * misfit[:, None]
    table = -0.5 * (np.log(variance) + residual[:, None] ** 2 / variance)
    return table - table.max(axis=1, keepdims=True)


def _rise(mixture: Mixture, rows: Array, window: Array) -> Array:
    """The deviation of the fit within the window at those sites, in spreads, from its slope."""
    inputs = mixture.inputs
    x = mixture.sites.x[rows]
    by_feature = np.nan_to_num(mixture.gradient(x) * np.where(inputs.log, x, 1.0))[:, inputs.active]
    by_coordinate = (by_feature * inputs.half_width)[:, inputs.owner]
    slope = np.linalg.norm(by_coordinate / window, axis=1)
    return np.sqrt(0.5) * slope / mixture.design.output.spread


def _with_edges(
    local: LocalFactor,
    residual: Array,
    rest: Array,
    misfit: Array,
    noise: Array,
    mixture: Mixture,
    rows: Array,
) -> LocalFactor:
    """With the part of an inferred ``noise`` that is really blur moved into the misfit.

    ``rest`` is the steady variance without that noise. The arrays cover the sites ``rows``.
    """
    widened = np.exp(local.centre) * misfit + 1e-18
    rise = _rise(mixture, rows, local.stretch)
    edges = find_edges(residual, rest + widened, noise, mixture.sites.count[rows], rise)
    if edges is None:
        return local
    local = replace(local, log_likelihood=_table(residual, rest + edges.noise, misfit))
    return local.expecting(1 + edges.blur / widened)


def calibrate(
    trends: Sequence[TrendFit], weights: Array, mixture: Mixture
) -> tuple[Band, list[HeldOut]]:
    """The band that the models share, and each one's predictions of the sites under it.

    ``mixture`` is the same models, as yet without a band.
    """
    design = trends[0].fit.design
    x = design.plain.x
    spread = design.output.spread
    means, variances, misfits, noises = np.stack([_in_spreads(trend) for trend in trends], axis=1)
    residuals = design.sites.mean / spread - means
    residual = weights @ residuals
    misfit = weights @ misfits
    steady = weights @ (noises + variances - misfits + (residuals - residual) ** 2) + 1e-18

    # An input counts in the window as much as it does in the models.
    theta = weights @ [t.fit.parameters.theta / t.fit.parameters.theta.sum() for t in trends]
    stretch = np.sqrt(theta)[design.inputs.owner]
    rows = canonical_order(x, np.abs(residual))[:: -(-len(x) // _MOST_SITES)]
    table = _table(residual[rows], steady[rows], misfit[rows])
    overall = softmax(table.sum(axis=0) - 0.5 * (LOG_FACTORS / _OVERALL_STD) ** 2) @ LOG_FACTORS
    local = LocalFactor(x[rows], _window(x[rows], stretch), table, max(float(overall), 0.0))
    inferred = (weights @ noises * np.isfinite(design.sites.dof))[rows]
    if design.noise.nugget_prior and inferred.any() and len(x) <= MANY_SITES:
        rest = steady[rows] - inferred
        local = _with_edges(local, residual[rows], rest, misfit[rows], inferred, mixture, rows)
    local = replace(local, centre=local.centre + float(np.log1p(_CAUTION / len(x))))

    added = local.from_others(x, rows) - 1
    at_sites = 1 + added * misfit / np.maximum(weights @ variances, 1e-300)
    z = residuals / np.sqrt(noises + variances + added * misfits + 1e-18)
    held_out = [HeldOut(spread * mean, score) for mean, score in zip(means, z, strict=True)]
    return Band(local=local, at_sites=at_sites), held_out
