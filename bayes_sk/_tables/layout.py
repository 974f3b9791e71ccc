"""Which columns of a table are its outputs and its inputs."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from .._base.warnings import warn
from .categories import as_category, doubt_about
from .cells import is_number
from .names import (
    COUNT,
    FILE,
    ends_in,
    is_a,
    is_bookkeeping,
    is_pattern,
    is_seed,
    is_spread_of_another,
    is_summary,
    key,
    listed,
    matching,
)
from .roles import (
    Head,
    further_outputs,
    has_effect,
    identifiers,
    numbers_replications,
    numbers_rows,
    on_input_side,
)
from .table import Table

_VENSIMS_TIME = re.compile(r"(.*)\[T\d+\]")
_DAKOTAS_RESPONSE = r"(response_fn|obj_fn|nln_(in)?eq_con|least_sq_term)(_\d+)?"
_NAMED_AS_RESULT = re.compile(f"{_DAKOTAS_RESPONSE}|{_VENSIMS_TIME.pattern}")


def position(table: Table, name: str) -> int | None:
    return next(iter(matching(table.names, name)), None)


def is_mesa(table: Table) -> bool:
    """Whether the columns are those of Mesa's ``batch_run``."""
    found = [position(table, name) is not None for name in ("RunId", "Step", "iteration")]
    return all(found) or {"RunId", "Step"} <= set(table.names)


def netlogo_parameters(table: Table) -> range | None:
    """BehaviorSpace writes the parameters between the run number and the step."""
    run = position(table, "[run number]")
    step = position(table, "[step]")
    return None if run is None or step is None else range(min(run, step) + 1, max(run, step))


def is_marked(table: Table) -> bool:
    """Whether a simulator wrote the table in a layout that shows its parameters."""
    return table.parameters is not None or netlogo_parameters(table) is not None or is_mesa(table)


def refuse_runs_across(names: Sequence[str]) -> None:
    """Stella's comparative tables have a row a time, and a column for each variable of each run."""
    if len(found := re.findall(r"\bRun \d+: \w+", " ".join(names))) > 1:
        raise ValueError(
            f"the runs lie side by side, as in {listed(found[:2])}; stack them, as with pandas' "
            "melt and pivot, to a row for each run and time, with columns for the run's number, "
            "the time and each variable"
        )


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
    if columns and (timed := _VENSIMS_TIME.fullmatch(table.names[columns[0]])):
        raise ValueError(
            f"the output {pattern!r} matches times, such as {timed[0]!r}, and not replications; "
            f"set curves to {timed[1]!r}, or name one column"
        )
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
    refuse_runs_across([names[j] for j in columns])
    records = _runner_records(table, max(outputs))
    columns = [j for j in columns if j not in records]
    left_out: list[str] = []

    def leave_out(unwanted: Sequence[int], reason: str) -> None:
        if unwanted:
            left_out.append(f"{listed([table.label(j) for j in unwanted], 30)} ({reason})")
            columns[:] = [j for j in columns if j not in unwanted]

    empty = [j for j in columns if table.columns[j].is_empty()]
    columns[:] = [j for j in columns if names[j] or j not in empty]
    leave_out([j for j in empty if names[j]], "empty")

    between = netlogo_parameters(table)
    if table.parameters is not None:  # The other columns are marked as results, and may be many.
        columns[:] = [j for j in columns if j in table.parameters]
    elif between is not None:
        ends = (between.start - 1, between.stop)
        counters = [j for j in columns if j in ends or is_seed(names[j]) or not names[j]]
        leave_out(counters, "bookkeeping")
        leave_out([j for j in columns if j not in between], "reporters")
    elif is_mesa(table):
        leave_out([j for j in columns if is_bookkeeping(names[j])], "bookkeeping")
        parameters = _mesa_parameters(table, columns, min(outputs))
        leave_out([j for j in columns if j not in parameters], "probably reporters")
    else:
        results = [j for j in columns if _NAMED_AS_RESULT.fullmatch(names[j])]
        if names[0] == "%eval_id":  # Dakota writes its variables, and then all its responses.
            results += [j for j in columns if j > min(outputs) and j not in results]
            if not any(map(_NAMED_AS_RESULT.fullmatch, names)):
                warn("Dakota does not mark its responses. Name the inputs to be sure of them.")
        leave_out(results, "further results")
        _judge(table, columns, leave_out, outputs, output_names, bool(records))
    if is_marked(table):
        leave_out([j for j in columns if _is_fixed_text(table, j)], "constant text")

    if not columns:
        besides = f" besides {'; '.join(left_out)}" if left_out else ""
        raise ValueError(f"no column is left as an input{besides}; name the inputs")
    if left_out:
        warn(
            f"Not taken as inputs: {'; '.join(left_out)}. The inputs are "
            f"{listed([names[j] for j in columns], 30)}; name the inputs to choose others."
        )
    return columns


def _judge(
    table: Table,
    columns: list[int],
    leave_out: Callable[[Sequence[int], str], None],
    outputs: Sequence[int],
    output_names: Sequence[str],
    from_runner: bool,
) -> None:
    """Narrow `columns`, through `leave_out`, in a table that does not mark its inputs."""
    names = table.names
    leave_out([j for j in columns if is_bookkeeping(names[j])], "bookkeeping")
    output = min(outputs)
    telling = outputs[len(outputs) // 2]  # The start of a curve is often the same in every run.
    sample = Head(table, [*columns, telling])
    texts = {j: c for j in columns if (c := as_category(table.columns[j])) is not None}
    doubts = {j: doubt_about(names[j], category) for j, category in texts.items()}
    for reason in dict.fromkeys(filter(None, doubts.values())):
        leave_out([j for j in doubts if doubts[j] == reason], reason)
    leave_out(_summaries(table, sample, columns, output, output_names), "like summaries")
    if from_runner:
        leave_out([j for j in columns if j > output], "further outputs")
    side = on_input_side(sample, columns, output)
    for j in [j for j in texts if j in columns and ends_in(FILE, names[j])]:
        if not has_effect(sample, j, [k for k in side if k != j and k in columns], telling):
            leave_out([j], "file names with no clear effect")
    for j in list(columns):
        settings = [k for k in columns if k != j and k in side and sample.repeats([k])]
        if numbers_replications(sample, j, settings, telling):
            leave_out([j], "numbers the runs at each site, and has no effect")
        elif numbers_rows(sample, j, [k for k in columns if k != j and k in side], telling):
            leave_out([j], "numbers the rows, and has no effect")
    counters = identifiers(sample, columns)
    rest = [j for j in columns if j not in counters]
    further, unsure = further_outputs(sample, rest, output, telling, from_runner)
    if sample.repeats([j for j in rest if j not in further]):
        leave_out(counters, "like run numbers or seeds")
    elif counters:
        further, unsure = further_outputs(sample, columns, output, telling, from_runner)
    leave_out(further, "further outputs, as they differ within a site")
    for j in reversed([j for j in texts if j in columns]):
        if _names_sites(table, j, columns):
            leave_out([j], "a label for each site")
    if doubtful := [names[j] for j in unsure if j in columns]:
        warn(
            f"Taken as inputs, but may be further outputs: {listed(doubtful)}. Name the "
            "inputs to settle it."
        )


def _runner_records(table: Table, output: int) -> list[int]:
    """The last columns of a table from run_plan or run_campaign, which follow its outputs."""
    for tail in (["error"], ["error", "batch"], ["batch", "error"]):
        if table.names[-len(tail) :] == tail and output < len(table.names) - len(tail):
            error = table.find("error", "column")
            if table.columns[error].is_empty() or as_category(table.columns[error]) is not None:
                return list(range(len(table.names)))[-len(tail) :]
    return []


def _names_sites(table: Table, j: int, columns: Sequence[int]) -> bool:
    """Whether a column has one value for each combination of the others, and so adds nothing."""
    frame = _labels(table, columns).drop_duplicates()
    others = frame.drop(columns=j)
    return not others.empty and frame[j].is_unique and not others.duplicated().any()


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


def _summaries(
    table: Table, sample: Head, columns: list[int], output: int, output_names: Sequence[str]
) -> list[int]:
    """The columns named like a count or a statistic, less those whose values show a setting."""
    named = [j for j in columns if any(is_summary(table.names[j], y) for y in output_names)]
    others = [j for j in columns if j not in named]
    side = on_input_side(sample, columns, output)
    counters = identifiers(sample, others)
    if sample.repeats([j for j in others if j not in counters and j in side]):
        others = [j for j in others if j not in counters]

    def is_setting(j: int) -> bool:
        if sample.is_swept(j, [k for k in others if k in side] or others):
            return True
        if j not in side or not sample.splits(j, []):
            return False
        sites = sample.sites([j, *(k for k in others if k in side)])
        replicated = sites.max() + 1 <= len(sites) / 2
        if not is_a(COUNT, table.names[j]):
            return replicated and is_spread_of_another(table.names[j], table.names)
        if (np.bincount(sites)[sites] == sample.numbers[j]).all():  # It does count the rows.
            return False
        # A table with a row a site has a mean or a spread, and few different counts.
        of_sites = named[1:] or any(is_summary(y, "") for y in output_names)
        return replicated or (len(np.unique(sample.codes[j])) > 2 and not of_sites)

    return [j for j in named if not is_setting(j)]
