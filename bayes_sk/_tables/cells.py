"""From the text of cells to floats, with either decimal mark."""

import math
import re
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._base.types import Array

MISSING = {"", "-", "--", "—", "?", ".", "na", "n/a", "nan", "-nan", "null", "none", "<na>"}
MISSING |= {"missing", "#n/a", "#div/0!"}
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf, "-inf": -math.inf}
# Full-width forms, the typographic minus and no-break spaces. Unicode's own compatibility
# mapping would turn 10² into 102.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–\u00a0\u202f\u2009’", "--   '", "\ufeff\u200b"
)
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([ed][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


@dataclass
class Column:
    """The cells of one column: those stored as numbers, those stored as text, or some of each."""

    numbers: Array | None = None
    text: pa.ChunkedArray | None = None
    # The text only names a type of value that is not read, such as a list.
    opaque: bool = False

    def floats(self, decimal: str) -> Array:
        """The values, with NaN wherever a cell is not a number."""
        if self.text is None:
            assert self.numbers is not None
            return self.numbers
        parsed = np.concatenate([_floats(chunk, decimal) for chunk in self.text.chunks])
        return parsed if self.numbers is None else np.where(np.isnan(parsed), self.numbers, parsed)

    def take(self, rows: Array) -> "Column":
        numbers = None if self.numbers is None else self.numbers[rows]
        return Column(numbers, None if self.text is None else self.text.take(rows), self.opaque)

    def distinct(self) -> tuple[Array, list[str]]:
        """The distinct cells as text, in order of appearance, and which of them each row has."""
        codes = pd.factorize(self.labels(), use_na_sentinel=False)[0]
        first = self.take(np.unique(codes, return_index=True)[1])
        texts = repeat(None) if first.text is None else first.text.to_pylist()
        numbers = repeat(math.nan) if first.numbers is None else first.numbers.tolist()
        return codes, [
            (text or "").strip() if math.isnan(number) else repr(number).removesuffix(".0")
            for text, number in zip(texts, numbers, strict=False)
        ]

    def cells(self) -> Array:
        """Every cell as text."""
        codes, distinct = self.distinct()
        return np.array(distinct, dtype=object)[codes]

    def is_empty(self) -> bool:
        return self.cell(0).lower() in MISSING and bool(self.among(MISSING).all())

    def cell(self, row: int) -> str:
        """One cell, for a message."""
        if self.text is not None and (text := self.text[int(row)].as_py()):
            return text.strip()
        if self.numbers is None or np.isnan(self.numbers[row]):
            return ""
        return f"{self.numbers[row]:.15g}"

    def among(self, words: set[str]) -> Array:
        """Which cells are one of these lower-case words; the empty word stands for no value."""
        found = np.True_
        if self.text is not None:
            text = pc.utf8_lower(pc.utf8_trim_whitespace(self.text.fill_null("")))
            found = pc.is_in(text, pa.array(words)).to_numpy()
        return np.asarray(found if self.numbers is None else found & np.isnan(self.numbers))

    def labels(self) -> Array:
        """Numbers that are equal where the cells are, but for any space around them."""
        if self.text is None:
            return self.floats(".")
        text = pc.utf8_trim_whitespace(self.text)
        codes = pc.index_in(text, pc.unique(text)).to_numpy()
        if self.numbers is None:
            return codes
        return np.unique(self.numbers, return_inverse=True)[1] * (codes.max() + 1) + codes


def parse(cell: str, decimal: str) -> float:
    """The number in a cell, or NaN."""
    cell = cell.translate(_TO_ASCII).strip().lower()
    if _NUMBER[decimal].fullmatch(cell):
        digits = re.sub(f"[{_OTHER[decimal]} ']", "", cell)
        return float(digits.replace(decimal, ".").replace("d", "e"))
    return _WORDS.get(cell, math.nan)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not (math.isnan(parse(cell, ".")) and math.isnan(parse(cell, ",")))


def first_with_mark(text: pa.ChunkedArray, mark: str, *, sure: bool) -> int | None:
    """The first row in which `mark` is surely decimal, or else may also separate thousands."""
    other = _OTHER[mark]
    start = 0
    for chunk in text.chunks:
        rows = np.flatnonzero(pc.match_substring_regex(chunk, _maybe(mark)).fill_null(False))
        for row in rows:
            cell = chunk[row].as_py()
            if not math.isnan(parse(cell, mark)) and math.isnan(parse(cell, other)) == sure:
                return start + int(row)
        start += len(chunk)
    return None


def _maybe(mark: str) -> str:
    # A quick sieve: the mark before a digit, or the other mark twice, as in 1,234,567.
    return rf"^[^\pL]*([{mark}]\d|[{_OTHER[mark]}]\d{{3}}[{_OTHER[mark]}])"


def _floats(text: pa.Array, decimal: str) -> Array:
    text = pc.utf8_trim_whitespace(text.fill_null(""))
    pattern = rf"^-?\d+([{decimal}]\d*)?([eE][+-]?\d+)?$"
    plain = pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)
    values = np.empty(len(text))
    values[plain] = pc.replace_substring(text.filter(plain), decimal, ".").cast(pa.float64())
    rest = text.filter(~plain).dictionary_encode()
    parsed = np.array([parse(cell, decimal) for cell in rest.dictionary.to_pylist()])
    values[~plain] = parsed[rest.indices.to_numpy()]
    return values
