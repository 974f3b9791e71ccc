"""Finding the header among the first rows of a text file or a worksheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._base.warnings import warn
from .cells import MISSING, is_number
from .names import listed, matching, tidy
from .omnet import is_omnet

HEAD_ROWS = 200
Row = tuple[int, list[str]]  # The number of the line on which a row ends, and its cells.


@dataclass
class Header:
    names: list[str]
    position: int  # Among the rows examined.
    matches: int  # How many of the wanted names it has.


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(" \t\r\n\u00a0\u3000\ufeff\x1a")


def header_names(cells: Sequence[str]) -> list[str]:
    names = [tidy(cell) for cell in cells]
    names[0] = names[0].removeprefix("# ")  # As numpy.savetxt writes it.
    return names


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """The row with most of the wanted names; failing that, the fullest text above numbers."""
    if len(wanted) > 10:  # Enough to know the header by.
        wanted = [*wanted[:5], *wanted[-5:]]
    numeric = [[is_number(cell) for cell in cells[:200]] for _, cells in rows]
    best = None
    best_score = None
    for i, (_, cells) in enumerate(rows):
        filled = sum(bool(cell.strip()) for cell in cells[:200])
        n_numbers = sum(numeric[i])
        if n_numbers == filled:
            continue
        names = header_names(cells)
        if is_omnet(names):  # The wanted names are in its rows.
            return Header(names, i, len(names))
        found = [hits for name in wanted if (hits := matching(names, name, wild=True))]
        if n_numbers and not found and i > 0:
            continue
        below = numeric[i + 1 : i + 3]
        score = (
            len(found),
            filled > 1 or all(len(row) == 1 for row in below),
            any(any(row[hits[0] : hits[0] + 1]) for row in below for hits in found),
            n_numbers == 0,
            any(any(row) for row in below),
            filled,
            bool(below) and any(below[0]),
        )
        if best_score is None or score > best_score:
            best, best_score = Header(names, i, len(found)), score
    return best


def last_header_line(rows: Sequence[Row], header: Header | None, unit: str) -> int:
    """Check what surrounds the header, and give the line after which the data start."""
    if not rows:
        raise ValueError("the file is empty")
    if header is None:
        raise ValueError(f"no header: put the column names above {unit} {rows[0][0]}")
    line = rows[header.position][0]
    one_cell = all(is_blank(cells[1:]) for _, cells in rows)
    if one_cell and not header.matches and re.search("[,;\t]", rows[-1][1][0]):
        raise ValueError(f"each {unit} is one cell; split the text into columns and save it again")
    if header.matches and "[run number]" not in header.names:
        width = sum(map(bool, header.names))
        above = [n for n, cells in rows[: header.position] if sum(map(is_number, cells)) >= width]
        if above:
            warn(
                f"The header is on {unit} {line}. The numbers above it, from {unit} {above[0]}, "
                "are not read."
            )
    below = rows[header.position + 1 : header.position + 3]
    if is_omnet(header.names):
        return line
    if len(below) < 2 or any(map(is_number, below[0][1])) or not any(map(is_number, below[1][1])):
        return line
    # Units stand above numbers and never recur, unlike the levels of a run that failed.
    pairs = [
        (top, cell)
        for _, cells in rows[header.position + 2 :]
        for top, cell in zip(below[0][1], cells, strict=False)
        if top.strip() not in ("", "-")
    ]
    if pairs and (any(a == b for a, b in pairs) or not any(is_number(b) for _, b in pairs)):
        return line
    units = [cell.strip() for cell in below[0][1] if cell.strip()]
    if not all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in units):
        if len(header.names) == 1 or any(cell.lower() in MISSING - {"-"} for cell in units):
            return line
        warn(f"Skipped {unit} {below[0][0]} as a row of units: {listed(units)}.")
    return below[0][0]


def repeats_header(cells: Sequence[str], names: Sequence[str], place: str) -> bool:
    """Whether a row is the header again, as where files were joined."""
    again = [name for name in header_names(cells) if name]
    named = [name for name in names if name]
    if is_omnet(named):  # Its rows hold words such as "run" and "name".
        return again == named
    if again != named and not set(again).isdisjoint(named) and not any(map(is_number, cells)):
        raise ValueError(f"{place} is a second header, unlike the first; read the parts separately")
    return again == named
