"""Curves from a simulator: in the journal, and in the table of runs.

A journal holds a curve as ``{"values": [...]}``, with null for what is not finite, and with
``"times"`` as text unless they are 0, 1, 2 and so on.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.times import (
    as_labelled,
    column_name,
    curve_table,
    is_too_sparse,
    parse_times,
    time_text,
)

Curve = dict[str, list[Any]]


def as_curve(returned: Any) -> Curve | None:
    """The journal's form of a sequence or a Series of numbers; None for anything else."""
    try:
        returned = as_labelled(returned)
        array = np.asarray(returned)
        if array.ndim != 1 or array.dtype.kind not in "biufO":
            return None
        if array.dtype.kind == "O" and any(isinstance(item, str) for item in array):
            return None
        values = np.where(pd.isna(array), np.nan, array).astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    if not np.isfinite(values).any():
        return None
    curve: Curve = {"values": [y if math.isfinite(y) else None for y in values.tolist()]}
    if not isinstance(returned, pd.Series) or returned.index.equals(pd.RangeIndex(len(values))):
        return curve
    times = parse_times(returned.index)
    if times is None or times.has_duplicates:
        return None
    return curve | {"times": [time_text(time) for time in times]}


def curve_columns(name: str, curves: Sequence[Any]) -> pd.DataFrame:
    """A column a time, or one column of Series if the runs' times do not fit in one table."""
    recorded = {row: curve for row, curve in enumerate(curves) if isinstance(curve, dict)}
    texts = {
        row: curve.get("times") or list(map(str, range(len(curve["values"]))))
        for row, curve in recorded.items()
    }
    values = {row: np.array(curve["values"], dtype=float) for row, curve in recorded.items()}
    codes, distinct = pd.factorize(np.concatenate([np.array(t, object) for t in texts.values()]))
    times = parse_times(list(distinct))
    if times is None or is_too_sparse(len(recorded), len(times), len(codes)):
        cells = np.full(len(curves), None, dtype=object)
        for row in recorded:
            cells[row] = pd.Series(values[row], parse_times(texts[row]), name=name)
        return pd.DataFrame({name: cells})
    rows = np.repeat(list(recorded), [len(run) for run in values.values()])
    table = curve_table(len(curves), rows, times[codes], np.concatenate(list(values.values())))
    return table.set_axis([column_name(name, time) for time in table.columns], axis=1)


class RunTable(pd.DataFrame):
    """A table of runs in which ``runs["cases"]`` gathers ``cases[0]``, ``cases[1]``, ... by time.

    The columns stay flat, so that it saves and filters as any other table does.
    """

    @property
    def _constructor(self) -> type["RunTable"]:
        return RunTable

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.columns:
            start = f"{key}["
            names = [name for name in self.columns if str(name).startswith(start)]
            if (times := parse_times([name[len(start) : -1] for name in names])) is not None:
                return pd.DataFrame(super().__getitem__(names)).set_axis(times, axis=1)
        return super().__getitem__(key)


def looks_like_times(name: str, table: pd.DataFrame) -> bool:
    """Whether a curve rises in every run, and is named like a time or is the same in all."""
    values = table.dropna(how="all").to_numpy()
    if (np.diff(values) <= 0).any() or (values == np.arange(values.shape[1])).all():
        return False
    same = len(values) > 1 and not np.ptp(values, axis=0).any()
    return same or name.lower() in ("t", "time", "times")
