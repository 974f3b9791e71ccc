"""A table as a file holds it, whatever the format, and able to say where a cell came from."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .._base import limits
from .._base.types import Array
from .cells import Column, first_with_mark
from .names import key, listed, matching, quoted


@dataclass
class Table:
    """Named columns of equal length, without the file's titles and blank rows."""

    names: list[str]
    columns: list[Column]
    n_rows: int
    # The file's own numbers for some rows. Text files are read again to find them.
    numbering: Callable[[Sequence[int]], list[int]]
    unit: str = "row"
    # Rows that have fewer fields than the header.
    short: list[int] = field(default_factory=list)
    # Semicolons hint at a locale where 1.234 is a whole number.
    semicolons: bool = False
    guessed_encoding: str | None = None
    # The columns that the format itself marks as a run's settings.
    parameters: range | None = None

    def find(self, wanted: str, role: str) -> int:
        """The position of the one column that `wanted` names."""
        found = matching(self.names, wanted)
        if "[run number]" in self.names and "[step]" in self.names and len(found) == 2:
            # BehaviorSpace lists a variable twice if it is both a parameter and a reporter.
            parameter, reporter = found
            if parameter < self.names.index("[step]") < reporter:
                return reporter if role == "output" else parameter
        if len(found) == 1:
            return found[0]
        if found:
            places = ", ".join(f"{self.names[j]!r} (column {j + 1})" for j in found[:5])
            raise ValueError(f"the {role} {wanted!r} could be any of {places}; rename all but one")
        by_key = {key(name): name for name in self.names if name}
        close = [k for k in by_key if k.startswith((f"{key(wanted)}(", f"{key(wanted)}["))]
        close += get_close_matches(key(wanted), by_key, n=1, cutoff=0.7)
        guess = f" (did you mean {by_key[close[0]]!r}?)" if close else ""
        hint = ""
        if self.guessed_encoding:
            hint = f"; the file is not UTF-8 and was read as {self.guessed_encoding}: set encoding"
        raise ValueError(
            f"no column for the {role} {wanted!r}{guess}; "
            f"the columns are {listed([name for name in self.names if name], 20)}{hint}"
        )

    def only(self, found: Sequence[int], role: str, lacking: str) -> int:
        """The one column `found` for a role. `lacking` says what is wrong if there is none."""
        if len(found) == 1:
            return found[0]
        several = f"the {role} could be any of {listed([self.names[j] for j in found])}"
        raise ValueError(f"{several if found else lacking}; set {role} to a column's name")

    def check_distinct(self, columns: Iterable[int]) -> None:
        if twice := [self.names[j] for j, count in Counter(columns).items() if count > 1]:
            raise ValueError(f"column {twice[0]!r} is named twice; give it one role")

    def take(self, rows: Array) -> "Table":
        """Some rows, in order, still under the file's numbers."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            n_rows=len(rows),
            numbering=lambda chosen: self.numbering(rows[list(chosen)].tolist()),
            short=np.flatnonzero(np.isin(rows, self.short)).tolist(),
        )

    def label(self, column: int) -> str:
        return self.names[column] or f"unnamed column {column + 1}"

    def where(self, rows: Sequence[int] | Array) -> str:
        """``line 4``, or ``lines 4, 9, 12``."""
        distinct = np.unique(rows)
        shown = ", ".join(map(str, self.numbering(distinct[:10].tolist())))
        more = f" and {len(distinct) - 10:,} more" if len(distinct) > 10 else ""
        return f"{self.unit}s {shown}{more}" if len(distinct) > 1 else f"{self.unit} {shown}"

    def describe(self, row: int, column: int) -> str:
        """``line 4, column 'wait' holds 'n/a'``."""
        cell = self.columns[column].cell(row)
        content = f"holds {quoted(cell)}" if cell else "is empty or NaN"
        return f"{self.where([row])}, column {self.label(column)!r} {content}"

    def decimal_mark(self, columns: Iterable[int]) -> str:
        """The decimal mark that these columns show. Doubt is an error."""
        texts = {j: text for j in columns if (text := self.columns[j].text) is not None}

        def example(mark: str, sure: bool) -> tuple[int, int] | None:
            rows = ((first_with_mark(text, mark, sure=sure), j) for j, text in texts.items())
            return next(((row, j) for row, j in rows if row is not None), None)

        point, comma = example(".", True), example(",", True)
        if point and comma:
            raise ValueError(
                f"decimal marks are mixed: {self.describe(*point)} but {self.describe(*comma)}; "
                "use one mark throughout"
            )
        if point or comma:
            return "." if point else ","
        doubt = example(",", False) or (example(".", False) if self.semicolons else None)
        if doubt:
            raise ValueError(
                f"{self.describe(*doubt)}, in which the mark may be decimal or separate "
                "thousands; set decimal to '.' or ','"
            )
        return "."


def combinations(columns: Iterable[Any]) -> Array:
    """A number for each row's combination of values, in order of appearance."""
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    return frame.groupby(list(frame), sort=False, dropna=False, observed=True).ngroup().to_numpy()


def check_rows(n_rows: int, what: str = "rows") -> None:
    if n_rows > limits.MAX_RUNS:
        raise ValueError(
            f"{n_rows:,} {what} exceed the limit of {limits.MAX_RUNS:,}; "
            "summarise the runs as a mean, a variance and a count for each site"
        )


def check_bytes(n_bytes: int, what: str) -> None:
    if n_bytes > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"{what} {n_bytes:,} bytes, above the limit of {limits.MAX_FILE_BYTES:,}; "
            "remove unused columns, or summarise the runs at each site"
        )
