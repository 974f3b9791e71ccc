"""Learning the band of a mixture of models from the sites that they each left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .._base.types import Array
from .._data.sites import canonical_order
from .band import LOG_FACTORS, Band, LocalFactor
from .trend import Trend
from .validation import HeldOut

_MOST_SITES = 1000  # whose residuals are kept, which bounds the cost of a prediction
_NEIGHBOURS = 6  # sites within the window's width; with 12 a steep corner is missed
_OVERALL_STD = 2.0  # of the prior on the overall log c
# c is multiplied by 1 + this over the number of sites. The residuals cannot show that the
# hyperparameters, the noise and the weights were estimated, which adds a variance of that order.
_CAUTION = 150.0


def _in_spreads(trend: Trend) -> tuple[Array, Array, Array, Array]:
    """At each site left out: the mean, its variance, the misfit in that, and the site's noise."""
    design, validation = trend.design, trend.validation
    assert validation is not None
    mean, variance = design.output.moments(validation.mean, validation.mse)
    variance = variance / design.output.spread**2
    misfit = variance * validation.misfit / np.maximum(validation.mse, 1e-300)
    noise = validation.own_share * design.plain.total_noise(trend.parameters)
    return mean / design.output.spread, variance, misfit, noise


def _window(x: Array, stretch: Array) -> Array:
    """``stretch``, scaled so that a typical site has its neighbours within a distance of 1."""
    nearest = min(_NEIGHBOURS, len(x) - 1)
    distances = cdist(x * stretch, x * stretch)
    width = np.median(np.partition(distances, nearest, axis=1)[:, nearest])
    return stretch / max(width, 1e-12)


def local_factor(
    x: Array, stretch: Array, residual: Array, steady: Array, misfit: Array
) -> LocalFactor:
    """From residuals at the sites ``x`` whose variance is steady + c · misfit."""
    variance = steady[:, None] + np.exp(LOG_FACTORS) * misfit[:, None]
    table = -0.5 * (np.log(variance) + residual[:, None] ** 2 / variance)
    table -= table.max(axis=1, keepdims=True)
    overall = softmax(table.sum(axis=0) - 0.5 * (LOG_FACTORS / _OVERALL_STD) ** 2) @ LOG_FACTORS
    centre = max(float(overall), 0.0)
    return LocalFactor(x, _window(x, stretch), table, centre)


def calibrate(trends: Sequence[Trend], weights: Array) -> tuple[Band, list[HeldOut]]:
    """The band that the models share, and each one's predictions of the sites under it."""
    design = trends[0].design
    x = design.plain.x
    spread = design.output.spread
    means, variances, misfits, noises = np.stack([_in_spreads(own) for own in trends], axis=1)
    residuals = design.sites.mean / spread - means
    residual = weights @ residuals
    misfit = weights @ misfits
    steady = weights @ (noises + variances - misfits + (residuals - residual) ** 2) + 1e-18

    # An input counts in the window as much as it does in the models.
    theta = weights @ [own.parameters.theta / own.parameters.theta.sum() for own in trends]
    stretch = np.sqrt(theta)[design.inputs.owner]
    rows = canonical_order(x, np.abs(residual))[:: -(-len(x) // _MOST_SITES)]
    local = local_factor(x[rows], stretch, residual[rows], steady[rows], misfit[rows])
    local = replace(local, centre=local.centre + float(np.log1p(_CAUTION / len(x))))

    added = local.from_others(x, rows) - 1
    at_sites = 1 + added * misfit / np.maximum(weights @ variances, 1e-300)
    z = residuals / np.sqrt(noises + variances + added * misfits + 1e-18)
    held_out = [HeldOut(spread * mean, own) for mean, own in zip(means, z, strict=True)]
    return Band(local=local, at_sites=at_sites), held_out
