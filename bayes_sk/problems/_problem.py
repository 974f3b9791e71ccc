"""A simulator together with its true mean and variance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.text import default_names
from .._data.typed import Real, as_spec

Simulator = Callable[[Any, np.random.Generator], Any]
Inputs = Mapping[str, Any] | Sequence[Any]


@dataclass(frozen=True, eq=False)
class Problem:
    """A stochastic simulator whose mean and variance are known.

    Parameters
    ----------
    name : str
        A label for tables and figures.
    inputs : dict
        Each input as `latin_hypercube` takes it, in the order the simulator takes them.
    simulator : callable
        ``simulator(x, rng)`` makes one run at the point ``x``, of shape (d,), drawing its
        randomness from the `numpy.random.Generator` ``rng``. It returns a float.
    mean, variance : callable
        ``mean(X)`` and ``variance(X)`` give the mean and the variance of one run, of shape (n,),
        for an array or DataFrame ``X`` of shape (n, d).
    """

    name: str
    inputs: dict[str, Any]
    simulator: Simulator
    mean: Callable[[ArrayLike], np.ndarray]
    variance: Callable[[ArrayLike], np.ndarray]

    def __post_init__(self) -> None:
        if not isinstance(self.inputs, dict) or not self.inputs:
            raise ValueError(
                f"inputs must be a dict such as {{'rate': (0.3, 0.9)}}; got {self.inputs!r}."
            )
        object.__setattr__(self, "inputs", named_inputs(self.inputs))
        for field in ("simulator", "mean", "variance"):
            if not callable(getattr(self, field)):
                raise TypeError(f"{field} must be a function; got {getattr(self, field)!r}.")


@dataclass(frozen=True)
class Truth:
    """A formula over the last axis of an array, made to take checked tables of named inputs."""

    formula: Callable[[np.ndarray], np.ndarray]
    names: tuple[str, ...]

    def __call__(self, X: ArrayLike) -> np.ndarray:
        # x0, x1, ... are what simulate calls the columns of an array, so they go by position.
        if isinstance(X, pd.DataFrame) and list(X) != default_names(len(self.names)):
            missing = [name for name in self.names if name not in X.columns]
            if missing:
                raise ValueError(
                    f"X lacks the columns {missing}; it has {list(X.columns)}. Rename them, or "
                    "pass X.to_numpy() to match the inputs by position."
                )
            X = X[list(self.names)]
        points = np.asarray(X, dtype=float)
        if points.ndim == 1 and len(self.names) == 1:
            points = points[:, None]
        if points.ndim != 2 or points.shape[1] != len(self.names):
            raise ValueError(
                f"X must have shape (n, {len(self.names)}), one row a point and one column for "
                f"each of {list(self.names)}; got shape {points.shape}."
            )
        return self.formula(points)


def as_point(x: ArrayLike, n_inputs: int) -> np.ndarray:
    """Check the argument of a simulator."""
    point = np.asarray(x, dtype=float)
    if point.shape != (n_inputs,):
        raise ValueError(
            f"The simulator takes one point, of shape ({n_inputs},); got shape {point.shape}. "
            "Use simulate(simulator, sites) for a table of points."
        )
    return point


def named_inputs(inputs: Inputs) -> dict[str, Any]:
    """Return the inputs by name, each a checked pair, a typed input or a distribution."""
    if not isinstance(inputs, Mapping | list | tuple | np.ndarray) or len(inputs) == 0:
        raise ValueError(
            "inputs must be a dict or a list with a (low, high) pair, a Real, Integer or "
            "Categorical, or a SciPy distribution for each input, such as [(0, 1)]; "
            f"got {inputs!r}."
        )
    if not isinstance(inputs, Mapping):
        inputs = dict(zip(default_names(len(inputs)), inputs, strict=True))
    return {name: _as_input(name, entry) for name, entry in inputs.items()}


def _as_input(name: str, entry: Any) -> Any:
    """Check one entry of ``inputs``. A pair stays a pair, which is how journals know it."""
    if isinstance(entry, Real) or hasattr(entry, "ppf"):
        return entry
    spec = as_spec(entry, name)
    return (spec.low, spec.high) if isinstance(spec, Real) else spec
