"""The settings that a question ranges over: the fitted range, narrowed or partly held."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from .._base.types import Array
from .._data import typed
from .._data.inputs import InputMap
from .._data.sites import group_rows

_EDGE = 0.04  # even points reach this far past each end, and are moved onto it
_SWITCH = 0.25  # how often a nearby point takes another level of a category


def distinct(x: Array) -> Array:
    return x[np.sort(group_rows(x)[1])]


def _nearest(values: Array, wanted: Array) -> Array:
    return values[np.searchsorted((values[1:] + values[:-1]) / 2, wanted)]


def setting(inputs: InputMap, x: Array) -> dict[str, Any]:
    """One point as a dict of floats, ints and levels."""
    return {str(name): column.tolist()[0] for name, column in inputs.frame(x[None]).items()}


def setting_text(inputs: InputMap, x: Array) -> str:
    return ", ".join(f"{name} = {inputs.text(j, x[j])}" for j, name in enumerate(inputs.names))


class Narrowed(NamedTuple):
    """What ``within`` leaves of one input."""

    low: float
    high: float
    values: Array | None = None  # sorted, if only some are allowed


class Region:
    """Its *unit* coordinates run from 0 to 1 along each free input, on that input's scale."""

    def __init__(
        self,
        inputs: InputMap,
        fixed: Mapping[int, float] | None = None,
        untried: bool = False,
        within: Mapping[int, Narrowed] | None = None,
    ) -> None:
        """``untried`` admits the levels of a category that have no runs."""
        self.inputs = inputs
        self.within = dict(within or {})
        self.fixed = {
            j: allowed.low for j, allowed in self.within.items() if allowed.low == allowed.high
        }
        self.fixed |= fixed or {}
        self.base = inputs.low.copy()
        self.base[list(self.fixed)] = list(self.fixed.values())
        self.free = np.setdiff1d(np.flatnonzero(inputs.active), list(self.fixed)).astype(int)
        self._values: dict[Any, Array] = {}
        ends = np.array([inputs.low, inputs.high])
        for j in self.free.tolist():
            allowed = self.within.get(j, Narrowed(*ends[:, j]))
            ends[:, j] = allowed.low, allowed.high
            if allowed.values is not None:
                self._values[j] = allowed.values
            elif untried and inputs.categorical[j]:
                self._values[j] = np.arange(inputs.high[j] + 1)
            elif inputs.discrete[j] and not isinstance(inputs.specs[j], typed.Integer):
                self._values[j] = inputs.grid(j, 4096)
        self.discrete = inputs.discrete[self.free] | np.isin(self.free, list(self._values))
        self._log = inputs.log[self.free]
        self._low, self._high = ends[:, self.free]
        self._origin = self._along(self._low)
        self._span = self._along(self._high) - self._origin
        # The number of steps from end to end, for a discrete input.
        self._steps = np.maximum(self._high - self._low, 1.0)
        for j, values in self._values.items():
            self._steps[self.free == j] = max(len(values) - 1, 1)

    def holds(self, x: Array) -> Array:
        """Which points have the fixed values, and lie within what was narrowed."""
        inside = np.ones(len(x), dtype=bool)
        for j, value in self.fixed.items():
            inside &= np.isclose(x[:, j], value, rtol=1e-12, atol=0.0)
        for j, allowed in self.within.items():
            inside &= (x[:, j] >= allowed.low) & (x[:, j] <= allowed.high)
            if allowed.values is not None:
                inside &= np.isin(x[:, j], allowed.values)
        return inside

    def held(self) -> dict[str, Any]:
        """The inputs that are not free, as the user knows them."""
        values = setting(self.inputs, self.base).items()
        return dict(pair for j, pair in enumerate(values) if j not in self.free)

    def _along(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self._log)

    def unit(self, x: Array) -> Array:
        return (self._along(x[..., self.free]) - self._origin) / self._span

    def points(self, unit: Array) -> Array:
        """The nearest settings that the inputs can take."""
        along = self._origin + np.clip(unit, 0, 1) * self._span
        along = np.clip(np.exp(along, out=along, where=self._log), self._low, self._high)
        x = np.tile(self.base, (len(unit), 1))
        x[:, self.free] = np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, along))
        for j in self.free[self.discrete]:
            if (values := self._values.get(j)) is None:
                x[:, j] = np.rint(x[:, j])
            else:
                x[:, j] = _nearest(values, x[:, j])
        return x

    def onto(self, x: Array) -> Array:
        """The nearest points within the ranges, with the held inputs put at their values."""
        moved = np.tile(self.base, (len(x), 1))
        moved[:, self.free] = np.clip(x[:, self.free], self._low, self._high)
        for j, allowed in self.within.items():
            if allowed.values is not None:
                moved[:, j] = _nearest(allowed.values, moved[:, j])
        return moved

    def even(self, size: int, rng: np.random.Generator) -> Array:
        """Up to ``size`` points from all over, some on the boundary."""
        unit = qmc.Sobol(len(self.free), rng=rng).random(size)
        edge = np.where(self.discrete, 0.5 / self._steps, _EDGE)
        return distinct(self.points(unit * (1 + 2 * edge) - edge))

    def around(self, centres: Array, radius: Array | float, rng: np.random.Generator) -> Array:
        """A point near each centre. Discrete inputs keep moving however small the radius."""
        unit = self.unit(centres)
        moves = rng.random(unit.shape) < _SWITCH
        step = np.where(moves & self.discrete, np.maximum(radius, 1 / self._steps), radius)
        moved = unit + step * rng.standard_normal(unit.shape)
        other = np.where(moves, rng.uniform(-0.25, 1.25, unit.shape), unit)
        return self.points(np.where(self.inputs.categorical[self.free], other, moved))

    def along_discrete(self, x: Array) -> Array:
        """The point, and those that differ from it in one discrete input."""
        rows = [x[None]]
        for j in self.free[self.discrete]:
            values = self._values.get(j)
            if values is None:
                values = np.union1d(x[j] + np.arange(-4, 5), self.inputs.grid(j, 32))
            rows.append(np.where(np.arange(len(x)) == j, values[:, None], x))
        return distinct(self.onto(np.vstack(rows)))
