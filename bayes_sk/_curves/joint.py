"""Runs of several outputs, drawn together.

All the outputs of a simulated run are modelled on one real run from a similar site. A curve takes
that run's shape. A number takes its rank among its neighbours, as a level of the number's own
distribution, which therefore stays exactly as it is.
"""

from collections.abc import Mapping

import numpy as np

from .._base.types import Array
from .._base.warnings import warn
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._fit.mixture import Mixture
from .._kriging.predictor import chunks
from .curve import Curve, Fitted
from .donors import Donors, Pools, Traits

_CHUNK_VALUES = 2**21


def _traits(model: Mixture | Curve, x: Array) -> Traits:
    if isinstance(model, Curve):
        return model.fitted(x, variance=False).traits
    mean = model.mean_and_std(x, variance=False)[0]
    return Traits(mean[:, None], model.noise(x, mean))


def _apart(model: Mixture | Curve, x: Array, size: int, rng: np.random.Generator) -> Array:
    if isinstance(model, Curve):
        return model.sample_runs(x, size, rng)
    return model.run_quantiles(x, rng.random((size, len(x)))).T


def _levels(residuals: Array, pools: Pools, places: Array, rng: np.random.Generator) -> Array:
    """Uniform draws that rank as the chosen runs do in their pools; unranked where one has none."""
    pooled = residuals[pools.rows]
    chances = pools.chances * ~np.isnan(pooled)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
    order = np.lexsort((rng.random(pooled.shape), pooled), axis=1)
    ends = np.empty(pooled.shape)
    np.put_along_axis(
        ends, order, np.take_along_axis(chances, order, axis=1).cumsum(axis=1), axis=1
    )
    end, chance = (np.take_along_axis(own, places, axis=1) for own in (ends, chances))
    within = rng.random(places.shape)
    return np.clip(np.where(chance > 0, end - within * chance, within), 1e-12, 1 - 1e-12)


def _curve_runs(
    curve: Curve, x: Array, fitted: Fitted, rows: Array, rng: np.random.Generator
) -> Array:
    if (failed := curve.map.site[rows] < 0).any():
        own = curve.pools(x, fitted)
        rows = np.where(failed, own.at(own.places(rng.random(rows.shape))), rows)
    result = np.empty((*rows.shape, curve.width))
    for part in curve.run_chunks(*rows.shape):
        errors = rng.standard_normal((*rows[part].shape, len(curve.mixtures)))
        result[part] = curve.runs_from(fitted.rows(part), rows[part], errors)
    return result


def draw_runs(
    outputs: Mapping[str, Mixture | Curve],
    runs: WholeRuns | None,
    x: Array,
    size: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """By output, with shape (n, size) or (n, size, times)."""
    if runs is None and len(outputs) > 1:
        warn(
            "This model holds no single runs, so each output is drawn by itself, and the outputs "
            "of a run are unrelated. Fit the runs themselves to draw them together."
        )
    if runs is None or len(outputs) == 1 or not len(x):
        return {name: _apart(model, x, size, rng) for name, model in outputs.items()}
    inputs = next(iter(outputs.values())).inputs
    site, rows = group_rows(runs.x)
    known = {name: _traits(model, runs.x[rows]) for name, model in outputs.items()}
    donors = Donors(inputs.coordinates(runs.x[rows]), list(known.values()), site)
    curves = {name: model for name, model in outputs.items() if isinstance(model, Curve)}
    residuals = {
        name: (runs.values[name] - mean[site, 0]) / np.sqrt(np.maximum(noise[site], 1e-200))
        for name, (mean, noise) in known.items()
        if name not in curves
    }
    found: dict[str, list[Array]] = {name: [] for name in outputs}
    width = len(donors) + size + sum(curve.width for curve in curves.values())
    for part in chunks(len(x), max(_CHUNK_VALUES // width, 1)):
        some = x[part]
        fitted = {name: curve.fitted(some) for name, curve in curves.items()}
        traits = [fitted[k].traits if k in curves else _traits(m, some) for k, m in outputs.items()]
        pools = donors.pools(inputs.coordinates(some), traits)
        places = pools.places(rng.random((len(some), size)))
        for name, model in outputs.items():
            if isinstance(model, Curve):
                found[name].append(_curve_runs(model, some, fitted[name], pools.at(places), rng))
            else:
                levels = _levels(residuals[name], pools, places, rng)
                found[name].append(model.run_quantiles(some, levels.T).T)
    return {name: np.concatenate(parts) for name, parts in found.items()}
