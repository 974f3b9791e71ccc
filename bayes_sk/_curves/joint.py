"""Runs of several outputs, drawn together.

All the outputs of a simulated run are modelled on one real run from a similar site. Each value
takes that run's rank among its neighbours as a level of its own distribution, which therefore stays
as it is.
"""

from collections.abc import Mapping

import numpy as np

from .._base.types import Array
from .._base.warnings import warn
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._fit.response import Number, Response
from .._kriging.predictor import chunks
from .curve import Curve
from .donors import Donors, Traits

_CHUNK_VALUES = 2**21


def _traits(response: Response, x: Array) -> Traits:
    if isinstance(response, Curve):
        return response.fitted(x, variance=False).traits
    assert isinstance(response, Number)
    mean = response.mean_and_std(x, variance=False)[0]
    return Traits(mean[:, None], response.noise(x, mean))


def _residuals(values: Array, traits: Traits, rng: np.random.Generator) -> Array:
    """To rank a number's runs by. Ties are broken at random, and a failed run gets a random one."""
    residuals = (values - traits.mean[:, 0]) / np.sqrt(np.maximum(traits.noise, 1e-200))
    random = rng.standard_normal(len(values))
    return np.where(np.isnan(residuals), random, residuals + 1e-9 * random)


def draw_runs(
    outputs: Mapping[str, Response],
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
        return {name: model.sample_runs(x, size, rng) for name, model in outputs.items()}
    inputs = next(iter(outputs.values())).inputs
    site, rows = group_rows(runs.x)
    known = {name: _traits(model, runs.x[rows]) for name, model in outputs.items()}
    donors = Donors(inputs.coordinates(runs.x[rows]), list(known.values()), site)
    curves = {name: model for name, model in outputs.items() if isinstance(model, Curve)}
    residuals = {
        name: _residuals(runs.values[name], traits.rows(site), rng)
        for name, traits in known.items()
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
                found[name].append(model.runs_like(fitted[name], pools, places, rng))
            else:
                ranking = pools.ranked(residuals[name][pools.rows[:, None]])
                levels = pools.levels(ranking, places, rng)[:, 0]
                found[name].append(model.run_quantiles(some, levels.T).T)
    return {name: np.concatenate(parts) for name, parts in found.items()}
