"""The times of a curve: the labels that the user gave, and where they lie along one axis."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array

_DATES = ("date", "datetime", "datetime64")


@dataclass(frozen=True, eq=False)
class Times:
    """Rising times, in a form that a model file can hold."""

    values: Array  # numbers; for dates, periods and durations, their whole ticks
    dtype: str  # pandas' name for what the values stand for
    labels: tuple[str, ...] | None = None  # if the times were given as text
    name: str | None = None

    @classmethod
    def of(cls, columns: pd.Index, output: str) -> tuple["Times", Array]:
        """The times of a table's columns, and the order of the columns that makes them rise."""
        parsed = _parsed(columns)
        if parsed is None or parsed.hasnans or np.isinf(_ticks(parsed)).any():
            raise ValueError(
                f"The columns of the curve {output!r} must be its times, as numbers or dates; they "
                f"begin {list(columns[:3])}. Rename them, or give each column as its own output."
            )
        if parsed.has_duplicates:
            twice = columns[parsed.duplicated()][0]
            raise ValueError(f"The curve {output!r} has the time {twice} twice. Drop one.")
        values = _ticks(parsed)
        order = np.argsort(values)
        labels = tuple(columns[order]) if columns.inferred_type == "string" else None
        name = columns.name if isinstance(columns.name, str) else None
        return cls(values[order], str(parsed.dtype), labels, name), order

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def axis(self) -> pd.Index:
        """The times as numbers, dates or durations, even if they were given as text."""
        dtype: Any = pd.api.types.pandas_dtype(self.dtype)
        if isinstance(dtype, pd.PeriodDtype):
            return pd.PeriodIndex.from_ordinals(self.values, freq=dtype.freq, name=self.name)
        if isinstance(dtype, pd.DatetimeTZDtype):
            plain = pd.DatetimeIndex(self.values.astype(f"M8[{dtype.unit}]"), name=self.name)
            return plain.tz_localize("UTC").tz_convert(dtype.tz)
        return pd.Index(self.values.astype(dtype), name=self.name)

    @cached_property
    def index(self) -> pd.Index:
        """The times as the user gave them."""
        return self.axis if self.labels is None else pd.Index(self.labels, name=self.name)

    @cached_property
    def positions(self) -> Array:
        """From 0 at the first time to 1 at the last."""
        elapsed = (self.values - self.values[0]).astype(float)
        return elapsed / (elapsed[-1] or 1.0)

    def text(self, column: int | np.integer) -> str:
        return str(self.index.astype(str)[column])

    def find(self, times: Any) -> Array:
        """The column of each of some times, or −1 where the curve has no such time."""
        asked = pd.Index(times)
        if self.labels is not None and asked.isin(self.labels).all():
            return self.index.get_indexer(asked)
        parsed, axis = _parsed(asked), self.axis
        if parsed is None or (parsed.dtype.kind in "iuf") != (axis.dtype.kind in "iuf"):
            return np.full(len(asked), -1)
        if axis.dtype.kind in "iuf":  # 0.1 + 0.2 is the time 0.3
            slack = 1e-6 * np.diff(self.values).min(initial=1.0)
            return axis.astype(float).get_indexer(parsed, method="nearest", tolerance=slack)
        if isinstance(parsed, pd.DatetimeIndex) and isinstance(axis, pd.PeriodIndex):
            parsed = parsed.to_period(axis.freq)
        elif isinstance(parsed, pd.DatetimeIndex) and parsed.tz is None:
            parsed = parsed.tz_localize(getattr(axis, "tz", None))
        return axis.get_indexer(parsed)

    def column(self, time: Any, output: str) -> int:
        column = int(self.find([time])[0]) if np.ndim(time) == 0 else -1
        if column < 0:
            raise ValueError(
                f"The curve {output!r} has no time {time!r}. Its {len(self)} times run from "
                f"{self.text(0)} to {self.text(-1)}, and times_ lists them."
            )
        return column


def _ticks(times: Any) -> Array:
    return times.to_numpy() if times.dtype.kind in "iuf" else times.asi8


def _parsed(labels: pd.Index) -> pd.Index | None:
    """As numbers, dates, periods or durations; None if they are none of those."""
    kind = labels.inferred_type
    if kind == "string":
        return _from_text(labels)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return pd.Index(labels.to_numpy(dtype=np.int64 if kind == "integer" else float))
    if kind in _DATES:
        return pd.DatetimeIndex(labels)
    if kind in ("timedelta", "timedelta64"):
        return pd.TimedeltaIndex(labels)
    if kind == "categorical":
        return _parsed(pd.Index(list(labels)))
    return pd.PeriodIndex(labels) if kind == "period" else None


def _from_text(labels: pd.Index) -> pd.Index | None:
    """Text that names a number or a date, after any word that all share, as in ``week_3``."""
    word = re.split(r"\d", labels[0])[0].rstrip(".")
    if not labels.str.startswith(word).all() or not word.strip("+- "):  # a sign is no word
        word = ""
    rest = pd.Index([label.removeprefix(word) for label in labels])
    for read in (pd.to_numeric, lambda text: pd.to_datetime(text, format="ISO8601")):
        try:
            return _parsed(pd.Index(read(rest)))
        except ValueError:
            continue
    return None
