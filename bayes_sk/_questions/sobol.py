"""Sobol indices of the mean response, with intervals from random responses that fit the runs.

A whole curve's index is the variance that an input explains, summed over its times, as a share of
the variance summed over them. A time at which the curve hardly varies therefore counts for little.
"""

import numpy as np
import pandas as pd

from .._base.types import Array
from .._fit.response import Response
from .dependence import warn_if_dependent
from .intervals import banded, with_interval
from .variance_shares import Variances, design, integrate, sampled

_RESOLUTION = 1e-3  # the intervals are rounded outwards to it
# Random responses, and draws of a posterior for its mean. A curve has several models to pay for.
_PATHS, _DRAWS = 256, 64
_CURVE_PATHS, _CURVE_DRAWS = 128, 16


def sobol_indices(
    response: Response, level: float, rng: np.random.Generator, by_time: bool = False
) -> pd.DataFrame:
    """A number counts as a curve with one time."""
    inputs = response.inputs
    consequence = "Sobol indices take them as independent, and so describe impossible settings."
    warn_if_dependent(inputs, response.sites.x, consequence)
    n_paths, draws = (_PATHS, _DRAWS) if response.times is None else (_CURVE_PATHS, _CURVE_DRAWS)
    few = response.thinned(draws)
    unit = design(len(inputs.active_names), rng)
    surfaces = response.surfaces(n_paths, rng)

    def mean(points: Array) -> Array:
        x = inputs.quantiles(inputs.widen(points))
        return few.mean_and_std(x, variance=False)[0].reshape(len(x), -1)

    def paths(points: Array) -> Array:
        return surfaces(inputs.quantiles(inputs.widen(points)))

    origin = mean(unit[0, :1])[0]
    random = sampled(paths, unit, np.tile(origin, (n_paths, 1)))
    rough = sampled(mean, unit, origin)
    if not by_time:
        random = random.pooled()
        rough = rough.pooled()
    # An error of a quarter of what the runs leave open widens that by 3%.
    tolerance = max(random.indices().std(axis=-2).max() / 4, _RESOLUTION / 2)
    best, error = integrate(mean, unit, origin, tolerance, rng, pooled=not by_time)
    # A random response shares most of its integration error with the mean on the same points.
    fields = zip(random, rough, best, strict=True)
    random = Variances(*(drawn + (end - start)[..., None, :] for drawn, start, end in fields))

    blurred = random.indices() + error[..., None, :] * rng.standard_normal((n_paths, 1))
    shares = with_interval(best.indices(), blurred, level, axis=-2)
    shares[1] = np.floor(shares[1] / _RESOLUTION) * _RESOLUTION
    shares[2] = np.ceil(shares[2] / _RESOLUTION) * _RESOLUTION
    by_input = inputs.widen(np.clip(shares, 0.0, 1.0).swapaxes(2, 3)).reshape(3, 2, -1)
    columns = banded("first", *by_input[:, 0]) | banded("total", *by_input[:, 1])
    rows = pd.Index(inputs.names, name="input")
    if by_time and response.times is not None:
        index = pd.MultiIndex.from_product([response.times.index, rows], names=["time", "input"])
        return pd.DataFrame(columns, index)
    table = pd.DataFrame(columns, rows)
    means = with_interval(best.mean[0], random.mean[:, 0], level)
    variances = with_interval(best.variance[0], random.variance[:, 0], level).clip(min=0.0)
    table.attrs.update(banded("mean", *means.tolist()) | banded("variance", *variances.tolist()))
    return table
