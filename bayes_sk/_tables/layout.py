"""Which columns of a table are its outputs and its inputs."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .categories import as_category, doubt_about
from .cells import MISSING, is_number
from .names import is_bookkeeping, is_pattern, is_seed, is_summary, key, listed, matching
from .table import Table

_SAMPLE_ROWS = 20_000


def position(table: Table, name: str) -> int | None:
    return next(iter(matching(table.names, name)), None)


def is_mesa(table: Table) -> bool:
    """Whether the columns are those of Mesa's ``batch_run``."""
    found = [position(table, name) is not None for name in ("RunId", "Step", "iteration")]
    return all(found) or {"RunId", "Step"} <= set(table.names)


def netlogo_parameters(table: Table) -> range | None:
    """BehaviorSpace writes the parameters between the run number and the step."""
    run, step = position(table, "[run number]"), position(table, "[step]")
    return None if run is None or step is None else range(min(run, step) + 1, max(run, step))


def output_columns(
    table: Table, output: str | Sequence[str], inputs: Sequence[int]
) -> tuple[list[int], str]:
    """The output's columns, several if each is a replication, and its name."""
    if not isinstance(output, str):
        columns = [table.find(name, "output") for name in output]
    elif is_pattern(output) and not matching(table.names, output):
        found = [j for j in matching(table.names, output, wild=True) if j not in inputs]
        columns = _one_series(table, found, output) or [table.find(output, "output")]
    else:
        columns = [table.find(output, "output")]
    if len(columns) == 1:
        return columns, table.names[columns[0]]
    stems = {re.sub(r"\d+(?=\D*$)", "", table.names[j]).strip(" _-.#()[]") for j in columns}
    return columns, (stems.pop() if len(stems) == 1 else "") or "y"


def _one_series(table: Table, columns: list[int], pattern: str) -> list[int]:
    """Keep ``rep*`` from taking ``repair_rate`` or ``rep_mean`` along with ``rep1``, ``rep2``."""
    numbered = [j for j in columns if re.search(r"\d", table.names[j])]
    series = {re.sub(r"\d+", "#", key(table.names[j])): table.names[j] for j in numbered}
    if len(series) > 1:
        raise ValueError(
            f"the output {pattern!r} matches unlike columns, such as "
            f"{listed(list(series.values()))}; narrow the pattern or list the columns"
        )
    if not 0 < len(numbered) < len(columns):
        return columns
    others = [table.names[j] for j in columns if j not in numbered]
    warn(
        f"Not taken as replications, though {pattern!r} matches: {listed(others)}. "
        "List the output's columns to choose otherwise."
    )
    return numbered


def default_inputs(
    table: Table, outputs: Sequence[int], output_names: Sequence[str], others: Sequence[int]
) -> list[int]:
    """The columns that can be taken as inputs unasked. A warning names the others."""
    names = table.names
    columns = [j for j in range(len(names)) if j not in (*outputs, *others)]
    records = _runner_records(table, max(outputs))
    columns = [j for j in columns if j not in records]
    left_out: list[str] = []

    def leave_out(unwanted: Sequence[int], reason: str) -> None:
        if unwanted:
            left_out.append(f"{listed([table.label(j) for j in unwanted], 30)} ({reason})")
            columns[:] = [j for j in columns if j not in unwanted]

    empty = [j for j in columns if _is_empty(table, j)]
    columns[:] = [j for j in columns if names[j] or j not in empty]
    leave_out([j for j in empty if names[j]], "empty")

    between = netlogo_parameters(table)
    if between is not None:
        ends = (between.start - 1, between.stop)
        counters = [j for j in columns if j in ends or is_seed(names[j]) or not names[j]]
        leave_out(counters, "bookkeeping")
        leave_out([j for j in columns if j not in between], "reporters")
        leave_out([j for j in columns if _is_fixed_text(table, j)], "constant text")
    elif is_mesa(table):
        leave_out([j for j in columns if is_bookkeeping(names[j])], "bookkeeping")
        parameters = _mesa_parameters(table, columns, min(outputs))
        leave_out([j for j in columns if j not in parameters], "probably reporters")
        leave_out([j for j in columns if _is_fixed_text(table, j)], "constant text")
    else:
        leave_out([j for j in columns if is_bookkeeping(names[j])], "bookkeeping")
        summaries = [j for j in columns if any(is_summary(names[j], y) for y in output_names)]
        leave_out(summaries, "like summaries")
        if records:
            leave_out([j for j in columns if j > min(outputs)], "further outputs")
        texts = {j: c for j in columns if (c := as_category(table.columns[j])) is not None}
        doubts = {j: doubt_about(names[j], category) for j, category in texts.items()}
        for reason in dict.fromkeys(filter(None, doubts.values())):
            leave_out([j for j in doubts if doubts[j] == reason], reason)
        leave_out(_identifiers(table, columns), "like run numbers or seeds")
        for j in reversed([j for j in texts if j in columns]):
            leave_out([j] * _names_sites(table, j, columns), "a label for each site")
        _warn_of_further_outputs(table, columns, min(outputs), texts, bool(records))

    if not columns:
        besides = f" besides {'; '.join(left_out)}" if left_out else ""
        raise ValueError(f"no column is left as an input{besides}; name the inputs")
    if left_out:
        warn(
            f"Not taken as inputs: {'; '.join(left_out)}. The inputs are "
            f"{listed([names[j] for j in columns], 30)}; name the inputs to choose others."
        )
    return columns


def _runner_records(table: Table, output: int) -> list[int]:
    """The last columns of a table from run_plan or run_campaign, which follow its outputs."""
    for tail in (["error"], ["error", "batch"], ["batch", "error"]):
        if table.names[-len(tail) :] == tail and output < len(table.names) - len(tail):
            error = table.find("error", "column")
            if _is_empty(table, error) or as_category(table.columns[error]) is not None:
                return list(range(len(table.names)))[-len(tail) :]
    return []


def _names_sites(table: Table, j: int, columns: Sequence[int]) -> bool:
    """Whether a column has one value for each combination of the others, and so adds nothing."""
    frame = _labels(table, columns).drop_duplicates()
    others = frame.drop(columns=j)
    return not others.empty and frame[j].is_unique and not others.duplicated().any()


def _is_empty(table: Table, j: int) -> bool:
    column = table.columns[j]
    return column.cell(0).lower() in MISSING and bool(column.among(MISSING).all())


def _is_fixed_text(table: Table, j: int) -> bool:
    column = table.columns[j]
    return not is_number(column.cell(0)) and len(pd.unique(column.labels())) == 1


def _labels(table: Table, columns: Sequence[int]) -> pd.DataFrame:
    return pd.DataFrame({j: table.columns[j].labels() for j in columns}, copy=False)


def _mesa_parameters(table: Table, columns: list[int], output: int) -> list[int]:
    """Mesa writes parameters, then reporters, and runs each combination in every iteration."""
    before = [j for j in columns if j < output]
    iteration = position(table, "iteration")
    if len(columns) <= 1:
        return columns
    if iteration is not None and before:
        frame = _labels(table, [iteration, *before, output]).drop_duplicates()
        n_iterations = frame[iteration].nunique()

        def recur(chosen: list[int]) -> bool:
            seen = frame.groupby(chosen, dropna=False)[iteration].nunique()
            return bool((seen == n_iterations).all())

        def crossed(chosen: list[int]) -> bool:
            sizes = frame[chosen].nunique(dropna=False).tolist()
            return len(frame[chosen].drop_duplicates()) == math.prod(sizes)

        # Under a fixed seed the reporters recur too, but only parameters form a full grid.
        copies = recur([*before, output])
        for count in range(len(before) if n_iterations > 1 else 0, 0, -1):
            if crossed(before[:count]) if copies else recur(before[:count]):
                return before[:count]
    raise ValueError(
        "a Mesa export does not mark which columns are parameters and which are reporters; "
        f"name the inputs among {listed([table.names[j] for j in columns], 30)}"
    )


def _sample(table: Table, columns: Sequence[int]) -> pd.DataFrame:
    return pd.DataFrame({j: table.columns[j].head(_SAMPLE_ROWS).floats(".") for j in columns})


def _repeats(table: Table, columns: Sequence[int]) -> bool:
    """Whether these columns, taken as the inputs, give two or more runs a site."""
    frame = pd.DataFrame({j: table.columns[j].head(_SAMPLE_ROWS).labels() for j in columns})
    return bool(columns) and 1 < len(frame.drop_duplicates()) <= len(frame) / 2


def _identifiers(table: Table, columns: list[int]) -> list[int]:
    """Columns that count the rows, or look like seeds, and so would hide the replications."""

    def identifies(values: Array) -> bool:
        if not np.isfinite(values).all() or (values != np.round(values)).any():
            return False
        counts = (np.diff(values) == 1).all() or (np.diff(np.sort(values)) == 1).all()
        large = np.median(np.abs(values)) > 1e6
        return bool(counts or (large and len(np.unique(values)) == len(values)))

    found = [j for j, values in _sample(table, columns).items() if identifies(values.to_numpy())]
    return found if found and _repeats(table, [j for j in columns if j not in found]) else []


def _warn_of_further_outputs(
    table: Table, columns: list[int], output: int, texts: Collection[int], runner: bool
) -> None:
    before, after = [j for j in columns if j < output], [j for j in columns if j > output]
    if runner:  # Other outputs may come first, and differ in nearly every run.
        while before[1:] and not _repeats(table, before) and not _repeats(table, before[-1:]):
            after.insert(0, before.pop())
    numeric = [j for j in after if j not in texts]
    splits = numeric and _repeats(table, before) and not _repeats(table, before + numeric)
    doubtful = [j for j in after if (before if j in texts else splits)]
    if doubtful:
        names = listed([table.names[j] for j in doubtful])
        warn(f"Taken as inputs, but may be further outputs: {names}. Name the inputs to settle it.")
