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
        values = np.asarray(error(row, rng), dtype=float)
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
    error: Array | None  # (times,) the deviation of a measurement; None is to be inferred
    single: bool = False  # whether it was given as one curve, not as a table of them


class Block(NamedTuple):
    """The columns of one output."""

    name: str
    times: Array  # positions among its times
    clock: Array | None  # those times, from 0 to 1 over the whole curve; None for a number
    error: Array | None  # at those times
    place: slice


@dataclass(frozen=True, eq=False)
class Columns:
    """The values that some observations have, and how exactly they were measured."""

    blocks: list[Block]

    @classmethod
    def of(cls, observed: Mapping[str, Observed], row: int) -> "Columns":
        blocks, start = [], 0
        for name, own in observed.items():
            if len(times := np.flatnonzero(~np.isnan(own.values[row]))):
                clock = None if own.times is None else own.times.positions[times]
                error = None if own.error is None else own.error[times]
                blocks.append(Block(name, times, clock, error, slice(start, start + len(times))))
                start += len(times)
        return cls(blocks)

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    @property
    def width(self) -> int:
        return self.blocks[-1].place.stop

    @property
    def key(self) -> tuple:
        """Equal for columns about which the runs teach the same."""
        return tuple(
            (own.name, own.times.tobytes(), None if own.error is None else own.error.tobytes())
            for own in self
        )

    @property
    def known_error(self) -> Array:
        """By column, with 0 where it is to be inferred."""
        return np.concatenate([0.0 * own.times if own.error is None else own.error for own in self])

    @property
    def inferred(self) -> list[Block]:
        return [own for own in self if own.error is None]

    def pooled(self, variances: Array) -> Array:
        """For each column the mean over its output, whose columns share a unit; 1 in place of 0."""
        means = [variances[own.place].mean() or 1.0 for own in self]
        return np.repeat(means, [len(own.times) for own in self])

    def take(self, values: Mapping[str, Array]) -> Array:
        """From values by output, with a row a run."""
        whole = (values[own.name].reshape(len(values[own.name]), -1) for own in self)
        return np.hstack([found[:, own.times] for found, own in zip(whole, self, strict=True)])
