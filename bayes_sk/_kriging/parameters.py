"""The hyperparameters by name, with their default priors and their place in a search.

Inputs lie in [-1, 1] and the response has unit variance, so every figure here holds in any units.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array


class Parameters(NamedTuple):
    """What the likelihood depends on once β is out of it."""

    theta: Array
    sigma2: float
    nugget: float = 0.0  # inferred variance of one run, added to the fixed noise
    precision: Array | None = None  # prior precision of each β; None or 0 is flat
    location: Array | None = None  # prior mean of each β; None is 0
    warp: Array | None = None  # the bend of each numeric input; None or 0 is straight
    ridge: Array | None = None  # weights of the terms' traits in log Var β; replaces `precision`


class Normal(NamedTuple):
    mean: Any  # a number, or one for each entry
    std: Any


class Hyperparameter(NamedTuple):
    """One field of :class:`Parameters`. Its coordinate is its logarithm if it is positive."""

    name: str
    prior: Normal  # of the coordinate
    limits: tuple[float, float]  # of the coordinate, in a search
    shape: tuple[int, ...] = ()
    positive: bool = True


_VARIANCES = (float(np.log(1e-14)), float(np.log(1e8)))
SIGMA2 = Hyperparameter("sigma2", Normal(-2.0, 2.5), _VARIANCES)
NUGGET = Hyperparameter("nugget", Normal(-4.0, 3.0), _VARIANCES)


def typical_theta(d: int) -> float:
    """log θ for a length scale θ^(-1/2) of 0.6 √d, which tracks distances in the cube."""
    return -2.0 * float(np.log(0.6 * np.sqrt(d)))


def theta(d: int) -> Hyperparameter:
    prior = Normal(typical_theta(d), 2.0)
    return Hyperparameter("theta", prior, (float(np.log(1e-6)), float(np.log(1e4))), (d,))


def process(d: int, alone: bool) -> list[Hyperparameter]:
    """θ and σ² of a process that carries the response ``alone``, or only what a trend leaves.

    A simulator's mean is smooth, so the first has longer length scales, and a variance to match.
    """
    if not alone:
        return [theta(d), SIGMA2]
    longer = Normal(typical_theta(d) - 3.0, 2.0)
    return [theta(d)._replace(prior=longer), SIGMA2._replace(prior=Normal(2.5, 2.5))]


def warp(d: int) -> Hyperparameter:
    return Hyperparameter("warp", Normal(0.0, 0.75), (-4.0, 4.0), (d,), positive=False)


class Layout:
    """The free hyperparameters, and the one translation between their names and a flat point."""

    def __init__(self, *entries: Hyperparameter) -> None:
        self._entries = {entry.name: entry for entry in entries}
        self._places: dict[str, Any] = {}
        self.size = 0
        for entry in entries:
            end = self.size + int(np.prod(entry.shape))
            self._places[entry.name] = slice(self.size, end) if entry.shape else self.size
            self.size = end
        self.mean = self.join({entry.name: entry.prior.mean for entry in entries})
        self.std = self.join({entry.name: entry.prior.std for entry in entries})

    def __iter__(self) -> Iterator[Hyperparameter]:
        return iter(self._entries.values())

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Hyperparameter:
        return self._entries[name]

    @property
    def box(self) -> Array:
        """The limits of the search, one (low, high) row a coordinate."""
        return np.column_stack([self.join({e.name: e.limits[i] for e in self}) for i in (0, 1)])

    def split(self, point: Array) -> dict[str, Array]:
        return {name: point[place] for name, place in self._places.items()}

    def join(self, coordinates: Mapping[str, Any]) -> Array:
        point = np.empty(self.size)
        for name, place in self._places.items():
            point[place] = coordinates[name]
        return point

    def start(self, coordinates: Mapping[str, Any]) -> Array:
        """Those coordinates, and the prior mean of the others."""
        return self.join({**self.split(self.mean), **coordinates})

    def parameters(self, point: Array) -> Parameters:
        values: dict[str, Any] = {
            name: np.exp(value) if self[name].positive else value
            for name, value in self.split(point).items()
        }
        return Parameters(**values)

    def point(self, at: Parameters) -> Array:
        """The inverse of :meth:`parameters`. What ``at`` leaves unset takes its prior mean."""
        known = {}
        for entry in self:
            value = getattr(at, entry.name)
            if value is not None and (not entry.positive or np.all(value > 0)):
                known[entry.name] = np.log(value) if entry.positive else value
        return self.start(known)

    def log_prior(self, point: Array) -> tuple[float, Array]:
        """The default prior's log density, up to a constant, and its gradient."""
        z = (point - self.mean) / self.std
        return -0.5 * float(z @ z), -z / self.std
