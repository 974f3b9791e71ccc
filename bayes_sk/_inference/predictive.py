"""Runs as they would be measured, at each draw of the posterior."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from .._base.types import Array
from .likelihood import Likelihood
from .record import measured

DrawRuns = Callable[[Array, int, np.random.Generator], Mapping[str, Array]]

_MOST_VALUES = 4_000_000  # 32 MB
_MOST_RUNS = 20  # a draw
_MOST_SETTINGS = 500


def inferred_errors(
    likelihood: Likelihood, scores: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """A draw of each error that was inferred, for each row of ``scores``, by its label."""
    found = {f"{name}_error": draws for name, draws in likelihood.errors(scores).items()}
    for name, discrepancy in likelihood.discrepancies.items():
        picks = rng.integers(len(discrepancy.noise), size=len(scores))
        found[f"{name}_error"] = discrepancy.noise[picks]
        if likelihood.observed[name].times is not None:
            found[f"{name}_offset"] = discrepancy.offset[picks]
    return found


def as_measured(likelihood: Likelihood, name: str, runs: Array, rng: np.random.Generator) -> Array:
    """Runs (..., times) of that output with its error, unless that is one of the scores."""
    given = likelihood.observed[name]
    if name not in likelihood.discrepancies:
        return runs if given.error is None else measured(runs, given.error, rng)
    flat = runs.reshape(-1, runs.shape[-1])
    clock = None if given.times is None else given.times.positions
    offset, noise = likelihood.discrepancies[name].draw(flat, clock, rng)
    return (flat + offset + noise).reshape(runs.shape)


def simulated_runs(
    likelihood: Likelihood, x: Array, size: int, draw_runs: DrawRuns, rng: np.random.Generator
) -> dict[str, Array]:
    """By output, of shape (points, size, times): the first observations over again, unmeasured."""
    observed = likelihood.observed.items()
    found = {name: np.empty((len(x), size, given.values.shape[1])) for name, given in observed}
    for rows in likelihood.conditions.groups(np.arange(size)):
        runs = draw_runs(likelihood.conditions.at(x, rows[0]), len(rows), rng)
        for name, table in found.items():
            table[:, rows] = runs[name].reshape(len(x), len(rows), -1)
    return found


def _in_bunches(
    draw_runs: DrawRuns, x: Array, size: int, rng: np.random.Generator
) -> Mapping[str, Array]:
    """Neighbouring points share a setting, since a curve costs by the setting, not by the run."""
    bunch = -(-len(x) // _MOST_SETTINGS)
    order = KDTree(x / (x.std(axis=0) + 1e-100), leafsize=bunch).indices
    runs = draw_runs(x[order[::bunch]], bunch * size, rng)
    place = np.argsort(order)
    return {name: table.reshape(-1, size, *table.shape[2:])[place] for name, table in runs.items()}


def predicted_runs(
    likelihood: Likelihood, scores: Array, draw_runs: DrawRuns, rng: np.random.Generator
) -> dict[str, Array]:
    """By output, of shape (draws, runs, times)."""
    x = likelihood.prior.with_any_levers(likelihood.prior.points(scores), rng)
    total, width = np.hstack([given.values for given in likelihood.observed.values()]).shape
    size = min(total, _MOST_RUNS, max(_MOST_VALUES // (width * len(x)), 1))
    if any(given.times is not None for given in likelihood.observed.values()):
        draw_runs = partial(_in_bunches, draw_runs)
    sampled = likelihood.errors(scores)
    found = {}
    for name, runs in simulated_runs(likelihood, x, size, draw_runs, rng).items():
        found[name] = as_measured(likelihood, name, runs, rng)
        if name in likelihood.discrepancies:
            if min(runs.min(), np.nanmin(likelihood.observed[name].values)) >= 0:
                found[name] = np.maximum(found[name], 0.0)
        elif name in sampled:
            found[name] = measured(runs, sampled[name][:, None, None], rng)
    return found
