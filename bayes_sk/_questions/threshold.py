"""Where the mean, or a quantile of one run, crosses a value along one input.

The interval is the stretch around a crossing over which the band for the mean holds the value. It
covers the true crossing exactly when the band covers the true mean there, as in Fieller's method.
The q-quantile crosses where the chance of passing the value crosses 1 − q.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from .._base.text import interval
from .._base.types import Array
from .._base.warnings import warn
from .._fit.response import Number
from .averaged_risk import risk_margin
from .measures import Measure, measure_of
from .onset import unresolved
from .outputs import Outputs
from .question import Question
from .region import Region
from .risk import Risk
from .settings import line_with

_GRID = 513
_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Threshold:
    """The result of ``find_threshold``.

    Attributes
    ----------
    x : float or int
        Where the predicted mean first crosses the value, or NaN if it never does. For an input
        of whole numbers, it is the first one past the crossing.
    low, high : float or int
        An interval for that crossing, cut off at the ends of the input's range. Without a
        crossing, they span where the band still admits one, and are NaN if it admits none.
    probability : float
        That the true mean crosses the value somewhere in the range.
    crossings : DataFrame
        A row for every crossing, from left to right: ``x``, ``low``, ``high`` and whether the mean
        is ``rising``.
    input, output : str
    value, level : float
    fixed : dict
        The other inputs.
    quantile : float or None
        The quantile of one run that stands for the mean above, if one was asked for.
    """

    x: float
    low: float
    high: float
    probability: float
    crossings: pd.DataFrame = field(repr=False)
    input: str = field(repr=False)
    output: str = field(repr=False)
    value: float = field(repr=False)
    level: float = field(repr=False)
    fixed: dict[str, Any] = field(repr=False)
    quantile: float | None = field(default=None, repr=False)


def crossing_measure(
    response: Number, value: float, quantile: float | None
) -> tuple[Measure, float]:
    """A measure, and the value that it has where the mean or that quantile has ``value``."""
    if quantile is None:
        return Measure(response), value
    return risk_margin(response, Risk(above=value), 1 - quantile), 0.0


class _Line:
    """The measure and its band along the region's one free input, relative to the value."""

    def __init__(self, measure: Measure, value: float, region: Region, level: float) -> None:
        self.measure = measure
        self.value = value
        self.region = region
        self.level = level
        is_mean = type(measure) is Measure
        self.unresolved = unresolved(measure.response, value) if is_mean else (value, value)
        self.j = int(region.free[0])
        self.discrete = bool(region.discrete[0])

    def points(self, t: Array) -> Array:
        return np.where(np.arange(len(self.region.base)) == self.j, t[:, None], self.region.base)

    def gap(self, t: Array) -> Array:
        return self.measure.centre(self.points(t)) - self.value

    def outside(self, t: Array) -> Array:
        """Positive where the band excludes the value, and the runs can tell the two apart."""
        centre, above = self.measure.within(self.points(t), self.value, np.inf)
        low, high = self.unresolved
        apart = np.maximum(low - centre, centre - high) / self.measure.response.spread
        return np.minimum(np.abs(2 * above - 1) - self.level, apart if low < high else np.inf)

    def change(self, f: Callable[[Array], Array], left: float, right: float) -> float:
        """Where ``f`` changes sign between two points; for a discrete input, the first past it."""
        if not self.discrete:
            ends = f(np.array([left, right]))
            if ends[0] * ends[1] > 0:  # the band is narrower than rounding
                return (left, right)[int(np.argmin(ends))]
            return brentq(lambda t: f(np.array([t]))[0], left, right, xtol=1e-7 * (right - left))
        while True:
            start, stop = self.region.unit(self.points(np.array([left, right])))
            units = np.linspace(start, stop, 65)
            t = np.unique(self.region.points(units)[:, self.j])
            if len(t) <= 2:
                return right
            positive = f(t) > 0
            first = int(np.argmax(positive != positive[0])) or len(t) - 1
            left, right = t[first - 1], t[first]

    def stretch(self, t: Array, clear: Array, left: float, right: float) -> tuple[float, float]:
        """From ``left`` and ``right`` out to where the band excludes the value.

        ``clear`` marks the points of the grid ``t`` where it does.
        """
        before, after = np.flatnonzero(clear & (t < left)), np.flatnonzero(clear & (t >= right))
        low, high = t[0], t[-1]
        if len(before):
            low = self.change(self.outside, t[before[-1]], min(t[before[-1] + 1], left))
        if len(after) and (high := t[after[0]]) > right:
            high = self.change(self.outside, max(t[after[0] - 1], right), high)
        return low, high


def _report(found: Threshold, t: Array, gap: Array, predicted: Callable[[float], float]) -> None:
    """Warn unless there is one crossing, well within the range."""
    what = "mean" if found.quantile is None else f"{found.quantile:g} quantile"
    subject = f"The predicted {what} of {found.output!r}"
    span = interval(t[0], t[-1])
    if found.crossings.empty:
        nearest = np.argmin(np.abs(gap))
        warn(
            f"{subject} does not cross {found.value:g} for {found.input!r} in {span}, so x is NaN. "
            f"It stays {'above' if gap.max() > 0 else 'below'}, and is nearest at {t[nearest]:g}, "
            f"where it is {predicted(t[nearest]):g}. The true {what} crosses with "
            f"probability {found.probability:.2f}."
        )
    elif len(found.crossings) > 1:
        places = ", ".join(f"{x:g}" for x in found.crossings["x"][:6])
        warn(
            f"{subject} crosses {found.value:g} {len(found.crossings)} times along "
            f"{found.input!r}, at {places}{', ...' * (len(found.crossings) > 6)}. x is the first, "
            "and crossings lists them all."
        )
    elif found.probability < found.level:
        warn(
            f"{subject} crosses {found.value:g}, but the true {what} does so for {found.input!r} "
            f"in {span} only with probability {found.probability:.2f}. The interval assumes that "
            "it does. Add runs near the crossing, or beyond the range."
        )


def find_crossings(
    outputs: Outputs, question: Question, input: str | int, level: float, rng: np.random.Generator
) -> Threshold:
    assert question.threshold is not None
    value = question.threshold
    quantile = question.quantile
    name = outputs.number_name(question.output)
    response = outputs.numbers[name]
    region = line_with(response.inputs, input, question.fixed)
    line = _Line(*crossing_measure(response, value, quantile), region, level)
    inputs = region.inputs
    t = inputs.grid(line.j, _GRID)
    inputs.check(line.points(t))
    gap = line.gap(t)
    clear = line.outside(t) > 0
    sided = np.flatnonzero(gap)  # a mean that only touches the value, as at a bound, does not cross
    rows = []
    for i in np.flatnonzero(np.diff(gap[sided] > 0)):
        x = line.change(line.gap, t[sided[i]], t[sided[i + 1]])
        rows.append([x, *line.stretch(t, clear, x, x), gap[sided[i]] < 0])
    first = rows[0][:3] if rows else [np.nan] * 3
    if not rows and not clear.all():
        first[1:] = line.stretch(t, clear, *t[~clear][[0, -1]])

    some = np.unique([*t[:: len(t) // 100 + 1], t[-1], t[gap.argmin()], t[gap.argmax()]])
    means = response.thinned(32).sample(line.points(some), _DRAWS, rng)
    normals = rng.standard_normal((line.measure.n_normals, _DRAWS))
    gaps = line.measure.read(line.points(some)).draws(means, normals) - line.value
    probability = float(np.mean((gaps.min(axis=0) < 0) & (gaps.max(axis=0) > 0)))

    whole = inputs.frame(line.points(t))[inputs.names[line.j]].dtype.kind == "i"
    kind = int if whole else float
    table = pd.DataFrame(rows, columns=["x", "low", "high", "rising"])
    x, low, high = (np.nan if np.isnan(end) else kind(end) for end in first)
    table = table.astype({"x": kind, "low": kind, "high": kind, "rising": bool})
    asked = (inputs.names[line.j], name, value, level, region.held(), quantile)
    found = Threshold(x, low, high, probability, table, *asked)
    plain = measure_of(response, quantile)
    _report(found, t, gap, lambda at: plain.centre(line.points(np.array([at])))[0])
    return found
