"""Text columns as categorical inputs."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._base.limits import MAX_LEVELS
from .._base.types import Array
from .._base.warnings import warn
from .cells import MISSING, Column, is_number, parse
from .names import REMARK, ends_in, listed, tidy
from .table import Table

_NO_LEVEL = MISSING - {"none"}  # "none" is a common name for a policy.
_QUANTITY = re.compile(r"\W*\d[\d.,']*\s*([^\W\d]|[%/°])*\W*")  # As in 12%, $5 or 4 min.
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}|\d:\d\d|\d\d? [A-Z][a-z]{2,8},? \d{4}")
_FEW_LEVELS = 8  # So few words are levels even if each has only one run.
_LONGEST_LEVEL = 60  # Characters. Longer text, or more words, is a remark.
_MOST_WORDS = 5


def as_category(column: Column) -> pd.Categorical | None:
    """The column's levels, or None if it holds a number: then its text is a typing error."""
    if column.text is None or column.opaque or is_number(column.cell(0)):
        return None
    if column.numbers is not None and not np.isnan(column.numbers).all():
        return None
    codes, cells = column.distinct()
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    if any(map(is_number, filled)) or all(map(_QUANTITY.fullmatch, filled)):
        return None
    levels = [None if cell.lower() in _NO_LEVEL else tidy(_unquoted(cell)) for cell in cells]
    return pd.Categorical(levels).take(codes)


def doubt_about(name: str, category: pd.Categorical) -> str | None:
    """Why a text column is not taken as an input unasked, if it is not."""
    levels = category.categories.tolist()
    filled = int(category.notna().sum())
    if ends_in(REMARK, name) or filled <= len(category) / 2:
        return "like notes"
    if len(levels) == 1:
        return "constant text"
    if any(map(_DATE.search, levels[:MAX_LEVELS])):
        return "like dates or times"
    few_words = len(levels) <= _FEW_LEVELS and not re.search(r"\d", "".join(levels))
    if len(levels) > MAX_LEVELS or (len(levels) > filled / 2 and not few_words):
        return "text that seldom recurs"
    if any(len(level) > _LONGEST_LEVEL or len(level.split()) > _MOST_WORDS for level in levels):
        return "like notes"
    return None


def levels_in(table: Table, j: int, category: pd.Categorical, rows: Array) -> pd.Categorical:
    """The levels of `rows`, with a warning of any that may be misspelt or misread."""
    found = category.take(rows).remove_unused_categories()
    alike = found.categories[found.categories.str.casefold().duplicated(keep=False)]
    if len(alike):
        warn(
            f"The levels {listed(alike.tolist())} of {table.names[j]!r} differ only in letter "
            "case. They count as different levels; correct the file if they are the same."
        )
    guessed = table.guessed_encoding
    odd = [t for t in found.categories if "\ufffd" in t or (guessed and not t.isascii())]
    if odd:
        warn(
            f"The file is not UTF-8, and {table.names[j]!r} was read with the levels "
            f"{listed(odd)}; set encoding to confirm or correct that."
        )
    return found


def known_levels(table: Table, j: int, levels: Sequence[Any], decimal: str) -> Array:
    """The one of `levels` that each cell stands for."""
    column = table.columns[j]
    codes, cells = column.distinct()
    first = np.unique(codes, return_index=True)[1]
    found = np.empty(len(cells), dtype=object)
    for k, (cell, row) in enumerate(zip(cells, first, strict=True)):
        stored = np.nan if column.numbers is None else column.numbers[row]
        matches = levels_named(cell, levels, stored, decimal)
        if len(matches) != 1:
            problem = "could be more than one" if matches else "is not one"
            raise ValueError(
                f"{table.describe(row, j)}, which {problem} of the model's levels "
                f"({listed([str(level) for level in levels], 20)}); write one of them as it is"
            )
        found[k] = matches[0]
    return found[codes]


def levels_named(
    cell: str, levels: Sequence[Any], stored: float = np.nan, decimal: str = "."
) -> list[Any]:
    """Those of `levels` that some text, or a number `stored` in its place, could stand for."""
    texts = [level for level in levels if isinstance(level, str)]
    if not np.isnan(stored):  # A workbook stores the text 1, or true, as a number.
        found = [level for level in texts if parse(level, ".") == stored]
    else:
        forms = (cell, _unquoted(cell), cell.removeprefix("'"))
        found = [level for level in texts if level == cell]
        for form in map(tidy, forms):
            found = found or [level for level in texts if tidy(level) == form]
        if not found and cell.lower() in ("true", "false"):
            found = [level for level in texts if level.lower() == cell.lower()]
    value = parse(cell, decimal) if np.isnan(stored) else stored
    numbers = [v for v in levels if isinstance(v, Real | np.bool_) and v == value]
    return (found or numbers) if np.isnan(stored) else (numbers or found)


def _unquoted(cell: str) -> str:
    """NetLogo writes text with quotes of its own."""
    return cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell
