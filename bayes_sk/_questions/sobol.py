"""Sobol indices of the mean response, by pick-and-freeze sampling of the surrogate."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._base.types import Array
from .._fit.mixture import Mixture
from .dependence import warn_if_dependent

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


def _one_design(mixture: Mixture, paths: int, rng: np.random.Generator) -> Variances:
    """The mean (the first function) and random surfaces, on freshly scrambled points."""
    inputs, output, d = mixture.inputs, mixture.design.output, len(mixture.inputs.names)
    unit = qmc.Sobol(2 * d, rng=rng).random(_POINTS)
    a, b = inputs.quantiles(unit[:, :d]), inputs.quantiles(unit[:, d:])
    surfaces = mixture.surfaces(paths, rng) if paths else None

    mixed = [np.where(np.arange(d) == j, b, a) for j in np.flatnonzero(inputs.active)]

    def functions(x: Array) -> Array:
        random = [] if surfaces is None else [surfaces(x)]
        return np.column_stack([mixture.mean_and_std(x, False)[0], *random]) / output.spread

    if mixture.design.many:  # one call factorises each cell once
        values = functions(np.vstack([a, b, *mixed])).reshape(len(mixed) + 2, _POINTS, -1)
    else:
        values = np.array([functions(x) for x in (a, b, *mixed)])
    return pick_freeze(values[0], values[1], values[2:])


def sobol_indices(mixture: Mixture, level: float, rng: np.random.Generator) -> pd.DataFrame:
    consequence = "Sobol indices take them as independent, and so describe impossible settings."
    warn_if_dependent(mixture.inputs, mixture.sites.x, consequence)
    designs = int(np.clip(len(mixture), 16, 64))
    paths = np.full(designs, _PATHS // designs)
    if mixture.design.many:  # surfaces, and means under a link, cost far more than plain means
        paths *= np.arange(designs) % 4 == 0
        if not all(latent.output.affine for latent in mixture.latents):
            designs = len(paths := paths[paths > 0])
    parts = [
        _one_design(mixture.component(draw), int(own), rng)
        for draw, own in zip(np.repeat(*mixture.spread_draws(designs)), paths, strict=True)
    ]
    fields = list(zip(*parts, strict=True))
    best = Variances(*(np.mean([part[..., 0] for part in field], axis=0) for field in fields))
    random = Variances(*(np.concatenate([p[..., 1:] for p in field], axis=-1) for field in fields))

    def interval(estimate: Array, values: Array) -> tuple[Array, Array]:
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=-1)
        return np.minimum(low, estimate), np.maximum(high, estimate)

    inputs, spread, columns = mixture.inputs, mixture.design.output.spread, {}
    flat = 1e-24  # a response with less variance than this has none to share out
    for name in ("first", "total"):
        estimate = getattr(best, name) / max(float(best.variance), flat)
        low, high = interval(estimate, getattr(random, name) / np.maximum(random.variance, flat))
        columns[name] = estimate
        columns[f"{name}_low"] = np.floor(low / _RESOLUTION) * _RESOLUTION
        columns[f"{name}_high"] = np.ceil(high / _RESOLUTION) * _RESOLUTION
    table = pd.DataFrame(
        {name: inputs.widen(np.clip(values, 0.0, 1.0)) for name, values in columns.items()},
        index=pd.Index(inputs.names, name="input"),
    )
    mean = spread * np.array([best.mean, *interval(best.mean, random.mean)])
    variance = np.array([best.variance, *interval(best.variance, random.variance)])
    for name, values in (("mean", mean), ("variance", spread**2 * variance)):
        table.attrs.update(zip((name, f"{name}_low", f"{name}_high"), values.tolist(), strict=True))
    return table
