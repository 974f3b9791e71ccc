"""Reading simulation runs, and points to predict at, from a file."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._base import limits
from .._base.types import Array
from .._base.warnings import warn
from . import suspicions
from .formats import count_data_rows, read_table
from .layout import default_inputs, output_columns
from .names import listed
from .steps import select_rows
from .table import Table, check_rows


def read_runs(
    path: str | PathLike[str],
    output: str | Sequence[str],
    inputs: str | Sequence[str] | None = None,
    *,
    variance: str | None = None,
    std: str | None = None,
    replications: str | None = None,
    failed: Literal["error", "drop"] = "error",
    step: float | Literal["last"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[Any, ...]:
    """Read simulation runs from a file, as arguments for ``StochasticKriging.fit``.

    Reads CSV, TSV, Excel (.xlsx) and Parquet files, including NetLogo BehaviorSpace tables
    and Mesa ``batch_run`` exports. The format, the separator and the header row are found from
    the content. Names match regardless of letter case, spaces, hyphens and underscores.
    ``true`` and ``false`` are 1 and 0.

    Parameters
    ----------
    path : str or path-like
        The file.
    output : str or list of str
        The output's column. For a file with a column for each replication, a list of those
        columns, or a pattern with ``*`` or ``?`` such as ``"rep*"``.
    inputs : list of str, optional
        The inputs' columns. By default all others, except those that look like run numbers,
        seeds, steps, summaries or a simulator's further outputs, which a warning names.
    variance, std : str, optional
        A column with the variance, or the standard deviation, of one run (not of the mean).
        Empty cells become NaN, which ``fit`` estimates.
    replications : str, optional
        A column with the number of runs that each row summarises. `output` is then their mean,
        and `variance` or `std` their sample statistic.
    failed : {"error", "drop"}, default "error"
        What to do about runs whose output is not a finite number, or that have no row for
        `step`. Dropping them warns with their count and lines.
    step : number or "last", optional
        The step to take from a file with a row for each step. By default each run's last,
        with a warning.
    sheet : str or int, optional
        A worksheet's name, or its position from 0. By default the one with the named columns.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark and is not UTF-8.
    decimal : {".", ","}, optional
        The decimal mark. Needed only where the numbers leave it open, as ``1,234`` does.

    Returns
    -------
    X : DataFrame of shape (n_rows, n_inputs)
        The inputs as floats, under the file's names.
    y : Series of shape (n_rows,)
        The output as floats.
    noise_variance : Series of shape (n_rows,)
        Only with `variance` or `std`; a variance in either case.
    replications : Series of shape (n_rows,)
        Only with `replications`; integers.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is ambiguous, damaged or too large, lacks a column or holds a bad value.

    Examples
    --------
    >>> X, y = read_runs("runs.csv", output="wait", inputs=["arrival_rate"])  # doctest: +SKIP
    >>> sites = read_runs("sites.csv", "mean", std="sd", replications="n")  # doctest: +SKIP
    >>> model = StochasticKriging().fit(*sites)  # doctest: +SKIP
    """
    output_names = _names(output, "output")
    input_names = [] if inputs is None else _names(inputs, "inputs")
    given = {"variance": variance, "std": std, "replications": replications}
    summaries = {role: _names([name], role)[0] for role, name in given.items() if name is not None}
    _check_options(summaries, failed, step)
    wanted = [*output_names, *input_names, *summaries.values()]

    with _naming(path) as file:
        table = read_table(file, wanted, encoding=encoding, decimal=decimal, sheet=sheet)
        named = [table.find(name, "input") for name in input_names]
        outputs, name = output_columns(
            table, output if isinstance(output, str) else output_names, named
        )
        extras = {role: table.find(column, role) for role, column in summaries.items()}
        if extras and len(outputs) > 1:
            raise ValueError("variance and std need a single output column, holding the means")
        columns = named or default_inputs(table, [*outputs, *extras.values()], name)
        used = [*columns, *outputs, *extras.values()]
        _check_columns(table, columns, used)

        decimal = decimal or table.decimal_mark(used)
        n_rows = count_data_rows(table)
        values = {j: table.columns[j].floats(decimal)[:n_rows] for j in used}
        rows, unfinished = select_rows(table, values, columns, step, decimal)
        suspicions.report_unfinished(table, unfinished, step, failed)
        if rows is None:
            rows = np.arange(n_rows)
        else:
            values = {j: column[rows] for j, column in values.items()}

        check_rows(len(rows) * len(outputs), "runs")
        results = np.column_stack([values.pop(j) for j in outputs])
        good = suspicions.successful(table, outputs, results, rows, failed)
        if good.size > len(rows) or not good.all():
            repeated = np.nonzero(good)[0]
            rows, results = rows[repeated], results[good]
            values = {j: column[repeated] for j, column in values.items()}
        # Rows of unequal length are natural when they end in replications.
        if len(outputs) == 1 or any(table.names[max(outputs) + 1 :]):
            suspicions.check_complete(table, rows)
        for j in columns:
            suspicions.check_input(table, j, values[j], rows)

        X = pd.DataFrame({table.names[j]: _own(values[j]) for j in columns}, copy=False)
        read = [X, pd.Series(results.ravel(), name=name, copy=False)]
        for role, j in extras.items():
            if role == "replications":
                suspicions.check_counts(table, j, values[j], rows)
                read.append(pd.Series(values[j].astype(np.int64), name="replications"))
            else:
                suspicions.check_spread(table, j, values[j], rows, role)
                power = 2 if role == "std" else 1
                read.append(pd.Series(values[j] ** power, name="noise_variance"))
        return tuple(read)


def read_points(
    path: str | PathLike[str],
    names: Sequence[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """The columns that match `names`, as floats, in that order and under those very names."""
    wanted = _names(names, "names")
    with _naming(path) as file:
        table = read_table(file, wanted, encoding=encoding, decimal=decimal, sheet=sheet)
        columns = [table.find(name, "input") for name in wanted]
        _check_distinct(table, columns)
        decimal = decimal or table.decimal_mark(columns)
        rows = np.arange(table.n_rows)
        points = {}
        for name, j in zip(wanted, columns, strict=True):
            points[name] = _own(table.columns[j].floats(decimal))
            suspicions.check_input(table, j, points[name], rows)
        suspicions.check_complete(table, rows)
        return pd.DataFrame(points, copy=False)


@contextmanager
def _naming(path: str | PathLike[str]) -> Iterator[Path]:
    """Start the message of any ValueError with the file's name."""
    if not isinstance(path, str | PathLike):
        raise TypeError(
            f"path must be a file name; got a {type(path).__name__}. A DataFrame needs no reading: "
            "pass its columns to fit."
        )
    file = Path(path).expanduser()
    try:
        yield file
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error.__cause__


def _own(values: Array) -> Array:
    """Arrow lends its memory read-only."""
    return values if values.flags.writeable else values.copy()


def _names(names: str | Sequence[str], argument: str) -> list[str]:
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not found or not all(isinstance(name, str) and name.strip() for name in found):
        raise ValueError(f"{argument} must name columns, as text; got {names!r}")
    return [str(name) for name in found]


def _check_options(summaries: dict[str, str], failed: str, step: object) -> None:
    if failed not in ("error", "drop"):
        raise ValueError(f"failed must be 'error' or 'drop', not {failed!r}")
    if isinstance(step, bool) or not (step in (None, "last") or isinstance(step, Real)):
        raise ValueError(f"step must be a number or 'last', not {step!r}")
    if "variance" in summaries and "std" in summaries:
        raise ValueError("give variance or std, not both")
    if list(summaries) == ["replications"]:
        raise ValueError("replications needs variance or std, the spread of the runs in each row")


def _check_distinct(table: Table, columns: list[int]) -> None:
    seen = set()
    for j in columns:
        if j in seen:
            raise ValueError(f"column {table.names[j]!r} is named twice; give it one role")
        seen.add(j)


def _check_columns(table: Table, inputs: list[int], used: list[int]) -> None:
    if len(inputs) > limits.MAX_INPUTS:
        raise ValueError(
            f"{len(inputs):,} inputs exceed the limit of {limits.MAX_INPUTS}; name fewer inputs"
        )
    _check_distinct(table, used)
    for j in inputs:
        table.find(table.names[j], "input")  # Refuses a name that two columns share.
    doubtful = [table.names[j] for j in inputs if not table.names[j].isascii()]
    if table.guessed_encoding and doubtful:
        warn(
            f"The file is not UTF-8. Read as {table.guessed_encoding}, it has the inputs "
            f"{listed(doubtful)}; set encoding to confirm or correct that."
        )
