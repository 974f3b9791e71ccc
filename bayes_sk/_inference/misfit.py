"""Whether the observations could have come from the simulator at all.

At the likeliest setting, the summaries' mean and their log density are compared with those of
simulated runs. A summarised run is also compared whole with the simulator's own.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._questions.region import setting_text
from .likelihood import Likelihood, Part
from .novelty import CHANCE, MOST_CHECKED

# The summaries' checks rest on the tails of a learned density, and the whole run's on real runs.
_SUMMARIES_SHARE = 0.1  # of that chance
_SIMULATED = 4000
_MOST_COUNTED = 10  # runs, in the check of the spread: the learned density is not exact either
_SCATTERED = 2.0  # times as widely as runs; then a misfit is put down to that


class Misfit(NamedTuple):
    chance: float  # that the simulator's own runs would fit as badly
    message: str


def _remedy(part: Part) -> str:
    remedy = (
        "The posterior shows only where the misfit is least, and is too narrow. Check the units, "
        "fixed and priors, or widen the inputs' ranges."
    )
    if len(part.learned.columns.inferred) == len(part.learned.columns.blocks):
        return remedy
    return f'{remedy} If the simulator is just not exact, allow for that with error="infer".'


def _chance_of_mean(
    observed: Array, simulated: Array, size: float, rng: np.random.Generator
) -> float:
    """That the mean of so many ``simulated`` rows lies as far out as the ``observed`` row."""
    whole = int(np.clip(size, 1, 64))
    means = simulated[rng.integers(len(simulated), size=(whole, _SIMULATED))].mean(axis=0)
    precision = np.linalg.inv(
        simulated.T @ simulated / len(simulated) + 1e-9 * np.eye(len(observed))
    )
    distances = np.einsum("nk,nk->n", means @ precision, means)
    return float(np.mean(distances >= observed @ precision @ observed - 1e-9))


def _of_summaries(
    likelihood: Likelihood, part: Part, best: Array, rng: np.random.Generator
) -> Misfit:
    x, learned = likelihood.prior.points(best), part.learned
    error = likelihood.error_variances(part, best)
    seen, simulated = [], []  # rows of standardised summaries, then the centred log density
    scatter = 0.0
    for group in part.groups:
        located = learned.locate(likelihood.conditions.at(x, group.rows[0]))
        runs = learned.density.draw(located, max(_SIMULATED // len(part.groups), 200), rng)[0]
        if error is not None:
            runs += np.sqrt(error) * rng.standard_normal(runs.shape)
        runs, own = (
            np.column_stack([values, learned.density.log_density(located, values, error)[0]])
            for values in (runs, group.summaries)
        )
        centre, scale = runs.mean(axis=0), np.append(runs[:, :-1].std(axis=0) + 1e-6, 1.0)
        simulated.append((runs - centre) / scale)
        scatter = max(scatter, (own.std(axis=0) / scale)[:-1].max())
        seen.append(group.counts @ (own - centre) / scale)
    mean, pool = np.sum(seen, axis=0) / part.size, np.vstack(simulated)
    worth = max(part.size * part.weight, 1.0)
    picks = rng.integers(len(pool), size=(min(int(worth), _MOST_COUNTED), _SIMULATED))
    of_density = float(np.mean(pool[picks, -1].mean(axis=0) <= mean[-1] + 1e-9))
    of_mean = _chance_of_mean(mean[:-1], pool[:, :-1], worth, rng)

    names = ", ".join(repr(own.name) for own in learned.columns)
    nearest = setting_text(likelihood.prior.region.inputs, likelihood.conditions.at(x, 0)[0])
    if part.size > 1 and (of_mean >= CHANCE * _SUMMARIES_SHARE or scatter > _SCATTERED):
        message = (
            f"No setting explains the spread of the observed {names}. At the nearest, {nearest}, "
            "runs are more alike. Check that all were observed at one setting, or give the error "
            "of a measurement."
        )
    else:
        message = (
            f"No setting explains the observations. At the nearest, {nearest}, the observed "
            f"{names} is {np.abs(mean[:-1]).max():.1f} standard deviations of a run away. "
            + _remedy(part)
        )
    return Misfit(min(of_density, of_mean) / _SUMMARIES_SHARE, message)


def _of_whole_runs(part: Part) -> Misfit | None:
    if (novelty := part.learned.novelty) is None:
        return None
    ratios, chances = novelty.of(part.values[:MOST_CHECKED])
    names = ", ".join(repr(own.name) for own in part.learned.columns)
    return Misfit(
        min(float(chances.min()) * len(chances), 1.0),
        f"No setting explains the observations. The observed {names} departs from the runs most "
        f"like it {ratios.max():.1f} times as far as they do from each other. {_remedy(part)}",
    )


def find_misfit(likelihood: Likelihood, best: Array, rng: np.random.Generator) -> Misfit:
    """The worst, given the ``best`` scores. Its chance allows for the number of parts."""
    found = [
        misfit
        for part in likelihood.parts
        for misfit in (_of_whole_runs(part), _of_summaries(likelihood, part, best[None], rng))
        if misfit is not None
    ]
    chance = min(misfit.chance for misfit in found)
    told = next(misfit for misfit in found if misfit.chance <= max(chance, CHANCE / 10))
    return Misfit(min(chance * len(likelihood.parts), 1.0), told.message)
