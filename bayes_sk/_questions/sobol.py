"""Sobol indices of the mean response, with intervals from random responses that fit the runs."""

import numpy as np
import pandas as pd

from .._base.types import Array
from .._fit.response import Number
from .dependence import warn_if_dependent
from .variance_shares import design, integrate, sampled

_PATHS = 256
_RESOLUTION = 1e-3  # the intervals are rounded outwards to it
_DRAWS = 64  # of a posterior, for its mean


def _interval(estimate: Array, values: Array, level: float) -> tuple[Array, Array]:
    low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return np.minimum(low, estimate), np.maximum(high, estimate)


def sobol_indices(response: Number, level: float, rng: np.random.Generator) -> pd.DataFrame:
    inputs = response.inputs
    consequence = "Sobol indices take them as independent, and so describe impossible settings."
    warn_if_dependent(inputs, response.sites.x, consequence)
    few = response.thinned(_DRAWS)
    spread = response.spread
    offset = response.sites.mean.mean()

    def mean(unit: Array) -> Array:
        x = inputs.quantiles(inputs.widen(unit))
        return (few.mean_and_std(x, variance=False)[0][:, None] - offset) / spread

    unit = design(len(inputs.active_names), rng)
    values = mean(unit)
    paths = response.surfaces(_PATHS, rng)(inputs.quantiles(inputs.widen(unit)))
    random = sampled((paths - offset) / spread)
    # An error of a quarter of what the runs leave open widens that by 3%.
    tolerance = max(random.indices().std(axis=-1).max() / 4, _RESOLUTION / 2)
    best, error = integrate(mean, unit, values, tolerance, rng)
    # A random response shares most of its integration error with the mean on the same points.
    random = random.shifted(sampled(values), best)

    estimate = best.indices()[..., 0]
    low, high = _interval(estimate, random.indices() + error * rng.standard_normal(_PATHS), level)
    ends = {
        "": estimate,
        "_low": np.floor(low / _RESOLUTION) * _RESOLUTION,
        "_high": np.ceil(high / _RESOLUTION) * _RESOLUTION,
    }
    columns = {
        name + end: inputs.widen(np.clip(own[row], 0.0, 1.0))
        for row, name in enumerate(("first", "total"))
        for end, own in ends.items()
    }
    table = pd.DataFrame(columns, index=pd.Index(inputs.names, name="input"))
    means = np.array([best.mean[0], *_interval(best.mean[0], random.mean, level)])
    variances = np.array([best.variance[0], *_interval(best.variance[0], random.variance, level)])
    moments = {"mean": offset + spread * means, "variance": spread**2 * np.maximum(variances, 0.0)}
    for name, own in moments.items():
        table.attrs.update(zip((name + end for end in ends), own.tolist(), strict=True))
    return table
