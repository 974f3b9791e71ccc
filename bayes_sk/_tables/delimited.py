"""Delimited text. Arrow reads regular files; the csv module reads the rest, line by line."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._base import limits
from .cells import Column, is_number
from .header import HEAD_ROWS, Header, Row, find_header, is_blank, last_header_line, repeats_header
from .names import is_seed, key, matching
from .spreadsheet import read_spreadsheet
from .table import Table, check_rows

_HEAD_BYTES = 2**20
_PLAIN_NUMBER = re.compile(r" *(-?\d+\.?\d*([eE][+-]?\d+)?|nan|NaN)? *")
_SPREADSHEET = re.compile(r'[\r\n\ufeff] *"?\[run number\]"? *([,;\t|]) *"*\d+"* *(\1|[\r\n])')
_ONE_CELL = re.compile(r'"((?:[^"]|"")*)"[,;\t]*([\r\n]*)')
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
)


@dataclass
class _Body:
    """The part of a file below its header."""

    path: Path
    encoding: str
    delimiter: str
    names: list[str]
    skip: int
    wrapped: bool

    def rows(self) -> Iterator[Row]:
        first = next((j for j, name in enumerate(self.names) if name), 0)
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as file:
            for line, cells in _rows(_unwrapped(file) if self.wrapped else file, self.delimiter):
                if line <= self.skip or cells[0].startswith("```"):
                    continue
                if cells[0].startswith("# ") and not any(map(is_number, cells[1:])):
                    continue
                wordy = len(cells) > first and not cells[first][-1:].isdigit()
                suspect = wordy or cells[first : first + 1] == self.names[first : first + 1]
                if not (suspect and repeats_header(cells, self.names, f"line {line}")):
                    yield line, cells

    def numbering(self, rows: Sequence[int]) -> list[int]:
        wanted = set(rows)
        upto = islice(self.rows(), max(rows) + 1)
        return [line for row, (line, _) in enumerate(upto) if row in wanted]


def read_delimited(
    path: Path,
    wanted: Sequence[str],
    encoding: str | None,
    decimal: str | None,
    verbatim: Sequence[str],
) -> Table:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding, guessed = _choose_encoding(head, encoding, wanted)
    text = head.decode(encoding, "replace")
    if "\0" in text[:1000]:
        raise ValueError("this is not a table; save the runs as CSV, TSV, .xlsx or Parquet")
    _check_lines(path)

    inner = "".join(_unwrapped(io.StringIO(text, newline="")))
    if found := _SPREADSHEET.search(f"\n{text}") or _SPREADSHEET.search(f"\n{inner}"):
        with path.open(encoding=encoding, errors="replace", newline="") as source:
            table = read_spreadsheet(_rows(_unwrapped(source), found[1]))
        guess = encoding if guessed else None
        return replace(table, semicolons=found[1] == ";", guessed_encoding=guess)

    delimiter, rows, header = _sniff(text, wanted)
    wrapped = False
    if inner != text and (
        header is None or sum(map(bool, header.names)) == 1 or not header.matches
    ):
        again = _sniff(inner, wanted)
        if again[2] is not None and again[2].matches > (header.matches if header else 0):
            (delimiter, rows, header), wrapped = again, True
    skip = last_header_line(rows, header, "line")
    assert header is not None
    sample = [cells for line, cells in rows if line > skip]
    names = _aligned(header.names, sample, delimiter)
    body = _Body(path, encoding, delimiter, names, skip, wrapped)

    read = None
    short: list[int] = []
    if not wrapped and delimiter != " " and f'{delimiter} "' not in text:
        # Numbers are converted while parsing unless their text is needed to settle the mark.
        commas = any("," in cell and is_number(cell) for cells in sample for cell in cells)
        if decimal == "." or (decimal is None and delimiter != ";" and not commas):
            exact = {j for name in verbatim for j in matching(names, name)}
            exact |= {j for j, name in enumerate(names) if is_seed(name)}
            read = _read_regular(body, _plain_columns(sample, len(names)) - exact)
        if read is None:
            read = _read_regular(body, set())
    if read is None:
        read, short = _read_irregular(body)

    n_rows = read.num_rows
    arrays = read.columns
    del read
    columns = []
    while arrays:  # One at a time, so that the numbers are never held twice.
        array = arrays.pop(0)
        typed = pa.types.is_floating(array.type)
        columns.append(Column(numbers=array.to_numpy()) if typed else Column(text=array))
        del array
        pa.default_memory_pool().release_unused()
    table = Table(names, columns, n_rows, body.numbering, "line", short, delimiter == ";")
    return replace(table, guessed_encoding=encoding if guessed else None)


def _choose_encoding(head: bytes, given: str | None, wanted: Sequence[str]) -> tuple[str, bool]:
    """The encoding of a file that starts with `head`, and whether that is only a guess.

    Code pages agree on digits, so a wrong guess can spoil a name but not a number.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    if given is not None:
        try:
            "".encode(given)
            codecs.getincrementaldecoder(given)().decode(head)
        except LookupError:
            raise ValueError(f"unknown encoding {given!r}; try 'utf-8' or 'cp1252'") from None
        except UnicodeError as error:
            raise ValueError(f"the file is not {given} ({error}); correct encoding") from None
        return given, False
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        accented = [key(name.strip("*?")) for name in wanted if not name.isascii()]
        for page in _CODE_PAGES if accented else ():
            text = key(head[: 2**16].decode(page, "replace"))
            if all(name in text for name in accented):
                return page, False
        return "cp1252", True
    return "utf-8", False


def _check_lines(path: Path) -> None:
    if path.stat().st_size > 2 * limits.MAX_RUNS:
        with path.open("rb") as file:
            blocks = iter(lambda: file.read(2**22), b"")
            lines = sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
        if lines > limits.MAX_RUNS + HEAD_ROWS:
            check_rows(lines, "lines")


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    end = 0
    try:
        for cells in reader:
            # A stray quote swallows the rows below it into one cell.
            if reader.line_num > end + 1 and any(
                _holds_rows(c, delimiter, len(cells)) for c in cells
            ):
                raise csv.Error("a quote is not closed")
            end = reader.line_num
            if not is_blank(cells):
                yield end, cells
    except csv.Error as error:
        raise ValueError(f"line {end + 1} cannot be read ({error}); check its quotes") from None


def _unwrapped(lines: Iterable[str]) -> Iterator[str]:
    """Undo a spreadsheet's saving of each line as one quoted cell, having missed the separator."""
    for line in lines:
        cell = _ONE_CELL.fullmatch(line)
        several = cell and re.search("[,;\t]", cell[1])
        yield cell[1].replace('""', '"') + cell[2] if cell and several else line


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    rows = [line.split(delimiter) for line in cell.splitlines()[1:]]
    if re.match(r"[\w.]+: ", cell):  # An exception's message may print numbers of its own.
        rows = [row for row in rows if len(row) >= width]
    return any(sum(map(is_number, row)) > min(1, len(row) - 1) for row in rows)


def _sniff(text: str, wanted: Sequence[str]) -> tuple[str, list[Row], Header | None]:
    """The delimiter under which the wanted names head the most regular table."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.I)
    delimiters = declared[1] if declared else [d for d in ",;\t| " if d in text or d in ",;"]
    trials: list[tuple[tuple[float, ...], str, list[Row], Header | None]] = []
    for delimiter in delimiters:
        rows: list[Row] = []
        try:
            rows.extend(islice(_rows(io.StringIO(text, newline=""), delimiter), HEAD_ROWS))
        except ValueError:
            if not rows and delimiter == delimiters[-1] and not trials:
                raise
            if not rows:
                continue
        header = find_header(rows, wanted)
        score: tuple[float, ...] = (-1,)
        if header is not None:
            width = len(header.names)
            widths = [len(cells) for _, cells in rows[header.position + 1 :]]
            regular = widths.count(width) / len(widths) if widths else 0.5
            score = (header.matches, width > 1 and regular >= 0.5, width > 1, regular, width)
        trials.append((score, delimiter, rows, header))
    best = max(trials, key=lambda trial: trial[0])
    if best[3] is not None and not best[3].matches:
        # Numbers alone, split wrongly, look like one column of text.
        for _, delimiter, rows, header in trials:
            if header is None and rows:
                return delimiter, rows, None
    return best[1:]


def _aligned(names: list[str], sample: list[list[str]], delimiter: str) -> list[str]:
    """Allow for headers that are a field out, as R's write.table and numpy.savetxt leave them."""
    widths = {len(cells) for cells in sample}
    if names[0] == "#" and widths == {len(names) - 1}:
        return names[1:]
    counted = all(cells[0] == str(i) and cells[-1] for i, cells in enumerate(sample, 1))
    if delimiter != "," and widths == {len(names) + 1} and counted:
        return ["", *names]
    return names


def _plain_columns(sample: list[list[str]], width: int) -> set[int]:
    full = [cells for cells in sample if len(cells) == width]
    return {j for j in range(width) if all(_PLAIN_NUMBER.fullmatch(cells[j]) for cells in full)}


def _read_regular(body: _Body, numeric: set[int]) -> pa.Table | None:
    """Read at full speed, or return None if any row needs a closer look."""
    types = {str(j): pa.float64() if j in numeric else pa.string() for j in range(len(body.names))}
    encoding = "utf8" if body.encoding.startswith("utf-8") else body.encoding
    try:
        with pa.OSFile(str(body.path)) as file:
            read = pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(
                    column_names=list(types),
                    skip_rows=body.skip,
                    encoding=encoding,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(delimiter=body.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
            )
    except (pa.ArrowException, UnicodeError):
        return None
    blank = []
    for j, column in enumerate(read.columns):
        if j in numeric:
            blank.append(column.is_null())
            continue
        text = pc.utf8_trim_whitespace(column)
        odd = pc.match_substring_regex(text, "[\r\n\ufeff\x1a]|^(# |```)")
        again = pc.is_in(text, pa.array([name for name in body.names if name]))
        if pc.any(pc.or_(odd, again)).as_py():
            return None
        blank.append(pc.equal(text, ""))
    all_blank = reduce(pc.and_, blank)
    return read.filter(pc.invert(all_blank)) if pc.any(all_blank).as_py() else read


def _read_irregular(body: _Body) -> tuple[pa.Table, list[int]]:
    """Read every cell as text, and list the rows that stop short."""
    width = len(body.names)
    named = max(j for j, name in enumerate(body.names, 1) if name or j == 1)
    short: list[int] = []

    def padded() -> Iterator[list[str]]:
        for row, (line, cells) in enumerate(body.rows()):
            if len(cells) > width and not is_blank(cells[width:]):
                raise ValueError(
                    f"line {line} has {len(cells)} fields but the header has {width}; name every "
                    f"column, and put values that contain {body.delimiter!r} in quotes"
                )
            if len(cells) < named:
                short.append(row)
            yield cells[:width] + [""] * (width - len(cells))

    schema = pa.schema([(str(j), pa.string()) for j in range(width)])
    rows, batches = padded(), []
    while block := list(islice(rows, 10_000)):
        batches.append(pa.record_batch(list(zip(*block, strict=True)), schema=schema))
    return pa.Table.from_batches(batches, schema), short
