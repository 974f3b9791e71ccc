"""Curves in a file: a row for each step of a run, or a column for each time."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .._data.times import Label, curve_table, is_too_sparse, parse_times, split_label, times_of
from .cells import MISSING
from .names import is_a, key, listed, matching
from .steps import is_by_agent, run_numbers, step_column, without_copies
from .suspicions import check_spelling
from .table import Table

_TIME = re.compile(r"(sim|simulation)?time|t|date|(second|minute|hour|day|week|month|year)s?|cycle")


def columns_by_time(table: Table, name: str, alone: bool) -> pd.Series | None:
    """The positions of a curve's columns by time, or None if it has one column or none.

    Columns that are named only by their times serve a curve that is `alone`.
    """
    if matching(table.names, name):
        return None
    for stem in (name, "") if alone else (name,):
        labels = {j: at for j, column in enumerate(table.names) if (at := _label(column, stem))}
        if len(labels) > 1 and (times := times_of(list(labels.values()))) is not None:
            columns = pd.Series(list(labels), times)
            if twice := [table.names[j] for j in columns[times.duplicated(keep=False)]]:
                raise ValueError(f"the columns {listed(twice)} share a time; rename or remove one")
            return columns.sort_index()
    return None


def other_curves(table: Table, read: Sequence[int]) -> dict[str, list[int]]:
    """By stem, the columns of curves that end in all the same times as those that are `read`."""
    stems = {j: label.stem for j, name in enumerate(table.names) if (label := split_label(name))}
    endings = {j: table.names[j].removeprefix(stem) for j, stem in stems.items()}
    times = {endings[j] for j in read if j in endings}
    curves: dict[str, list[int]] = {}
    for j in stems.keys() - set(read):
        curves.setdefault(stems[j], []).append(j)
    return {stem: js for stem, js in curves.items() if {endings[j] for j in js} == times}


def _label(column: str, stem: str) -> Label | None:
    """The parts of a column's name, if it is this stem and a time."""
    begins = re.match(rf"{re.escape(stem)}(?!\d)", column, re.IGNORECASE)
    label = split_label(column, len(stem) if begins else 0)
    return label if label and key(label.stem) == key(stem) else None


def time_column(table: Table, name: str | None, taken: Sequence[int]) -> int:
    if name is not None:
        return table.find(name, "time")
    if (step := step_column(table)) is not None:
        return step
    found = [j for j, column in enumerate(table.names) if is_a(_TIME, column) and j not in taken]
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"the time could be any of {listed([table.names[j] for j in found])}"
    else:
        problem = "a curve needs a row for each step, but no column is named like 'step' or 'time'"
    raise ValueError(f"{problem}; set time to a column's name")


def read_times(table: Table, j: int, decimal: str | None) -> pd.Index:
    """The time of each row, as numbers or as dates."""
    column = table.columns[j]
    numbers = column.floats(decimal or table.decimal_mark([j]))
    if np.isfinite(numbers).all():
        whole = (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53
        return pd.Index(numbers.astype(np.int64) if whole else numbers)
    codes, cells = column.distinct()
    if (times := parse_times(cells)) is not None:
        return times[codes]
    odd = next((k for k, cell in enumerate(cells) if parse_times([cells[0], cell]) is None), 0)
    raise ValueError(
        f"{table.describe(int((codes == odd).argmax()), j)}, but times must be all numbers, or all "
        "dates with the year first, as in 2024-01-31; correct that column"
    )


def runs_in_order(times: pd.Index) -> Array | None:
    """A number for each row's run, if the file has one run after another, all from one start."""
    order = pd.factorize(times, sort=True)[0]
    begins = np.r_[True, np.diff(order) <= 0]
    return np.cumsum(begins) - 1 if (order[begins] == 0).all() and not begins.all() else None


def changes(cells: Array, runs: Array) -> int:
    """In how many runs a column does not keep its value."""
    return int((pd.Series(cells).groupby(runs).nunique() > 1).sum())


def gather(
    table: Table,
    values: Mapping[int, Array],
    inputs: Sequence[int],
    curves: Sequence[int],
    clock: int,
    times: pd.Index,
    seed: int | None,
) -> tuple[Array, list[pd.DataFrame]]:
    """Each run's last row, and a table for each of `curves`, from a file with a row a step."""
    agents = is_by_agent(table)
    order = pd.factorize(times, sort=True)[0]
    runs = run_numbers(table, values, [] if agents else inputs, clock, seed)
    repeated = runs is None or pd.DataFrame({"run": runs, "time": order}).duplicated().any()
    if runs is None or (repeated and not agents and runs_in_order(times) is not None):
        runs = _unnumbered_runs(table, values, inputs, times, runs)
    rows = without_copies(table, values, np.arange(table.n_rows), runs, order, agents)
    runs = pd.factorize(runs[rows])[0]
    n_runs = int(runs.max()) + 1
    if n_runs == len(rows):
        raise ValueError(
            f"no run has more than one value of {table.names[clock]!r}, so there are no curves; "
            "record every step, and name only inputs that stay the same during a run"
        )
    if is_too_sparse(n_runs, times.nunique(), len(rows)):
        raise ValueError(
            f"the {n_runs:,} runs have {times.nunique():,} different values of "
            f"{table.names[clock]!r}; record every run at the same times"
        )
    last = rows[pd.Series(order[rows]).groupby(runs).idxmax().to_numpy()]
    return last, [curve_table(n_runs, runs, times[rows], values[j][rows]) for j in curves]


def _unnumbered_runs(
    table: Table,
    values: Mapping[int, Array],
    inputs: Sequence[int],
    times: pd.Index,
    numbers: Array | None,
) -> Array:
    """Runs that only the clock tells apart, by starting again."""
    settings = pd.DataFrame({j: values[j] for j in inputs})
    sites = settings.groupby(list(settings), sort=False, dropna=False).ngroup().to_numpy()
    if numbers is None and not pd.DataFrame({"site": sites, "time": times}).duplicated().any():
        return sites
    runs = runs_in_order(times)
    if runs is None or changes(sites, runs):
        raise ValueError(
            f"no column numbers the runs, and their order does not show which {table.unit}s belong "
            "together; add a column named 'run'"
        )
    return runs


def check_cells(table: Table, columns: Sequence[int], cells: Array, failed: str) -> None:
    """An empty cell is a time that was not recorded. Any other that is no number has failed."""
    for k, j in enumerate(columns):
        bad = ~np.isfinite(cells[:, k])
        rows = np.flatnonzero(bad & ~table.columns[j].among(MISSING) if bad.any() else bad)
        if not len(rows):
            continue
        check_spelling(table, j, rows)
        problem = f"{table.describe(rows[0], j)}, which is not a finite number"
        if failed == "error":
            raise ValueError(
                f"{problem}; correct the file, or set failed to 'drop' to leave such values out"
            )
        warn(f"Left out {len(rows):,} values of a curve ({table.where(rows)}): {problem}.")
