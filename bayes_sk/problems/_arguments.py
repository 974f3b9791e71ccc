"""Argument checks shared by the problems, the designs and the runner."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.limits import MAX_RUNS
from .._data.typed import Real, as_spec


def as_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number that is no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def as_input(name: str, entry: Any) -> Any:
    """Check one entry of ``inputs``. A pair stays a pair, which is how journals know it."""
    if isinstance(entry, Real) or hasattr(entry, "ppf"):
        return entry
    spec = as_spec(entry, name)
    return (spec.low, spec.high) if isinstance(spec, Real) else spec


def as_vector(name: str, values: ArrayLike) -> np.ndarray:
    """Return a finite, non-empty array of shape (n,)."""
    vector = np.asarray(values, dtype=float)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(
            f"{name} must have shape (n,), one value a point and n > 0; got shape {vector.shape}."
        )
    if not np.isfinite(vector).all():
        first = np.flatnonzero(~np.isfinite(vector))[0]
        raise ValueError(f"{name} is {vector[first]} at position {first}; it must be finite.")
    return vector


def as_replications(replications: ArrayLike, n_sites: int) -> np.ndarray:
    """Return one count of runs for each site."""
    counts = np.asarray(replications)
    if counts.shape not in ((), (n_sites,)):
        raise ValueError(
            f"replications must be one number, or one for each of the {n_sites} sites; "
            f"got shape {counts.shape}."
        )
    numeric = counts.dtype.kind in "iuf" and np.isfinite(counts).all()
    if not numeric or (counts < 0).any() or (counts % 1).any() or not counts.any():
        raise ValueError(
            f"replications must be whole numbers, none negative and not all zero; got {counts}."
        )
    counts = np.broadcast_to(counts, n_sites)
    if (total := counts.sum(dtype=float)) > MAX_RUNS:
        raise ValueError(f"{total:.3g} runs exceed the limit of {MAX_RUNS:,}. Ask for fewer.")
    return counts.astype(int)
