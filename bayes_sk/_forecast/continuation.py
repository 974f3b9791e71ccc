"""Runs of all the outputs that continue the observed one, at any setting of the levers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._conditions.conditions import Table
from .._conditions.lift import Lift
from .._curves.joint import draw_runs
from .._fit.response import Response
from .._questions.outputs import Outputs
from .regression import ONE_KEPT_IN, continued, in_blocks
from .so_far import Seen, SoFar
from .ties import find_tie

REAL_RUNS = 70  # what a pool of 100 is worth, as its weights fade
_GROUPS = 128  # draws of the inputs
_MOST_KEPT = 16  # runs in a group
_LEAST_KEPT = 4
_MOST_VALUES = 2**22  # simulated for one setting, unless that would keep too few
_REMEMBERED_VALUES = 2**23
_POSTERIOR_DRAWS = 8  # of a surrogate that is itself a posterior


class Continued(NamedTuple):
    """One output at one setting. A number has one time."""

    runs: Array  # (groups, runs, times); a group shares a draw of the inputs
    leverage: Array  # by time, the variance that continuing adds to the mean, over a run's


def _steadied(values: Array, response: Response) -> Array:
    """The root of the distance from a bound, on which a count's noise is nearly even."""
    low, high = response.bounds
    if response.is_chance or np.isinf([low, high]).all():
        return values
    distance = values - (low if np.isfinite(low) else high)
    return np.sign(distance) * np.sqrt(np.abs(distance))


def _restored(roots: Array, response: Response) -> Array:
    low, high = response.bounds
    if response.is_chance or np.isinf([low, high]).all():
        return roots
    return (low if np.isfinite(low) else high) + roots * np.abs(roots)


def _possible(
    runs: Array, fresh: Array, response: Response, known: Array, rng: np.random.Generator
) -> Array:
    """Within the bounds, whole and monotone if the ``fresh`` runs are, and through ``known``."""
    if response.is_chance:  # a moved 0 or 1 tells only of its group's chance
        runs = 1.0 * (rng.random(runs.shape) < runs.mean(axis=1, keepdims=True))
    runs = np.clip(runs, *response.bounds)
    if not (fresh % 1).any():
        runs = runs.round() + 0.0
    steps = np.diff(fresh)
    for direction in (1.0, -1.0):
        if steps.any() and (direction * steps >= 0).all():
            rising = pd.Series(direction * known)
            floor = rising.ffill().fillna(-np.inf).to_numpy()
            ceiling = rising.bfill().fillna(np.inf).to_numpy()
            runs = direction * np.sort(np.clip(direction * runs, floor, ceiling)) + 0.0
    return np.where(np.isnan(known), runs, known)


class Continuation:
    """Every setting has the same draws of the inputs, and the same random numbers."""

    def __init__(self, outputs: Outputs, so_far: SoFar) -> None:
        self.outputs = outputs
        self.seen: Mapping[str, Seen] = so_far.seen
        self.draws = Table(so_far.conditions.columns, so_far.conditions.even(_GROUPS))
        self._lift = Lift(outputs.one(0), self.draws)
        unseen = [name for name in outputs.numbers if name not in self.seen]
        runs = outputs.runs
        self._ties = {} if runs is None else {name: find_tie(runs, name) for name in unseen}
        self._widths = {
            name: 1 if response.times is None else len(response.times)
            for name, response in outputs.responses.items()
        }
        width = sum(self._widths.values())
        affordable = _MOST_VALUES // (_GROUPS * ONE_KEPT_IN * width)
        kept = int(np.clip(affordable, _LEAST_KEPT, _MOST_KEPT))
        self._size = ONE_KEPT_IN * (kept * _GROUPS // len(self.draws.rows))
        self._most_remembered = max(_REMEMBERED_VALUES // (_GROUPS * kept * width), 1)
        self._remembered: dict[bytes, dict[str, Continued]] = {}

    def at(self, setting: Array) -> dict[str, Continued]:
        key = setting.tobytes()
        if (found := self._remembered.get(key)) is None:
            found = self._simulated(setting)
            if len(self._remembered) >= self._most_remembered:
                self._remembered = {}
            self._remembered[key] = found
        return found

    def _fresh(self, setting: Array, rng: np.random.Generator) -> dict[str, Array]:
        points = self._lift.points(setting[None], self.draws.rows)
        few = {name: one.thinned(_POSTERIOR_DRAWS) for name, one in self.outputs.responses.items()}
        runs = draw_runs(few, self.outputs.runs, points, self._size, rng)
        return {name: one.reshape(len(points), self._size, -1) for name, one in runs.items()}

    def _gaps(self, name: str, runs: Array, rng: np.random.Generator) -> Array:
        """From each run's measured past to the observed one."""
        seen = self.seen[name]
        response = self.outputs.responses[name]
        measured = seen.measure(runs.reshape(-1, runs.shape[2]), rng).reshape(runs.shape)
        past = measured[..., seen.is_observed]
        if not np.isfinite(past).all():
            raise ValueError(
                f"The function in error gave {name!r} a value that is not finite, at a time that "
                "was observed. It must measure every run that the model can make."
            )
        observed = seen.values[seen.is_observed]
        return in_blocks(_steadied(observed, response) - _steadied(past, response))

    def _simulated(self, setting: Array) -> dict[str, Continued]:
        drawing, measuring, settling = np.random.default_rng(0).spawn(3)
        responses = self.outputs.responses
        fresh = self._fresh(setting, drawing)
        gaps = [self._gaps(name, fresh[name], measuring) for name in self.seen]
        lags = np.concatenate([np.arange(of_one.shape[2])[::-1] for of_one in gaps])
        seen = {
            name: self.seen.get(name, Seen(np.full(width, np.nan), np.zeros(width), None))
            for name, width in self._widths.items()
        }
        is_ahead = ~np.concatenate([one.is_observed for one in seen.values()])
        steadied = np.concatenate([_steadied(fresh[k], responses[k]) for k in seen], axis=2)
        moved, leverage = continued(steadied, np.dstack(gaps), lags, is_ahead, REAL_RUNS)
        found = {}
        start = 0
        for name, response in responses.items():
            columns = slice(start, start + self._widths[name])
            start = columns.stop
            known = np.where(seen[name].is_exact, seen[name].values, np.nan)
            runs = _restored(moved[..., columns], response)
            runs = _possible(runs, fresh[name], response, known, settling)
            found[name] = Continued(runs, leverage[columns])
        for name, tie in self._ties.items():
            if tie is not None:
                runs = np.clip(tie(found[tie.curve].runs), *responses[name].bounds)
                found[name] = Continued(runs, found[name].leverage)
        return found
