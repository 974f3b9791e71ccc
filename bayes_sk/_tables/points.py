"""Reading what a fitted model is asked about: points, their labels, and observations."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import FitWarning, warn, withheld
from .._data.times import curve_table
from .categories import as_category, known_levels
from .curves import changes, columns_by_time, read_times, time_column
from .formats import naming, read_table
from .names import RUN, is_a, is_bookkeeping, is_label, listed, matching
from .suspicions import check_complete, check_input, unreadable
from .table import Table, combinations
from .totals import without_foot


def read_points(
    path: str | PathLike[str],
    names: Sequence[str],
    *,
    levels: Mapping[str, Sequence[Any]] = {},
    optional: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """The columns that match `names`, in that order and under those very names.

    A column named in `levels` holds those very objects, and any other holds floats. One named in
    `optional` is left out if the file lacks it.
    """
    with naming(path) as file:
        table = read_table(file, names, list(levels), encoding, decimal, sheet)
        columns = {name: table.find(name, "input") for name in names if name not in optional}
        required = set(columns.values())  # An absent N must not claim the column of n.
        for name in names:
            if name in optional and set(matching(table.names, name)) - required:
                columns[name] = table.find(name, "input")
        table.check_distinct(columns.values())
        words = [name for name in levels if all(isinstance(v, str) for v in levels[name])]
        decimal = decimal or table.decimal_mark(j for n, j in columns.items() if n not in words)
        points = {
            k: _input(table, columns[k], levels.get(k), decimal) for k in names if k in columns
        }
        check_complete(table, np.arange(table.n_rows))
        return pd.DataFrame(points, index=range(table.n_rows))


def read_draws(
    path: str | PathLike[str], inputs: Mapping[str, Sequence[Any] | None], **options: Any
) -> pd.DataFrame:
    """Those of the `inputs` that the file has. `inputs` gives a category's levels.

    Its other columns come empty, for ``over`` to tell of, unless they only label the rows.
    """
    levels = {name: each for name, each in inputs.items() if each}
    draws = read_points(path, list(inputs), levels=levels, optional=inputs, **options)
    with naming(path) as file, withheld(FitWarning):
        table = read_table(file, list(inputs), **options)
    taken = [table.find(name, "input") for name in draws]
    unread = [name for j, name in enumerate(table.names) if j not in taken]
    return draws.reindex(columns=[*draws, *(name for name in unread if not is_bookkeeping(name))])


def _input(table: Table, j: int, levels: Sequence[Any] | None, decimal: str) -> Array:
    if levels:
        return known_levels(table, j, levels, decimal)
    values = table.columns[j].floats(decimal)
    check_input(table, j, values, np.arange(table.n_rows))
    return values


def read_labels(
    path: str | PathLike[str], inputs: Sequence[str], chosen: Sequence[str] | None, **options: Any
) -> pd.DataFrame:
    """The `chosen` columns as text; or else those besides the inputs that name or number rows."""
    with naming(path) as file, withheld(FitWarning):
        table = read_table(file, inputs, chosen or (), **options)
        if chosen:
            columns = [table.find(name, "label") for name in chosen]
        else:
            taken = [table.find(name, "input") for name in inputs]
            columns = [
                j
                for j, name in enumerate(table.names)
                if name
                and j not in taken
                and (is_label(name) or as_category(table.columns[j]) is not None)
            ]
            if numeric := [table.names[j] for j in columns if table.columns[j].text is None]:
                table = read_table(file, inputs, numeric, **options)  # 007 is not 7.
    labels = {table.names[j]: table.columns[j].cells() for j in columns}
    return pd.DataFrame(labels, index=range(table.n_rows))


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
    a single column. An empty cell was not observed, and an empty column is as good as none.
    """
    wanted = [*numbers, *(f"{name}*" for name in curves), *inputs]
    texts = [name for name, levels in inputs.items() if levels]
    with naming(path) as file:
        table = without_foot(read_table(file, wanted, texts, encoding, decimal))
        check_complete(table, np.arange(table.n_rows))
        filled = ["" if table.columns[j].is_empty() else name for j, name in enumerate(table.names)]
        single = {k: table.find(k, "output") for k in (*numbers, *curves) if matching(filled, k)}
        found = {k: columns_by_time(table, k, len(curves) == 1) for k in curves if k not in single}
        wide = {name: columns for name, columns in found.items() if columns is not None}
        wide = {name: columns for name, columns in wide.items() if any(filled[j] for j in columns)}
        if not single and not wide:
            raise ValueError(
                f"no column is named like an output ({listed([*numbers, *curves])}) and has a "
                f"value; the columns are {listed([name for name in filled if name], 20)}"
            )
        known = {k: table.find(k, "input") for k in inputs if matching(filled, k)}
        used = [*single.values(), *(j for columns in wide.values() for j in columns)]
        decimal = decimal or table.decimal_mark(
            [*used, *(j for k, j in known.items() if k not in texts)]
        )
        cells = {j: _measured(table, j, decimal) for j in used}
        conditions = {k: _input(table, j, inputs[k], decimal) for k, j in known.items()}
        used += known.values()
        runs = np.arange(table.n_rows)
        if any(name in curves for name in single):
            clock = time_column(table, time, used)
            times = read_times(table, clock, decimal)
            numbering = [j for j, name in enumerate(filled) if is_a(RUN, name) and j not in used]
            # An observation is known by its run number and its known inputs.
            run_numbers = [table.columns[j].labels() for j in numbering]
            runs = combinations([np.zeros(table.n_rows), *run_numbers, *conditions.values()])
            if (again := pd.DataFrame({"run": runs, "time": times}).duplicated()).any():
                raise ValueError(
                    f"{table.describe(int(again.argmax()), clock)}, as an earlier {table.unit} "
                    "does; number separate observations in a column named 'run'"
                )
            used += [clock, *numbering]
        if unread := [name for j, name in enumerate(filled) if name and j not in used]:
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
        return observed, {k: each if len(set(each)) > 1 else each[0] for k, each in fixed.items()}


def _measured(table: Table, j: int, decimal: str) -> Array:
    values = table.columns[j].floats(decimal)
    if len(bad := unreadable(table, j, values)):
        raise ValueError(
            f"{table.describe(bad[0], j)}, which is not a finite number; correct it, "
            "or leave the cell empty"
        )
    return values
