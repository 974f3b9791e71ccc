"""A campaign's inputs: what they ask of a model's own, and of a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._data.typed import Categorical, as_spec, by_column, is_whole, spec_text, support, to_codes
from .plan import expand


def combine_inputs(declared: Any, outer: Mapping[str, Any]) -> dict[str, Any]:
    """Return a model's ``inputs``, completed from a campaign's and held within them."""
    combined = dict(outer)
    for name, entry in zip(outer, by_column(declared, list(map(str, outer))), strict=True):
        if entry is None:
            continue
        inner, allowed = as_spec(entry, name), as_spec(outer[name], name)
        if not _within(inner, allowed):
            raise ValueError(
                f"The model's inputs have {spec_text(name, inner)}, which goes beyond the "
                f"campaign's {spec_text(name, allowed)}. Make them agree, or leave the model's out."
            )
        combined[name] = entry
    return combined


def _within(inner: Any, outer: Any) -> bool:
    if isinstance(outer, Categorical):
        return isinstance(inner, Categorical) and set(inner.levels) <= set(outer.levels)
    if not isinstance(inner, Categorical):
        low, high = support(inner)
        whole = is_whole(inner)
    elif any(isinstance(level, str) for level in inner.levels):
        return False
    else:
        low, high = min(inner.levels), max(inner.levels)
        whole = all(level % 1 == 0 for level in inner.levels)
    least, most = support(outer)
    # An infinite end does no harm, since suggestions then stop at the outermost site.
    return (whole or not is_whole(outer)) and not (-np.inf < low < least or most < high < np.inf)


def encode(name: str, plan: Any, inputs: Mapping[str, Any]) -> np.ndarray:
    """Return a plan as one row of floats a run, in which a level stands as its position."""
    categories = [column for column, entry in inputs.items() if isinstance(entry, Categorical)]
    points = expand(name, plan, categories)
    if set(points.columns) != set(inputs):
        raise ValueError(
            f"{name} has the input columns {list(points.columns)}, but inputs names "
            f"{list(inputs)}. Make them match."
        )
    return np.column_stack([_codes(name, points[column], inputs[column]) for column in inputs])


def _codes(name: str, values: pd.Series, entry: Any) -> np.ndarray:
    if isinstance(entry, Categorical):
        return to_codes(entry, values, str(values.name))
    if texts := [value for value in values.unique() if isinstance(value, str)]:
        raise ValueError(
            f"Column {values.name!r} of {name} holds the text {texts[0]!r}. Mend it, or declare "
            "that input as a Categorical."
        )
    numbers = values.to_numpy(float)
    if is_whole(entry) and (fractions := numbers[numbers % 1 != 0]).size:
        raise ValueError(
            f"Column {values.name!r} of {name} holds {fractions[0]}, but that input takes whole "
            "numbers. Round it, or declare the input as a Real."
        )
    return numbers
