"""Curves in a file: a row for each step of a run, or a column for each time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .._data.times import (
    Label,
    curve_table,
    is_too_sparse,
    parse_times,
    split_label,
    times_of,
    warn_of_gaps,
)
from .layout import default_inputs, is_marked, refuse_runs_across
from .names import is_a, key, listed, matching
from .steps import is_by_agent, run_numbers, step_column, without_copies
from .suspicions import check_complete, check_input, check_spelling, unreadable, with_any_output
from .table import Table, combinations

_TIME = re.compile(r"(sim|simulation)?time|t|date|(second|minute|hour|day|week|month|year)s?|cycle")


@dataclass
class Curves:
    """Where a table holds its curves."""

    table: Table
    # By name: the one column of a curve with a row a step, or its columns by time.
    columns: dict[str, pd.Series]
    clock: int | None = None  # the column of times, if there is a row a step
    times: pd.Index | None = None  # that of each row

    @classmethod
    def find(
        cls, table: Table, names: list[str], time: str | None, taken: list[int], decimal: str | None
    ) -> "Curves":
        found = {name: columns_by_time(table, name, len(names) == 1) for name in names}
        wide = {name: columns for name, columns in found.items() if columns is not None}
        if not all(name in wide or matching(table.names, name) for name in names):
            refuse_runs_across(table.names)
        long = [table.find(name, "output") for name in found if name not in wide]
        if wide and (long or time):
            raise ValueError(
                f"the curve {next(iter(wide))!r} has a column for each time, so the file cannot "
                "also have a row for each step; name only such curves, and leave time out"
            )
        if wide:
            return cls(table, wide)
        clock = time_column(table, time, [*taken, *long])
        columns = {table.names[j]: pd.Series([j]) for j in long}
        return cls(table, columns, clock, read_times(table, clock, decimal))

    @property
    def cells(self) -> list[int]:
        return [j for columns in self.columns.values() for j in columns]

    def inputs(self, results: list[int], labels: list[str], others: list[int]) -> list[int]:
        """The default inputs. Where the rows' order shows the runs, each one's last is judged."""
        table = self.table
        unread: list[int] = []
        if self.times is None:
            if further := _other_curves(table, self.cells):
                warn(f"Not taken as inputs: {listed(list(further))} (further curves).")
                unread = [j for columns in further.values() for j in columns]
        elif not is_marked(table) and (runs := _runs_in_order(self.times)) is not None:
            free = [j for j, name in enumerate(table.names) if name and j not in results + others]
            # A change in one run alone is more likely a typing error, which is reported later.
            if unread := [j for j in free if changes(table.columns[j].labels(), runs) > 1]:
                shown = listed([table.names[j] for j in unread], 30)
                warn(f"Not taken as inputs: {shown} (they change during a run).")
            table = table.take(np.cumsum(np.bincount(runs)) - 1)
        return default_inputs(table, results, labels, [*others, *unread])

    def read(
        self,
        values: Mapping[int, Array],
        inputs: list[int],
        numbers: list[int],
        seed: int | None,
        failed: str,
    ) -> tuple[Array, dict[str, Any]]:
        """The last row of each run that has an output, and the outputs by name.

        A curve is a table with a row a run and a column a time.
        """
        table = self.table
        for j in self.cells:
            _check_cells(table, j, values[j], failed)
        if self.clock is None:
            rows = np.arange(table.n_rows)
            curves = [
                pd.DataFrame(np.column_stack([values[j] for j in columns]), columns=columns.index)
                for columns in self.columns.values()
            ]
        else:
            rows, curves = self._gathered(values, inputs, seed)
        outputs: dict[str, Any] = {
            table.names[j]: pd.Series(values[j][rows], name=table.names[j]) for j in numbers
        }
        outputs |= zip(self.columns, curves, strict=True)
        outputs = {name: y.where(np.isfinite(y)) for name, y in outputs.items()}
        good = with_any_output(table, outputs, rows, failed)
        for name in self.columns:
            warn_of_gaps(name, outputs[name])
        return rows[good], {name: y[good].reset_index(drop=True) for name, y in outputs.items()}

    def _gathered(
        self, values: Mapping[int, Array], inputs: list[int], seed: int | None
    ) -> tuple[Array, list[pd.DataFrame]]:
        """Each run's last row, and a table for each curve, from a file with a row a step."""
        table, clock, times = self.table, self.clock, self.times
        assert clock is not None and times is not None
        every = np.arange(table.n_rows)
        check_complete(table, every)
        for j in inputs:  # A bad cell would split its run in two.
            check_input(table, j, values[j], every)
        agents = is_by_agent(table)
        order = pd.factorize(times, sort=True)[0]
        runs = run_numbers(table, values, [] if agents else inputs, clock, seed)
        repeated = runs is None or pd.DataFrame({"run": runs, "time": order}).duplicated().any()
        if runs is None or (repeated and not agents and _runs_in_order(times) is not None):
            runs = _unnumbered_runs(table, [values[j] for j in inputs], times, runs is not None)
        rows = without_copies(table, values, every, runs, order, agents)
        runs = pd.factorize(runs[rows])[0]
        n_runs = int(runs.max()) + 1
        if n_runs == len(rows):
            raise ValueError(
                f"no run has more than one value of {table.names[clock]!r}, so there are no "
                "curves; record every step, and name only inputs that stay the same during a run"
            )
        if is_too_sparse(n_runs, times.nunique(), len(rows)):
            raise ValueError(
                f"the {n_runs:,} runs have {times.nunique():,} different values of "
                f"{table.names[clock]!r}; record every run at the same times"
            )
        last = rows[pd.Series(order[rows]).groupby(runs).idxmax().to_numpy()]
        return last, [curve_table(n_runs, runs, times[rows], values[j][rows]) for j in self.cells]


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


def _other_curves(table: Table, read: Sequence[int]) -> dict[str, list[int]]:
    """By stem, the columns of curves that end in all the same times as those that are `read`."""
    stems = {j: label.stem for j, name in enumerate(table.names) if (label := split_label(name))}
    endings = {j: table.names[j].removeprefix(stem) for j, stem in stems.items()}
    times = {endings[j] for j in read if j in endings}
    curves: dict[str, list[int]] = {}
    for j in sorted(stems.keys() - set(read)):
        curves.setdefault(stems[j], []).append(j)
    return {stem: js for stem, js in curves.items() if {endings[j] for j in js} == times}


def _label(column: str, stem: str) -> Label | None:
    """The parts of a column's name, if it is this stem and a time."""
    begins = re.match(rf"{re.escape(stem)}(?!\d)", column, re.IGNORECASE)
    label = split_label(column, len(stem) if begins else 0)
    return label if label and key(label.stem) == key(stem) else None


def time_columns(table: Table, taken: Sequence[int]) -> list[int]:
    """The column of steps, or else those named like times."""
    if (step := step_column(table)) is not None:
        return [step]
    return [j for j, column in enumerate(table.names) if is_a(_TIME, column) and j not in taken]


def time_column(table: Table, name: str | None, taken: Sequence[int]) -> int:
    if name is not None:
        return table.find(name, "time")
    lacking = "a curve needs a row for each step, but no column is named like 'step' or 'time'"
    return table.only(time_columns(table, taken), "time", lacking)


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


def _runs_in_order(times: pd.Index) -> Array | None:
    """A number for each row's run, if the file has one run after another, all from one start."""
    order = pd.factorize(times, sort=True)[0]
    begins = np.r_[True, np.diff(order) <= 0]
    return np.cumsum(begins) - 1 if (order[begins] == 0).all() and not begins.all() else None


def changes(cells: Array, runs: Array) -> int:
    """In how many runs a column does not keep its value."""
    return int((pd.Series(cells).groupby(runs).nunique() > 1).sum())


def _unnumbered_runs(table: Table, inputs: list[Array], times: pd.Index, numbered: bool) -> Array:
    """Runs that only the clock tells apart, by starting again."""
    sites = combinations(inputs)
    if not numbered and not pd.DataFrame({"site": sites, "time": times}).duplicated().any():
        return sites
    runs = _runs_in_order(times)
    if runs is None or changes(sites, runs):
        raise ValueError(
            f"no column numbers the runs, and their order does not show which {table.unit}s belong "
            "together; add a column named 'run'"
        )
    return runs


def _check_cells(table: Table, j: int, cells: Array, failed: str) -> None:
    """An empty cell is a time that was not recorded. Any other that is no number has failed."""
    if not len(rows := unreadable(table, j, cells)):
        return
    check_spelling(table, j, rows)
    problem = f"{table.describe(rows[0], j)}, which is not a finite number"
    if failed == "error":
        raise ValueError(
            f"{problem}; correct the file, or set failed to 'drop' to leave such values out"
        )
    warn(f"Left out {len(rows):,} values of a curve ({table.where(rows)}): {problem}.")
