"""Curves from a simulator: in the journal, and in the table of runs.

A journal holds a curve as ``{"values": [...]}``, with null for what is not finite, and with
``"times"`` as text unless they are 0, 1, 2 and so on.
"""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from .._tables.times import column_name, curve_table, is_too_sparse, parse_times, time_text

Curve = dict[str, list[Any]]


def as_curve(returned: Any) -> Curve | None:
    """The journal's form of a sequence or a Series of numbers; None for anything else."""
    try:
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
    times = _time_texts(returned.index)
    return None if times is None else curve | {"times": times}


def _time_texts(index: pd.Index) -> list[str] | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    texts = [time_text(pd.Timestamp(time) if isinstance(time, date) else time) for time in index]
    times = parse_times(texts)
    return texts if times is not None and times.is_unique else None


def curve_columns(name: str, curves: Sequence[Curve | None]) -> pd.DataFrame:
    """A column a time, or one column of Series if the runs' times do not fit in one table."""
    own = {row: curve for row, curve in enumerate(curves) if curve is not None}
    texts = {
        row: curve.get("times") or list(map(str, range(len(curve["values"]))))
        for row, curve in own.items()
    }
    values = {row: np.array(curve["values"], dtype=float) for row, curve in own.items()}
    codes, distinct = pd.factorize(np.concatenate([np.array(t, object) for t in texts.values()]))
    times = parse_times(list(distinct))
    if times is None or is_too_sparse(len(own), len(times), len(codes)):
        cells = np.full(len(curves), None, dtype=object)
        for row in own:
            cells[row] = pd.Series(values[row], parse_times(texts[row]), name=name)
        return pd.DataFrame({name: cells})
    rows = np.repeat(list(own), [len(run) for run in values.values()])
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
            times = parse_times([name[len(start) : -1] for name in names])
            if names and times is not None:
                return pd.DataFrame(super().__getitem__(names)).set_axis(times, axis=1)
        return super().__getitem__(key)
