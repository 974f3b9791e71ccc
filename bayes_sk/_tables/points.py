"""Reading the points to predict at, and the labels that go with them."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._base.warnings import FitWarning
from . import suspicions
from .arguments import as_names, check_distinct, naming
from .categories import as_category, known_levels
from .formats import read_table
from .names import is_label, matching
from .values import own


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
    wanted = as_names(names, "names")
    with naming(path) as file:
        table = read_table(
            file, wanted, encoding=encoding, decimal=decimal, sheet=sheet, verbatim=list(levels)
        )
        columns = {name: table.find(name, "input") for name in wanted if name not in optional}
        required = set(columns.values())  # An absent N must not claim the column of n.
        for name in wanted:
            if name in optional and set(matching(table.names, name)) - required:
                columns[name] = table.find(name, "input")
        check_distinct(table, list(columns.values()))
        words = [name for name in levels if all(isinstance(v, str) for v in levels[name])]
        decimal = decimal or table.decimal_mark(j for n, j in columns.items() if n not in words)
        rows = np.arange(table.n_rows)
        points = {}
        for name in filter(columns.__contains__, wanted):
            j = columns[name]
            if name in levels:
                points[name] = known_levels(table, j, levels[name], decimal)
            else:
                points[name] = own(table.columns[j].floats(decimal))
                suspicions.check_input(table, j, points[name], rows)
        suspicions.check_complete(table, rows)
        return pd.DataFrame(points, index=range(table.n_rows), copy=False)


def read_labels(
    path: str | PathLike[str], inputs: Sequence[str], chosen: Sequence[str] | None, **options: Any
) -> pd.DataFrame:
    """The `chosen` columns as text; or else those besides the inputs that name or number rows."""
    options = {"encoding": None, "decimal": None, "sheet": None} | options
    with naming(path) as file, warnings.catch_warnings(action="ignore", category=FitWarning):
        table = read_table(file, inputs, verbatim=chosen or (), **options)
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
                table = read_table(file, inputs, verbatim=numeric, **options)  # 007 is not 7.
    labels = {}
    for j in columns:
        codes, cells = table.columns[j].distinct()
        labels[table.names[j]] = np.array(cells, dtype=object)[codes]
    return pd.DataFrame(labels, index=range(table.n_rows))
