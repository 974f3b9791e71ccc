"""Reading simulation runs from a file."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._base.types import Array
from . import suspicions
from .arguments import as_names, check_columns, check_options, naming
from .curve_runs import Names, read_curves
from .formats import read_table
from .layout import default_inputs, output_columns
from .seeds import chosen_seed_column, given_seeds, is_automatic, shared_seeds
from .steps import select_rows
from .table import Table, check_rows
from .totals import without_foot, without_subtotals
from .values import input_frame, read_values


def read_runs(
    path: str | PathLike[str],
    output: str | Sequence[str] | None = None,
    inputs: str | Sequence[str] | None = None,
    *,
    outputs: Sequence[str] | None = None,
    curves: str | Sequence[str] | None = None,
    time: str | None = None,
    seeds: str | bool | None = None,
    variance: str | None = None,
    std: str | None = None,
    replications: str | None = None,
    failed: Literal["error", "drop"] = "error",
    step: float | Literal["last"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[Any, ...]:
    """Read simulation runs from a file, as arguments for ``Emulator.fit``.

    Reads CSV, TSV, Excel (.xlsx) and Parquet files, including the exports of NetLogo, Mesa and
    OMNeT++. The format, the separator and the header row are found from
    the content. Names match regardless of letter case, spaces, hyphens and underscores.
    ``true`` and ``false`` are 1 and 0.

    Parameters
    ----------
    path : str or path-like
        The file.
    output : str or list of str, optional
        The output's column. For a file with a column for each replication, a list of those
        columns, or a pattern with ``*`` or ``?`` such as ``"rep*"``.
    inputs : list of str, optional
        The inputs' columns. By default all others, except those that look like run numbers,
        seeds, steps, summaries, notes or a simulator's further outputs, which a warning names.
    outputs : list of str, optional
        The columns of several different outputs, in place of `output`.
    curves : list of str, optional
        Outputs to read as curves, in place of `output` or beside it. Each is a column of a file
        with a row for each step, or the stem of columns such as ``cases[0]`` or ``cases_0``.
    time : str, optional
        With `curves`, the column of steps, times or dates. By default it is found by its name.
    seeds : str, bool or "auto", optional
        The column of seeds, or True to find it by its name. ``"auto"`` returns seeds only if
        such a column has a value that recurs across sites. Without `seeds`, that is a warning;
        False leaves seeds alone.
    variance, std : str, optional
        A column with the variance, or the standard deviation, of one run (not of the mean).
        Empty cells become NaN, which ``fit`` estimates.
    replications : str, optional
        A column with the number of runs that each row summarises. `output` is then their mean,
        and `variance` or `std` their sample statistic.
    failed : {"error", "drop"}, default "error"
        What to do about runs whose output is not a finite number, or that have no row for
        `step`. Dropping them warns with their count and lines. With `outputs`, a run is dropped
        only if all its outputs failed; otherwise those that failed are NaN.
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
        The inputs under the file's names: floats, or categorical for a column of text.
    y : Series of shape (n_rows,), DataFrame with `outputs`, or dict with `curves`
        The output as floats. In the dict, a curve is a table with a row a run and a column a
        time, which is NaN where a run has no value, and a number is that of a run's last step.
    noise_variance : Series of shape (n_rows,)
        Only with `variance` or `std`; a variance in either case.
    replications : Series of shape (n_rows,)
        Only with `replications`; integers.
    seeds : Series of shape (n_rows,)
        Only with `seeds`; integers, or text if any seed is not a 64-bit integer. It is always
        the fifth item, with None for the two before it if they were not asked for.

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
    >>> model = Emulator().fit(*sites)  # doctest: +SKIP
    """
    file_options: dict[str, Any] = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    if curves is not None:
        check_options({}, failed, step, seeds)
        refused = {"variance": variance, "std": std, "replications": replications, "step": step}
        if unfit := [name for name, value in refused.items() if value is not None]:
            raise ValueError(f"curves are read from whole single runs; leave {unfit[0]} out")
        numbers = [*_names(output, "output"), *_names(outputs, "outputs")]
        names = Names(_names(inputs, "inputs"), numbers, as_names(curves, "curves"), time)
        with naming(path) as file:
            return read_curves(file, names, seeds, failed, file_options)
    if time is not None:
        raise ValueError("time is the column of the curves' times; set curves too, or leave it out")
    if (output is None) == (outputs is None):
        raise ValueError("give either output, for one output, or outputs, for several")
    several = outputs is not None
    output_names = as_names(outputs, "outputs") if several else as_names(output, "output")
    input_names = _names(inputs, "inputs")
    given = {"variance": variance, "std": std, "replications": replications}
    summaries = {role: as_names([n], role)[0] for role, n in given.items() if n is not None}
    check_options(summaries, failed, step, seeds)
    seed_names = [seeds] if isinstance(seeds, str) else []
    wanted = [*output_names, *input_names, *summaries.values()]

    with naming(path) as file:
        table = read_table(file, wanted, verbatim=seed_names, **file_options)
        named = [table.find(name, "input") for name in input_names]
        if several:
            results = [table.find(name, "output") for name in output_names]
            labels = [table.names[j] for j in results]
        else:
            chosen = output if isinstance(output, str) else output_names
            results, label = output_columns(table, chosen, named)
            labels = [label]
        wide = len(results) > len(labels)
        extras = {role: table.find(column, role) for role, column in summaries.items()}
        if extras and len(results) > 1:
            raise ValueError("variance and std need a single output column, holding the means")
        if wide and seeds and not is_automatic(table, seeds):
            raise ValueError("seeds need a row for each run, not a column for each replication")
        seed = chosen_seed_column(table, seeds, [*named, *results, *extras.values()])
        others = [*extras.values(), *([] if seed is None else [seed])]

        table = without_foot(table)
        columns = named or default_inputs(table, results, labels, others)
        check_columns(table, columns, [*columns, *results, *others])
        used = [*columns, *results, *extras.values()]
        decimal = decimal or table.decimal_mark(used)
        if "replications" not in extras:
            table = without_subtotals(table, columns, results[0], decimal)
        values, texts = read_values(table, columns, used, decimal)
        rows, unfinished = select_rows(table, values, columns, step, decimal, seed)
        suspicions.report_unfinished(table, unfinished, step, failed)
        if rows is None:
            rows = np.arange(table.n_rows)
        else:
            values = {j: column[rows] for j, column in values.items()}

        check_rows(len(rows) * (len(results) if wide else 1), "runs")
        y = np.column_stack([values.pop(j) for j in results])
        judge = suspicions.any_successful if several else suspicions.successful
        good = judge(table, results, y, rows, failed)
        if wide or not good.all():
            repeated = np.nonzero(good)[0]
            rows = rows[repeated]
            y = y[good]
            values = {j: column[repeated] for j, column in values.items()}
        # Rows of unequal length are natural when they end in replications.
        if not wide or any(table.names[max(results) + 1 :]):
            suspicions.check_complete(table, rows)

        X = input_frame(table, {j: values[j] for j in columns}, texts, rows)
        read: list[Any] = [X, _outputs(y, labels, several)]
        read += [_summary(table, j, values[j], rows, role) for role, j in extras.items()]
        suspicions.check_varies(read[1])
        found = None
        if seed is not None:
            found = given_seeds(table, seed, rows, X, y)
        elif seeds is not False and not wide and "replications" not in extras:
            found = shared_seeds(table, used, rows, X, y, take=seeds == "auto")
        return tuple(read) if found is None else (*[*read, None, None][:4], found)


def _names(names: str | Sequence[str] | None, argument: str) -> list[str]:
    return [] if names is None else as_names(names, argument)


def _outputs(y: Array, names: list[str], several: bool) -> pd.Series | pd.DataFrame:
    if several:
        return pd.DataFrame(np.where(np.isfinite(y), y, np.nan), columns=names)
    return pd.Series(y.ravel(), name=names[0], copy=False)


def _summary(table: Table, j: int, values: Array, rows: Array, role: str) -> pd.Series:
    if role == "replications":
        suspicions.check_counts(table, j, values, rows)
        return pd.Series(values.astype(np.int64), name="replications")
    suspicions.check_spread(table, j, values, rows, role)
    return pd.Series(values ** (2 if role == "std" else 1), name="noise_variance")
