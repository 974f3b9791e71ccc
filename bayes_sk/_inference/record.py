"""Observed outputs, and the columns in which a run's values are laid side by side."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._data.times import Times

Measurement = Callable[[Array, np.random.Generator], Any]  # from one run's values at all its times


def measured(runs: Array, error: Array | float | Measurement, rng: np.random.Generator) -> Array:
    """The ``runs`` (..., times) as they would be measured. A number has one time.

    The ``error`` is a function, or deviations that broadcast against the runs.
    """
    if not callable(error):
        return runs + error * rng.standard_normal(runs.shape)
    rows = runs.reshape(-1, runs.shape[-1])
    found = np.empty(rows.shape)
    for i, row in enumerate(np.nan_to_num(rows)):
        try:
            values = np.asarray(error(row, rng), dtype=float)
        except TypeError as fault:
            fault.add_note("The function in error gets floats. For counts, use values.astype(int).")
            raise
        if values.size != row.size:
            raise ValueError(
                f"The function in error must return a value for each of the {row.size} that it is "
                f"given, which are one run at all its times; it returned {values.size}."
            )
        found[i] = values.ravel()
    return np.where(np.isnan(runs), np.nan, found.reshape(runs.shape))


class Observed(NamedTuple):
    """One output's observations. Row i of every output belongs to the same observed run."""

    values: Array  # (observations, times), NaN where missing; a number has one column
    times: Times | None  # all the simulator's; None for a number
    error: Array | Measurement | None  # a deviation for each time; None is to be inferred
    single: bool = False  # whether it was given as one curve, not as a table of them


class OutputColumns(NamedTuple):
    name: str
    times: Array  # positions among the output's times
    clock: Array | None  # those times, from 0 to 1 over the whole curve; None for a number
    error: Array | Measurement | None  # deviations are at those times
    place: slice


@dataclass(frozen=True, eq=False)
class Columns:
    """The values that some observations have, and how exactly they were measured."""

    outputs: list[OutputColumns]

    @classmethod
    def of(cls, observed: Mapping[str, Observed], row: int) -> "Columns":
        outputs, start = [], 0
        for name, given in observed.items():
            if len(times := np.flatnonzero(~np.isnan(given.values[row]))):
                clock = None if given.times is None else given.times.positions[times]
                error = given.error[times] if isinstance(given.error, np.ndarray) else given.error
                place = slice(start, start + len(times))
                outputs.append(OutputColumns(name, times, clock, error, place))
                start = place.stop
        return cls(outputs)

    def __iter__(self) -> Iterator[OutputColumns]:
        return iter(self.outputs)

    @property
    def names(self) -> list[str]:
        return [output.name for output in self]

    @property
    def width(self) -> int:
        return self.outputs[-1].place.stop

    @property
    def known_error(self) -> Array:
        """The deviation of each column, or 0 if it is not given as one."""
        deviations = np.zeros(self.width)
        for output in self:
            if isinstance(output.error, np.ndarray):
                deviations[output.place] = output.error
        return deviations

    @property
    def inferred(self) -> list[OutputColumns]:
        return [output for output in self if output.error is None]

    @property
    def has_function(self) -> bool:
        return any(callable(output.error) for output in self)

    def pooled(self, variances: Array) -> Array:
        """For each column the mean over its output, whose columns share a unit; 1 in place of 0."""
        means = [variances[output.place].mean() or 1.0 for output in self]
        return np.repeat(means, [len(output.times) for output in self])

    def take(self, values: Mapping[str, Array]) -> Array:
        """From values by output, with a row a run."""
        tables = (np.atleast_2d(values[output.name].T).T[:, output.times] for output in self)
        return np.hstack(list(tables))
