"""Sobol indices of the mean response, by pick-and-freeze sampling of the surrogate."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._base.types import Array
from .._fit.mixture import Mixture, evenly

_POINTS = 2048
_PATHS = 512
_RESOLUTION = 1e-3  # of the integration; the intervals are rounded outwards to it


class Variances(NamedTuple):
    """One entry for each function, along the last axis."""

    mean: Array
    variance: Array
    first: Array  # (d, functions) variance of E[f | x_j]
    total: Array  # (d, functions) E[Var(f | all inputs but x_j)]


def pick_freeze(on_a: Array, on_b: Array, on_mixed: Array) -> Variances:
    """Saltelli's first-order and Jansen's total estimator.

    ``on_mixed[j]`` holds the functions at the points A with input j taken from B.
    """
    both = np.concatenate([on_a, on_b])
    mean, change = both.mean(axis=0), on_mixed - on_a
    first = ((on_b - mean) * change).mean(axis=1)
    return Variances(mean, both.var(axis=0), first, 0.5 * (change**2).mean(axis=1))


def _one_design(mixture: Mixture, draw: int, paths: int, rng: np.random.Generator) -> Variances:
    """One draw's mean (the first function) and random surfaces, on freshly scrambled points."""
    domain, active = mixture.design.domain, np.flatnonzero(mixture.design.scaling.active)
    d = len(domain.names)
    unit = qmc.Sobol(2 * d, rng=rng).random(_POINTS)
    a, b = domain.quantiles(unit[:, :d]), domain.quantiles(unit[:, d:])
    errors = mixture.predictor(draw).error_paths(paths, rng)

    def functions(x: Array) -> Array:
        ((predictor, scaled, basis),) = mixture.at(x, [draw])
        mean = predictor.moments(scaled, basis, variance=False)[0][:, None]
        return np.hstack([mean, mean + np.sqrt(mixture.factor) * errors(scaled, basis)])

    mixed = np.array([functions(np.where(np.arange(d) == j, b, a)) for j in active])
    return pick_freeze(functions(a), functions(b), mixed)


def sobol_indices(mixture: Mixture, level: float, rng: np.random.Generator) -> pd.DataFrame:
    draws = evenly(len(mixture), 64)
    draws = np.resize(draws, max(len(draws), 16))
    parts = [_one_design(mixture, draw, _PATHS // len(draws), rng) for draw in draws]
    fields = list(zip(*parts, strict=True))
    best = Variances(*(np.mean([part[..., 0] for part in field], axis=0) for field in fields))
    random = Variances(*(np.concatenate([p[..., 1:] for p in field], axis=-1) for field in fields))

    def interval(estimate: Array, values: Array) -> tuple[Array, Array]:
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=-1)
        return np.minimum(low, estimate), np.maximum(high, estimate)

    scaling, columns = mixture.design.scaling, {}
    flat = 1e-24  # a response with less variance than this has none to share out
    for name in ("first", "total"):
        estimate = getattr(best, name) / max(float(best.variance), flat)
        low, high = interval(estimate, getattr(random, name) / np.maximum(random.variance, flat))
        columns[name] = estimate
        columns[f"{name}_low"] = np.floor(low / _RESOLUTION) * _RESOLUTION
        columns[f"{name}_high"] = np.ceil(high / _RESOLUTION) * _RESOLUTION
    table = pd.DataFrame(
        {name: scaling.widen(np.clip(values, 0.0, 1.0)) for name, values in columns.items()},
        index=pd.Index(mixture.design.domain.names, name="input"),
    )
    mean = scaling.y_out(np.array([best.mean, *interval(best.mean, random.mean)]))
    variance = np.array([best.variance, *interval(best.variance, random.variance)])
    for name, values in (("mean", mean), ("variance", scaling.variance_unit * variance)):
        table.attrs.update(zip((name, f"{name}_low", f"{name}_high"), values.tolist(), strict=True))
    return table
