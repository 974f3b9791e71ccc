"""Descriptions of a job that stay the same from one process to the next."""

import dataclasses
import hashlib
import inspect
import json
import os
from collections.abc import Mapping
from enum import Enum
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Seed
from .._data.typed import as_frozen
from ..problems._sites import holds_text
from .journal import matches


def digest(values: np.ndarray) -> str:
    """Hash the shape and the exact values of an array."""
    exact = (np.asarray(values, dtype=float) + 0.0).astype("<f8")  # Adding zero unsigns -0.0.
    return hashlib.sha256(str(exact.shape).encode() + exact.tobytes()).hexdigest()[:32]


def digest_plan(points: pd.DataFrame) -> str:
    """Hash a plan's values, whichever types its columns store them in."""
    columns = []
    levels = []
    for _, values in points.items():
        if holds_text(values):
            codes, seen = pd.factorize(values.to_numpy(object))
            columns.append(codes)
            levels.append([level if isinstance(level, str) else float(level) for level in seen])
        else:
            columns.append(values.to_numpy(float))
    numbers = digest(np.column_stack(columns))
    if not levels:
        return numbers
    return hashlib.sha256(json.dumps([numbers, levels]).encode()).hexdigest()[:32]


class _Settings(dict):
    """An estimator's described parameters, and which of them are at their defaults."""

    def __init__(self, estimator: Any) -> None:
        super().__init__(comparable(estimator.get_params(deep=False)))
        self.at_default = {
            name
            for name, parameter in inspect.signature(type(estimator)).parameters.items()
            if name in self
            and parameter.default is not parameter.empty
            and matches(comparable(parameter.default), self[name])
        }


def comparable(value: Any) -> Any:
    """Reduce a simulator, a model or a setting to JSON. Code is known by its name alone."""
    value = as_frozen(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biuf":
        return value.item() if value.ndim == 0 else digest(np.asarray(value))
    if isinstance(value, os.PathLike | Enum):
        return str(value)
    if dataclasses.is_dataclass(type(value)) and value.__dataclass_params__.frozen:
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return comparable([type(value), fields])
    if isinstance(value, Mapping):
        return {str(key): comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [comparable(item) for item in value]
    if isinstance(value, partial):
        return comparable([value.func, value.args, value.keywords])
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution.
        return comparable([value.dist.name, value.args, value.kwds])
    if hasattr(value, "get_params") and not isinstance(value, type):
        return [type(value).__name__, _Settings(value)]
    return getattr(value, "__name__", type(value).__name__)


def as_entropy(random_state: Seed) -> int | None:
    """Reduce a seed to one integer. None, which asks for a fresh seed, stays None."""
    if random_state is None:
        return None
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.SeedSequence):
        random_state = np.random.default_rng(random_state)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(16), "little")
    raise ValueError(
        "random_state must be a non-negative integer, a NumPy Generator or SeedSequence, or None; "
        f"got {random_state!r}."
    )
