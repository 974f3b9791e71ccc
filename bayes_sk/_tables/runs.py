"""Reading simulation runs from a file."""

from collections.abc import Iterable, Sequence
from functools import partial
from numbers import Real
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._base import limits
from .._base.warnings import warn
from . import suspicions
from .categories import as_category, levels_in
from .curves import Curves
from .formats import naming, read_table
from .layout import default_inputs, output_columns
from .names import listed
from .seeds import chosen_seed_column, given_seeds, is_automatic, shared_seeds
from .steps import select_rows
from .table import Table, check_rows
from .totals import without_foot, without_subtotals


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
    given = {"variance": variance, "std": std, "replications": replications}
    summaries = {role: _names([name], role)[0] for role, name in given.items() if name is not None}
    if curves is None:
        if time is not None:
            raise ValueError(
                "time is the column of the curves' times; set curves too, or leave it out"
            )
        if (output is None) == (outputs is None):
            raise ValueError("give either output, for one output, or outputs, for several")
    elif summaries or step is not None:
        unfit = next(iter(summaries), "step")
        raise ValueError(f"curves are read from whole single runs; leave {unfit} out")
    _check_options(summaries, failed, step, seeds)
    output_names = [*_names(output, "output"), *_names(outputs, "outputs")]
    input_names = _names(inputs, "inputs")
    curve_names = _names(curves, "curves")
    several = outputs is not None or curves is not None
    patterns = [f"{name}*" for name in curve_names]
    wanted = [*patterns, *output_names, *input_names, *summaries.values()]

    with naming(path) as file:
        verbatim = [seeds] if isinstance(seeds, str) else []
        table = without_foot(read_table(file, wanted, verbatim, encoding, decimal, sheet))

        # The role of each column.
        columns = [table.find(name, "input") for name in input_names]
        if several:
            numbers = [table.find(name, "output") for name in output_names]
            labels = [table.names[j] for j in numbers]
        else:
            chosen = output if isinstance(output, str) else output_names
            numbers, label = output_columns(table, chosen, columns)
            labels = [label]
        wide = len(numbers) > len(labels)  # with a column for each replication
        extras = {role: table.find(name, role) for role, name in summaries.items()}
        if extras and len(numbers) > 1:
            raise ValueError("variance and std need a single output column, holding the means")
        if wide and seeds and not is_automatic(table, seeds):
            raise ValueError("seeds need a row for each run, not a column for each replication")
        results = numbers
        by_time = clock = None
        if curve_names:
            by_time = Curves.find(table, curve_names, time, [*columns, *numbers], decimal)
            results = [*numbers, *by_time.cells]
            labels += by_time.columns
            clock = by_time.clock
        seed = chosen_seed_column(table, seeds, [*columns, *results, *extras.values()])
        others = [j for j in (*extras.values(), seed, clock) if j is not None]
        if not columns:
            choose = by_time.inputs if by_time else partial(default_inputs, table)
            columns = choose(results, labels, others)
        _check_columns(table, columns, [*columns, *results, *others])

        # Their values, in which a level stands as its code.
        used = [*columns, *results, *extras.values()]
        decimal = decimal or table.decimal_mark(used)
        if not by_time and "replications" not in extras:
            table = without_subtotals(table, columns, results[0], decimal)
        texts = {j: c for j in columns if (c := as_category(table.columns[j])) is not None}
        values = {j: np.where(c.codes < 0, np.nan, c.codes) for j, c in texts.items()}
        values |= {j: table.columns[j].floats(decimal) for j in used if j not in texts}

        # The row that stands for each run, and the run's outputs.
        y: Any
        if by_time:
            rows, y = by_time.read(values, columns, numbers, seed, failed)
            flat = np.column_stack(list(y.values()))
        else:
            rows, unfinished = select_rows(table, values, columns, step, decimal, seed)
            suspicions.report_unfinished(table, unfinished, step, failed)
            check_rows(len(rows) * (len(results) if wide else 1), "runs")
            flat = np.column_stack([values.pop(j)[rows] for j in results])
            judge = suspicions.any_successful if several else suspicions.successful
            good = judge(table, results, flat, rows, failed)
            rows = rows[np.nonzero(good)[0]]  # A row recurs for each of its replications.
            flat = flat[good]
            y = pd.DataFrame(np.where(np.isfinite(flat), flat, np.nan), columns=labels)
            y = y if several else y[labels[0]]
        # Rows of unequal length are natural when they end in replications, or in a curve.
        if not (wide or by_time) or any(table.names[max(results) + 1 :]):
            suspicions.check_complete(table, rows)

        settings: dict[str, Any] = {}
        for j in columns:
            cells = values.pop(j)[rows]
            suspicions.check_input(table, j, cells, rows)
            settings[table.names[j]] = levels_in(table, j, texts[j], rows) if j in texts else cells
        X = pd.DataFrame(settings, copy=False)
        read: list[Any] = [X, y]
        for role, j in extras.items():
            checked = suspicions.as_counts if role == "replications" else suspicions.as_variances
            read.append(checked(table, j, values[j][rows], rows, role))
        if not by_time:
            suspicions.check_varies(y)
        found = None
        if seed is not None:
            found = given_seeds(table, seed, rows, X, flat)
        elif seeds is not False and not wide and "replications" not in extras:
            found = shared_seeds(table, used, rows, X, flat, take=seeds == "auto")
        if found is not None:  # The seeds are always the fifth argument of fit.
            read += [None] * (4 - len(read)) + [found]
        return tuple(read)


def _names(names: str | Sequence[str] | None, argument: str) -> list[str]:
    if names is None:
        return []
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not found or not all(isinstance(name, str) and name.strip() for name in found):
        raise ValueError(f"{argument} must name columns, as text; got {names!r}")
    return [str(name) for name in found]


def _check_options(summaries: dict[str, str], failed: str, step: object, seeds: object) -> None:
    if not (seeds is None or isinstance(seeds, bool) or (isinstance(seeds, str) and seeds.strip())):
        raise ValueError("seeds must be the name of a column, True or 'auto'")
    if failed not in ("error", "drop"):
        raise ValueError(f"failed must be 'error' or 'drop', not {failed!r}")
    if isinstance(step, bool) or not (step in (None, "last") or isinstance(step, Real)):
        raise ValueError(f"step must be a number or 'last', not {step!r}")
    if "variance" in summaries and "std" in summaries:
        raise ValueError("give variance or std, not both")
    if list(summaries) == ["replications"]:
        raise ValueError("replications needs variance or std, the spread of the runs in each row")


def _check_columns(table: Table, inputs: list[int], used: list[int]) -> None:
    if len(inputs) > limits.MAX_INPUTS:
        raise ValueError(
            f"{len(inputs):,} inputs exceed the limit of {limits.MAX_INPUTS}; name fewer inputs"
        )
    table.check_distinct(used)
    for j in inputs:
        table.find(table.names[j], "input")  # Refuses a name that two columns share.
    doubtful = [table.names[j] for j in inputs if not table.names[j].isascii()]
    if table.guessed_encoding and doubtful:
        warn(
            f"The file is not UTF-8. Read as {table.guessed_encoding}, it has the inputs "
            f"{listed(doubtful)}; set encoding to confirm or correct that."
        )
