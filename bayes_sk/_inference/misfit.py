"""Whether the observations could have come from the simulator at all.

At one setting, the summaries' log density and their mean are compared with those of simulated runs.
A summarised run is also compared whole with the simulator's own. If that setting is a draw of the
posterior, the chances are uniform for the simulator's own data (Johnson's sampled p-value). But an
unlucky draw must raise no alarm, so a small chance is always that at the likeliest setting.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._questions.region import setting_text
from .likelihood import Likelihood, Part
from .sampler import Sampled

CHANCE = 0.01  # a misfit is reported if it would arise less often than this
_SMALL = 0.05
_SIMULATED = 8000
_MOST_CHECKED = 200  # observations, as whole runs
_MOST_COUNTED = 10  # runs, in the check of the spread: the learned density is not exact either
_SCATTERED = 2.0  # times as widely as runs; then a misfit is put down to that


class Misfit(NamedTuple):
    chance: float  # that the simulator's own runs would fit as badly
    message: str


def _of_the_worst(chances: Array | list[float]) -> float:
    """The chance that the least of so many independent chances is as small (Šidák's)."""
    return float(1 - (1 - min(chances)) ** len(chances))


def _remedy(part: Part) -> str:
    remedy = (
        "The posterior shows only where the misfit is least, and is too narrow. Check the units, "
        "fixed and priors, or widen the inputs' ranges."
    )
    if len(part.learned.columns.inferred) == len(part.learned.columns.outputs):
        return remedy
    return f'{remedy} If the simulator is just not exact, allow for that with error="infer".'


def _chance_of_mean(
    observed: Array, simulated: Array, size: float, rng: np.random.Generator
) -> float:
    """That the mean of so many ``simulated`` rows lies as far out as the ``observed`` row."""
    whole = int(np.clip(size, 1, 64))
    means = simulated[rng.integers(len(simulated), size=(whole, _SIMULATED))].mean(axis=0)
    covariance = simulated.T @ simulated / len(simulated)
    precision = np.linalg.inv(covariance + 1e-9 * np.eye(len(observed)))
    distances = np.einsum("nk,nk->n", means @ precision, means)
    return float(np.mean(distances >= observed @ precision @ observed - 1e-9))


def _of_summaries(
    likelihood: Likelihood, part: Part, scores: Array, rng: np.random.Generator
) -> list[Misfit]:
    x = likelihood.prior.points(scores)
    learned = part.learned
    error = likelihood.error_variances(part, scores)
    seen, simulated = [], []  # rows of standardised summaries, then the centred log density
    scatter = 0.0
    for group in part.groups:
        located = learned.locate(likelihood.conditions.at(x, group.rows[0]))
        runs = learned.density.draw(located, max(_SIMULATED // len(part.groups), 200), rng)[0]
        if error is not None:
            runs += np.sqrt(error) * rng.standard_normal(runs.shape)
        runs, observed = (
            np.column_stack([values, learned.density.log_density(located, values, error)[0]])
            for values in (runs, group.summaries)
        )
        centre = runs.mean(axis=0)
        scale = np.append(runs[:, :-1].std(axis=0) + 1e-6, 1.0)
        simulated.append((runs - centre) / scale)
        scatter = max(scatter, (observed.std(axis=0) / scale)[:-1].max())
        seen.append(group.counts @ (observed - centre) / scale)
    mean = np.sum(seen, axis=0) / part.size
    pool = np.vstack(simulated)
    worth = max(part.size * part.weight, 1.0)
    picks = rng.integers(len(pool), size=(min(int(worth), _MOST_COUNTED), _SIMULATED))
    of_density = float(np.mean(pool[picks, -1].mean(axis=0) <= mean[-1] + 1e-9))

    names = ", ".join(map(repr, learned.columns.names))
    nearest = setting_text(likelihood.prior.region.inputs, likelihood.conditions.at(x, 0)[0])
    far = (
        f"No setting explains the observations. At the nearest, {nearest}, the observed {names} "
        f"is {np.abs(mean[:-1]).max():.1f} standard deviations of a run away. {_remedy(part)}"
    )
    if part.size == 1:
        return [Misfit(of_density, far)]
    spread = (
        f"No setting explains the spread of the observed {names}. At the nearest, {nearest}, "
        "runs are more alike. Check that all were observed at one setting, or give the error "
        "of a measurement."
    )
    of_mean = _chance_of_mean(mean[:-1], pool[:, :-1], worth, rng)
    return [Misfit(of_mean, spread if scatter > _SCATTERED else far), Misfit(of_density, spread)]


def _of_whole_runs(part: Part) -> list[Misfit]:
    if (strangeness := part.learned.summaries.strangeness) is None:
        return []
    ratios, chances = strangeness(part.values[:_MOST_CHECKED])
    names = ", ".join(map(repr, part.learned.columns.names))
    message = (
        f"No setting explains the observations. The observed {names} departs from the runs most "
        f"like it {ratios.max():.1f} times as far as they do from each other. {_remedy(part)}"
    )
    return [Misfit(_of_the_worst(chances), message)]


def find_misfit(likelihood: Likelihood, sampled: Sampled, rng: np.random.Generator) -> Misfit:
    """The worst of the checks. Its chance allows for their number."""
    parts = likelihood.parts
    whole = [misfit for part in parts for misfit in _of_whole_runs(part)]

    def checks(row: int | np.integer) -> list[Misfit]:
        scores = sampled.scores[[int(row)]]
        return whole + [m for part in parts for m in _of_summaries(likelihood, part, scores, rng)]

    at_best = checks(sampled.log_likelihood.argmax())
    chance = _of_the_worst([misfit.chance for misfit in at_best])
    if chance > _SMALL:
        at_a_draw = checks(rng.integers(len(sampled.scores)))
        chance = max(_of_the_worst([misfit.chance for misfit in at_a_draw]), _SMALL)
    told = min(at_best, key=lambda misfit: max(misfit.chance, CHANCE / 10))
    return Misfit(chance, told.message)
