"""The settings that a question ranges over: the fitted range, with some inputs held."""

from collections.abc import Mapping
from typing import Any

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


def setting(inputs: InputMap, x: Array) -> dict[str, Any]:
    """One point as a dict of floats, ints and levels."""
    return inputs.frame(x[None]).to_dict("records")[0]


def setting_text(inputs: InputMap, x: Array) -> str:
    return ", ".join(f"{name} = {inputs.text(j, x[j])}" for j, name in enumerate(inputs.names))


class Region:
    """Its *unit* coordinates run from 0 to 1 along each free input, on that input's scale."""

    def __init__(
        self, inputs: InputMap, fixed: Mapping[int, float] | None = None, untried: bool = False
    ) -> None:
        """``untried`` admits the levels of a category that have no runs."""
        self.inputs, self.base, held = inputs, inputs.low.copy(), list(fixed or {})
        self.base[held] = list((fixed or {}).values())
        self.free = np.setdiff1d(np.flatnonzero(inputs.active), held).astype(int)
        self.discrete, self._log = inputs.discrete[self.free], inputs.log[self.free]
        self._low, self._high = inputs.low[self.free], inputs.high[self.free]
        self._origin = self._along(self._low)
        self._span = self._along(self._high) - self._origin
        self._values = {
            j: np.arange(inputs.high[j] + 1)
            if untried and inputs.categorical[j]
            else inputs.grid(j, 4096)
            for j in self.free[self.discrete]
            if not isinstance(inputs.specs[j], typed.Integer)
        }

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
                x[:, j] = values[np.searchsorted((values[1:] + values[:-1]) / 2, x[:, j])]
        return x

    def onto(self, x: Array) -> Array:
        """Points with the held inputs put at their values."""
        moved = np.tile(self.base, (len(x), 1))
        moved[:, self.free] = np.clip(x[:, self.free], self._low, self._high)
        return moved

    def even(self, size: int, rng: np.random.Generator) -> Array:
        """Up to ``size`` points from all over, some on the boundary."""
        unit = qmc.Sobol(len(self.free), rng=rng).random(size)
        edge = np.where(self.discrete, 0.5 / np.maximum(self._span, 1), _EDGE)
        return distinct(self.points(unit * (1 + 2 * edge) - edge))

    def around(self, centres: Array, radius: Array | float, rng: np.random.Generator) -> Array:
        """A point near each centre. Discrete inputs keep moving however small the radius."""
        unit = self.unit(centres)
        moves = rng.random(unit.shape) < _SWITCH
        step = np.where(moves & self.discrete, np.maximum(radius, 1 / self._span), radius)
        moved = unit + step * rng.standard_normal(unit.shape)
        other = np.where(moves, rng.uniform(-0.25, 1.25, unit.shape), unit)
        return self.points(np.where(self.inputs.categorical[self.free], other, moved))

    def along_discrete(self, x: Array) -> Array:
        """The point, and those that differ from it in one discrete input."""
        rows = [x[None]]
        for j in self.free[self.discrete]:
            values = self._values.get(j)
            if values is None:
                steps = np.clip(x[j] + np.arange(-4, 5), self.inputs.low[j], self.inputs.high[j])
                values = np.union1d(steps, self.inputs.grid(j, 32))
            rows.append(np.where(np.arange(len(x)) == j, values[:, None], x))
        return np.vstack(rows)
