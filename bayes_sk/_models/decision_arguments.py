"""Checking the arguments of the calls in :mod:`.deciding`."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data import typed
from .._data.inputs import InputMap
from .._fit.mixture import Mixture
from .._questions.objective import Limit
from .._questions.region import Region

Outputs = Mapping[str, Mixture]


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and np.isfinite(float(value))
    ):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def output_name(outputs: Outputs, given: Any, argument: str = "output") -> str:
    """The output that is meant, which need not be named if there is only one."""
    names = list(outputs)
    if given is None and len(names) > 1:
        raise ValueError(
            f"There are several outputs, {names}. Choose one, as in output={names[0]!r}."
        )
    if given is not None and str(given) not in names:
        raise ValueError(f"{argument} names {given!r}, but the outputs are {names}.")
    return names[0] if given is None else str(given)


def region_with(inputs: InputMap, fixed: Any) -> Region:
    """The region that ``fixed`` leaves, which must hold at least one varying input."""
    held = inputs.settings(fixed, "fixed")
    for j, value in held.items():
        if inputs.declared[j] and typed.is_whole(inputs.specs[j]) and value % 1:
            raise ValueError(f"{inputs.names[j]!r} takes whole numbers, but is fixed at {value:g}.")
    region = Region(inputs, held)
    if not len(region.free):
        raise ValueError("fixed holds every input. Leave one free, or call predict.")
    inputs.check(region.points(np.zeros((1, len(region.free)))))
    return region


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


def limits_on(outputs: Outputs, subject_to: Any) -> list[Limit]:
    if not isinstance(subject_to, Mapping | None):
        raise ValueError(
            "subject_to must be a dict of (low, high) by output, such as {'wait': (None, 0.5)}; "
            f"got {subject_to!r}."
        )
    found = []
    for given, ends in (subject_to or {}).items():
        name = output_name(outputs, str(given), "subject_to")
        try:
            low, high = [] if isinstance(ends, str) else ends
            low, high = (
                float(-np.inf if low is None else low),
                float(np.inf if high is None else high),
            )
        except (TypeError, ValueError):
            low = high = np.nan
        if not (low < high and np.isfinite([low, high]).any()):
            raise ValueError(
                f"subject_to[{name!r}] must be a pair (low, high) with low < high, and None for at "
                f"most one open end; got {ends!r}."
            )
        found.append(Limit(name, outputs[name], low, high))
    return found
