"""Reading what was observed in the real system."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .._data.times import curve_table
from .arguments import naming
from .categories import known_levels
from .cells import MISSING
from .curves import changes, columns_by_time, read_times, time_column
from .formats import read_table
from .names import RUN, is_a, listed, matching
from .suspicions import check_complete, check_input
from .table import Table
from .totals import without_foot


def read_observed(
    path: str | PathLike[str],
    numbers: Sequence[str],
    curves: Sequence[str],
    inputs: Mapping[str, Sequence[Any] | None],
    time: str | None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The outputs that the file has, and the inputs that it has, each by observation.

    `inputs` gives a category's levels. A row is an observation, or one time of one if a curve is
    a single column. An empty cell was not observed.
    """
    wanted = [*numbers, *(f"{name}*" for name in curves), *inputs]
    texts = [name for name, levels in inputs.items() if levels]
    with naming(path) as file:
        table = read_table(
            file, wanted, encoding=encoding, decimal=decimal, sheet=None, verbatim=texts
        )
        table = without_foot(table)
        check_complete(table, np.arange(table.n_rows))
        single = {
            k: table.find(k, "output") for k in (*numbers, *curves) if matching(table.names, k)
        }
        found = {k: columns_by_time(table, k, len(curves) == 1) for k in curves if k not in single}
        wide = {name: columns for name, columns in found.items() if columns is not None}
        if not single and not wide:
            raise ValueError(
                f"no column is named like an output ({listed([*numbers, *curves])}); the columns "
                f"are {listed(table.names, 20)}"
            )
        known = {k: table.find(k, "input") for k in inputs if matching(table.names, k)}
        used = [*single.values(), *(j for columns in wide.values() for j in columns)]
        decimal = decimal or table.decimal_mark(
            [*used, *(j for k, j in known.items() if k not in texts)]
        )
        cells = {j: _measured(table, j, decimal) for j in used}
        conditions = {k: _condition(table, j, inputs[k], decimal) for k, j in known.items()}
        used += known.values()
        runs = np.arange(table.n_rows)
        if any(name in curves for name in single):
            clock = time_column(table, time, used)
            times = read_times(table, clock, decimal)
            numbering = [j for j, own in enumerate(table.names) if is_a(RUN, own) and j not in used]
            runs = _observations(table, [*numbering, *known.values()], times, clock)
            used += [clock, *numbering]
        if unread := [own for j, own in enumerate(table.names) if own and j not in used]:
            warn(f"Not read, as they are neither outputs nor free inputs: {listed(unread)}.")

        observed: dict[str, Any] = {}
        for name, j in single.items():
            if name in curves:
                observed[name] = curve_table(int(runs.max()) + 1, runs, times, cells[j])
            elif changes(cells[j], runs):
                raise ValueError(f"{name!r} is one number, but changes with time; give it once")
            else:
                observed[name] = pd.Series(cells[j]).groupby(runs).last().to_numpy()
        for name, columns in wide.items():
            by_time = pd.DataFrame({when: cells[j] for when, j in columns.items()})
            observed[name] = by_time.groupby(runs).last()
        firsts = np.unique(runs, return_index=True)[1]
        fixed = {name: values[firsts].tolist() for name, values in conditions.items()}
        return observed, {k: own if len(set(own)) > 1 else own[0] for k, own in fixed.items()}


def _measured(table: Table, j: int, decimal: str) -> Array:
    values = table.columns[j].floats(decimal)
    if (bad := ~np.isfinite(values) & ~table.columns[j].among(MISSING)).any():
        raise ValueError(
            f"{table.describe(int(bad.argmax()), j)}, which is not a finite number; correct it, "
            "or leave the cell empty"
        )
    return values


def _condition(table: Table, j: int, levels: Sequence[Any] | None, decimal: str) -> Array:
    if levels:
        return known_levels(table, j, levels, decimal)
    values = table.columns[j].floats(decimal)
    check_input(table, j, values, np.arange(table.n_rows))
    return values


def _observations(table: Table, keys: Sequence[int], times: pd.Index, clock: int) -> Array:
    """A number for each row's observation, from its run number and its known inputs."""
    frame = pd.DataFrame({-1: 0} | {j: table.columns[j].labels() for j in keys}, range(len(times)))
    runs = frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()
    if (again := pd.DataFrame({"run": runs, "time": times}).duplicated()).any():
        raise ValueError(
            f"{table.describe(int(again.argmax()), clock)}, as an earlier {table.unit} does; "
            "number separate observations in a column named 'run'"
        )
    return runs
