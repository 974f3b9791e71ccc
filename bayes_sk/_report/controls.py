"""The inputs as the report's controls, each held within the range that every output was fitted on.

A control's *position* runs from 0 to 1 on the input's own scale. A category's is its level's code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._base.types import Array
from .._data.inputs import InputMap
from .._questions.region import setting
from .charts import Axis, along_levels, along_numbers
from .wording import number

_STOPS = 1001  # the most values that a slider of whole numbers offers
# Readers push sliders to their ends, where an interpolant is at its worst. So this share of each
# input's probes lies on an end.
_ON_ENDS = 0.2


@dataclass(frozen=True, eq=False)
class Control:
    name: str
    column: int
    low: float
    high: float
    log: bool
    values: Array | None  # all that it may take, unless it is continuous
    levels: list[str] | None  # the name of each of those, for a category

    def position(self, value: Array) -> Array:
        scale = Axis(self.low, self.high, log=self.log)
        return scale.share(value) if self.levels is None else value

    def value(self, share: Array) -> Array:
        """The value that lies that share of the way along the control."""
        if self.values is not None:
            places = np.minimum(share * len(self.values), len(self.values) - 1)
            return self.values[places.astype(int)]
        if self.log:
            return np.clip(self.low * (self.high / self.low) ** share, self.low, self.high)
        return np.clip(self.low + (self.high - self.low) * share, self.low, self.high)

    @property
    def axis(self) -> Axis:
        if self.levels is not None:
            return along_levels(self.levels)
        return along_numbers(self.low, self.high, self.log, whole=self.values is not None)

    def as_json(self) -> dict[str, Any]:
        values = None if self.values is None else self.values.tolist()
        scale = {"low": self.low, "high": self.high, "log": self.log}
        return scale | {"values": values, "category": self.levels is not None}


class Controls(list[Control]):
    """One for each input that can move. The others stay at `base`."""

    def __init__(self, maps: Sequence[InputMap]) -> None:
        self.inputs = maps[0]
        self.base = np.max([one.low for one in maps], axis=0)
        highs = np.min([one.high for one in maps], axis=0)
        for j, name in enumerate(self.inputs.names):
            low = float(self.base[j])
            high = float(highs[j])
            if low > high:
                raise ValueError(
                    f"The outputs were fitted on ranges of {name!r} that do not overlap. Report "
                    "each by itself, as in emulator[name].report(path)."
                )
            values = self._values(maps, j, low, high)
            if values is not None and len(values):
                self.base[j] = values[0]
            varies = low < high if values is None else len(values) > 1
            if not (varies and all(one.active[j] for one in maps)):
                continue
            levels = None
            if (category := self.inputs.categories[j]) and values is not None:
                levels = [str(category.levels[int(code)]) for code in values]
            self.append(Control(name, j, low, high, bool(self.inputs.log[j]), values, levels))
        if not self and any(one.active.any() for one in maps):
            raise ValueError(
                "No input varies for all the outputs. Report each by itself, as in "
                "emulator[name].report(path)."
            )

    def _values(self, maps: Sequence[InputMap], j: int, low: float, high: float) -> Array | None:
        if not self.inputs.discrete[j]:
            return None
        values = self.inputs.grid(j, _STOPS)
        if self.inputs.categorical[j]:
            for one in maps:
                values = np.intersect1d(values, one.grid(j, _STOPS))
        return values[(low <= values) & (values <= high)]

    def points(self, shares: Array) -> Array:
        x = np.tile(self.base, (len(shares), 1))
        for control, share in zip(self, shares.T, strict=True):
            x[:, control.column] = control.value(share)
        return x

    def positions(self, x: Array) -> Array:
        columns = [control.position(x[:, control.column]) for control in self]
        return np.reshape(columns, (len(self), len(x))).T

    def probes(self, count: int, rng: np.random.Generator) -> Array:
        """Up to so many different points, in random order, from all over and from the corners."""
        if not self:
            return self.base[None]
        shares = qmc.Sobol(len(self), rng=rng).random_base2((count - 1).bit_length())[:count]
        stretched = np.clip((shares - _ON_ENDS / 2) / (1 - _ON_ENDS), 0, 1)
        numeric = np.array([control.levels is None for control in self])
        stretched[-count // 16 :] = stretched[-count // 16 :].round()
        return rng.permutation(np.unique(self.points(np.where(numeric, stretched, shares)), axis=0))

    def text(self, name: Any, value: Any) -> str:
        """An input's value, with as many digits as its range calls for. A level stays as it is."""
        j = self.inputs.position(name)
        if self.inputs.categorical[j]:
            return str(value)
        span = self.inputs.high[j] - self.inputs.low[j]
        return number(value, 0.0 if self.inputs.log[j] else span)

    def held(self) -> list[str]:
        """The inputs that have no control, each with its value."""
        moving = [control.column for control in self]
        return [
            f"{name} = {self.inputs.text(j, self.base[j])}"
            for j, name in enumerate(self.inputs.names)
            if j not in moving
        ]

    def middle(self) -> dict[str, Any]:
        """The setting with every control halfway."""
        return setting(self.inputs, self.points(np.full((1, len(self)), 0.5))[0])

    def point(self, given: Mapping[str, Any]) -> Array:
        """A setting as one row of floats, with NaN for any control that it leaves out."""
        known = {name: value for name, value in given.items() if str(name) in self.inputs.names}
        x = self.base.copy()
        x[[control.column for control in self]] = np.nan
        for column, code in self.inputs.settings(known, "The answer's setting").items():
            x[column] = code
        return x[None]

    def setting(self, given: Mapping[str, Any]) -> list[float | None]:
        """The controls' values, with None for those left out. Empty if they cannot reach it."""
        values = self.point(given)[0, [control.column for control in self]].tolist()
        for control, value in zip(self, values, strict=True):
            slack = 1e-9 * (control.high - control.low)
            if value < control.low - slack or value > control.high + slack:
                return []
            if control.levels and not np.isnan(value) and value not in np.asarray(control.values):
                return []
        return [] if np.isnan(values).all() else [None if np.isnan(v) else v for v in values]
