"""Rows that summarise other rows, and so are not runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from .._base.types import Array
from .._base.warnings import warn
from .cells import MISSING
from .names import RUN, is_a, is_seed
from .table import Table

_LABELS = {"total", "totals", "grand total", "grand totals", "sum", "mean", "average", "avg"}
_LABELS |= {"median", "sd", "std", "stdev"}
_LABELS |= {f"{label}:" for label in _LABELS}


def without_foot(table: Table) -> Table:
    """The table above any totals that a spreadsheet has at its foot."""

    def total_label(row: int) -> str | None:
        for column in table.columns:
            label = column.cell(row)
            if column.text is None or label.lower() not in _LABELS:
                continue
            if pc.sum(pc.equal(column.text, column.text[row])).as_py() == 1:
                return label
        return None

    end = table.n_rows
    while end > 1 and (label := total_label(end - 1)):
        end -= 1
        warn(f"Left out {table.where([end])}, which is labelled {label!r} and so is not a run.")
    return table if end == table.n_rows else table.take(np.arange(end))


def without_subtotals(table: Table, inputs: Sequence[int], output: int, decimal: str) -> Table:
    """The table less rows that have a label such as Mean for a run number, or none and a mean."""
    for j, name in enumerate(table.names):
        if not is_a(RUN, name) or is_seed(name) or j in (*inputs, output):
            continue
        column = table.columns[j]
        blank = column.among(MISSING)
        labelled = column.among(_LABELS) & ~blank
        summary = blank | labelled
        if summary.all() or not summary.any():
            continue
        y = table.columns[output].floats(decimal)
        blank &= np.isfinite(y)
        if blank.any() and not _are_means(table, inputs, y, blank, summary):
            warn(
                f"Column {name!r} is empty on {table.where(np.flatnonzero(blank))}. Such rows "
                "count as runs; remove them if they summarise other rows."
            )
            blank[:] = False
        if (out := blank | labelled).any():
            warn(
                f"Left out {table.where(np.flatnonzero(out))} as summaries of other rows, with "
                f"no number in column {name!r}."
            )
            return table.take(np.flatnonzero(~out))
    return table


def _are_means(table: Table, inputs: Sequence[int], y: Array, rows: Array, summary: Array) -> bool:
    """Whether each of `rows` holds the mean of the runs just above it, or of those at its site."""
    runs = pd.Series(np.where(summary, np.nan, y))
    blocks = np.cumsum(summary) - summary
    sites = [table.columns[j].labels() for j in inputs]
    digits = next((d for d in range(1, 15) if (np.round(y[rows], d) == y[rows]).all()), 15)
    for groups in ([blocks], sites):
        means = runs.groupby(groups, dropna=False).transform("mean").to_numpy()
        if np.allclose(y[rows], means[rows], rtol=1e-5, atol=0.51 * 10.0**-digits):
            return True
    return False
