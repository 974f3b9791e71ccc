"""What an optimum makes least, and the limits that it keeps to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._fit.response import Number
from .measures import Measure, Reading

_TINY = 1e-15


@dataclass(frozen=True)
class Limit:
    """Bounds on a measure of an output. An open end is infinite."""

    name: str
    measure: Measure
    low: float
    high: float
    given: Any  # what the user wrote
    text: str  # such as "mean wait <= 2"

    def chance(self, x: Array) -> Array:
        """The probability that it holds."""
        return self.measure.within(x, self.low, self.high)[1]

    def beyond(self, values: Array) -> Array:
        """How far values lie outside, or below zero how far inside."""
        return np.maximum(self.low - values, values - self.high)

    @property
    def spread(self) -> float:
        return self.measure.response.spread


def joint_draws(
    measures: Sequence[Measure], size: int, rng: np.random.Generator
) -> Callable[[Array], list[tuple[Reading, Array]]]:
    """A function that gives each measure's reading at the points, and ``size`` draws of it.

    Measures of one output share its draws. Those of different outputs err independently.
    """
    responses = dict.fromkeys(measure.response for measure in measures)
    surfaces = {response: response.surfaces(size, rng) for response in responses}
    # Surfaces come sorted by model, which would tie one output's model to another's.
    orders = {response: rng.permutation(size) for response in responses}
    normals = [rng.standard_normal((measure.n_normals, size)) for measure in measures]

    def at(x: Array) -> list[tuple[Reading, Array]]:
        means = {response: surfaces[response](x)[:, orders[response]] for response in responses}
        readings = [measure.read(x) for measure in measures]
        return [
            (reading, reading.draws(means[measure.response], drawn_normals))
            for measure, reading, drawn_normals in zip(measures, readings, normals, strict=True)
        ]

    return at


def _after(reading: Reading, draws: Array, runs: float) -> tuple[Array, Array]:
    """Draws of the estimate after that many more runs at each point, and its deviation then."""
    if runs == np.inf:
        return draws, np.zeros((len(draws), 1))
    variance = reading.std[:, None] ** 2
    learned = variance / (variance + reading.noise[:, None] / runs + 1e-300)
    centre = reading.centre[:, None]
    return centre + np.sqrt(learned) * (draws - centre), np.sqrt(variance * (1 - learned))


class Cloud(NamedTuple):
    """Points, with the loss and the limits there. Draws have a column each."""

    x: Array
    loss: Array
    draws: Array
    beyond: Array  # how far outside the worst limit, in its output's spreads
    beyond_draws: Array

    def winners(self) -> Array:
        """Each draw's best point. If it keeps the limits nowhere, the one that comes nearest."""
        allowed = self.beyond_draws <= np.maximum(self.beyond_draws.min(axis=0), 0.0)
        return np.where(allowed, self.draws, np.inf).argmin(axis=0)

    def joined(self, other: "Cloud") -> "Cloud":
        return Cloud(*map(np.concatenate, zip(self, other, strict=True)))

    def shrunk(self, factor: float) -> "Cloud":
        """With every draw's errors multiplied by the factor."""
        return self._replace(
            draws=(1 - factor) * self.loss[:, None] + factor * self.draws,
            beyond_draws=(1 - factor) * self.beyond[:, None] + factor * self.beyond_draws,
        )


@dataclass(frozen=True)
class Objective:
    """The *loss* is ``sign`` times the measure."""

    measure: Measure
    sign: float
    limits: Sequence[Limit] = ()
    probability: float = 0.5  # with which all the limits must hold
    caution: float = 0.0  # deviations that are taken off that, for having searched

    @property
    def response(self) -> Number:
        return self.measure.response

    @property
    def measures(self) -> list[Measure]:
        return [self.measure, *(limit.measure for limit in self.limits)]

    def thinned(self, most: int) -> "Objective":
        """With few of a posterior's draws. Measures of one output still share one response."""
        few = {measure.response: measure.response.thinned(most) for measure in self.measures}
        measure, *others = (replace(m, response=few[m.response]) for m in self.measures)
        limits = [replace(limit, measure=m) for limit, m in zip(self.limits, others, strict=True)]
        return replace(self, measure=measure, limits=limits)

    def loss(self, x: Array) -> Array:
        return self.sign * self.measure.centre(x)

    def chance(self, x: Array) -> Array:
        """That all the limits hold. The outputs' surrogates err independently."""
        plain = np.prod([np.ones(len(x)), *(limit.chance(x) for limit in self.limits)], axis=0)
        return self.discounted(plain)

    def discounted(self, chance: Array) -> Array:
        """What a probability is worth at a setting that a search has picked."""
        return ndtr(ndtri(chance) - self.caution)

    def slack(self, x: Array) -> Array:
        """Negative where the limits are too unlikely. It still slopes where they are hopeless."""
        chance = np.ones(len(x))
        excess = np.zeros(len(x))
        for limit in self.limits:
            centre, holds = limit.measure.within(x, limit.low, limit.high)
            chance *= holds
            excess += (
                np.maximum(limit.beyond(centre), 0.0) / limit.spread * (holds < self.probability)
            )
        needed = ndtri(self.probability) + self.caution
        return ndtri(np.clip(chance, _TINY, 1 - _TINY)) - needed - excess

    def clouds(
        self, size: int, rng: np.random.Generator, runs: float = np.inf
    ) -> Callable[[Array], Cloud]:
        """A function that gives the same ``size`` draws at any points.

        They are of the truth, or of what that many more ``runs`` at a point would show. A limit
        then counts as kept only where it would be sure enough.
        """
        joint = joint_draws(self.measures, size, rng)
        sure = ndtri(self.probability) + self.caution

        def at(x: Array) -> Cloud:
            (loss, draws), *others = joint(x)
            beyond = np.full(len(x), -1.0)
            beyond_draws = np.broadcast_to(-1.0, draws.shape)
            for limit, (reading, drawn) in zip(self.limits, others, strict=True):
                values, std = _after(reading, drawn, runs)
                outside = (limit.beyond(values) + sure * std) / limit.spread
                beyond = np.maximum(beyond, limit.beyond(reading.centre) / limit.spread)
                beyond_draws = np.maximum(beyond_draws, outside)
            draws = self.sign * _after(loss, draws, runs)[0]
            return Cloud(x, self.sign * loss.centre, draws, beyond, beyond_draws)

        return at
