"""Reading what one run of a program wrote: numbers, JSON, ``name=value`` lines or a table."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .curves import read_times, time_columns
from .formats import read_table

_PAIR = re.compile(r"^([^=\n]+)=([^=\n]+)$", re.MULTILINE)


def read_printed(path: Path) -> Any:
    """A number, a curve, or a dict of those by name. Text among them is left out."""
    text = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    if not text:
        raise ValueError("it is empty")
    if "\0" in text:  # a workbook, Parquet or UTF-16
        return _from_table(path)
    with suppress(json.JSONDecodeError):
        value = json.loads(text)
        return dict(_flattened(value)) if isinstance(value, dict) else value
    numbers = [_number(line) for line in text.splitlines()]
    if None not in numbers:
        return numbers if numbers[1:] else numbers[0]
    return _from_pairs(text) or _from_table(path)


def _number(text: str) -> float | None:
    try:
        return float(text.lower().replace("d", "e"))  # Fortran writes 1.5D+02
    except ValueError:
        return None


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not isinstance(value, str):
            yield prefix + name, value


def _from_pairs(text: str) -> dict[str, float]:
    """Other lines are taken for a log."""
    found: dict[str, float] = {}
    for left, right in _PAIR.findall(text):
        name = left.strip()
        if (number := _number(right)) is None:
            continue
        if name in found and found[name] != number:
            raise ValueError(f"it gives {name!r} as both {found[name]} and {number}")
        found[name] = number
    return found


def _from_table(path: Path) -> dict[str, Any]:
    """One row gives numbers. More give curves, by a column of times if there is one."""
    table = read_table(path, ())
    decimal = table.decimal_mark(range(len(table.names)))
    clocks = time_columns(table, ()) if table.n_rows > 1 else []
    if clocks[1:]:
        raise ValueError(f"the times could be any of {[table.names[j] for j in clocks]}")
    times = read_times(table, clocks[0], decimal) if clocks else None
    named = [j for j, name in enumerate(table.names) if name and j not in clocks]
    found = {}
    for j in named:
        values = table.columns[table.find(table.names[j], "output")].floats(decimal)
        if not np.isnan(values).all():
            found[table.names[j]] = pd.Series(values, times) if table.n_rows > 1 else values[0]
    return found
