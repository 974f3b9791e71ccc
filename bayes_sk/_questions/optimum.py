"""The best setting, how good it is, and where else the optimum may lie."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._base.warnings import warn
from .._data.inputs import InputMap
from .._fit.response import Number
from .dependence import warn_if_dependent
from .measures import FEW
from .minimise import caution, contenders, crowd, least_predicted, optimism, starting_points
from .objective import Objective
from .outputs import Outputs
from .question import Question
from .region import setting, setting_text
from .risk import Risk, RiskMargin

_DRAWS = 400
# Draws allow for a rougher response than most simulators have. That suits a band, but a draw's best
# point seeks out every ripple, so the regret and the draws count half of their variance.
_SMOOTHER = np.sqrt(0.5)
_SLICE = 101  # points along each input, at which the limits are judged for a plot


class NoSetting(ValueError):
    """No setting is known to keep the limits."""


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
        and the ``probability`` that its limit holds, if it has one. Under a `Risk` there is also
        the ``risk`` at ``x``, from ``risk_low`` to ``risk_high``.
    output : str
        The output that was optimised.
    fixed : dict
        The inputs that were not chosen.
    quantile : float or None
    level : float
    goal : {"min", "max"}
    subject_to : dict
        The limits, as they were given.
    limits : dict
        Each of them in words, by output.
    probability : float
        That all the limits hold at ``x``, allowing for its having been picked as the best.
    keeps_limits : dict
        For each free input, a Series by its value: whether the limits hold surely enough there,
        with the other inputs at ``x``. It is empty without limits.
    """

    x: dict[str, Any]
    mean: float
    low: float
    high: float
    regret: float
    draws: pd.DataFrame
    outputs: pd.DataFrame
    output: str
    fixed: dict[str, Any]
    quantile: float | None
    level: float
    goal: str = "min"
    subject_to: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, str] = field(default_factory=dict)
    probability: float = 1.0
    keeps_limits: dict[str, pd.Series] = field(default_factory=dict)

    def __repr__(self) -> str:
        names = ("x", "mean", "low", "high", "regret")
        lines = [f"Optimum({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"]
        for name, text in self.limits.items():
            row = self.outputs.loc[name]
            estimate = row["risk"] if isinstance(self.subject_to[name], Risk) else row["mean"]
            lines.append(
                f"  subject to {text}: estimated at {estimate:.4g}, and kept with probability "
                f"{row['probability']:.2f}"
            )
        return "\n".join(lines)


def estimate(objective: Objective, x: Array, shift: float, level: float) -> Array:
    """Rows for the objective at the points and its interval, given the :func:`optimism` ``shift``.

    All of the shift is due if a fit does not shrink its estimates, and none if it shrinks them
    just enough. So the interval's worse end moves by all, its better end by none, and the estimate
    stays in the middle.
    """
    response = objective.response
    z = ndtri((1 + level) / 2)
    scores = objective.sign * np.array([0.0, shift / 2, -z, z + shift])
    median, moved, *ends = response.quantiles(x, np.clip(ndtr(scores), 1e-12, 1 - 1e-12))
    reading = objective.measure.read(x)
    away = np.array([moved - median, *(ends - reading.mean)])
    found = reading.centre + reading.gain * away
    return np.clip([found[0], found.min(axis=0), found.max(axis=0)], *response.bounds)


def _outputs_at(
    outputs: Mapping[str, Number], objective: Objective, x: Array, level: float
) -> pd.DataFrame:
    tails = [(1 - level) / 2, (1 + level) / 2]
    rows = {
        name: [number.mean_and_std(x)[0][0], *number.quantiles(x, tails)[:, 0], np.nan]
        for name, number in outputs.items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["mean", "low", "high", "probability"])
    for limit in objective.limits:
        table.loc[limit.name, "probability"] = objective.discounted(limit.chance(x))[0]
        if isinstance(limit.measure, RiskMargin):
            band = limit.measure.band(x, level, objective.caution)[:, 0]
            table.loc[limit.name, ["risk", "risk_low", "risk_high"]] = band
    return table


def _keeps_limits(objective: Objective, inputs: InputMap, free: Array, best: Array) -> dict:
    found = {}
    for j in free if objective.limits else ():
        values = np.union1d(inputs.grid(j, _SLICE), best[j])
        x = np.where(np.arange(len(best)) == j, values[:, None], best)
        name = inputs.names[j]
        found[name] = pd.Series(objective.chance(x) >= objective.probability, inputs.frame(x)[name])
    return found


def require_limits(objective: Objective, inputs: InputMap, best: Array) -> float:
    """The probability that the limits hold at the best setting, unless that is too low."""
    chance = float(objective.chance(best[None])[0])
    if chance >= objective.probability:
        return chance
    remedy = (
        "Loosen the limits, lower probability, or add runs, which suggest plans from subject_to."
    )
    if replace(objective, caution=0.0).chance(best[None])[0] < objective.probability:
        raise NoSetting(
            f"No setting keeps subject_to with probability {objective.probability:g}. The nearest "
            f"is {setting_text(inputs, best)}, with probability {chance:.2g}. {remedy}"
        )
    warn(
        f"The answer is the setting that is surest to keep subject_to. It was picked for looking "
        f"so, and allowing for that, its probability is only {chance:.2g}. {remedy}"
    )
    return chance


def find_optimum(
    outputs: Outputs, question: Question, level: float, rng: np.random.Generator
) -> Optimum:
    objective = question.objective(outputs)
    inputs = objective.response.inputs
    region = question.searched_region(inputs)
    few = objective.thinned(FEW)
    warn_if_dependent(inputs, objective.response.sites.x, "The best setting may be impossible.")
    starts = contenders(few, starting_points(objective, region, rng))
    clouds = few.clouds(_DRAWS, rng)
    cloud = crowd(clouds, region, starts, rng)
    if objective.limits:
        objective = replace(objective, caution=caution(cloud, objective.probability))
        few = replace(few, caution=objective.caution)
    best = least_predicted(objective, few, region, starts, rng)[None]
    chance = require_limits(objective, inputs, best[0])
    for measure in objective.measures:
        measure.response.inputs.check(best)

    cloud = clouds(best).joined(cloud)
    eligible = few.slack(cloud.x) >= 0
    eligible[0] = True
    picks = np.where(eligible[:, None], cloud.draws, np.inf).argmin(axis=0)
    shift = optimism(cloud.draws - cloud.loss[:, None], picks)
    mean, low, high = estimate(objective, best, shift, level)[:, 0].tolist()
    cloud = cloud.shrunk(_SMOOTHER)
    possible = np.flatnonzero(cloud.beyond_draws.min(axis=0) <= 0)  # keep the limits somewhere
    winners = cloud.winners()[possible]
    values = objective.sign * (cloud.draws[winners, possible] - objective.loss(best)) + mean
    shortfalls = np.maximum(cloud.draws[0, possible] - cloud.draws[winners, possible], 0.0)
    return Optimum(
        setting(inputs, best[0]),
        mean,
        low,
        high,
        float(shortfalls.sum() / max(len(possible), 1)),
        inputs.table(cloud.x[winners], {"value": np.clip(values, *objective.response.bounds)}),
        _outputs_at(outputs.numbers, objective, best, level),
        outputs.number_name(question.output),
        region.held(),
        question.quantile,
        level,
        question.goal,
        {limit.name: limit.given for limit in objective.limits},
        {limit.name: limit.text for limit in objective.limits},
        chance,
        _keeps_limits(objective, inputs, region.free, best[0]),
    )
