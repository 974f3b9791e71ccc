"""The times of curves as text, and curves as a table with a row a run and a column a time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn

_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ].+)?)?")  # Only year first is free of doubt.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DURATION = re.compile(r"P-?\d+DT\d+H\d+M[\d.]+S")
# Runs with times of their own, such as those of events, make a table that is nearly all gaps and
# grows as the square of their number. A small one does no harm.
_SPARSEST = 0.1
_SMALL = 1_000_000


def time_text(time: Any) -> str:
    """A number, or a date or a duration in ISO 8601, which `parse_times` reads back exactly."""
    if isinstance(time, pd.Timestamp | pd.Timedelta):
        return time.isoformat().removesuffix("T00:00:00")
    return str(time).removesuffix(".0")


def column_name(name: str, time: Any) -> str:
    return f"{name}[{time_text(time)}]"


def is_time(text: str) -> bool:
    return any(kind.fullmatch(text) for kind in (_NUMBER, _DATE, _DURATION))


def parse_times(texts: Sequence[str]) -> pd.Index | None:
    """All numbers, all dates or all durations; otherwise None."""
    if all(map(_NUMBER.fullmatch, texts)):
        return pd.Index(pd.to_numeric([int(t) if t.isdecimal() else float(t) for t in texts]))
    if all(map(_DURATION.fullmatch, texts)):
        return pd.to_timedelta(texts)
    if all(map(_DATE.fullmatch, texts)):
        with suppress(ValueError):
            dates = [pd.Timestamp(text) for text in texts]
            offsets = {date.utcoffset() for date in dates}
            if len(offsets) == 1 or None not in offsets:
                return pd.to_datetime(dates, utc=len(offsets) > 1)
    return None


def is_too_sparse(n_runs: int, n_times: int, n_values: int) -> bool:
    return n_runs * n_times > max(_SMALL, n_values / _SPARSEST)


def curve_table(n_runs: int, runs: Array, times: pd.Index, values: Array) -> pd.DataFrame:
    """Put each value in the row of its run and the column of its time. The rest is NaN."""
    columns, distinct = pd.factorize(times, sort=True)
    cells = np.full((n_runs, len(distinct)), np.nan)
    cells[runs, columns] = values
    return pd.DataFrame(cells, columns=distinct)


def warn_of_gaps(name: str, curves: pd.DataFrame) -> None:
    """Say so unless every run that has the curve has it at every time."""
    known = curves.notna().to_numpy()
    known = known[known.any(axis=1)]
    lacking = ~known.all(axis=1)
    if not lacking.any():
        return
    if (known[:, :-1] >= known[:, 1:]).all():
        problem = "end early"
        advice = (
            "If a run that has ended keeps its last value or stays at 0, record that; otherwise "
            "the later times describe only the runs that reach them."
        )
    else:
        problem = "lack some of the times that others have"
        advice = "Record every run at the same times if you can."
    warn(
        f"In the curve {name!r}, {lacking.sum():,} of {len(known):,} runs {problem}. They are NaN "
        f"there, and nothing was filled in. {advice}"
    )
