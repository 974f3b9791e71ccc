"""Which columns of a table are categories."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.limits import MAX_LEVELS
from .typed import Categorical, by_column

_NUMBER = re.compile(r"\s*[-+−$€£]*\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*%?\s*")


def _inferred(column: Any, name: str) -> Categorical | None:
    """A categorical column, or one of text in which nothing looks like a number."""
    marked = isinstance(column.dtype, pd.CategoricalDtype)
    if not marked and getattr(column.dtype, "kind", "O") not in "OUT":
        return None
    values = pd.Series(np.asarray(column, dtype=object))
    if not (marked or any(isinstance(value, str) for value in values)):
        return None
    seen = list(values.dropna().unique())
    words = [value for value in seen if isinstance(value, str) and not _NUMBER.fullmatch(value)]
    if not marked and len(words) < len(seen):
        if not words and getattr(column.dtype, "kind", "O") == "U":
            return None
        odd = words[0] if words else next(value for value in seen if isinstance(value, str))
        raise ValueError(
            f"Column {name!r} of X holds numbers, but also text ({odd!r} in row "
            f"{list(values).index(odd)}, counting from 0). Mend it and convert the column to "
            f"numbers; or if it is a category, declare inputs={{{name!r}: Categorical([...])}}."
        )
    if len(seen) > MAX_LEVELS:
        raise ValueError(
            f"Column {name!r} of X has {len(seen):,} different values, such as {seen[0]!r}; a "
            f"category is limited to {MAX_LEVELS} levels. Leave it out if it only labels the runs."
        )
    if marked:
        return Categorical([level for level in column.dtype.categories if level in seen])
    return Categorical(sorted(seen))


def find_categories(X: Any, names: Sequence[str], inputs: Any) -> tuple[Categorical | None, ...]:
    """For each column its declared or inferred levels, or None if it is to hold numbers."""
    found: list[Categorical | None] = []
    for j, (name, given) in enumerate(zip(names, by_column(inputs, names), strict=True)):
        if given is None:
            found.append(_inferred(X.iloc[:, j] if isinstance(X, pd.DataFrame) else X[:, j], name))
        else:
            found.append(given if isinstance(given, Categorical) else None)
    return tuple(found)
