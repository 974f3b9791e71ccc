"""Sobol indices of a mean curve, at each time and for the whole of it.

The whole curve's index is the variance that an input explains, summed over time, as a share of the
variance summed over time. A time at which the curve hardly varies therefore counts for little.
"""

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._base.types import Array
from .._kriging.predictor import chunks
from .._questions.dependence import warn_if_dependent
from .._questions.variance_shares import Variances, pick_freeze
from .mean import MeanCurve

_POINTS = 8192
_PATHS = 128
_PATH_POINTS = 512  # a path only has to show how far its indices lie from the mean's
_POSTERIOR_DRAWS = 16
_TIMES_AT_A_TIME = 8
_RESOLUTION = 2e-3  # of the integration; the intervals are this much wider
_FLAT = 1e-20  # of the largest variance; a time with less has none to share out


def _variances(curve: MeanCurve, rng: np.random.Generator) -> Variances:
    """Each field ends in (functions, times). The functions are the mean, the mean again on the
    paths' fewer points, and the paths."""
    inputs = curve.inputs
    d = len(inputs.names)
    unit = qmc.Sobol(2 * d, rng=rng).random(_POINTS)
    a = inputs.quantiles(unit[:, :d])
    b = inputs.quantiles(unit[:, d:])
    x = np.array(
        [a, b, *(np.where(np.arange(d) == j, b, a) for j in np.flatnonzero(inputs.active))]
    )
    scores = curve.scores(x.reshape(-1, d), False)[0].reshape(len(x), _POINTS, -1)
    few = scores[:, :_PATH_POINTS]
    surfaces = curve.score_surfaces(_PATHS, rng)
    errors = np.array([surfaces(own[:_PATH_POINTS]) for own in x]) - few[:, :, None]
    errors = np.concatenate([np.zeros_like(errors[:, :, :1]), errors], axis=2)

    def shared_out(values: Array) -> list[Array]:
        flat = np.clip(values, *curve.bounds).reshape(*values.shape[:2], -1)
        found = pick_freeze(flat[0], flat[1], flat[2:])
        return [own.reshape(*own.shape[:-1], *values.shape[2:]) for own in found]

    parts = []
    columns = np.arange(len(curve.times))[curve.columns]
    for part in chunks(len(columns), _TIMES_AT_A_TIME):
        mean = np.array([curve.map.curves(own, columns[part]) for own in scores])[:, :, None]
        slopes = curve.map.slopes(few, columns[part])
        paths = mean[:, :_PATH_POINTS] + errors @ slopes.swapaxes(-1, -2)
        pairs = zip(shared_out(mean), shared_out(paths), strict=True)
        parts.append([np.concatenate(pair, axis=-2) for pair in pairs])
    return Variances(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _with_interval(values: Array, level: float) -> Array:
    """From (..., functions, times) to the estimate and the two ends, along a new first axis."""
    estimate = values[..., 0, :]
    apart = values[..., 2:, :] - values[..., 1:2, :]
    low, high = np.quantile(apart, [(1 - level) / 2, (1 + level) / 2], axis=-2)
    return np.array([estimate, estimate + np.minimum(low, 0), estimate + np.maximum(high, 0)])


def curve_sobol(
    curve: MeanCurve, level: float, rng: np.random.Generator, by_time: bool
) -> pd.DataFrame:
    inputs = curve.inputs
    consequence = "Sobol indices take them as independent, and so describe impossible settings."
    warn_if_dependent(inputs, curve.sites.x, consequence)
    found = _variances(curve.thinned(_POSTERIOR_DRAWS), rng)
    rows = pd.Index(inputs.names, name="input")
    if by_time:
        rows = pd.MultiIndex.from_product([curve.times.index, rows], names=["time", "input"])
    elif curve.width > 1:
        spans = np.gradient(curve.times.positions)
        found = Variances(*(own @ (spans / spans.sum())[:, None] for own in found))
    least = _FLAT * max(found.variance.max(), np.abs(found.mean).max() ** 2) + 1e-300
    margins = np.array([0.0, -_RESOLUTION, _RESOLUTION])[:, None, None]
    columns: dict[str, Array] = {}
    for name in ("first", "total"):
        shares = _with_interval(getattr(found, name) / np.maximum(found.variance, least), level)
        shares = inputs.widen(np.clip(shares + margins, 0.0, 1.0).swapaxes(1, 2))
        columns |= dict(
            zip((name, f"{name}_low", f"{name}_high"), shares.reshape(3, -1), strict=True)
        )
    table = pd.DataFrame(columns, index=rows)
    for name in ("mean", "variance") * (not by_time):
        values = _with_interval(getattr(found, name), level)[:, 0].tolist()
        table.attrs.update(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
    return table
