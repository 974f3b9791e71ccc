"""Runs as they would be measured, at each draw of the posterior."""

from collections.abc import Callable, Mapping

import numpy as np

from .._base.types import Array
from .discrepancy import Discrepancy
from .likelihood import Likelihood
from .record import Observed

DrawRuns = Callable[[Array, int, np.random.Generator], Mapping[str, Array]]

_MOST_VALUES = 4_000_000  # 32 MB
_MOST_RUNS = 20  # a draw


def discrepancies(likelihood: Likelihood) -> dict[str, Discrepancy]:
    """By output, from the part with the most columns."""
    parts = sorted(likelihood.parts, key=lambda part: part.learned.columns.width)
    return {name: own for part in parts for name, own in part.learned.discrepancies.items()}


def inferred_errors(
    likelihood: Likelihood, scores: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """A draw of each error that was inferred, for each row of ``scores``, by its label."""
    found = {f"{name}_error": own for name, own in likelihood.errors(scores).items()}
    for name, own in discrepancies(likelihood).items():
        picks = rng.integers(len(own.noise), size=len(scores))
        found[f"{name}_error"] = own.noise[picks]
        if any(
            b.name == name and b.clock is not None
            for p in likelihood.parts
            for b in p.learned.columns
        ):
            found[f"{name}_offset"] = own.offset[picks]
    return found


def predicted_runs(
    likelihood: Likelihood,
    observed: Mapping[str, Observed],
    scores: Array,
    draw_runs: DrawRuns,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """By output, of shape (draws, runs, times): the first observations over again, at all times."""
    x = likelihood.prior.with_any_levers(likelihood.prior.points(scores), rng)
    width = sum(own.values.shape[1] for own in observed.values())
    total = len(next(iter(observed.values())).values)
    size = min(total, _MOST_RUNS, max(_MOST_VALUES // (width * len(x)), 1))
    found = {name: np.empty((len(x), size, own.values.shape[1])) for name, own in observed.items()}
    for rows in likelihood.conditions.groups(np.arange(size)):
        runs = draw_runs(likelihood.conditions.at(x, rows[0]), len(rows), rng)
        for name, own in found.items():
            own[:, rows] = runs[name].reshape(len(x), len(rows), -1)
    sampled, learned = likelihood.errors(scores), discrepancies(likelihood)
    for name, runs_of in found.items():
        times, error = observed[name].times, observed[name].error
        if name in learned:
            flat = runs_of.reshape(-1, runs_of.shape[2])
            offset, noise = learned[name].draw(
                flat, None if times is None else times.positions, rng
            )
            least = 0.0 if min(flat.min(), np.nanmin(observed[name].values)) >= 0 else -np.inf
            np.maximum(flat + offset + noise, least, out=flat)
        elif error is None or error.any():
            deviation = sampled[name][:, None, None] if error is None else error
            runs_of += deviation * rng.standard_normal(runs_of.shape)
    return found
