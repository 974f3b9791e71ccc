"""The times of a curve: the one reading of their labels, and where they lie along an axis."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timezone
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DURATION = re.compile(r"P-?\d+DT\d+H\d+M[\d.]+S")
_YEAR_FIRST = re.compile(r"\d{4}([-/.]\d\d?([-/.]\d\d?)?|\d{4})([T ] *\d.*?)?")
# Other dates are read only if the day and the month can be told apart.
_DATE_FORMS = ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y")
# A stem and then a time: cases_3, cases-3, cases[3], cases 2024-01-07, or Vensim's cases[T3].
_LABEL = re.compile(
    r"(?P<stem>.*?)((?<=[^\W_])(?P<mark>[-.])(?=\d)|[-\s_.:@]*?([\[(]T?)?)"
    rf"(?P<time>{_NUMBER.pattern}|{_DURATION.pattern}|{_YEAR_FIRST.pattern})[\])]?"
)
# Runs with times of their own, such as those of events, make a table that is nearly all gaps and
# grows as the square of their number. A small one does no harm.
_SPARSEST = 0.1
_SMALL = 1_000_000
FILL_IN = (
    "If a run stopped because nothing more could happen, fill in its later values yourself, as "
    "with fillna(0) or ffill(axis=1)."
)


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
        parsed = parse_times(columns)
        if parsed is None:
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
        return cls(values[order], _dtype_name(parsed), labels, name), order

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
        """The column of each of some times, or -1 where the curve has no such time."""
        asked = pd.Index(times)
        if self.labels is not None and asked.isin(self.labels).all():
            return self.index.get_indexer(asked)
        parsed, axis = parse_times(asked), self.axis
        if parsed is None or (parsed.dtype.kind in "iuf") != (axis.dtype.kind in "iuf"):
            return np.full(len(asked), -1)
        if axis.dtype.kind in "iuf":  # 0.1 + 0.2 is the time 0.3
            slack = 1e-6 * np.diff(self.values).min(initial=1.0)
            return axis.astype(float).get_indexer(parsed, method="nearest", tolerance=slack)
        if isinstance(parsed, pd.PeriodIndex) and isinstance(axis, pd.DatetimeIndex):
            parsed = parsed.to_timestamp()
        if isinstance(parsed, pd.DatetimeIndex) and isinstance(axis, pd.PeriodIndex):
            parsed = parsed.to_period(axis.freq)
        elif isinstance(parsed, pd.DatetimeIndex) and parsed.tz is None:
            zone = getattr(axis, "tz", None)
            parsed = parsed.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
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


def _dtype_name(times: Any) -> str:
    """A name that pandas reads back on any machine. A zone that has none becomes an offset."""
    if getattr(times, "tz", None) is None:
        return str(times.dtype)
    zone = re.sub(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", r"\1", str(times.tz))  # dateutil's
    try:
        return str(times.tz_convert(zone).dtype)
    except (KeyError, ValueError):
        return str(times.tz_convert(timezone(times[0].utcoffset())).dtype)


def parse_times(labels: Any) -> pd.Index | None:
    """Labels as numbers, dates, periods or durations; None unless all are finite and of a kind."""
    labels = pd.Index(labels)
    times: pd.Index | None = None
    match labels.inferred_type:
        case _ if labels.nlevels > 1 or labels.hasnans:
            return None
        case "categorical":
            return parse_times(list(labels))
        case "string":
            texts = [label.strip() for label in labels]
            times = _from_texts(texts)
            return _after_one_stem(texts) if times is None else times
        case "integer":
            times = pd.Index(labels.to_numpy(np.int64))
        case "floating" | "mixed-integer-float" | "decimal":
            times = pd.Index(labels.to_numpy(float))
        case "datetime64":
            times = pd.DatetimeIndex(labels)
        case "date" | "datetime":
            times = _dates(list(labels))
        case "timedelta" | "timedelta64":
            times = pd.TimedeltaIndex(labels)
        case "period":
            times = pd.PeriodIndex(labels)
    return None if times is None or np.isinf(_ticks(times)).any() else times


def _from_texts(texts: list[str]) -> pd.Index | None:
    if all(map(_NUMBER.fullmatch, texts)):
        return parse_times(pd.to_numeric([int(t) if t.isdecimal() else float(t) for t in texts]))
    if all(map(_DURATION.fullmatch, texts)):
        return pd.to_timedelta(texts)
    if all(map(_YEAR_FIRST.fullmatch, texts)):
        return _dates(texts)
    tried = (pd.to_datetime(texts, format=form, errors="coerce") for form in _DATE_FORMS)
    readings = [dates for dates in tried if not dates.hasnans]
    return readings[0] if readings and all(map(readings[0].equals, readings)) else None


def _dates(given: list[Any]) -> pd.Index | None:
    """Offsets that differ, as across a change of the clocks, give UTC."""
    with suppress(ValueError):
        dates = [pd.Timestamp(date) for date in given]
        offsets = {date.utcoffset() for date in dates}
        if len(offsets) == 1 or None not in offsets:
            return pd.to_datetime(dates, utc=len(offsets) > 1)
    return None


class Label(NamedTuple):
    """The parts of a label such as ``cases-3``."""

    stem: str
    mark: str  # a hyphen or a point between the two, which may belong to the time
    time: str


def split_label(text: str, least: int = 0) -> Label | None:
    """None unless it ends in a time. The stem has at `least` so many characters, as in co2.1."""
    found = _LABEL.fullmatch(text, least)
    return found and Label(text[: found.end("stem")], found["mark"] or "", found["time"])


def times_of(labels: Sequence[Label]) -> pd.Index | None:
    """A mark that all share only separates: ``t-1, t-2`` are 1 and 2, but ``t-1, t0`` -1 and 0."""
    shared = len({label.mark for label in labels}) == 1
    return _from_texts([label.time if shared else label.mark + label.time for label in labels])


def _after_one_stem(texts: list[str]) -> pd.Index | None:
    labels = [label for text in texts if (label := split_label(text))]
    stems = {label.stem for label in labels}
    if len(labels) < len(texts) or len(stems) > 1 or stems.pop()[:1].isdigit():
        return None
    return times_of(labels)


def time_text(time: Any) -> str:
    """A number, or a date or a duration in ISO 8601, which `parse_times` reads back exactly."""
    if isinstance(time, pd.Period):
        time = time.to_timestamp()
    if isinstance(time, pd.Timestamp | pd.Timedelta):
        return time.isoformat().removesuffix("T00:00:00")
    return str(time).removesuffix(".0")


def column_name(name: str, time: Any) -> str:
    return f"{name}[{time_text(time)}]"


def plain_times(labels: pd.Index) -> pd.Index:
    """Numbers, durations or dates with no zone, as an axis or a netCDF file takes them.

    Dates are as the clock showed them, or in UTC if it was put back and so showed a time twice.
    """
    times = parse_times(labels)
    assert times is not None
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None:
        return times
    shown = times.tz_localize(None)
    return shown if shown.is_unique and shown.is_monotonic_increasing else times.tz_convert(None)


def as_labelled(values: Any) -> Any:
    """A masked array with NaN for its mask, and a DataArray by times as a Series or a table."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    if hasattr(values, "coords") and len(values.dims) in (1, 2) and hasattr(values, "dtype"):
        times = parse_times(values.get_index(values.dims[-1]))
        return values.to_numpy() if times is None or times.has_duplicates else values.to_pandas()
    return values


def is_too_sparse(n_runs: int, n_times: int, n_values: int) -> bool:
    return n_runs * n_times > max(_SMALL, n_values / _SPARSEST)


def curve_table(n_runs: int, runs: Array, times: pd.Index, values: Array) -> pd.DataFrame:
    """Put each value in the row of its run and the column of its time. The rest is NaN."""
    columns, distinct = pd.factorize(times, sort=True)
    cells = np.full((n_runs, len(distinct)), np.nan)
    cells[runs, columns] = values
    return pd.DataFrame(cells, columns=distinct)


def warn_of_gaps(name: str, curves: Any, outcome: str = "They are NaN there.") -> None:
    """Say so, with the `outcome`, unless every run that has the curve has it at every time."""
    known = ~np.isnan(np.asarray(curves))
    known = known[known.any(axis=1)]
    early = ends_early(known)
    counts = {"end early": early.sum(), "lack some times": (~known.all(axis=1) & ~early).sum()}
    if found := [f"{n:,} of {len(known):,} runs {gap}" for gap, n in counts.items() if n]:
        advice = FILL_IN if early.any() else "Record every run at the same times if you can."
        warn(f"In the curve {name!r}, {' and '.join(found)}. {outcome} {advice}")


def ends_early(known: Array) -> Array:
    """Which runs have every time up to some point, and none after it."""
    return ~known[:, -1] & (np.diff(known, axis=1).sum(axis=1) == 1)
