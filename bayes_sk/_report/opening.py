"""What the page opens with: one setting, what to expect there, and how likely it is to fail."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._fit.response import Number, Response
from .._questions.compare import sure_enough
from .._questions.exceedance import exceedance_band
from .._questions.intervals import band_names
from .._questions.optimum import Optimum
from .._questions.question import SIGNS
from .._questions.risk import Risk
from .answers import Limit, is_comparison, limits_of, settings_of, without_dust
from .controls import Controls
from .stand_in import TAILS


class Result(NamedTuple):
    """An average or a quantile of an output, with its band."""

    output: str
    mean: float
    low: float
    high: float
    quantile: float | None = None
    runs: Array | None = None  # the ends of the 95% band for one run


class Rival(NamedTuple):
    name: str
    setting: dict[str, Any]
    sure: float | None  # that it keeps the limits, if that is too little


@dataclass(frozen=True, eq=False)
class Opening:
    kind: str  # "recommended", "unsafe" if no setting surely keeps the limits, or "outlook"
    setting: dict[str, Any]
    results: list[Result] = field(default_factory=list)
    chances: dict[Limit, list[float]] = field(default_factory=dict)  # each with its interval
    level: float = 0.95
    answer: Any = None  # that it was taken from
    goal: str = ""
    sure: float | None = None  # that all the answer's limits hold
    name: str = ""  # of a row of a comparison
    difference: Sequence[float] = ()  # from the first row, with its band
    rival: Rival | None = None  # that row

    @property
    def advised(self) -> dict[Any, float]:
        """A recommendation's means by output, and its chances by event."""
        if self.kind != "recommended":
            return {}
        means = {one.output: one.mean for one in self.results if one.quantile is None}
        return {**means, **{limit.event: band[0] for limit, band in self.chances.items()}}


def _of_optimum(best: Optimum) -> Opening:
    result = Result(best.output, best.mean, best.low, best.high, best.quantile)
    chances = {
        limit: best.outputs.loc[limit.output, band_names("risk")].tolist()
        for limit in limits_of(best)
        if isinstance(limit.given, Risk)
    }
    sure = best.probability if best.subject_to else None
    return Opening("recommended", best.x, [result], chances, best.level, best, best.goal, sure)


def _of_comparison(table: pd.DataFrame, names: list[str]) -> Opening:
    """The best of the rows that surely keep the limits, or failing those the likeliest to."""
    output, goal = next(iter(table.attrs["goals"].items()))
    sure = table["probability"].to_numpy() if "probability" in table else np.ones(len(table))
    kept = sure >= sure_enough(table)
    losses = np.where(kept, SIGNS[goal] * table["mean"], np.inf)
    place = int(losses.argmin() if kept.any() else sure.argmax())
    row = without_dust(table).iloc[place]
    labels = [label if isinstance(label, str) else "" for label in table.index]
    settings = settings_of(table, names)
    chances = {
        limit: row[band_names(f"{limit.output}_risk")].tolist()
        for limit in limits_of(table)
        if isinstance(limit.given, Risk)
    }
    return Opening(
        "recommended" if kept.any() else "unsafe",
        settings[place],
        [Result(output, row["mean"], row["low"], row["high"])],
        chances,
        table.attrs["level"],
        table,
        goal,
        sure[place] if "probability" in table else None,
        labels[place],
        row[band_names("difference")].tolist() if place else (),
        Rival(labels[0], settings[0], None if kept[0] else sure[0]),
    )


def _expected(response: Response, x: Array) -> Result:
    """A curve is read at its last time."""
    number = response if response.times is None else response.at(len(response.times) - 1)
    low, high = number.band(x, TAILS, "mean")[:, 0]
    runs = None if number.is_chance else number.band(x, TAILS, "run")[:, 0]
    return Result(number.name, number.mean_and_std(x, False)[0][0], low, high, None, runs)


def _chance(response: Response, risk: Risk, x: Array, level: float) -> list[float]:
    """As ``predict_exceedance`` gives it. A risk with two ends is the sum of theirs."""
    total = np.zeros(3)
    for end, below in ((risk.below, True), (risk.above, False)):
        if end is not None:
            rng = np.random.default_rng(0)
            total += exceedance_band(response, x, np.array([end]), "run", below, level, rng)[:, 0]
    return total.clip(max=1.0).tolist()


def opening(
    answers: Sequence[Any],
    responses: Mapping[str, Response],
    risks: Sequence[Limit],
    controls: Controls,
    is_outlook: bool,
) -> Opening | None:
    """The first optimum or comparison decides. Without one, the controls' middle is described."""
    decided = next((one for one in answers if isinstance(one, Optimum) or is_comparison(one)), None)
    if isinstance(decided, Optimum):
        found = _of_optimum(decided)
    elif decided is not None:
        found = _of_comparison(decided, list(controls.inputs.names))
    elif risks or is_outlook:
        found = Opening("outlook", controls.middle())
    else:
        return None
    x = controls.point(found.setting)
    if np.isnan(x).any():  # The answer is from a model with fewer inputs.
        return found
    if decided is None:
        shown = dict.fromkeys([limit.output for limit in risks] or responses)
        found.results.extend(_expected(responses[name], x) for name in shown)
    elif isinstance(response := responses.get(found.results[0].output), Number):
        found.results[0] = found.results[0]._replace(runs=_expected(response, x).runs)
    for limit in risks:
        if limit not in found.chances:
            found.chances[limit] = _chance(responses[limit.output], limit.given, x, found.level)
    return found
