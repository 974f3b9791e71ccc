"""What a simulator is given, and what it may return."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.times import as_labelled
from ._sites import holds_text


def rows_of(sites: pd.DataFrame) -> list[tuple]:
    """Return each row as Python's own floats, ints, bools and strings."""
    return list(zip(*(values.tolist() for _, values in sites.items()), strict=True))


def argument_maker(sites: pd.DataFrame, named: bool) -> Callable[[tuple], Any]:
    """Return the function that turns one of these rows into a simulator's ``x``."""
    if named:
        return partial(_by_name, tuple(sites.columns))
    has_text = any(holds_text(values) for _, values in sites.items())
    return partial(np.array, dtype=object if has_text else float)


def _by_name(names: tuple, row: tuple) -> dict[Any, Any]:
    return dict(zip(names, row, strict=True))


def as_output(value: Any) -> float:
    """Return what a simulator gave back as a float. An array of one number counts."""
    if isinstance(value, float):
        return float(value)
    array = np.asarray(as_labelled(value))
    if array.size == 1 and array.dtype.kind in "biufO":
        try:
            return float(array.item())
        except (TypeError, ValueError):
            pass
    raise TypeError(
        f"The simulator must return one real number, or a dict of them; it returned {value!r:.80}."
    )


def without_echoes(outputs: Mapping[Any, Any], point: dict[Any, Any]) -> dict[str, Any]:
    """Return a run's outputs by name, less those that only repeat an input."""
    for name in outputs:
        if name in point and not np.array_equal(outputs[name], point[name]):
            raise ValueError(
                f"The simulator's output {name!r} has the name of an input. Rename one of them."
            )
    return {str(name): value for name, value in outputs.items() if name not in point}
