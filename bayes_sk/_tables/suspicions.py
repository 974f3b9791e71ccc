"""Checks on the values read from a table: failed runs, inputs and summaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from .._base.types import Array
from .._base.warnings import warn
from .categories import as_category
from .cells import MISSING, is_number
from .table import Table


def check_input(table: Table, column: int, values: Array, rows: Array) -> None:
    """Refuse an input that has no finite number, or no code of a level, in each of `rows`."""
    bad = ~np.isfinite(values)
    if not bad.any():
        return
    row = rows[bad.argmax()]
    if as_category(table.columns[column]) is not None and not bad.all():
        raise ValueError(
            f"{table.describe(row, column)}, but a categorical input needs a level; correct or "
            f"remove that {table.unit}, or give the level another name"
        )
    cell = table.columns[column].cell(row)
    if bad.all() and cell.lower() not in MISSING and not is_number(cell):
        remedy = f"write this column as numbers{_advice(cell)}, or leave it out of the inputs"
    else:
        remedy = f"correct or remove that {table.unit}{_advice(cell)}"
    raise ValueError(
        f"{table.describe(row, column)}, but an input must be a finite number; {remedy}"
    )


def unreadable(table: Table, column: int, values: Array) -> Array:
    """The rows whose cell is neither a finite number nor empty."""
    bad = ~np.isfinite(values)
    return np.flatnonzero(bad & ~table.columns[column].among(MISSING) if bad.any() else bad)


def check_complete(table: Table, rows: Array) -> None:
    """Refuse rows with too few fields, since their values may be in the wrong columns."""
    short = np.intersect1d(table.short, rows) if table.short else rows[:0]
    if len(short):
        raise ValueError(
            f"there are fewer fields than column names on {table.where(short)}; "
            "add the missing values, or separators where a cell is empty"
        )


def successful(
    table: Table, outputs: Sequence[int], values: Array, rows: Array, failed: str
) -> Array:
    """Which of `values`, one column an output column, are runs that gave a result."""
    good = np.isfinite(values)
    if good.all():
        return good
    bad = ~good
    if len(outputs) > 1:
        blank = np.column_stack([table.columns[j].among({""})[rows] for j in outputs])
        unused = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
        unused &= ~unused[:, :1]
        bad &= ~unused
    if bad.any():
        for k in np.flatnonzero(bad.any(axis=0)).tolist():
            check_spelling(table, outputs[k], rows[bad[:, k]])
        i, k = divmod(int(bad.argmax()), len(outputs))
        first = table.describe(rows[i], outputs[k])
        if not good.any():
            raise ValueError(f"no run has a finite number as its output: {first}")
        places = table.where(rows[bad.any(axis=1)])
        count = f"{bad.sum():,} of {bad.sum() + good.sum():,} runs"
        if failed == "error":
            raise ValueError(
                f"{first}, so {count} gave no finite output ({places}); "
                f"correct the file, or set failed to 'drop' to leave them out"
            )
        warn(
            f"Dropped {count} as failed ({places}): {first}. "
            "The fit is biased if failure depends on the output."
        )
    if len(outputs) > 1 and unused.any():
        warn(
            f"Took {unused.sum():,} empty cells at the ends of rows as replications that were "
            f"not run ({table.where(rows[unused.any(axis=1)])})."
        )
    return good


def any_successful(
    table: Table, outputs: Sequence[int], values: Array, rows: Array, failed: str
) -> Array:
    """Which rows have a result for at least one of several different outputs."""
    finite = np.isfinite(values)
    for k, j in enumerate(outputs):
        if failed == "error" or not finite[:, k].any():  # For a message that shows the cell.
            successful(table, [j], values[:, [k]], rows, "error")
        check_spelling(table, j, rows[~finite[:, k]])
    by_name = dict(zip(map(table.label, outputs), np.where(finite, values, np.nan).T, strict=True))
    return with_any_output(table, by_name, rows, failed)


def with_any_output(table: Table, outputs: dict[str, Any], rows: Array, failed: str) -> Array:
    """Which runs have a value of some output. Lacking one is an error unless `failed` allows it."""
    known = {name: pd.DataFrame(y).notna().any(axis=1).to_numpy() for name, y in outputs.items()}
    kept = np.any(list(known.values()), axis=0)
    for name, has in known.items():
        count = f"{(~has).sum():,} of {len(has):,} runs"
        if not has.all() and (failed == "error" or not has.any()):
            remedy = "set failed to 'drop'" if has.any() else "check that it is the right column"
            raise ValueError(
                f"{count} have no value of {name!r} ({table.where(rows[~has])}); correct the "
                f"file, or {remedy}"
            )
        if len(gaps := rows[kept & ~has]):
            warn(
                f"The output {name!r} failed in {len(gaps):,} of {len(rows):,} runs "
                f"({table.where(gaps)}) and is NaN there; their other outputs are kept."
            )
    if not kept.all():
        warn(
            f"Dropped {(~kept).sum():,} of {len(rows):,} runs as failed in every output "
            f"({table.where(rows[~kept])}). The fit is biased if failure depends on the output."
        )
    return np.asarray(kept)


def check_varies(y: pd.Series | pd.DataFrame) -> None:
    for name, values in pd.DataFrame(y).items():
        if values.count() > 1 and values.min() == values.max():
            warn(
                f"The output {name!r} is {values.min():g} in every run, so there is nothing to "
                "fit. Check that it is the right column, and the right step."
            )


def check_spelling(table: Table, column: int, rows: Array) -> None:
    """A result written as ``(2.5)`` or ``12%`` is not a failed run, and is never dropped."""
    text = table.columns[column].text
    if text is None or not len(rows):
        return
    odd = pc.match_substring_regex(text.take(rows), r"^[^\pL]*\d[^\pL]*$").fill_null(False)
    if pc.any(odd).as_py():
        row = rows[odd.to_numpy().argmax()]
        advice = _advice(table.columns[column].cell(row))
        raise ValueError(f"{table.describe(row, column)}, which is not a number{advice}")


def report_unfinished(table: Table, rows: Array, step: object, failed: str) -> None:
    """Treat the runs that end on `rows`, and have no row for `step`, as failed."""
    if len(rows):
        problem = f"with no row for step {step} (ending on {table.where(rows)})"
        count = f"{len(rows):,} {'runs' if len(rows) > 1 else 'run'}"
        if failed == "error":
            raise ValueError(
                f"found {count} {problem}; choose another step, or set failed to 'drop'"
            )
        warn(f"Dropped {count} {problem}.")


def as_variances(table: Table, column: int, values: Array, rows: Array, role: str) -> pd.Series:
    bad = (values < 0) | np.isinf(values)
    if np.isnan(values).any():
        bad |= np.isnan(values) & ~table.columns[column].among(MISSING)[rows]
    if bad.any():
        raise ValueError(
            f"{table.describe(rows[bad.argmax()], column)}, but a {role} must be finite and not "
            "negative; correct it, or leave the cell empty to have it estimated"
        )
    return pd.Series(values ** (2 if role == "std" else 1), name="noise_variance")


def as_counts(table: Table, column: int, values: Array, rows: Array, role: str) -> pd.Series:
    bad = ~((values >= 1) & (values < 2**53) & (values == np.round(values)))
    if bad.any():
        raise ValueError(
            f"{table.describe(rows[bad.argmax()], column)}, but {role} must be a whole "
            f"number of at least 1; correct or remove that {table.unit}"
        )
    return pd.Series(values.astype(np.int64), name=role)


def _advice(cell: str) -> str:
    if is_number(cell):
        return " (check the decimal mark)" if "," in cell or "." in cell else ""
    if any(character.isdigit() for character in cell) and cell.lower() not in MISSING:
        return " (write numbers as -1234.5, with no units, brackets or other signs)"
    return ""
