"""Estimates with their intervals, as the columns of an answer."""

import numpy as np

from .._base.types import Array


def band_names(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]


def banded(name: str, *estimate_and_ends: Array) -> dict[str, Array]:
    return dict(zip(band_names(name), estimate_and_ends, strict=True))


def with_interval(estimate: Array, draws: Array, level: float, axis: int = -1) -> Array:
    """Rows for the estimate, and for the ends of the draws' interval once widened to hold it."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=axis)
    return np.array([estimate, np.minimum(low, estimate), np.maximum(high, estimate)])
