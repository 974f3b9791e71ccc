"""Lines and planes through the inputs, with the other inputs held at real settings."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isqrt
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from .._base.text import within
from .._base.types import Array
from .._data import typed
from .._models.description import Description
from .._models.model import Model
from .._models.surrogate import Output, Surrogate, by_name, one_number
from .._questions.region import setting
from ._style import TEXT


class Slice:
    """Points that vary in some inputs. The others take given values, or typical ones.

    Typical is the median, for whole numbers the middle site's value, and for a category the level
    with the most sites.
    """

    def __init__(self, about: Description, free: Sequence[str | int], at: Mapping[str, Any] | None):
        self.about = about
        self.inputs = inputs = about.inputs
        self.free = [inputs.position(name) for name in free]
        self.names = [inputs.names[j] for j in self.free]
        x = about.sites.x
        middle = np.quantile(x, 0.5, axis=0, method="lower")
        self.base = np.where(inputs.discrete, middle, np.median(x, axis=0))
        for j in np.flatnonzero(inputs.categorical):
            self.base[j] = np.bincount(x[:, j].astype(int)).argmax()
        given = inputs.settings(at, "at")
        self.base[list(given)] = list(given.values())
        self.setting = setting(inputs, self.base)
        self.held = [j for j in np.flatnonzero(inputs.active).tolist() if j not in self.free]
        # A line may break at a tab, between inputs, but not at the NULs within "name = value".
        listed = ",\t".join(f"{inputs.names[j]}\0=\0{self._text(j)}" for j in self.held)
        wrapped = textwrap.fill(f"at {listed}", 52, expand_tabs=False, break_long_words=False)
        self.title = wrapped.replace("\0", " ") if self.held else ""

    def _text(self, j: int) -> str:
        inputs = self.inputs
        if spec := inputs.categories[j]:
            return str(spec.levels[int(self.base[j])])
        value = self.base[j]
        span = inputs.high[j] - inputs.low[j]
        return f"{value:.0f}" if inputs.discrete[j] and not value % 1 else within(value, span, 3)

    def ticks(self, size: int) -> list[Array]:
        """Values that each free input can take, over its range, as far as they are affordable."""
        side = isqrt(self.about.affordable)
        most = side if len(self.free) > 1 else 2 * side  # A line is drawn with several bands.
        return [self.inputs.grid(j, min(size, most)) for j in self.free]

    def is_points(self, number: int = 0) -> bool:
        """Whether a line between that input's values would mean nothing."""
        return bool(self.inputs.categorical[self.free[number]])

    def points(self, *values: Array) -> pd.DataFrame:
        x = np.tile(self.base, (values[0].size, 1))
        x[:, self.free] = np.column_stack([value.ravel() for value in values])
        return self.inputs.frame(x)

    def dress(self, *axes: Axis) -> None:
        """Give each free input's axis its scale and its ticks."""
        for axis, j in zip(axes, self.free, strict=True):
            if spec := self.inputs.categories[j]:
                axis.set_ticks(range(len(spec.levels)), list(map(str, spec.levels)), **TEXT)
                axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(spec.levels) - 0.5)})  # type: ignore[attr-defined]
            elif self.inputs.log[j]:
                axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
            elif typed.is_whole(self.inputs.specs[j]):
                axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


class Spot(Slice):
    """In place of a line where no input remains. It is drawn as a category with one level."""

    def __init__(self, about: Description, at: Mapping[str, Any] | None):
        super().__init__(about, [], at)
        self.about = replace(about, sites=replace(about.sites, x=np.zeros((len(about.sites), 1))))
        self.free = [0]
        self.names = [f"over {', '.join(about.conditions)}"]

    def ticks(self, size: int) -> list[Array]:
        return [np.zeros(1)]

    def is_points(self, number: int = 0) -> bool:
        return True

    def points(self, *values: Array) -> pd.DataFrame:
        return self.about.only_point(self.base)

    def dress(self, *axes: Axis) -> None:
        axes[0].axes.set(xticks=[], xlim=(-1, 1))


def held_values(at: Any, fixed: Any) -> Any:
    """The plots' ``at`` and the other calls' ``fixed`` are two names for one argument."""
    if at is not None and fixed is not None:
        raise ValueError("at and fixed both give the values of other inputs. Use one of them.")
    return at if fixed is None else fixed


def one_number_each(models: Any, output: Output) -> dict[str, Surrogate]:
    return {name: one_number(model, output) for name, model in by_name(models).items()}


def with_runs(model: Surrogate) -> Model:
    """For a plot that checks a fit against its own runs."""
    if not isinstance(model, Model):
        raise TypeError(
            f"This plot needs the runs of a fit, and a {type(model).__name__} has none. Give the "
            "fitted model that it was made from."
        )
    return model


def mean_name(about: Description) -> str:
    """What the mean response is called on an axis."""
    return f"chance of {about.output}" if about.is_chance else about.output


def title_at(about: Description, point: Array) -> str:
    return Slice(about, [], setting(about.inputs, point)).title


def line_through(about: Description, name: str | int | None, at: Mapping[str, Any] | None) -> Slice:
    if not about.inputs.active.any():
        spot = Spot(about, at)
        if name in (None, *spot.names):
            return spot
    return Slice(about, [about.inputs.active_names[0] if name is None else name], at)
