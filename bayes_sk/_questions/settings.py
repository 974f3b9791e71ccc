"""Turning ``fixed``, ``within``, ``candidates`` and ``pending`` into regions and points."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.text import interval
from .._base.types import Array
from .._base.warnings import warn
from .._data import typed
from .._data.arrays import as_table, check_points
from .._data.inputs import InputMap
from .region import Narrowed, Region, distinct
from .spending import Pending

_MOST_PENDING = 1000  # sites; more are stood for by a sample, which bounds the work


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and np.isfinite(float(value))
    ):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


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


def _tried(inputs: InputMap, j: int, narrowed: Narrowed) -> Narrowed:
    """Without the levels that have no runs, unless those are all."""
    if narrowed.values is None or not inputs.categorical[j]:
        return narrowed
    values = np.intersect1d(narrowed.values, inputs.grid(j, 0))
    return Narrowed(values[0], values[-1], values) if len(values) else narrowed


def region_with(inputs: InputMap, fixed: Any, within: Any = None, planning: bool = False) -> Region:
    """The region that ``fixed`` and ``within`` leave, which must hold a varying input.

    Only ``planning`` takes in the levels that have no runs.
    """
    if not inputs.names:
        raise ValueError("Every input is a condition, so there is no setting to choose.")
    held = inputs.settings(fixed, "fixed")
    for j, value in held.items():
        if inputs.declared[j] and typed.is_whole(inputs.specs[j]) and value % 1:
            raise ValueError(f"{inputs.names[j]!r} takes whole numbers, but is fixed at {value:g}.")
    if not isinstance(within, Mapping | None):
        raise ValueError(
            "within must be a dict by input of (low, high) or levels, such as "
            f"{{{inputs.names[0]!r}: (0, 1)}}; got {within!r}."
        )
    allowed = {}
    for name, given in (within or {}).items():
        j = inputs.position(name)
        narrowed = _narrowed(inputs, j, given)
        if j in held and not Region(inputs, within={j: narrowed}).holds(
            np.full((1, len(inputs.names)), held[j])
        ):
            raise ValueError(f"{inputs.names[j]!r} is fixed outside what within allows. Drop one.")
        allowed[j] = narrowed if planning or j in held else _tried(inputs, j, narrowed)
    region = Region(inputs, held, planning, allowed)
    if not len(region.free):
        argument = "within, with fixed," if allowed else "fixed"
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


def candidate_rows(region: Region, candidates: Any) -> Array | None:
    """The distinct candidates that lie in the region."""
    if candidates is None:
        return None
    x = check_points(candidates, region.inputs)
    if not len(x):
        raise ValueError("candidates has no rows. Give some, or leave it out.")
    x = x[region.holds(x)]
    if not len(x):
        raise ValueError(
            "No row of candidates agrees with fixed and within. Add some, or drop those."
        )
    region.inputs.check(x)
    return distinct(x)


def pending_runs(inputs: InputMap, plan: Any) -> Pending:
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
        x = check_points(plan, inputs)
    except ValueError as error:
        error.add_note("That is about pending, which takes a plan as suggest returns it.")
        raise
    x, site = np.unique(x[runs > 0], axis=0, return_inverse=True)
    runs = np.bincount(site.ravel(), runs[runs > 0])
    inputs.check(x)
    step = len(x) // _MOST_PENDING + 1
    return Pending(x[::step], step * runs[::step])


def one_setting(inputs: InputMap, fixed: Any) -> Array:
    """The point at which ``fixed`` holds every input that varies."""
    held = inputs.settings(fixed, "fixed")
    if free := [name for name in inputs.active_names if inputs.position(name) not in held]:
        raise ValueError(
            f"The answer depends on the inputs {free}. Give each a value, as in "
            f"fixed={{{free[0]!r}: ...}} or fixed=optimum.x."
        )
    point = inputs.low.copy()
    point[list(held)] = list(held.values())
    inputs.check(point[None])
    return point
