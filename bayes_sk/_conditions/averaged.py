"""A response of the remaining inputs: its mean is averaged over the conditions.

The band is the surrogate's error in that average, which is smaller than its average error, since
errors under different conditions partly cancel. A *case* is the mean under one draw of the
conditions, and a run is made under conditions that are drawn afresh.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .._data.sites import Sites
from .._fit.response import Levels, Number, Response, Surfaces
from .._kriging.predictor import chunks
from .conditions import Conditions
from .derived import Derived
from .lift import Event, Lift
from .nodes import Nodes

# The nodes behind an answer, and behind a step of a search.
_FOR_MEANS = (128, 16)
_FOR_CASES = (512, 48)
_BAND_DRAWS = 16  # of a posterior, behind a covariance
_SURFACES = 512  # behind a band that is not summed exactly, which leaves it an error of 3%
_MOST_JOINT = 1536  # points whose covariance is formed at once
_RUN_SCORES = np.linspace(-4.8, 4.8, 97)  # fine enough for the steps of whole numbers
_CASE_SCORES = np.linspace(-4.8, 4.8, 7)
_MOST_TABULATED = 2**23  # quantiles held for one setting
_POOLED_VALUES = 2**14
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread evenly over a unit


def remembered(answer: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same function of rows, which works out each only once. A search returns to many."""
    known: dict[bytes, Array] = {}

    def at(x: Array) -> Array:
        keys = [row.tobytes() for row in x]
        new = {key: i for i, key in enumerate(keys) if key not in known}
        if new:
            known.update(zip(new, answer(x[list(new.values())]), strict=True))
        return np.array([known[key] for key in keys]) if keys else answer(x)

    return at


def _mixture_quantiles(table: Array, scores: Array, weights: Array, levels: Levels) -> Array:
    """Quantiles of a weighted mixture. Each column holds one part's quantiles at even scores.

    Each part is read at scores that are offset from the others', so that together they are dense.
    """
    parts = np.arange(len(weights))
    size = max(_POOLED_VALUES // len(weights), 32)
    places = (np.arange(size)[:, None] + (0.5 + _GOLDEN * parts) % 1) * (len(scores) - 1) / size
    left = places.astype(int)
    values = table[left, parts] + (places - left) * (table[left + 1, parts] - table[left, parts])
    masses = weights * np.exp(-0.5 * (scores[0] + places * (scores[1] - scores[0])) ** 2)
    order = np.argsort(values, axis=None)
    masses = masses.ravel()[order] / masses.sum()
    found = np.interp(levels, np.cumsum(masses) - masses / 2, values.ravel()[order])
    return found if (table % 1).any() else found.round()


class Averaged(Derived):
    """For any response. A number has more, in :class:`AveragedNumber`."""

    def __init__(self, lift: Lift, thinned_to: int | None = None) -> None:
        self.lift = lift
        self.is_thinned = thinned_to is not None
        trained = lift.trained if thinned_to is None else lift.trained.thinned(thinned_to)
        super().__init__(trained, lift.inputs)

    @property
    def nodes(self) -> Nodes:
        return self.lift.for_means(_FOR_MEANS[self.is_thinned])

    @property
    def cases(self) -> Nodes:
        fitting = max(_MOST_TABULATED // (len(_RUN_SCORES) * self.lift.width), 16)
        return self.lift.for_cases(min(_FOR_CASES[self.is_thinned], fitting))

    @cached_property
    def sites(self) -> Sites:  # type: ignore[override]
        sites = self.trained.sites
        return replace(sites, x=sites.x[:, self.lift.free])

    @property
    def served(self) -> Sequence[Number]:
        return [AveragedNumber(Lift(one, self.lift.conditions)) for one in self.trained.served]

    def thinned(self, most: int) -> Self:
        return self if self.is_thinned else type(self)(self.lift, most)

    def at(self, column: int) -> Number:
        return AveragedNumber(Lift(self.trained.at(column), self.lift.conditions))

    def _mean(self, x: Array) -> Array:
        mean = self.lift.average(x, self.nodes, lambda at: self.trained.mean_and_std(at, False)[0])
        return np.clip(mean, *self.bounds)

    def _std(self, x: Array) -> Array:
        surfaces = self.surfaces(_SURFACES, np.random.default_rng(0))
        parts = list(chunks(len(x), 16)) or [slice(0)]
        return np.concatenate([surfaces(x[part]).std(axis=1) for part in parts])

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean = self._mean(x)
        return mean, self._std(x) if variance else np.zeros(mean.shape)

    def gradient(self, x: Array) -> Array:
        return self.lift.average(x, self.nodes, self.trained.gradient)[..., self.lift.free]

    def surfaces(self, size: int, rng: np.random.Generator) -> Surfaces:
        surfaces = self.trained.surfaces(size, rng)
        return lambda x: self.lift.average(x, self.nodes, surfaces, size)

    def _moments(self, x: Array) -> Array:
        """Along the second axis: the average, the average deviation, and a run's variance."""
        origin = self.trained.mean_and_std(self.trained.sites.x[:1], False)[0]  # spares rounding

        def moments(points: Array) -> Array:
            mean, std = self.trained.mean_and_std(points)
            square = (mean - origin) ** 2 + self.trained.noise(points, mean)
            return np.stack([mean, std, square], axis=1)

        found = self.lift.average(x, self.nodes, moments)
        found[:, 2] = np.maximum(found[:, 2] - (found[:, 0] - origin) ** 2, 0.0)
        return found

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The runs' own variance, and that of their mean over the conditions."""
        return self._moments(x)[:, 2]

    def _pooled(
        self, x: Array, levels: Levels, quantiles: Callable[[Array, Levels], Array], scores: Array
    ) -> Array:
        values, weights = self.cases
        found = np.empty((len(levels), len(x), self.lift.width))
        for i in range(len(x)):
            table = quantiles(self.lift.points(x[[i]], values), ndtr(scores))
            table = table.reshape(len(scores), len(weights), -1)
            for column in range(self.lift.width):
                found[:, i, column] = _mixture_quantiles(
                    table[..., column], scores, weights, levels
                )
        return found if self.times is not None else found[..., 0]

    def run_quantiles(self, x: Array, levels: Levels) -> Array:
        return self._pooled(x, levels, self.trained.run_quantiles, _RUN_SCORES)

    def case_quantiles(self, x: Array, levels: Levels) -> Array:
        return self._pooled(x, levels, self.trained.quantiles, _CASE_SCORES)

    def _chance(self, x: Array, limit: Array, of: str) -> Array:
        above = self.trained.run_above if of == "run" else self.trained.above
        found = np.empty(limit.shape)
        for i, row in enumerate(limit):

            def chances(points: Array, row: Array = row) -> Array:
                return above(points, np.broadcast_to(row, (len(points), *row.shape)))

            found[i] = self.lift.average(x[[i]], self.lift.pool, chances)[0]
        return np.clip(found, 0.0, 1.0)

    def run_above(self, x: Array, limit: Array) -> Array:
        return self._chance(x, limit, "run")

    def case_above(self, x: Array, limit: Array) -> Array:
        return self._chance(x, limit, "case")

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        runs = self.trained.sample_runs(self.lift.drawn(x, size, rng), 1, rng)
        return runs.reshape(len(x), size, *runs.shape[2:])


class AveragedNumber(Averaged, Number):
    """Its band is summed exactly, and its rare events are followed into the conditions' tails."""

    trained: Number

    def __init__(self, lift: Lift, thinned_to: int | None = None) -> None:
        super().__init__(lift, thinned_to)
        self.spread = self.trained.spread

    @cached_property
    def sites(self) -> Sites:  # type: ignore[override]
        """Each site's mean is moved to the average, keeping its distance from the prediction."""
        sites = self.trained.sites
        x = sites.x[:, self.lift.free]
        few = self.thinned(_BAND_DRAWS)
        moved = few.mean_and_std(x, False)[0] - few.trained.mean_and_std(sites.x, False)[0]
        return replace(sites, x=x, mean=sites.mean + moved)

    def summed_std(self, x: Array, values: Array, weights: Array) -> Array:
        """The error in weighted sums over the values. Each setting has a row of weights."""
        few = self.trained.thinned(_BAND_DRAWS)
        variances = np.empty(len(x))
        for i, row in enumerate(weights):
            variances[i] = row @ few.mean_and_covariance(self.lift.points(x[[i]], values))[1] @ row
        return np.sqrt(np.maximum(variances, 0.0))

    def _std(self, x: Array) -> Array:
        values, weights = self.nodes
        return self.summed_std(x, values, np.tile(weights, (len(x), 1)))

    @cached_property
    def _searched(self) -> Callable[[Array], Array]:
        return remembered(self._moments)

    @cached_property
    def _uncancelled(self) -> float:
        """The share of the average deviation that typically remains in the average's."""
        x = self.lift.probes[:8]
        exact = AveragedNumber(self.lift)._std(x)
        return float(np.median(exact / np.maximum(self._searched(x)[:, 1], 1e-300)))

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        if not self.is_thinned:
            return super().mean_and_std(x, variance)
        mean, average_std, _ = self._searched(x).T
        return mean, average_std * (self._uncancelled if variance else 0.0)

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        return (self._searched if self.is_thinned else self._moments)(x)[:, 2]

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        values, weights = self.nodes
        if len(x) * len(weights) > _MOST_JOINT:
            return self._sampled_covariance(x, 2 * _SURFACES)
        few = self.trained.thinned(_BAND_DRAWS)
        summing = np.kron(np.eye(len(x)), weights)
        covariance = few.mean_and_covariance(self.lift.points(x, values))[1]
        return self._mean(x), summing @ covariance @ summing.T

    def _chance(self, x: Array, limit: Array, of: str) -> Array:
        found = np.empty(len(x))
        for i, setting in enumerate(x):
            resolved = self.lift.resolved(setting, Event(of, above=limit[i]))
            found[i] = resolved.total(resolved.chances)
        return found

    def paired_draws(self, x: Array, of: str, size: int, rng: np.random.Generator) -> Array:
        if of == "mean":
            return super().paired_draws(x, of, size, rng)
        # Each draw has conditions of its own, and takes its turn among fewer surfaces.
        surfaces = self.trained.surfaces(_SURFACES // 2, rng)
        values = self.lift.conditions.draw(size, rng)
        points = self.lift.points(x, values).reshape(len(x), size, -1)
        turns = np.arange(size) % (_SURFACES // 2)
        means = np.array([surfaces(row)[np.arange(size), turns] for row in points])
        return means if of == "case" else self.trained.runs_about(points, means, rng)


def averaged(response: Response, conditions: Conditions) -> Averaged:
    kind = AveragedNumber if isinstance(response, Number) else Averaged
    return kind(Lift(response, conditions))


def lift_of(response: Response) -> Lift:
    """The fitted response behind this one, which is what runs are made of."""
    return response.lift if isinstance(response, Averaged) else Lift(response)
