"""The settings that no other beats on every one of several losses: the Pareto front."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .dependence import warn_if_dependent
from .intervals import banded
from .measures import FEW
from .minimise import caution, contenders, crowd, least_predicted, optimism, starting_points
from .objective import Limit, Objective, joint_draws
from .optimum import estimate, require_limits
from .region import Region, distinct
from .risk import Risk, RiskMargin

_WIDE = (0.2, 0.15, 0.1, 0.05)  # radii of the rounds that find the front
_FINE = np.geomspace(0.1, 0.005, 10)  # and of those that refine its chosen rows
_TRIES = 12  # around each row, in a round
_TIES = 1e-3  # of a loss's range along the front; a smaller difference is a tie
_DRAWS = 128

Goals = Sequence[Objective]  # which share their limits


def unbeaten(losses: Array) -> Array:
    """The rows that no other matches on every column and beats on one, without repeats."""
    left = np.lexsort(losses.T[::-1])
    found = []
    while len(left):
        found.append(left[0])
        left = left[(losses[left] < losses[left[0]]).any(axis=1)]
    return np.array(found)


def _spread_out(losses: Array, most: int) -> Array:
    """Unbeaten rows: the best for each loss, then ever the farthest from those chosen.

    A gain that is negligible beside what it costs in the other losses counts as a tie, since no
    fit is so exact. A row that is negligibly far from a chosen one is a copy of it.
    """
    rows = unbeaten(losses)
    scaled = losses[rows] / np.maximum(np.ptp(losses[rows], axis=0), 1e-300)
    blended = scaled + _TIES * scaled.sum(axis=1, keepdims=True)
    kept = unbeaten(blended)
    rows = rows[kept]
    scaled = scaled[kept]
    chosen = [scaled[:, 0].argmin()]
    ends = list(scaled[:, 1:].argmin(axis=0))
    gaps = np.linalg.norm(scaled - scaled[chosen[0]], axis=1)
    while len(chosen) < most and gaps.max() > _TIES:
        row = ends.pop(0) if ends else gaps.argmax()
        if gaps[row] > _TIES:
            chosen.append(row)
            gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[row], axis=1))
    return rows[chosen]


def _most_ahead(ahead: Array, axis: int) -> Array:
    """The point whose worst loss, along the last axis, gains most on a reference."""
    return (ahead.max(axis=-1) + _TIES * ahead.sum(axis=-1)).argmin(axis=axis)


def _loss(objective: Objective, x: Array) -> Array:
    """A risk's loss is the least that one could allow."""
    if not isinstance(objective.measure, RiskMargin):
        return objective.loss(x)
    score = objective.measure.estimate(x).score
    sure = ndtri(objective.probability) + objective.caution
    # Risks that the runs cannot tell from none, far below what is allowed, are alike.
    least = min(1 / objective.response.sites.count.sum(), ndtr(objective.measure.allowed) / 10)
    return np.maximum(ndtr(score.centre + sure * score.std), least)


def risk_columns(name: str, objective: Objective, x: Array, level: float) -> dict[str, Array]:
    """A risk with its interval, and the least allowed risk that each point would keep."""
    assert isinstance(objective.measure, RiskMargin)
    band = objective.measure.band(x, level, objective.caution)
    return banded(name, *band) | {f"{name}_at_most": _loss(objective, x)}


def _losses(goals: Goals, x: Array) -> Array:
    return np.column_stack([_loss(goal, x) for goal in goals])


def _search(
    goals: Goals, region: Region, x: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The front's settings, and all that were tried. ``x`` are settings that keep the limits."""

    def extended(x: Array, losses: Array, rows: Array, radius: float) -> tuple[Array, Array]:
        """With new points around those rows, as far as they keep the limits."""
        new = region.around(np.repeat(x[rows], _TRIES, axis=0), radius, rng)
        new = new[goals[0].slack(new) >= 0]
        if not len(new):
            return x, losses
        return np.vstack([x, new]), np.vstack([losses, _losses(goals, new)])

    losses = _losses(goals, x)
    for radius in _WIDE:
        x, losses = extended(x, losses, _spread_out(losses, size), radius)
    rows = _spread_out(losses, size)
    references = losses[rows]
    scale = np.maximum(np.ptp(references, axis=0), 1e-300)
    for radius in _FINE:
        x, losses = extended(x, losses, rows, radius)
        kept = unbeaten(losses)
        rows = kept[_most_ahead((losses[kept] - references[:, None]) / scale, axis=1)]
    return distinct(x[rows]), x


def _optimism(goals: Goals, front: Array, tried: Array, rng: np.random.Generator) -> list[float]:
    """For each goal. Every draw picks its best rival to one of the front's settings."""
    x = np.vstack([front, tried[rng.permutation(len(tried))[:1024]]])
    found = joint_draws([goal.measure for goal in goals], _DRAWS, rng)(x)
    signs = np.array([goal.sign for goal in goals])
    centres = signs * np.stack([reading.centre for reading, _ in found], axis=-1)
    draws = signs * np.stack([drawn for _, drawn in found], axis=-1)
    references = centres[np.arange(_DRAWS) % len(front)]
    scale = np.ptp(centres[: len(front)], axis=0) + draws[: len(front)].std(axis=1).mean(axis=0)
    picks = _most_ahead((draws - references) / np.maximum(scale, 1e-300), axis=0)
    return [optimism(errors, picks) for errors in np.moveaxis(draws - centres[:, None], -1, 0)]


def _caution(goals: Goals, region: Region, starts: Array, rng: np.random.Generator) -> float:
    """That of one setting of the front: the best for a mean, within the limits and the risks."""
    risks = [goal.measure for goal in goals if isinstance(goal.measure, RiskMargin)]
    limits = {risk: Limit("", risk, -np.inf, 0.0, risk.risk, "") for risk in risks}
    every = limits | {limit.measure: limit for limit in goals[0].limits}
    if not every:
        return 0.0
    goal = min(goals, key=lambda goal: isinstance(goal.measure, RiskMargin))
    few = replace(goal, limits=list(every.values())).thinned(FEW)
    cloud = crowd(few.clouds(2 * _DRAWS, rng), region, contenders(few, starts), rng)
    return caution(cloud, goal.probability)


def find_front(
    objectives: Mapping[str, Objective],
    region: Region,
    size: int,
    level: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """``objectives`` are by the name of their column, and the table is sorted by the first."""
    inputs = region.inputs
    given = list(objectives.values())
    warn_if_dependent(inputs, given[0].response.sites.x, "Some of the settings may be impossible.")
    starts = starting_points(given[0], region, rng)
    added = _caution(given, region, starts, rng)
    exact = [replace(objective, caution=added) for objective in given]
    few = [objective.thinned(FEW) for objective in exact]
    first = exact[0]
    ends = [
        least_predicted(objective, thinned, region, starts, rng)
        for objective, thinned in zip(exact, few, strict=True)
    ]
    chances = np.array([first.chance(end[None])[0] for end in ends])
    require_limits(first, inputs, ends[chances.argmax()])
    kept = np.array(ends)[chances >= min(first.probability, chances.max())]
    # A posterior's thinned draws find the front, but the limits are those of all its draws.
    search = [replace(objective, limits=first.limits) for objective in few]
    x, tried = _search(
        search, region, np.vstack([kept, starts[first.slack(starts) >= 0]]), size, rng
    )
    x = distinct(np.vstack([kept, x]))
    losses = _losses(exact, x)
    rows = _spread_out(losses, size)
    rows = rows[np.argsort(losses[rows, 0], kind="stable")]
    x = x[rows]
    losses = losses[rows]
    for response in dict.fromkeys(m.response for goal in exact for m in goal.measures):
        response.inputs.check(x)

    columns: dict[str, Array] = {}
    shifts = _optimism(few, x, tried, rng)
    for k, (name, objective) in enumerate(zip(objectives, exact, strict=True)):
        if isinstance(objective.measure, RiskMargin):
            columns |= risk_columns(name, objective, x, level)
        else:
            _, low, high = estimate(objective, x, shifts[k], level)
            columns |= banded(name, objective.sign * losses[:, k], low, high)
    if first.limits:
        columns["probability"] = first.chance(x)
    table = inputs.table(x, columns)
    record_question(table, objectives, level)
    return table


def record_question(table: pd.DataFrame, objectives: Mapping[str, Objective], level: float) -> None:
    """Keep what was asked beside the answer, for plots and the report."""
    first = next(iter(objectives.values()))
    table.attrs["goals"] = {name: "min" if o.sign > 0 else "max" for name, o in objectives.items()}
    table.attrs["limits"] = [limit.text for limit in first.limits]
    # The same as plain data, which survives saving the table.
    table.attrs["subject_to"] = [
        (limit.name, vars(limit.given) if isinstance(limit.given, Risk) else limit.given)
        for limit in first.limits
    ]
    table.attrs["risks"] = {
        name: vars(objective.measure.risk)
        for name, objective in objectives.items()
        if isinstance(objective.measure, RiskMargin)
    }
    table.attrs["level"] = level
    table.attrs["probability"] = first.probability
