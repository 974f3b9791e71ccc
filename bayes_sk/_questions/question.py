"""What a user asks for, as one checked record. Optima, plans and campaigns all start from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import arguments
from .._data.inputs import InputMap
from .._fit.response import Number
from .averaged_risk import risk_margin
from .measures import Measure, measure_of
from .objective import Limit, Objective
from .onset import provable
from .outputs import Output, Outputs
from .region import Region
from .risk import Risk, event_text
from .settings import finite, region_with, warn_of_untried

SIGNS = {"min": 1.0, "max": -1.0}
SURE = 0.9  # the default probability with which limits must hold
_USUAL_RISK = 0.1  # where a risk that has no at_most is judged most carefully

Given = Risk | tuple[float | None, float | None]  # a limit, as a user writes it


def _checked_limit(name: str, given: Any) -> Given:
    """A `Risk`, or a pair of floats with None for an open end."""
    if isinstance(given, Risk):
        if given.at_most is None:
            raise ValueError(
                f"subject_to[{name!r}] is {given!r}, which allows any chance. Say how much, as in "
                "at_most=0.1."
            )
        return given
    try:
        low, high = [] if isinstance(given, str) else given
        low = float(-np.inf if low is None else low)
        high = float(np.inf if high is None else high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (low < high and np.isfinite([low, high]).any()):
        raise ValueError(
            f"subject_to[{name!r}] must be a pair (low, high) with low < high, and None for at "
            f"most one open end, or a Risk; got {given!r}."
        )
    return (low if low > -np.inf else None, high if high < np.inf else None)


def _limit_on(name: str, response: Number, given: Given, probability: float) -> Limit:
    if isinstance(given, Risk):
        assert given.at_most is not None
        margin = risk_margin(response, given, given.at_most)
        text = f"{event_text(name, given)} <= {given.at_most:g}"
        return Limit(name, margin, -np.inf, 0.0, given, text)
    low, high = given
    if low is None or high is None:
        text = f"mean {name} <= {high:g}" if low is None else f"mean {name} >= {low:g}"
    else:
        text = f"{low:g} <= mean {name} <= {high:g}"
    least = -np.inf if low is None else provable(response, low, -1.0, probability)
    most = np.inf if high is None else provable(response, high, 1.0, probability)
    if (low is not None and least != low) or (high is not None and most != high):
        text += ", as nearly as the runs can show"
    return Limit(name, Measure(response), least, most, given, text)


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """The fields are the arguments of ``suggest``. Those that do not go together are refused."""

    goal: str = "variance"
    threshold: float | None = None
    output: Output = None
    quantile: float | None = None
    subject_to: Any = None
    probability: float = SURE
    fixed: Any = None
    within: Any = None
    observed: Any = None
    error: Any = None
    priors: Any = None
    levers: Any = ()

    def __post_init__(self) -> None:
        arguments.choice("goal", self.goal, ("variance", *SIGNS))
        aims = {
            f"goal={self.goal!r}": self.optimizes,
            "a threshold": self.threshold is not None,
            "observed": self.infers,
        }
        given = [name for name, is_given in aims.items() if is_given]
        if len(given) > 1:
            raise ValueError(f"Aim at {given[0]} or at {given[1]}, not both. Drop one.")
        if self.threshold is not None:
            object.__setattr__(self, "threshold", finite("threshold", self.threshold))
        if self.quantile is not None:
            object.__setattr__(self, "quantile", arguments.probability("quantile", self.quantile))
            if not self.needs_a_number:
                raise ValueError("quantile needs an aim. Pass goal='min' or 'max', or a threshold.")
        if not isinstance(self.subject_to, Mapping | None):
            raise ValueError(
                "subject_to must be a dict by output of (low, high) or Risk, such as "
                f"{{'wait': (None, 0.5)}}; got {self.subject_to!r}."
            )
        limits = {str(name): limit for name, limit in (self.subject_to or {}).items()}
        limits = {name: _checked_limit(name, limit) for name, limit in limits.items()}
        object.__setattr__(self, "subject_to", limits)
        if self.subject_to and not self.optimizes:
            raise ValueError("subject_to limits an optimum. Pass goal='min' or 'max'.")
        if self.optimizes:
            sure = arguments.probability("probability", self.probability)
            object.__setattr__(self, "probability", sure)
        if not self.infers and (self.error is not None or self.priors is not None):
            raise ValueError(
                "error and priors are for inferring inputs. Pass observed, or drop them."
            )
        levers = [self.levers] if isinstance(self.levers, str) else self.levers
        object.__setattr__(self, "levers", tuple(() if levers is None else levers))
        if self.levers and not self.infers:
            raise ValueError("levers are for inferring inputs. Pass observed, or drop them.")
        if self.infers and self.within is not None:
            raise ValueError("With observed, narrow the inputs by priors, not by within.")

    @property
    def optimizes(self) -> bool:
        return self.goal != "variance"

    @property
    def infers(self) -> bool:
        return self.observed is not None

    @property
    def needs_a_number(self) -> bool:
        return self.optimizes or self.threshold is not None

    def searched_region(self, inputs: InputMap) -> Region:
        """Where an answer is sought, with a warning of levels that have no runs."""
        region = region_with(inputs, self.fixed, self.within)
        warn_of_untried(inputs, self.fixed, self.within)
        return region

    def limits(self, outputs: Outputs) -> list[Limit]:
        found = []
        for output, given in self.subject_to.items():
            name = outputs.number_name(output, "subject_to")
            found.append(_limit_on(name, outputs.numbers[name], given, self.probability))
        return found

    def objective(self, outputs: Outputs) -> Objective:
        measure = measure_of(outputs.number(self.output), self.quantile)
        return Objective(measure, SIGNS[self.goal], self.limits(outputs), self.probability)

    def rivals(self, outputs: Outputs, goals: Any) -> dict[str, Objective]:
        """The objectives of a trade-off, by the name of their column."""
        example = "{'cost': 'min', 'wait': 'min'}"
        if not isinstance(goals, Mapping):
            raise ValueError(f"goals must be a dict by output, such as {example}; got {goals!r}.")
        limits = self.limits(outputs)
        found: dict[str, Objective] = {}
        for given, goal in goals.items():
            name = outputs.number_name(given, "goals")
            response = outputs.numbers[name]
            if not isinstance(goal, Risk):
                arguments.choice(f"goals[{given!r}], unless it is a Risk,", goal, SIGNS)
                found[name] = Objective(Measure(response), SIGNS[goal])
            elif goal.at_most is None:
                found[f"{name}_risk"] = Objective(risk_margin(response, goal, _USUAL_RISK), 1)
            else:
                limits.append(_limit_on(name, response, goal, self.probability))
                found[f"{name}_risk"] = Objective(limits[-1].measure, 1)
        if len(found) == 1:  # its rivals are then the risks that limit it
            risks = [limit for limit in limits if isinstance(limit.given, Risk)]
            found |= {f"{limit.name}_risk": Objective(limit.measure, 1) for limit in risks}
        if not 2 <= len(found) <= 3:
            raise ValueError(
                f"trade_off takes two or three goals, such as {example}; got {len(found)}. For one "
                "call optimize, and put any beyond three in subject_to."
            )
        return {
            name: replace(objective, limits=limits, probability=self.probability)
            for name, objective in found.items()
        }
