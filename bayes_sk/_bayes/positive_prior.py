"""A user's prior on a positive hyperparameter, known through its density alone.

Its support and its peaks are found by evaluating that density, so nothing depends on the
transform that PyMC would give it. Coordinates are those of the layout: log(value / unit).
"""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import rewrite_graph

from .._base.types import Array
from .._fit.stored_prior import family_name, is_random
from .._kriging.parameters import Hyperparameter
from .compat import MODE

_DRAWS = 200
_FAR = 200.0  # a support that reaches this coordinate has no end


def refuse(label: str, prior: Any, fault: str, remedy: str) -> NoReturn:
    raise ValueError(f"The prior on {label}, {family_name(prior)}, {fault}. {remedy}.")


class _Profile(NamedTuple):
    """The prior along one coordinate."""

    low: float
    high: float
    peaks: Array  # the highest first


def _edge(logp: Callable[[float], float], inside: float, outside: float) -> float:
    for _ in range(60):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if np.isfinite(logp(middle)) else (inside, middle)
    return inside


def _profile(logp: Callable[[float], float], grid: Array) -> _Profile | None:
    """None unless the density is positive on one interval."""
    values = np.array([logp(at) for at in grid])
    finite = np.flatnonzero(np.isfinite(values))
    if not len(finite) or np.any(np.diff(finite) > 1):
        return None
    first, last = finite[[0, -1]]
    low = _edge(logp, grid[first], grid[first - 1]) if first else -np.inf
    high = _edge(logp, grid[last], grid[last + 1]) if last + 1 < len(grid) else np.inf
    if high - low < 1e-12:
        return None
    # A level stretch counts as one point, its middle. A rise without end is no peak.
    grid, values = grid[finite], values[finite]
    steps = np.split(np.arange(len(grid)), 1 + np.flatnonzero(np.abs(np.diff(values)) > 1e-9))
    middles = np.array([step[len(step) // 2] for step in steps])
    ends = np.where(np.isfinite([low, high]), -np.inf, np.inf)
    heights = np.r_[ends[0], values[middles], ends[1]]
    tops = middles[(heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])]
    return _Profile(low, high, grid[tops[np.argsort(-values[tops])]])


class PositivePrior:
    """A prior that reaches below zero is cut there. Build it under ``python_backend``."""

    def __init__(self, label: str, prior: Any, entry: Hyperparameter, unit: Any) -> None:
        self.family, self._prior, self._shape = family_name(prior), prior, entry.shape
        self._unit = np.broadcast_to(unit, entry.shape).ravel()
        value = pt.tensor(dtype="float64", shape=entry.shape)
        logp = pm.logp(self.copy(), value, warn_rvs=False).sum()
        logp = rewrite_graph(logp, include=("canonicalize", "stabilize"))
        if is_random(logp):
            refuse(label, prior, "has a random parameter", "Give its parameters as numbers")
        gradient = pt.grad(logp, value, disconnected_inputs="ignore")
        self._logp, self._gradient = (
            pm.compile([value], output, mode=MODE, on_unused_input="ignore")
            for output in (logp, gradient)
        )

        with np.errstate(all="ignore"):
            profiles = self._profiles(entry)
        if None in profiles:
            fault = "does not have a density on one interval of positive values"
            refuse(label, prior, fault, f"Give one with no gaps, in the units of {label}_")
        self.low, self.high = np.array([profile[:2] for profile in profiles]).T
        self.peaks = [profile.peaks for profile in profiles]

    def copy(self) -> Any:
        """The distribution in the hyperparameter's shape, with a random stream of its own."""
        if self._prior.ndim:
            return change_dist_size(self._prior, (), expand=True)
        return change_dist_size(self._prior, self._shape)

    def _value(self, coordinate: Array) -> Array:
        return (np.exp(np.ravel(coordinate)) * self._unit).reshape(self._shape)

    def _profiles(self, entry: Hyperparameter) -> list[Any]:
        """Along each coordinate, with the others at a typical value."""
        size = len(self._unit)
        try:
            draws = pm.draw(self.copy(), _DRAWS, random_seed=0, mode=MODE).reshape(-1, size)
        except (NotImplementedError, RuntimeError):  # improper, or truncated far out in a tail
            draws = np.empty((0, size))
        with pm.Model(model=None) as model:
            model.register_rv(self.copy(), "prior", default_transform=None)
        draws = np.log(np.vstack([draws, np.ravel(model.initial_point(0)["prior"])]) / self._unit)
        usable = np.where(np.abs(draws) < _FAR, draws, np.nan).T
        found = [np.sort(row[~np.isnan(row)]) for row in usable]
        self.typical = np.array([row[len(row) // 2] if len(row) else 0.0 for row in found])
        even = np.r_[np.linspace(-_FAR, _FAR, 41), np.arange(*entry.limits, 0.25)]

        def along(j: int) -> _Profile | None:
            def logp(at: float) -> float:
                return self._logp(self._value(np.where(np.arange(size) == j, at, self.typical)))

            return _profile(logp, np.union1d(even, found[j]))

        if self._prior.ndim:
            return [along(j) for j in range(size)]
        # One distribution serves every entry, so they differ by their units alone.
        shifts = np.log(self._unit[0] / self._unit)
        self.typical = self.typical[0] + shifts
        if (first := along(0)) is None:
            return [None]
        return [_Profile(*(part + shift for part in first)) for shift in shifts]

    def log_density(self, coordinate: Array) -> tuple[float, Array]:
        """The log density of the value, with no Jacobian, and its gradient in the coordinates."""
        value = self._value(coordinate)
        return float(self._logp(value)), self._gradient(value) * value

    def inside(self, coordinate: Any, margin: float = 1e-3) -> Array:
        """The nearest coordinates that are clear of the support's ends."""
        margins = margin * np.minimum(self.high - self.low, 1.0)
        found = np.clip(np.ravel(coordinate), self.low + margins, self.high - margins)
        return found.reshape(self._shape)

    def box(self, limits: tuple[float, float]) -> Array:
        """The library's limits, widened to take in the prior's peaks, within the support."""
        low = [min([limits[0], *(peaks - 5)]) for peaks in self.peaks]
        high = [max([limits[1], *(peaks + 5)]) for peaks in self.peaks]
        return np.array([self.inside(end, 1e-9) for end in (low, high)])

    @property
    def transform(self) -> Any:
        """An increasing map from the real line onto the support."""
        low, high = self._value(self.low), self._value(self.high)
        if np.isinf(high).all() and not low.any():
            return transforms.log
        furthest = self._value(np.minimum(self.high, _FAR))
        bounds = (pt.as_tensor(low), None if np.isinf(high).all() else pt.as_tensor(furthest))
        return transforms.Interval(bounds_fn=lambda *_: bounds)
