"""The best setting, how good it is, and where else the optimum may lie."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._fit.mixture import Mixture
from .dependence import warn_if_dependent
from .minimise import FEW, Cloud, crowd, least_predicted, starting_points
from .objective import Objective
from .region import Region, setting, setting_text

_DRAWS = 400
# The bootstrap's optimism is all due if a fit does not shrink its estimates, and none of it is if
# it shrinks them just enough. Fits lie between.
_DUE = 2 / 3


@dataclass(frozen=True, eq=False)
class Optimum:
    """The result of ``optimize``. The *objective* is the mean, or the chosen quantile of a run.

    Attributes
    ----------
    x : dict
        The best setting, with a float, an int or a level for every input.
    mean : float
        The estimate of the objective at ``x``. It is a little worse than the surrogate's
        prediction, which flatters the setting that was picked for looking best.
    low, high : float
        An interval for the objective at ``x``, which allows for that too.
    regret : float
        By how much the objective at ``x`` is expected to fall short of the true optimum.
    draws : DataFrame
        Where the optimum may lie. Each row is the best setting of one response that fits the
        runs, followed by the objective's ``value`` there.
    outputs : DataFrame
        A row for each output: its predicted ``mean`` at ``x``, the band from ``low`` to ``high``,
        and the ``probability`` that its limit holds, if it has one.
    output : str
        The output that was optimised.
    fixed : dict
        The inputs that were not chosen.
    quantile : float or None
    level : float
    """

    x: dict[str, Any]
    mean: float
    low: float
    high: float
    regret: float
    draws: pd.DataFrame = field(repr=False)
    outputs: pd.DataFrame = field(repr=False)
    output: str = field(repr=False)
    fixed: dict[str, Any] = field(repr=False)
    quantile: float | None = field(repr=False)
    level: float = field(repr=False)


def optimism(cloud: Cloud, eligible: Array) -> float:
    """By how many of its own deviations a prediction flatters the point that it picks as best.

    This is a bootstrap: the prediction stands for the truth, and each draw for another fit.
    """
    errors = (cloud.draws - cloud.loss[:, None])[eligible]
    picks = cloud.draws[eligible].argmin(axis=0)
    picked = errors[picks, np.arange(len(picks))] - errors.mean(axis=1)[picks]
    return max(-float(np.mean(picked / np.maximum(errors.std(axis=1)[picks], 1e-300))), 0.0)


def _estimate(objective: Objective, x: Array, shift: float, level: float) -> Array:
    """The objective at one point and its interval, given the :func:`optimism` ``shift``.

    The interval's worse end moves by all of it and the better end by none, to cover either case.
    """
    mixture, z = objective.mixture, ndtri((1 + level) / 2)
    scores = objective.sign * np.array([0.0, _DUE * shift, -z, z + shift])
    median, moved, *ends = mixture.quantiles(x, np.clip(ndtr(scores), 1e-12, 1 - 1e-12))[:, 0]
    mean, value = mixture.mean_and_std(x)[0], objective.sign * objective.loss(x)
    away = np.array([moved - median, *(ends - mean)]) * objective.stretch(x, value - mean)
    found, output = value + away, mixture.design.output
    return np.clip([found[0], found.min(), found.max()], output.low, output.high)


def _outputs_at(
    outputs: Mapping[str, Mixture], objective: Objective, x: Array, level: float
) -> pd.DataFrame:
    chances = {limit.name: limit.chance(x)[0] for limit in objective.limits}
    tails = [(1 - level) / 2, (1 + level) / 2]
    rows = {
        name: [own.mean_and_std(x)[0][0], *own.quantiles(x, tails)[:, 0], chances.get(name, np.nan)]
        for name, own in outputs.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["mean", "low", "high", "probability"])


def find_optimum(
    outputs: Mapping[str, Mixture],
    name: str,
    objective: Objective,
    region: Region,
    level: float,
    rng: np.random.Generator,
) -> Optimum:
    inputs, few = region.inputs, objective.thinned(FEW)
    warn_if_dependent(inputs, objective.mixture.sites.x, "The best setting may be impossible.")
    starts = starting_points(objective, region, rng)
    best = least_predicted(objective, few, region, starts, rng)[None]
    if objective.limits and (chance := objective.chance(best)[0]) < objective.probability:
        raise ValueError(
            f"No setting keeps subject_to with probability {objective.probability:g}. The nearest "
            f"is {setting_text(inputs, best[0])}, with probability {chance:.2g}. Loosen the "
            "limits, lower probability, or add runs there."
        )
    for mixture in (objective.mixture, *(limit.mixture for limit in objective.limits)):
        mixture.inputs.check(best)

    cloud = crowd(few.surfaces(_DRAWS, rng), region, np.vstack([best, starts]), rng)
    eligible = few.slack(cloud.x) >= 0
    eligible[0] = True
    mean, low, high = _estimate(objective, best, optimism(cloud, eligible), level).tolist()
    possible = np.flatnonzero(cloud.allowed.any(axis=0))
    winners = cloud.winners()[possible]
    least = cloud.draws[winners, possible]
    regret = np.maximum(cloud.draws[0, possible] - least, 0.0).sum() / max(len(possible), 1)
    values = objective.sign * (least - objective.loss(best)) + mean
    output = objective.mixture.design.output
    return Optimum(
        setting(inputs, best[0]),
        mean,
        low,
        high,
        float(regret),
        inputs.table(cloud.x[winners], {"value": np.clip(values, output.low, output.high)}),
        _outputs_at(outputs, objective, best, level),
        name,
        region.held(),
        objective.quantile,
        level,
    )
