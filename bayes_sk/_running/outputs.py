"""From what runs return to a journal's values, a table and a report of the failures."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._base.warnings import warn
from ..problems._calls import as_output, without_echoes
from .tasks import Outcome


def as_value(returned: Any, point: dict[Any, Any], reserved: tuple[str, ...]) -> Any:
    """Return a finite number, or a dict in which a failed output is the text of what it was."""
    if not isinstance(returned, Mapping):
        y = as_output(returned)
        if not math.isfinite(y):
            raise ValueError(f"The simulator returned {y}.")
        return y
    outputs = {name: _number(value) for name, value in without_echoes(returned, point).items()}
    if taken := [name for name in outputs if name in reserved]:
        raise ValueError(
            f"The names {taken} are kept for the runner's own columns. Rename those outputs."
        )
    if not numbers_of(outputs):
        raise ValueError(f"The simulator returned no finite output: {returned!r:.200}.")
    return outputs


def _number(value: Any) -> float | str:
    with suppress(TypeError, ValueError, OverflowError):
        y = as_output(value)
        return y if math.isfinite(y) else str(y)
    return f"{value!r:.60}"


def _by_name(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {} if value is None else {"y": value}


def numbers_of(value: Any) -> dict[str, float]:
    """Return the outputs that a run has a number for."""
    return {name: y for name, y in _by_name(value).items() if not isinstance(y, str)}


def output_names(outcomes: Iterable[Outcome]) -> list[str]:
    """Return the outputs that any run has a number for, in the order of the table."""
    values = [outcome.value for outcome in outcomes]
    found = {name for value in values for name in numbers_of(value)}
    return [name for name in _all_names(values) if name in found]


def _all_names(values: list[Any]) -> list[str]:
    return list({name: None for value in values for name in _by_name(value)})


def tabulate(points: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    """Return the inputs, a column for each output, and ``error``."""
    values = [outcome.value for outcome in outcomes]
    names, numbers = _all_names(values) or ["y"], list(map(numbers_of, values))
    columns: dict[str, Any] = {
        name: np.array([run.get(name, np.nan) for run in numbers], dtype=float) for name in names
    }
    errors = [outcome.error or _gaps(_by_name(outcome.value), names) for outcome in outcomes]
    columns["error"] = pd.array(errors, dtype="string")
    return pd.concat([points, pd.DataFrame(columns, index=points.index)], axis=1)


def _gaps(outputs: dict[str, Any], names: list[str]) -> str | None:
    found = ((name, outputs.get(name, "missing")) for name in names)
    return " ".join(f"Output {name!r} is {y}." for name, y in found if isinstance(y, str)) or None


def cause(outcome: Outcome) -> str:
    return (outcome.traceback or outcome.error or "").rstrip()


def warn_of_failures(runs: pd.DataFrame, outcomes: list[Outcome]) -> None:
    """Count the runs that failed and those that lack some outputs, and show the first of each."""
    failed = np.array([outcome.error is not None for outcome in outcomes])
    partial = runs["error"].notna().to_numpy() & ~failed
    reports = []
    if failed.any():
        row = int(failed.argmax())
        reports.append(
            f"{failed.sum()} of {len(runs)} runs failed. The first is row {row}:\n"
            f"{cause(outcomes[row])}"
        )
    if partial.any():
        row = int(partial.argmax())
        reports.append(
            f"In {partial.sum()} of {len(runs)} runs some outputs failed, and the others are kept. "
            f"The first is row {row}: {runs['error'].iloc[row]}"
        )
    if reports:
        warn("\n".join([*reports, "What failed is NaN, and has its cause in 'error'."]))
