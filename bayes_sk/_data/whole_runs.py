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
_CANDIDATES = 5  # for each run that is kept, so that millions of runs take no longer


@dataclass(frozen=True, eq=False)
class WholeRuns:
    x: Array  # (n, d) points as the input map defines them
    values: dict[str, Array]  # by output: (n,) or (n, times), NaN where missing
    axes: dict[str, Times]  # of the outputs that are curves
    seeds: Array | None = None  # equal whole numbers mark runs that shared their random numbers

    def rows(self, index: Array) -> "WholeRuns":
        values = {name: runs[index] for name, runs in self.values.items()}
        seeds = None if self.seeds is None else self.seeds[index]
        return WholeRuns(self.x[index], values, self.axes, seeds)

    def only(self, names: Iterable[str]) -> "WholeRuns":
        values = {name: self.values[name] for name in names}
        axes = {name: axis for name, axis in self.axes.items() if name in values}
        return WholeRuns(self.x, values, axes, self.seeds)

    def thinned(self) -> "WholeRuns":
        """A copy within the limits. Sites keep one run each before any keeps two, and so on."""
        width = self.x.shape[1] + sum(runs[0].size for runs in self.values.values())
        most = min(_MOST_RUNS, _MOST_VALUES // width)
        if len(self.x) <= most:
            return self.rows(np.arange(len(self.x)))
        looked_at = min(len(self.x), _CANDIDATES * most)
        shuffled = np.random.default_rng(0).choice(len(self.x), looked_at, replace=False)
        site = group_rows(self.x[shuffled])[0]
        turn = pd.Series(site).groupby(site).cumcount().to_numpy()
        return self.rows(np.sort(shuffled[np.argsort(turn, kind="stable")[:most]]))
