"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.xml.constants import ARC_STYLE
from openpyxl.xml.functions import fromstring

from .cells import Column
from .header import HEAD_ROWS, Row, find_header, is_blank, last_header_line, repeats_header
from .names import listed, matching
from .spreadsheet import read_spreadsheet, starts_spreadsheet
from .table import Table, check_bytes

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, SyntaxError, OSError, TypeError)
_AFTER_CELLS = re.compile(rb"(</(\w+:)?sheetData>).*(</(\w+:)?worksheet>)", re.DOTALL)


def read_excel(path: Path, wanted: Sequence[str], sheet: str | int | None) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            check_bytes(sum(part.file_size for part in archive.infolist()), "it unpacks to")
            cells = _cells_only(archive)
        return _read_sheet(_choose_sheet(_worksheets(cells), wanted, sheet), wanted)
    except (*_DAMAGE, RuntimeError) as error:  # The last is for a part with a password.
        raise ValueError(
            "this is a damaged workbook, or a zip archive of another kind; "
            "unpack it, or save it again as .xlsx or CSV"
        ) from error


def _cells_only(archive: zipfile.ZipFile) -> io.BytesIO:
    """A copy without validation rules and the like, which openpyxl warns that it will remove."""
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in dict.fromkeys(archive.namelist()):
            target.writestr(name, _AFTER_CELLS.sub(rb"\1\3", archive.read(name)))
    return copy


def _worksheets(file: io.BytesIO) -> list[Any]:
    """By the steps of ``load_workbook`` that cells need. The rest warn of styles and names."""
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.read_chartsheet = lambda *_: None
    try:
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        if ARC_STYLE in reader.valid_files:  # which alone tell a date from a number
            styles = Stylesheet.from_tree(fromstring(reader.archive.read(ARC_STYLE)))
            reader.wb._date_formats = styles.date_formats
            reader.wb._timedelta_formats = styles.timedelta_formats
        reader.read_worksheets()
    except ValueError as error:
        raise zipfile.BadZipFile(error) from error
    return reader.wb.worksheets


def _values(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # Some writers declare a wrong extent.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(value is not None and not is_blank([str(value)]) for value in values):
            yield number, values


def _as_text(values: Sequence[Any]) -> list[str]:
    return ["" if value is None else str(value) for value in values]


def _head(sheet: Any) -> list[Row]:
    return [(number, _as_text(values)) for number, values in islice(_values(sheet), HEAD_ROWS)]


def _choose_sheet(sheets: list[Any], wanted: Sequence[str], choice: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if choice is not None:
        if isinstance(choice, str):
            found = matching(titles, choice)
        else:
            found = [i for i in range(len(sheets)) if i == choice]
        if len(found) != 1:
            raise ValueError(f"no sheet {choice!r}; the sheets are {listed(titles)}")
        return sheets[found[0]]
    if not sheets:
        raise ValueError("the workbook has no worksheet")
    if len(sheets) == 1:
        return sheets[0]
    headers = [find_header(_head(sheet), wanted) for sheet in sheets]
    scores = [-1 if header is None else header.matches for header in headers]
    best = [i for i, score in enumerate(scores) if score == max(scores)]
    if len(best) > 1 and max(scores) >= 0:
        problem = "all have" if max(scores) else "all lack"
        raise ValueError(
            f"the sheets {listed([titles[i] for i in best])} {problem} columns named in "
            f"{listed(wanted)}; set sheet to one of them"
        )
    return sheets[best[0]]


def _read_sheet(sheet: Any, wanted: Sequence[str]) -> Table:
    head = _head(sheet)
    if any(starts_spreadsheet(cells) for _, cells in head):
        return read_spreadsheet((number, _as_text(values)) for number, values in _values(sheet))
    header = find_header(head, wanted)
    skip = last_header_line(head, header, "row")
    assert header is not None
    numbers = []
    rows = []
    for number, values in _values(sheet):
        if number <= skip:
            continue
        wordy = not any(isinstance(value, float) for value in values)
        if not (wordy and repeats_header(_as_text(values), header.names, f"row {number}")):
            numbers.append(number)
            rows.append(values)
    width = max([len(header.names), *map(len, rows)])
    names = header.names + [""] * (width - len(header.names))
    columns = [_column([row[j] if j < len(row) else None for row in rows]) for j in range(width)]
    return Table(names, columns, len(rows), lambda chosen: [numbers[row] for row in chosen])


def _column(values: list[Any]) -> Column:
    numbers = np.array([v if isinstance(v, int | float) else np.nan for v in values], dtype=float)
    text = [None if v is None or isinstance(v, int | float) else str(v) for v in values]
    return Column(numbers, pa.chunked_array([text], pa.string()) if any(text) else None)
