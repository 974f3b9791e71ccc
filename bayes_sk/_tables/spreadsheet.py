"""BehaviorSpace's spreadsheet output, which has a block of columns for each run."""

from collections.abc import Iterable, Sequence
from itertools import dropwhile, groupby

import pyarrow as pa

from .cells import Column, parse
from .header import Row, is_blank
from .names import tidy
from .table import Table, check_rows

_EVERY_STEP = "[all run data]"
_DATA = (_EVERY_STEP, "[initial & final values]", "[final value]")
_LENGTH = ("[steps]", "[total steps]")
_STATISTICS = ("[reporter]", "[final]", "[min]", "[max]", "[mean]")


def starts_spreadsheet(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and cells[0].strip() == "[run number]" and cells[1].strip().isdigit()


def read_spreadsheet(rows: Iterable[Row]) -> Table:
    """The table that BehaviorSpace would have written for the same experiment."""
    numbers, *lines = dropwhile(lambda cells: not starts_spreadsheet(cells), (c for _, c in rows))
    lines = [cells + [""] * (len(numbers) - len(cells)) for cells in lines]
    labels = [tidy(cells[0]) for cells in lines]
    start = next((i for i, label in enumerate(labels) if label in _DATA), None)
    length = next((i for i, label in enumerate(labels) if label in _LENGTH), None)
    by_run = groupby(range(1, len(numbers)), lambda j: numbers[j].strip())
    blocks = [list(block) for number, block in by_run if number]
    if start is None or length is None or any(labels[start + 1 :]):
        raise _damaged()
    reporters = [tidy(lines[start][j]) for j in blocks[0]]
    if any([tidy(lines[start][j]) for j in block] != reporters for block in blocks):
        raise _damaged()
    parameters = [i for i in range(start) if labels[i] not in _LENGTH + _STATISTICS]
    # Later versions give the step as each run's first reporter.
    has_steps = reporters[0] == "[step]"

    records = []
    for block in blocks:
        settings = [numbers[block[0]], *(lines[i][block[0]] for i in parameters)]
        end = lines[length][block[0]].strip()
        measured = [[cells[j] for j in block] for cells in lines[start + 1 :]]
        while measured and is_blank(measured[-1]):
            measured.pop()
        if has_steps:
            found = [cells for cells in measured if not is_blank(cells)]
        elif labels[start] == _EVERY_STEP:
            found = [[str(step), *cells] for step, cells in enumerate(measured)]
        else:
            found = [[end, *cells] for cells in measured[-1:]]
        # A file that was cut short has lost the last steps of its runs.
        due = lines[labels.index("[final]")][block[0]] if has_steps and "[final]" in labels else end
        if found and parse(found[-1][0], ".") < parse(due, "."):
            raise _damaged()
        failed = [end, *[""] * (len(block) - has_steps)]
        records += [settings + cells for cells in found or [failed]]
        check_rows(len(records))

    names = ["[run number]", *(labels[i] for i in parameters), "[step]", *reporters[has_steps:]]
    columns = [Column(text=pa.chunked_array([cells])) for cells in zip(*records, strict=True)]
    runs = [int(record[0]) for record in records]
    return Table(names, columns, len(records), lambda chosen: [runs[row] for row in chosen], "run")


def _damaged() -> ValueError:
    return ValueError(
        "this BehaviorSpace spreadsheet is incomplete or was rearranged; export the experiment "
        "again, as a table or a spreadsheet"
    )
