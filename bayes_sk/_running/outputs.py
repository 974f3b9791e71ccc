"""From what runs return to a journal's values, a table and a report of the failures."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._base.warnings import warn
from .._data.times import warn_of_gaps
from ..problems._sites import OutputNameError, as_output, without_echoes
from .curves import Curve, RunTable, as_curve, curve_columns, looks_like_times
from .tasks import Outcome


def as_value(returned: Any, point: dict[Any, Any], reserved: tuple[str, ...]) -> Any:
    """Return a finite number, or a dict of numbers, curves and the text of failed outputs."""
    if isinstance(returned, pd.DataFrame) and returned.size > 1:
        returned = dict(returned.items())
    if not isinstance(returned, Mapping):
        if (curve := as_curve(returned)) is not None:
            return {"y": curve}
        try:
            y = as_output(returned)
        except (TypeError, ValueError):
            raise TypeError(
                "The simulator must return a number, a curve (a sequence of numbers, or a Series "
                f"by distinct times), or a dict of those; it returned {returned!r:.80}."
            ) from None
        if not math.isfinite(y):
            raise ValueError(f"The simulator returned {y}.")
        return y
    named = without_echoes(returned, point)
    if taken := [name for name in named if name in reserved]:
        raise OutputNameError(
            f"The names {taken} are kept for the runner's own columns. Rename those outputs."
        )
    outputs = {name: _output(value) for name, value in named.items()}
    if all(isinstance(output, str) for output in outputs.values()):
        raise ValueError(f"The simulator returned no finite output: {returned!r:.200}.")
    return outputs


def _output(value: Any) -> float | Curve | str:
    if not isinstance(value, float) and (curve := as_curve(value)) is not None:
        return curve
    with suppress(TypeError, ValueError, OverflowError):
        y = as_output(value)
        return y if math.isfinite(y) else str(y)
    if isinstance(value, pd.Series):
        return "a Series that is not numbers by distinct times"
    return f"{value!r:.60}"


def by_name(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {} if value is None else {"y": value}


def _number(output: Any) -> float | None:
    """A sequence of one value serves as a number."""
    if isinstance(output, dict):
        return output["values"][0] if len(output["values"]) == 1 else None
    return None if isinstance(output, str) else output


def numbers_in(value: Any) -> list[str]:
    """Return the outputs that a run has a number for."""
    return [name for name, output in by_name(value).items() if _number(output) is not None]


def _by_output(outcomes: Iterable[Outcome]) -> dict[str, list[Any]]:
    runs = [by_name(outcome.value) for outcome in outcomes]
    names = {name: None for run in runs for name in run}
    return {name: [run.get(name, "missing") for run in runs] for name in names}


def _is_curve(outputs: list[Any]) -> bool:
    """Where runs disagree about an output's kind, the majority decides and the others failed."""
    curves = sum(isinstance(output, dict) and len(output["values"]) > 1 for output in outputs)
    return curves > sum(not isinstance(output, dict | str) for output in outputs)


def usable_outputs(
    runs: pd.DataFrame, outcomes: list[Outcome]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the numbers that any run has, and the curves whose runs fit in a table by time."""
    is_curve = {name: _is_curve(outputs) for name, outputs in _by_output(outcomes).items()}
    numbers = runs[[name for name in is_curve if not is_curve[name]]].dropna(axis=1, how="all")
    return numbers, {name: runs[name] for name in is_curve if name not in runs.columns}


def tabulate(points: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    """Return the inputs, a column for each number and for each time of a curve, and ``error``."""
    by_output = _by_output(outcomes) or {"y": ["missing"] * len(outcomes)}
    is_curve = {name: _is_curve(outputs) for name, outputs in by_output.items()}
    parts = [
        curve_columns(name, outputs)
        if is_curve[name]
        else pd.DataFrame({name: np.array(list(map(_number, outputs)), dtype=float)})
        for name, outputs in by_output.items()
    ]
    errors = []
    for row, outcome in enumerate(outcomes):
        faults = (_fault(name, by_output[name][row], is_curve[name]) for name in by_output)
        errors.append(outcome.error or " ".join(filter(None, faults)) or None)
    parts.append(pd.DataFrame({"error": pd.array(errors, dtype="string")}))
    runs = pd.concat([points, *(part.set_axis(points.index) for part in parts)], axis=1)
    return RunTable(runs) if any(is_curve.values()) else runs


def _fault(name: str, output: Any, is_curve: bool) -> str | None:
    if isinstance(output, str):
        return f"Output {name!r} is {output}."
    if is_curve and not isinstance(output, dict):
        return f"Output {name!r} is {output}, where other runs have a curve."
    if not is_curve and _number(output) is None:
        shown = str(output["values"]).replace(".0,", ",").replace(".0]", "]")
        return f"Output {name!r} is {shown:.60}, where other runs have a number."
    return None


def cause(outcome: Outcome) -> str:
    return (outcome.traceback or outcome.error or "").rstrip()


def warn_of_failures(runs: pd.DataFrame, outcomes: list[Outcome]) -> None:
    """Count the runs that failed, that lack some outputs, or that lack some times of a curve."""
    by_output = _by_output(outcomes)
    faulty = runs["error"].notna().to_numpy()
    raised = np.array([outcome.error is not None for outcome in outcomes])
    failed = faulty if len(by_output) == 1 else raised
    partial = faulty & ~failed
    reports = []
    if failed.any():
        row = int(failed.argmax())
        reports.append(
            f"{failed.sum()} of {len(runs)} runs failed. The first is row {row}:\n"
            f"{cause(outcomes[row]) or runs['error'].iloc[row]}"
        )
    if partial.any():
        row = int(partial.argmax())
        reports.append(
            f"In {partial.sum()} of {len(runs)} runs some outputs failed, and the others are kept. "
            f"The first is row {row}: {runs['error'].iloc[row]}"
        )
    if reports:
        warn("\n".join([*reports, "What failed is NaN, and has its cause in 'error'."]))
    curves = [name for name, outputs in by_output.items() if _is_curve(outputs)]
    for name in curves:
        if name in runs.columns:
            warn(
                f"The runs of the curve {name!r} are on different times, so its column holds a "
                "Series for each run. To fit it, give every run the same times, as with "
                "series.reindex(times, method='ffill')."
            )
            continue
        table = runs[name]
        warn_of_gaps(name, table)
        untimed = table.columns.equals(pd.RangeIndex(table.shape[1]))
        if len(curves) > 1 and untimed and looks_like_times(name, table):
            warn(
                f"The output {name!r} looks like the times of the other curves, but they are taken "
                "to be at 0, 1, 2 and so on. Return each as pd.Series(values, index=times)."
            )
