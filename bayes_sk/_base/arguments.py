"""Checking single arguments, with errors that name the cause and the remedy."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .types import Seed


def choice(name: str, value: Any, options: Collection[Any], hint: str = "") -> None:
    if not ((value is None or isinstance(value, str | bool | np.bool_)) and value in options):
        allowed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}. {hint}".rstrip())


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of at least {least}" if most == np.inf else f"from {least} to the limit of {most}"
        raise ValueError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.95; got {value!r}.")
    return float(value)


def generator(seed: Seed) -> np.random.Generator:
    """A generator that never touches NumPy's global state."""
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31, size=4))
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be a whole number from 0, a NumPy generator or None; got {seed!r}."
        ) from None
