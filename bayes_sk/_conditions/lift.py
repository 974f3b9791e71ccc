"""From a setting of the remaining inputs to the points whose weighted sum is its average."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._base.threads import blas_threads_for
from .._base.types import Array
from .._data.inputs import InputMap
from .._fit.response import Response
from .._kriging.predictor import chunks
from .conditions import POOL, Conditions, Table
from .nodes import Nodes, matching, with_tails

NO_CONDITIONS = Table(np.empty(0, dtype=int), np.empty((1, 0)))
_CHUNK_VALUES = 2**16
_PROBE_TIMES = 8  # of a curve
_PROBE_DRAWS = 4  # of a posterior
_ERROR_PROBES = 2
_ERRORS = 128  # random surfaces at each of those
_MINOR = 0.03  # what a variance over the conditions, or an error, counts for beside a mean
_RARE = 0.02  # the pool leaves a smaller chance with an error of over a tenth


class Event(NamedTuple):
    """That a run, or the mean under one draw of the conditions, lies strictly outside two ends."""

    of: str  # "run" or "case"
    below: float = -np.inf
    above: float = np.inf

    def chance(self, response: Response, x: Array) -> Array:
        above = response.run_above if self.of == "run" else response.above
        chance = np.zeros(len(x))
        if self.above < np.inf:
            chance += above(x, np.full(len(x), self.above))
        if self.below > -np.inf:
            chance += 1 - above(x, np.full(len(x), np.nextafter(self.below, -np.inf)))
        return chance

    def nearness(self, response: Response, x: Array) -> Array:
        """The normal score that the chance would have if all were normal. It never saturates."""
        mean, std = response.mean_and_std(x)
        variance = std**2 + response.noise(x) if self.of == "run" else std**2
        beyond = np.maximum(mean - self.above, self.below - mean)
        return beyond / np.maximum(np.sqrt(variance), 1e-9 * np.abs(beyond).max() + 1e-300)


class Resolved(NamedTuple):
    """Nodes that resolve an event at one setting, and its chance at each."""

    nodes: Nodes
    chances: Array
    is_likely: bool  # whether the nodes are dense where the event does not happen

    def total(self, chances: Array, rows: slice = slice(None)) -> Array:
        """The chance over the conditions, from those at all the nodes or at an even part."""
        weights = self.nodes.weights[rows]
        weights = weights * (len(self.chances) / len(weights))
        if self.is_likely:
            return np.clip(1 - weights @ (1 - chances[rows]), 0.0, 1.0)
        return np.clip(weights @ chances[rows], 0.0, 1.0)


def _only(inputs: InputMap, columns: Array) -> InputMap:
    varying = np.isin(np.flatnonzero(inputs.active), columns)
    tuples = ("names", "specs", "ranks", "unvisited")
    arrays = ("declared", "low", "high", "margin", "active", "log")
    kept = {name: tuple(getattr(inputs, name)[j] for j in columns) for name in tuples}
    kept |= {name: getattr(inputs, name)[columns] for name in arrays}
    return replace(
        inputs,
        origin=inputs.origin[varying],
        half_width=inputs.half_width[varying],
        floats=None if inputs.floats is None else inputs.floats[columns],
        **kept,  # type: ignore[arg-type]
    )


def _standardised(functions: Array, weights: Array) -> Array:
    """So that a setting whose values are small is averaged as well as one whose are large."""
    centred = functions - weights @ functions
    return centred / (np.sqrt(weights @ centred**2) + 1e-12 * np.abs(functions).max() + 1e-300)


class Lift:
    """A fitted response with its conditions. A plain fit has one node, with no conditions in it."""

    def __init__(self, trained: Response, conditions: Conditions = NO_CONDITIONS) -> None:
        self.trained = trained
        self.conditions = conditions
        self.has_conditions = len(conditions.columns) > 0
        self.free = np.setdiff1d(np.arange(len(trained.inputs.names)), conditions.columns)
        self.inputs = _only(trained.inputs, self.free)
        self.width = 1 if trained.times is None else len(trained.times)
        self.for_means = cache(self._for_means)
        self.for_cases = cache(self._for_cases)

    def __reduce__(self) -> tuple[type, tuple[Response, Conditions]]:
        return Lift, (self.trained, self.conditions)

    def paired(self, x: Array, values: Array) -> Array:
        """Each setting under its own row of conditions."""
        points = np.empty((len(x), len(self.trained.inputs.names)))
        points[:, self.free] = x
        points[:, self.conditions.columns] = values
        return points

    def points(self, x: Array, values: Array) -> Array:
        """The first setting under every row of conditions, then the second, and so on."""
        return self.paired(np.repeat(x, len(values), axis=0), np.tile(values, (len(x), 1)))

    def drawn(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Each setting that many times in a row, under conditions that are drawn afresh."""
        return self.paired(np.repeat(x, size, axis=0), self.conditions.draw(len(x) * size, rng))

    def average(
        self, x: Array, nodes: Nodes, answer: Callable[[Array], Array], size: int = 1
    ) -> Array:
        """The weighted sum of an answer with ``size`` values a time, in bounded memory."""
        most = max(_CHUNK_VALUES // (self.width * max(size // 16, 1)), 1)
        settings = list(chunks(len(x), max(most // len(nodes.weights), 1))) or [slice(0)]
        found = []
        for part in settings:
            total = 0.0
            for some in chunks(len(nodes.weights), most):
                values = answer(self.points(x[part], nodes.values[some]))
                values = values.reshape(len(x[part]), len(nodes.weights[some]), *values.shape[1:])
                total = total + np.tensordot(nodes.weights[some], values, (0, 1))
            found.append(total)
        return np.concatenate(found)

    @cached_property
    def probes(self) -> Array:
        """Settings from all over, at which nodes are fitted."""
        varying = int(self.inputs.active.sum())
        if not varying:
            return self.inputs.low[None]
        return self.inputs.sample(16 if varying == 1 else 32, np.random.default_rng(0))

    def _probed(self, answer: Callable[[Array], Array], probes: Array, values: Array) -> Array:
        """A row for each of the values, and a column for each probe and some of its times."""
        step = -(-self.width // _PROBE_TIMES)
        rows = []
        for part in chunks(len(values), max(_CHUNK_VALUES // (16 * self.width), 16)):
            found = answer(self.points(probes, values[part]))
            found = found if self.trained.times is None else found[..., step // 2 :: step]
            found = found.reshape(len(probes), len(values[part]), -1)
            rows.append(np.hstack(list(found)))
        return np.vstack(rows)

    def _means(self, probes: Array, values: Array) -> Array:
        few = self.trained.thinned(_PROBE_DRAWS)
        return self._probed(lambda x: few.mean_and_std(x, False)[0], probes, values)

    @cached_property
    def _even(self) -> Nodes:
        return Nodes.distinct(self.conditions.even())

    @cached_property
    def pool(self) -> Nodes:
        """The draws that a chance is summed over, unless it is rare."""
        return self.conditions.widened(POOL, np.random.default_rng(0))

    @cached_property
    def _functions(self) -> Array:
        """What the nodes for means should average: means, their spread, and their errors."""
        values, weights = self._even
        means = _standardised(self._means(self.probes, values), weights)
        few = self.trained.thinned(_PROBE_DRAWS)
        surfaces = few.surfaces(_ERRORS // min(self.width, _PROBE_TIMES), np.random.default_rng(0))

        def errors(x: Array) -> Array:
            return surfaces(x) - few.mean_and_std(x, False)[0][:, None]

        drawn = _standardised(self._probed(errors, self.probes[:_ERROR_PROBES], values), weights)
        return np.hstack([means, _MINOR * means**2, _MINOR * drawn])

    def _for_means(self, most: int) -> Nodes:
        """At most that many nodes, for the mean and its band."""
        if len(self._even.weights) <= most:
            return self._even
        # Nodes are kept, and rounding sways them, so it must not matter which call asks first.
        with blas_threads_for(self.trained.n_sites):
            return matching(self._even, self._functions, most)

    @cached_property
    def _pool_means(self) -> Array:
        return self._means(self.probes[:8], self.pool.values)

    def _for_cases(self, most: int) -> Nodes:
        """At most that many nodes, for the distribution over the conditions."""
        if len(self.pool.weights) <= most:
            return self.pool
        with blas_threads_for(self.trained.n_sites):
            return with_tails(self.pool, self._pool_means, most)

    def resolved(self, setting: Array, event: Event) -> Resolved:
        """For one setting. A rare event, or the rare absence of one, is followed into the tails."""

        def under(values: Array) -> Array:
            return self.points(setting[None], values)

        chances = event.chance(self.trained, under(self.pool.values))
        chance = self.pool.weights @ chances
        pool_has_all = isinstance(self.conditions, Table) and len(self.conditions.rows) <= POOL
        if pool_has_all or _RARE <= chance <= 1 - _RARE:
            return Resolved(self.pool, chances, False)
        few = self.trained.thinned(_PROBE_DRAWS)
        side = 1.0 if chance < 0.5 else -1.0
        nodes = self.conditions.toward(lambda values: side * event.nearness(few, under(values)))
        return Resolved(nodes, event.chance(self.trained, under(nodes.values)), side < 0)
