"""The training runs with all their outputs side by side, which a fitted emulator keeps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.types import Array
from .sites import group_rows
from .times import Times

# These keep a model file within some tens of megabytes.
_MOST_RUNS = 20_000
_MOST_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class WholeRuns:
    x: Array  # (n, d) points as the input map defines them
    values: dict[str, Array]  # by output: (n,) or (n, times), NaN where missing
    axes: dict[str, Times]  # of the outputs that are curves
    seeds: Array | None = None  # equal whole numbers mark runs that shared their random numbers

    @property
    def times(self) -> dict[str, pd.Index]:
        return {name: axis.index for name, axis in self.axes.items()}

    def rows(self, index: Array) -> "WholeRuns":
        values = {name: own[index] for name, own in self.values.items()}
        seeds = None if self.seeds is None else self.seeds[index]
        return WholeRuns(self.x[index], values, self.axes, seeds)

    def only(self, names: Iterable[str]) -> "WholeRuns":
        values = {name: self.values[name] for name in names}
        axes = {name: axis for name, axis in self.axes.items() if name in values}
        return WholeRuns(self.x, values, axes, self.seeds)

    def thinned(self) -> "WholeRuns":
        """Within the limits. Every site keeps one run before any keeps two, and so on."""
        width = self.x.shape[1] + sum(own[0].size for own in self.values.values())
        most = min(_MOST_RUNS, _MOST_VALUES // width)
        if len(self.x) <= most:
            return self
        shuffled = np.random.default_rng(0).permutation(len(self.x))
        site = group_rows(self.x)[0][shuffled]
        turn = pd.Series(site).groupby(site).cumcount().to_numpy()
        return self.rows(np.sort(shuffled[np.argsort(turn, kind="stable")[:most]]))
