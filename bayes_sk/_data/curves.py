"""Checking the runs of an output that is a curve."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .arrays import LARGEST, Runs, as_table, check_runs
from .times import FILL_IN, Times, as_labelled, ends_early, warn_of_gaps

MAX_TIMES = 10_000
MAX_VALUES = 50_000_000  # runs × times, which is 400 MB
_LEAST_SEEN = 0.25  # of the table of runs by times; below it, most of a fit would be guesswork


class CurveRuns(NamedTuple):
    runs: Runs  # whose y means nothing
    values: Array  # (runs, times), NaN where missing
    times: Times


def _is_sequence(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple) or np.ndim(value) > 0


def is_curve(values: Any) -> bool:
    """Whether each run has a sequence, rather than a number."""
    if hasattr(values, "columns") or len(getattr(values, "shape", ())) > 1:
        return True
    boxed = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object)
    return bool(boxed and any(map(_is_sequence, values)))


def _check_size(runs: int, times: int, name: str) -> None:
    if times > MAX_TIMES or runs * times > MAX_VALUES:
        raise ValueError(
            f"The curve {name!r} has {times:,} different times in {runs:,} runs; the limits are "
            f"{MAX_TIMES:,} times and {MAX_VALUES:,} values. Record every run at the same, fewer "
            "times."
        )


def _table(values: Any, name: str) -> pd.DataFrame:
    """A row a run and a column a time. Runs that come one by one are laid on all their times."""
    values = as_labelled(values)
    if hasattr(values, "columns"):
        return as_table(values)
    if (dimensions := len(getattr(values, "shape", ()))) > 2:
        raise ValueError(
            f"The output {name!r} has shape {values.shape}, but a curve has a row a run and a "
            "column a time. Give each curve its own name, and each run its own row."
        )
    if dimensions == 2:
        return pd.DataFrame(np.asarray(values))
    runs = [pd.Series(as_labelled(run)) if _is_sequence(run) else None for run in values]
    for row, (run, given) in enumerate(zip(runs, values, strict=True)):
        if run is None and not pd.isna(given):
            raise ValueError(
                f"The output {name!r} is a curve in some runs, but {given!r} in row {row} "
                "(counting from 0). Give a sequence for every run, or None for one that failed."
            )
        if run is not None and run.index.has_duplicates:
            raise ValueError(
                f"The curve {name!r} has the time {run.index[run.index.duplicated()][0]} twice in "
                f"row {row} (counting from 0). Keep one value for each time."
            )
    found = {row: run for row, run in enumerate(runs) if run is not None and len(run)}
    if not found:
        return pd.DataFrame(index=range(len(runs)))
    stacked = pd.concat(found)
    columns, times = stacked.index.get_level_values(1).factorize(use_na_sentinel=False)
    name_of_times = stacked.index.names[1]
    _check_size(len(runs), len(times), name)
    # Labels may not be sortable, and pandas 2 misplaces values under unstack(sort=False).
    stacked.index = pd.MultiIndex.from_arrays([stacked.index.get_level_values(0), columns])
    table = stacked.unstack().set_axis(times.rename(name_of_times), axis=1)
    table = table.reindex(range(len(runs)))
    return table.set_axis(values.index) if isinstance(values, pd.Series) else table


def _numbers(table: pd.DataFrame, name: str) -> Array:
    try:
        if any(dtype.kind in "cmM" for dtype in table.dtypes):
            raise TypeError("it holds dates, durations or complex numbers")
        values = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The curve {name!r} must hold real numbers, with NaN where one is missing: {error}."
        ) from None
    if (bad := np.abs(values) > LARGEST).any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"The curve {name!r} is {values[row, column]:g} in row {row} (counting from 0), at the "
            f"time {table.columns[column]}. The limit is {LARGEST:g}; mend or drop that run."
        )
    return values


def _report_gaps(values: Array, times: Times, name: str) -> None:
    """Refuse a table that is mostly gaps, and say what is assumed of any others."""
    seen = ~np.isnan(values)
    if not (known := seen.any(axis=0)).all():
        raise ValueError(
            f"No run of the curve {name!r} has a value at the time {times.text(np.argmin(known))}. "
            "Leave out such times, as with dropna(axis=1, how='all')."
        )
    if seen.mean() < _LEAST_SEEN:
        raise ValueError(
            f"The runs of the curve {name!r} share too few times: a run has on average "
            f"{seen.sum(axis=1).mean():.0f} of all {len(times):,}. "
            + (FILL_IN if ends_early(seen).mean() > 0.5 else "Interpolate them to common times.")
        )
    outcome = "The missing values are estimated from runs that have them, as if lost by chance."
    warn_of_gaps(name, values, outcome)


def check_curve(
    X: Any, given: Any, name: str, noise_variance: Any, replications: Any, seeds: Any, inputs: Any
) -> tuple[CurveRuns, Runs, Array]:
    """The runs that have any value, every row, and the values with NaN for the other rows."""
    table = _table(given, name)
    _check_size(len(table), table.shape[1], name)
    values = _numbers(table, name)
    failed = np.isnan(values).sum(axis=1) == table.shape[1]
    if failed.all():
        raise ValueError(f"The output {name!r} has no values. Leave it out of y.")
    times, order = Times.of(table.columns, name)
    values = values[:, order]
    if noise_variance is not None and np.any(noise_variance):
        raise ValueError(
            f"The noise of the curve {name!r} is learned from its runs. Leave it out of "
            "noise_variance, or give 0 if the simulator is deterministic."
        )
    if len(values) != (rows := len(as_table(X))):
        raise ValueError(
            f"X has {rows} rows but the curve {name!r} has {len(values)}. Give it a row a run and "
            "a column a time."
        )
    # A placeholder lets the rows be checked as those of a number are.
    placeholder = pd.Series(0.0, table.index, name=name)
    exact = None if noise_variance is None else 0.0
    runs = check_runs(X, placeholder, exact, replications, seeds, inputs)
    if runs.replications is not None and runs.replications.max() > 1:
        raise ValueError(
            f"The curve {name!r} needs one row a run, but replications makes each row a summary. "
            "Pass the runs themselves, or leave replications out to take each mean as one run."
        )
    if failed.any():
        warn_of_failures(name, failed)
    _report_gaps(values[~failed], times, name)
    return CurveRuns(runs.rows(~failed), values[~failed], times), runs, values


def warn_of_failures(name: str, failed: Array) -> None:
    warn(
        f"The output {name!r} is missing in {failed.sum()} of {len(failed)} runs, which "
        "were left out for it alone. Its predictions hold for runs in which it has a value."
    )


def values_on(times: Times, given: Any, name: str, rows: int) -> Array:
    """Test runs of a fitted curve, with a column for each of its times and NaN where they lack it.

    An array that has as many columns as the curve is taken to have its times.
    """
    if not is_curve(given):
        raise ValueError(f"{name!r} is a curve, so y needs a row a run and a column a time.")
    table = _table(given, name)
    if len(table) != rows:
        raise ValueError(f"X has {rows} rows but the curve {name!r} has {len(table)} runs.")
    columns = times.find(table.columns)
    if not isinstance(given, pd.DataFrame) and list(table.columns) == list(range(len(times))):
        columns = np.arange(len(times))
    if (columns < 0).any():
        times.column(table.columns[np.argmin(columns)], name)  # which refuses it
    values = np.full((rows, len(times)), np.nan)
    values[:, columns] = _numbers(table, name)
    return values
