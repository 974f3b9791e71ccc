"""Picking one row for each run where a file has a row for each step, or for each agent."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .layout import is_mesa, position
from .names import RUN, STEP, is_a
from .table import Table


def step_column(table: Table) -> int | None:
    netlogo = position(table, "[step]")
    if netlogo is not None:
        return netlogo
    return next((j for j, name in enumerate(table.names) if is_a(STEP, name)), None)


def select_rows(
    table: Table,
    values: Mapping[int, Array],
    inputs: Sequence[int],
    step: float | str | None,
    decimal: str,
) -> tuple[Array | None, Array]:
    """The rows that stand for runs (None for all), and the last rows of runs that lack `step`.

    `values` holds every column that is read, by position.
    """
    none = np.empty(0, dtype=int)
    column = step_column(table)
    if column is None:
        if step not in (None, "last"):
            raise ValueError(f"step is {step!r}, but no column is named like 'step' or 'tick'")
        return None, none
    name, n_rows = table.names[column], len(values[inputs[0]])
    steps = table.columns[column].floats(decimal)[:n_rows]
    keys = _run_keys(table, values, inputs, n_rows)
    agents = is_mesa(table) and position(table, "AgentID") is not None
    numeric = step not in (None, "last")
    if numeric and not (steps == step).any():
        raise ValueError(f"no row has {step} in column {name!r}; choose a recorded step")

    if keys.empty:
        if numeric:
            return np.flatnonzero(steps == step), none
        if column in inputs or len(pd.unique(steps)) == 1:
            return None, none
        if step == "last":
            raise ValueError("no column numbers the runs; add one, or set step to a number")
        if column not in values:
            warn(
                f"Column {name!r} varies but no column numbers the runs, so every row counts as "
                "a run. If rows are steps of a run, set step to a number."
            )
        return None, none

    runs = keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    if runs.max() + 1 == n_rows and not numeric:
        return None, none
    if np.isnan(steps).any():
        place = table.describe(int(np.isnan(steps).argmax()), column)
        raise ValueError(f"{place}, which is not a step; correct or remove that {table.unit}")
    by_run = pd.Series(steps).groupby(runs)
    last = by_run.transform("max").to_numpy()
    stepped = bool((steps != last).any())
    every_step = column in inputs and step is None
    rows = np.flatnonzero((steps == (step if numeric else last)) | every_step)
    if stepped or agents:
        rows = _without_copies(table, values, rows, runs, steps, agents)
    if stepped and step is None and not every_step:
        low, high = last.min(), last.max()
        at = f"step {low:g}" if low == high else f"from {low:g} to {high:g}"
        warn(
            f"The file has a row for each step. Took the last step ({at}) of each of "
            f"{len(rows):,} runs; set step to 'last' or a number to choose."
        )
    ends = by_run.idxmax()
    return rows, ends[~ends.index.isin(runs[rows])].to_numpy()


def _run_keys(
    table: Table, values: Mapping[int, Array], inputs: Sequence[int], n_rows: int
) -> pd.DataFrame:
    """Columns that together tell the runs apart; none if the file does not number its runs."""
    run = position(table, "RunId" if is_mesa(table) else "[run number]")
    if run is not None:
        return pd.DataFrame({run: table.columns[run].labels()[:n_rows]})
    numbers = [j for j, name in enumerate(table.names) if is_a(RUN, name) and j not in values]
    keys = {j: table.columns[j].labels()[:n_rows] for j in numbers}
    if keys:  # Replications are often numbered afresh at each site.
        keys |= {j: values[j] for j in inputs if j != step_column(table)}
    return pd.DataFrame(keys)


def _without_copies(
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
                else "give each run its own number"
            )
            raise ValueError(
                f"{table.describe(rows[differs.argmax()], j)}, unlike an earlier {table.unit} of "
                f"the same run and step; {remedy}"
            )
    cause = "a row for each agent" if agents else "repeated rows for one run and step"
    warn(f"The file has {cause}. Each run counts once.")
    return rows[~copies]
