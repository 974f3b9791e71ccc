"""Checking the arguments of the calls in :mod:`.deciding`."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import arguments
from .._base.text import interval
from .._base.types import Array
from .._base.warnings import warn
from .._curves.curve import Curve
from .._data import typed
from .._data.arrays import as_table, check_points
from .._data.inputs import InputMap
from .._fit.mixture import Mixture
from .._questions.limits import checked_limits, limit_on
from .._questions.measures import Measure, measure_of
from .._questions.objective import Limit, Objective
from .._questions.region import Narrowed, Region, distinct
from .._questions.risk import Risk, RiskMargin
from .._questions.variance import Pending

SIGNS = {"min": 1.0, "max": -1.0}
_USUAL_RISK = 0.1  # where a risk that has no at_most is judged most carefully
_MOST_PENDING = 1000  # sites; more are stood for by a sample, which bounds the work

Outputs = Mapping[str, Mixture]


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and np.isfinite(float(value))
    ):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def check_aim(
    goal: Any,
    threshold: Any,
    quantile: Any,
    subject_to: Any,
    observed: Any,
    error: Any,
    priors: Any,
) -> None:
    """Refuse arguments of ``suggest`` or ``run_campaign`` that are wrong, or do not go together."""
    arguments.choice("goal", goal, ("variance", *SIGNS))
    aims = {
        f"goal={goal!r}": goal != "variance",
        "a threshold": threshold is not None,
        "observed": observed is not None,
    }
    if len(given := [name for name, is_given in aims.items() if is_given]) > 1:
        raise ValueError(f"Aim at {given[0]} or at {given[1]}, not both. Drop one.")
    if threshold is not None:
        finite("threshold", threshold)
    if quantile is not None:
        arguments.probability("quantile", quantile)
        if goal == "variance" and threshold is None:
            raise ValueError("quantile needs an aim. Pass goal='min' or 'max', or a threshold.")
    if checked_limits(subject_to) and goal == "variance":
        raise ValueError("subject_to limits an optimum. Pass goal='min' or 'max'.")
    if observed is None and not (error is None and priors is None):
        raise ValueError("error and priors are for inferring inputs. Pass observed, or drop them.")


def output_name(outputs: Mapping[str, Any], given: Any, argument: str = "output") -> str:
    """The output that is meant, which need not be named if there is only one."""
    names = list(outputs)
    if given is None and len(names) > 1:
        raise ValueError(
            f"There are several outputs, {names}. Choose one, as in output={names[0]!r}."
        )
    if given is not None and str(given) not in names:
        raise ValueError(f"{argument} names {given!r}, but the outputs are {names}.")
    return names[0] if given is None else str(given)


def _narrowed(inputs: InputMap, j: int, given: Any) -> Narrowed:
    """What one entry of ``within`` leaves of the input's fitted range."""
    name = inputs.names[j]
    several = isinstance(given, Iterable) and not isinstance(given, str)
    entries = list(given) if several else [given]
    if spec := inputs.categories[j]:
        if not entries:
            raise ValueError(f"within[{name!r}] is empty. List the levels that are allowed.")
        codes = np.unique(typed.to_codes(spec, entries, name)).astype(float)
        return Narrowed(codes[0], codes[-1], codes)
    entries = [int(entry) if isinstance(entry, bool | np.bool_) else entry for entry in entries]
    low, high = inputs.low[j], inputs.high[j]
    label = f"Each entry of within[{name!r}]"
    if isinstance(given, tuple | list) and len(given) == 2:
        least = -np.inf if entries[0] in (None, -np.inf) else finite(label, entries[0])
        most = np.inf if entries[1] in (None, np.inf) else finite(label, entries[1])
        least, most = max(least, low), min(most, high)
        if isinstance(inputs.specs[j], typed.Integer):
            least, most = np.ceil(least), np.floor(most)
        values = inputs.grid(j, 4096)
        values = values[(values >= least) & (values <= most)]
        if least <= most and (isinstance(inputs.specs[j], typed.Integer) or not inputs.discrete[j]):
            return Narrowed(least, most)
    else:
        values = np.unique([finite(label, entry) for entry in entries])
        if typed.is_whole(inputs.specs[j]) and (values % 1).any():
            raise ValueError(f"{name!r} takes whole numbers, but within allows {given!r}.")
        values = values[(values >= low - inputs.margin[j]) & (values <= high + inputs.margin[j])]
    if not len(values):
        raise ValueError(
            f"within[{name!r}] is {given!r}, which leaves nothing of its fitted range, "
            f"{interval(low, high)}. Give (low, high) or a set of values from there."
        )
    return Narrowed(values[0], values[-1], values)


def _tried(inputs: InputMap, j: int, own: Narrowed) -> Narrowed:
    """Without the levels that have no runs, unless those are all."""
    if own.values is None or not inputs.categorical[j]:
        return own
    values = np.intersect1d(own.values, inputs.grid(j, 0))
    return Narrowed(values[0], values[-1], values) if len(values) else own


def region_with(inputs: InputMap, fixed: Any, within: Any = None, planning: bool = False) -> Region:
    """The region that ``fixed`` and ``within`` leave, which must hold a varying input.

    Only ``planning`` takes in the levels that have no runs.
    """
    held = inputs.settings(fixed, "fixed")
    for j, value in held.items():
        if inputs.declared[j] and typed.is_whole(inputs.specs[j]) and value % 1:
            raise ValueError(f"{inputs.names[j]!r} takes whole numbers, but is fixed at {value:g}.")
    if not isinstance(within, Mapping | None):
        raise ValueError(
            "within must be a dict by input of (low, high) or levels, such as "
            f"{{{inputs.names[0]!r}: (0, 1)}}; got {within!r}."
        )
    narrowed = {}
    for name, given in (within or {}).items():
        j = inputs.position(name)
        own = _narrowed(inputs, j, given)
        if j in held and not Region(inputs, within={j: own}).holds(
            np.full((1, len(inputs.names)), held[j])
        ):
            raise ValueError(f"{inputs.names[j]!r} is fixed outside what within allows. Drop one.")
        narrowed[j] = own if planning or j in held else _tried(inputs, j, own)
    region = Region(inputs, held, planning, narrowed)
    if not len(region.free):
        argument = "within, with fixed," if narrowed else "fixed"
        raise ValueError(f"{argument} holds every input. Leave one free, or call predict.")
    if not planning or held:
        inputs.check(Region(inputs, held).points(np.zeros((1, 1))))
    return region


def warn_of_untried(inputs: InputMap, fixed: Any, within: Any) -> None:
    """Of the declared levels that a search would take in, if they had runs."""
    held = inputs.settings(fixed, "fixed")
    allowed = {inputs.position(name): given for name, given in (within or {}).items()}
    for j in np.flatnonzero(inputs.declared & inputs.categorical).tolist():
        codes = np.asarray(inputs.unvisited[j])
        if j in allowed:
            codes = np.intersect1d(codes, np.asarray(_narrowed(inputs, j, allowed[j]).values))
        if len(codes) and j not in held:
            levels = ", ".join(inputs.text(j, code) for code in codes)
            warn(
                f"{inputs.names[j]!r} has no runs at {levels}, so a better setting there would be "
                "missed. Add runs there, or list the other levels in within."
            )


def line_with(inputs: InputMap, name: str | int, fixed: Any) -> Region:
    """The region along one input, with all the others fixed."""
    j = inputs.position(name)
    if inputs.categorical[j] or not inputs.active[j]:
        kind = "is a category" if inputs.categorical[j] else "was constant"
        raise ValueError(
            f"{inputs.names[j]!r} {kind}, so nothing crosses along it. Choose a number that varied."
        )
    if j in inputs.settings(fixed, "fixed"):
        raise ValueError(f"{inputs.names[j]!r} is the input to vary. Take it out of fixed.")
    region = region_with(inputs, fixed)
    if others := [inputs.names[i] for i in region.free if i != j]:
        raise ValueError(
            f"The crossing depends on the other inputs, {others}. Give each a value, as in "
            f"fixed={{{others[0]!r}: ...}}."
        )
    return region


def candidate_rows(region: Region, candidates: Any, owner: str) -> Array | None:
    """The distinct candidates that lie in the region."""
    if candidates is None:
        return None
    x = check_points(candidates, region.inputs, owner)
    if not len(x):
        raise ValueError("candidates has no rows. Give some, or leave it out.")
    x = x[region.holds(x)]
    if not len(x):
        raise ValueError(
            "No row of candidates agrees with fixed and within. Add some, or drop those."
        )
    region.inputs.check(x)
    return distinct(x)


def pending_runs(inputs: InputMap, plan: Any, owner: str) -> Pending:
    """A plan's sites and their runs. Without ``replications`` a row is one run."""
    plan = [] if plan is None else as_table(plan)
    if np.ndim(plan) == 0:
        raise ValueError(f"pending must be a plan, as suggest returns it; got {plan!r}.")
    if not len(plan):
        return Pending(np.empty((0, len(inputs.names))), np.empty(0))
    runs: Array = np.ones(len(plan))
    if isinstance(plan, pd.DataFrame) and "replications" in plan:
        runs = pd.to_numeric(plan["replications"], errors="coerce").to_numpy(float)
        plan = plan.drop(columns="replications")
        plan = plan.rename(columns={"replications_input": "replications"})
        if not (np.isfinite(runs) & (runs >= 0) & (runs == runs.round())).all():
            raise ValueError("The replications of pending must be whole numbers from 0. Mend them.")
    try:
        x = check_points(plan, inputs, owner)
    except ValueError as error:
        error.add_note("That is about pending, which takes a plan as suggest returns it.")
        raise
    x, site = np.unique(x[runs > 0], axis=0, return_inverse=True)
    runs = np.bincount(site.ravel(), runs[runs > 0])
    inputs.check(x)
    step = len(x) // _MOST_PENDING + 1
    return Pending(x[::step], step * runs[::step])


@dataclass(frozen=True)
class Choices:
    """The outputs that a decision can be about."""

    numbers: Outputs
    curves: Mapping[str, Curve]

    def name(self, given: Any, argument: str = "output") -> str:
        """The number that is meant, which need not be named if there is only one."""
        if given is not None and str(given) in self.curves:
            raise self.curves[str(given)].needs_one_time()
        if not self.numbers:
            raise self.curves[output_name(self.curves, given, argument)].needs_one_time()
        return output_name(self.numbers, given, argument)

    def served(self, given: Any) -> list[Mixture]:
        """The mixtures behind that output, or behind all."""
        every = {name: [own] for name, own in self.numbers.items()}
        every |= {name: list(curve.served) for name, curve in self.curves.items()}
        names = sorted(every) if given is None else [output_name(every, given)]
        return [mixture for name in names for mixture in every[name]]

    def limits(self, subject_to: Any, probability: float) -> list[Limit]:
        found = []
        for given, ends in checked_limits(subject_to).items():
            name = self.name(given, "subject_to")
            found.append(limit_on(name, self.numbers[name], ends, probability))
        return found

    def objective(
        self, name: str, goal: str, quantile: Any, subject_to: Any, probability: Any
    ) -> Objective:
        if quantile is not None:
            quantile = arguments.probability("quantile", quantile)
        probability = arguments.probability("probability", probability)
        measure = measure_of(self.numbers[name], quantile)
        return Objective(measure, SIGNS[goal], self.limits(subject_to, probability), probability)

    def rivals(self, goals: Any, subject_to: Any, probability: Any) -> dict[str, Objective]:
        """The objectives of a trade-off, by the name of their column."""
        example = "{'cost': 'min', 'wait': 'min'}"
        if not isinstance(goals, Mapping):
            raise ValueError(f"goals must be a dict by output, such as {example}; got {goals!r}.")
        probability = arguments.probability("probability", probability)
        limits = self.limits(subject_to, probability)
        found: dict[str, Objective] = {}
        for given, goal in goals.items():
            name = self.name(given, "goals")
            mixture = self.numbers[name]
            if not isinstance(goal, Risk):
                arguments.choice(f"goals[{given!r}], unless it is a Risk,", goal, SIGNS)
                found[name] = Objective(Measure(mixture), SIGNS[goal])
            elif goal.at_most is None:
                found[f"{name}_risk"] = Objective(RiskMargin.of(mixture, goal, _USUAL_RISK), 1)
            else:
                limits.append(limit_on(name, mixture, goal, probability))
                found[f"{name}_risk"] = Objective(limits[-1].measure, 1)
        if len(found) == 1:  # its rivals are then the risks that limit it
            risks = [limit for limit in limits if isinstance(limit.given, Risk)]
            found |= {f"{limit.name}_risk": Objective(limit.measure, 1) for limit in risks}
        if not 2 <= len(found) <= 3:
            raise ValueError(
                f"trade_off takes two or three goals, such as {example}; got {len(found)}. For one "
                "call optimize, and put any beyond three in subject_to."
            )
        shared: dict[str, Any] = {"limits": limits, "probability": probability}
        return {name: replace(own, **shared) for name, own in found.items()}
