"""Sobol indices of the mean response, with intervals from random responses that fit the runs.

A whole curve's index is the variance that an input explains, summed over its times, as a share of
the variance summed over them. A time at which the curve hardly varies therefore counts for little.
"""

import numpy as np
import pandas as pd

from .._base.types import Array
from .._fit.response import Response
from .dependence import warn_if_dependent
from .variance_shares import Variances, design, integrate, sampled

_RESOLUTION = 1e-3  # the intervals are rounded outwards to it
# Random responses, and draws of a posterior for its mean. A curve has several models to pay for.
_PATHS, _DRAWS = 256, 64
_CURVE_PATHS, _CURVE_DRAWS = 128, 16
_ENDS = ("", "_low", "_high")


def _with_interval(estimate: Array, random: Array, level: float) -> Array:
    """The estimate and its two ends, from fields that end in (1, times) and (paths, times)."""
    low, high = np.quantile(random, [(1 - level) / 2, (1 + level) / 2], axis=-2)
    estimate = estimate[..., 0, :]
    return np.array([estimate, np.minimum(low, estimate), np.maximum(high, estimate)])


def _as_one_path(variances: Variances) -> Variances:
    return Variances(*(field[..., None, :] for field in variances))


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
    best = _as_one_path(best)
    # A random response shares most of its integration error with the mean on the same points.
    random = random.shifted(_as_one_path(rough), best)

    blurred = random.indices() + error[..., None, :] * rng.standard_normal((n_paths, 1))
    shares = _with_interval(best.indices(), blurred, level)
    shares[1] = np.floor(shares[1] / _RESOLUTION) * _RESOLUTION
    shares[2] = np.ceil(shares[2] / _RESOLUTION) * _RESOLUTION
    columns = {
        name + end: inputs.widen(np.clip(shares[i, j].T, 0.0, 1.0)).ravel()
        for j, name in enumerate(("first", "total"))
        for i, end in enumerate(_ENDS)
    }
    rows = pd.Index(inputs.names, name="input")
    if by_time and response.times is not None:
        index = pd.MultiIndex.from_product([response.times.index, rows], names=["time", "input"])
        return pd.DataFrame(columns, index)
    table = pd.DataFrame(columns, rows)
    moments = {
        "mean": _with_interval(best.mean, random.mean, level),
        "variance": np.maximum(_with_interval(best.variance, random.variance, level), 0.0),
    }
    for name, values in moments.items():
        table.attrs.update(zip((name + end for end in _ENDS), values[:, 0].tolist(), strict=True))
    return table
