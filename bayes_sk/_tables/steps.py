"""Picking one row for each run where a file has a row for each step, or for each agent.

Rows are merged only where the file shows that they are steps of one run. A column named ``ticks``
may as well hold the length of each run, and run numbers often start afresh.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .cells import is_number
from .layout import is_mesa, netlogo_parameters, position
from .names import RUN, STEP, is_a, is_bookkeeping, is_seed
from .table import Table, combinations


def step_column(table: Table) -> int | None:
    netlogo = position(table, "[step]")
    if netlogo is not None:
        return netlogo
    return next((j for j, name in enumerate(table.names) if is_a(STEP, name)), None)


def is_by_agent(table: Table) -> bool:
    return is_mesa(table) and position(table, "AgentID") is not None


def select_rows(
    table: Table,
    values: Mapping[int, Array],
    inputs: Sequence[int],
    step: float | str | None,
    decimal: str,
    seed: int | None,
) -> tuple[Array, Array]:
    """The rows that stand for runs, and the last rows of runs that lack `step`.

    `values` holds every column that is read, by position, apart from the chosen `seed` column.
    """
    every, none = np.arange(table.n_rows), np.empty(0, dtype=int)
    column = step_column(table)
    if column is None:
        if step not in (None, "last"):
            raise ValueError(f"step is {step!r}, but no column is named like 'step' or 'tick'")
        return every, none
    name = table.names[column]
    steps = table.columns[column].floats(decimal)
    numeric = step not in (None, "last")
    if numeric and not (steps == step).any():
        raise ValueError(f"no row has {step} in column {name!r}; choose a recorded step")
    every_step = column in inputs and step is None
    agents = is_by_agent(table)

    runs = run_numbers(table, values, [] if agents else inputs, column, seed)
    if runs is None:
        if numeric:
            return np.flatnonzero(steps == step), none
        if column in inputs or pd.Series(steps).nunique() <= 1:
            return every, none
        if step == "last":
            raise ValueError("no column numbers the runs; add one, or set step to a number")
        if column not in values:
            warn(
                f"Column {name!r} varies but no column numbers the runs, so every row counts as "
                "a run. If rows are steps of a run, set step to a number."
            )
        return every, none

    stepped = bool((steps < pd.Series(steps).groupby(runs).transform("max")).any())
    if stepped and not _are_steps(table, values, runs, steps, column, told=step is not None):
        stepped = False
        doubt = (
            f"share a run number and differ in {name!r}, but the file does not show that they "
            "are steps of one run"
        )
        if step == "last":
            raise ValueError(
                f"some {table.unit}s {doubt}; name every input and give each run its own number, "
                f"or leave step out if each {table.unit} is a run"
            )
        if not (numeric or every_step):
            warn(
                f"Some {table.unit}s {doubt}, so each counts as a run. If they are steps, name "
                "every input and set step to 'last' or a number."
            )
        agents = False
    if not (stepped or agents):
        return (every[steps == step], every[steps != step]) if numeric else (every, none)

    # A row with neither a step nor a result is where its run broke off.
    results = [np.isnan(cells) for j, cells in values.items() if j not in inputs]
    steps = np.where(np.isnan(steps) & np.all(results, axis=0), np.inf, steps)
    if np.isnan(steps).any():
        place = table.describe(int(np.isnan(steps).argmax()), column)
        raise ValueError(f"{place}, which is not a step; correct or remove that {table.unit}")
    by_run = pd.Series(steps).groupby(runs)
    last = by_run.transform("max").to_numpy()
    rows = np.flatnonzero((steps == (step if numeric else last)) | every_step)
    rows = without_copies(table, values, rows, runs, steps, agents)
    if stepped and step is None and not every_step:
        low = last.min()
        high = last[np.isfinite(last)].max(initial=low)
        at = f"step {low:g}" if low == high else f"from {low:g} to {high:g}"
        warn(
            f"The file has a row for each step. Took the last step ({at}) of each of "
            f"{len(rows):,} runs; set step to 'last' or a number to choose."
        )
    ends = by_run.idxmax()
    return rows, ends[~ends.index.isin(runs[rows])].to_numpy()


def _simulators_number(table: Table) -> int | None:
    """The column in which NetLogo or Mesa numbers the runs, unless they all have one number."""
    j = position(table, "RunId" if is_mesa(table) else "[run number]")
    return j if j is not None and len(pd.unique(table.columns[j].labels())) > 1 else None


def run_numbers(
    table: Table, values: Mapping[int, Array], inputs: Sequence[int], column: int, seed: int | None
) -> Array | None:
    """A number for each combination of run numbers, seeds and settings; None without the first."""
    number = _simulators_number(table)
    unread = {j: name for j, name in enumerate(table.names) if j not in values}
    numbers = [j for j in unread if is_a(RUN, unread[j])] if number is None else [number]
    numbers += [j for j in unread if is_seed(unread[j]) or j == seed]
    if not numbers:
        return None
    settings = netlogo_parameters(table) or inputs
    shared = [j for j in (*numbers, *settings) if j != column]
    keys = {j: values[j] if j in values else table.columns[j].labels() for j in shared}
    runs = combinations(keys.values())
    if number is not None and runs.max() >= len(pd.unique(keys[number])):
        warn(
            f"Some {table.unit}s share a {table.names[number]!r} but differ in their inputs or "
            "seeds, so they count as separate runs."
        )
    return runs


def _are_steps(
    table: Table, values: Mapping[int, Array], runs: Array, steps: Array, column: int, *, told: bool
) -> bool:
    """Whether the rows that share a number in `runs` are a record of one run over time."""
    frame = pd.DataFrame({"run": runs, "step": steps}).dropna()
    by_run = frame.groupby("run")["step"]
    first, last = by_run.min(), by_run.max()
    if first.nunique() == 1 and first.iloc[0] in (0, 1):  # A clock's start, not a run's length.
        return True
    rising = not (by_run.diff() < 0).any()
    if rising and _simulators_number(table) is not None:
        return True
    if _hides_a_setting(table, values, runs, column):
        return False
    if rising and told:
        return True
    # One schedule: up to its own end, every run has each step that any run passes through.
    passed = frame[frame["step"] < by_run.transform("max")].drop_duplicates()
    counts = passed.groupby("run").size()
    due = np.searchsorted(np.unique(passed["step"]), last)
    return len(counts) > 1 and bool((counts.reindex(last.index, fill_value=0) == due).all())


def _hides_a_setting(table: Table, values: Mapping[int, Array], runs: Array, column: int) -> bool:
    """Whether an unread column, which looks like a setting, tells the rows of a run apart."""
    longest = np.bincount(runs).max()
    for j, cells in enumerate(table.columns):
        if j == column or j in values or is_bookkeeping(table.names[j]):
            continue
        if j < column or not is_number(cells.cell(0)):
            labels = pd.Series(cells.labels())
            if labels.nunique() <= longest and labels.groupby(runs).nunique().max() > 1:
                return True
    return False


def without_copies(
    table: Table, values: Mapping[int, Array], rows: Array, runs: Array, steps: Array, agents: bool
) -> Array:
    """Keep one of the rows that share a run and a step, provided that they agree."""
    frame = pd.DataFrame({"run": runs[rows], "step": steps[rows]})
    copies = frame.duplicated().to_numpy()
    if not copies.any():
        return rows
    for j, column in values.items():
        differs = copies & ~frame.assign(value=column[rows]).duplicated().to_numpy()
        if differs.any():
            remedy = (
                "it is an agent reporter, so aggregate it over each run's agents first"
                if agents
                else "name every input, or give each run its own number"
            )
            raise ValueError(
                f"{table.describe(rows[differs.argmax()], j)}, unlike an earlier {table.unit} of "
                f"the same run and step; {remedy}"
            )
    cause = "a row for each agent" if agents else "repeated rows for one run and step"
    warn(f"The file has {cause}. Each run counts once.")
    return rows[~copies]
