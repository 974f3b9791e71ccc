"""Reading runs of which some outputs are curves."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .._data.times import warn_of_gaps
from . import suspicions
from .arguments import check_columns
from .curves import (
    changes,
    check_cells,
    columns_by_time,
    gather,
    other_curves,
    read_times,
    runs_in_order,
    time_column,
)
from .formats import read_table
from .layout import default_inputs, is_mesa, netlogo_parameters
from .names import listed
from .seeds import chosen_seed_column, given_seeds, shared_seeds
from .table import Table
from .totals import without_foot
from .values import input_frame, read_values


class Names(NamedTuple):
    """The columns that the caller named."""

    inputs: list[str]
    numbers: list[str]
    curves: list[str]
    time: str | None


def read_curves(
    file: Path, names: Names, seeds: str | bool | None, failed: str, options: dict[str, Any]
) -> tuple[Any, ...]:
    wanted = [*(f"{name}*" for name in names.curves), *names.numbers, *names.inputs]
    verbatim = [seeds] if isinstance(seeds, str) else []
    table = without_foot(read_table(file, wanted, verbatim=verbatim, **options))
    inputs = [table.find(name, "input") for name in names.inputs]
    numbers = [table.find(name, "output") for name in names.numbers]
    by_time = {name: columns_by_time(table, name, len(names.curves) == 1) for name in names.curves}
    wide = {name: columns for name, columns in by_time.items() if columns is not None}
    long = [table.find(name, "output") for name in by_time if name not in wide]
    if wide and (long or names.time):
        raise ValueError(
            f"the curve {next(iter(wide))!r} has a column for each time, so the file cannot also "
            "have a row for each step; name only such curves, and leave time out"
        )
    cells = [*long, *(j for columns in wide.values() for j in columns)]
    results = [*numbers, *cells]
    labels = [*(table.names[j] for j in (*numbers, *long)), *wide]
    seed = chosen_seed_column(table, seeds, [*inputs, *results])
    others = [] if seed is None else [seed]
    times = None
    if long:
        clock = time_column(table, names.time, [*inputs, *results])
        times = read_times(table, clock, options["decimal"])
        others.append(clock)
    if wide and not inputs and (unread := other_curves(table, cells)):
        warn(f"Not taken as inputs: {listed(list(unread))} (further curves).")
        others += [j for columns in unread.values() for j in columns]
    inputs = inputs or _default_inputs(table, results, labels, others, times)
    check_columns(table, inputs, [*inputs, *results, *others])

    used = [*inputs, *results]
    decimal = options["decimal"] or table.decimal_mark(used)
    values, texts = read_values(table, inputs, used, decimal)
    rows = np.arange(table.n_rows)
    check_cells(table, cells, np.column_stack([values[j] for j in cells]), failed)
    if long or any(table.names[max(results) + 1 :]):  # A row may end where its curve does.
        suspicions.check_complete(table, rows)
    if times is None:
        tables = [
            pd.DataFrame(np.column_stack([values[j] for j in columns]), columns=columns.index)
            for columns in wide.values()
        ]
    else:
        for j in (j for j in inputs if j not in texts):  # A bad cell would split its run in two.
            suspicions.check_input(table, j, values[j], rows)
        rows, tables = gather(table, values, inputs, long, clock, times, seed)
    found = [*(pd.Series(values[j][rows], name=table.names[j]) for j in numbers), *tables]
    outputs = {name: y.where(np.isfinite(y)) for name, y in zip(labels, found, strict=True)}

    good = _successful(table, outputs, rows, failed)
    rows = rows[good]
    outputs = {name: y[good].reset_index(drop=True) for name, y in outputs.items()}
    for name in labels[len(numbers) :]:
        warn_of_gaps(name, outputs[name])
    X = input_frame(table, {j: values[j][rows] for j in inputs}, texts, rows)
    flat = np.column_stack(list(outputs.values()))
    shared = None
    if seed is not None:
        shared = given_seeds(table, seed, rows, X, flat)
    elif seeds is not False:
        shared = shared_seeds(table, used, rows, X, flat, take=seeds == "auto")
    return (X, outputs) if shared is None else (X, outputs, None, None, shared)


def _default_inputs(
    table: Table, results: list[int], labels: list[str], others: list[int], times: pd.Index | None
) -> list[int]:
    """Where the order of the rows shows the runs, judge the columns by each run's last row."""
    marked = is_mesa(table) or netlogo_parameters(table) is not None
    runs = None if times is None or marked else runs_in_order(times)
    if runs is None:
        return default_inputs(table, results, labels, others)
    unread = [j for j, name in enumerate(table.names) if name and j not in (*results, *others)]
    # A change in one run alone is more likely a typing error, which is reported with its place.
    if changing := [j for j in unread if changes(table.columns[j].labels(), runs) > 1]:
        shown = listed([table.names[j] for j in changing], 30)
        warn(f"Not taken as inputs: {shown} (they change during a run).")
    ends = table.take(np.cumsum(np.bincount(runs)) - 1)
    return default_inputs(ends, results, labels, [*others, *changing])


def _successful(table: Table, outputs: dict[str, Any], rows: Array, failed: str) -> Array:
    """Which runs have a value of some output. Lacking one is an error unless `failed` allows it."""
    known = {name: pd.DataFrame(y).notna().any(axis=1).to_numpy() for name, y in outputs.items()}
    for name, has in known.items():
        if has.all():
            continue
        problem = (
            f"{(~has).sum():,} of {len(has):,} runs have no value of {name!r} "
            f"({table.where(rows[~has])})"
        )
        if not has.any():
            raise ValueError(f"{problem}; check that it is the right column")
        if failed == "error":
            raise ValueError(f"{problem}; correct the file, or set failed to 'drop'")
        warn(f"{problem}. The fit is biased if failure depends on the output.")
    return np.any(list(known.values()), axis=0)
