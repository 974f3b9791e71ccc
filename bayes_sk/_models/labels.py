"""Between a user's tables and a response's arrays: limits going in, and answers coming out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._data.arrays import check_limits
from .._fit.response import Response
from .._questions.outputs import Outputs


def _index(X: Any) -> pd.Index | None:
    return X.index if isinstance(X, pd.DataFrame) else None


def labelled(response: Response, X: Any, values: Array) -> Any:
    """A number's values as they are, and a curve's as a table with a column a time."""
    if response.times is None:
        return values
    return pd.DataFrame(values, index=_index(X), columns=response.times.index.copy())


def by_each(outputs: Outputs, X: Any, answer: Callable[[Response], Any]) -> tuple[Any, ...]:
    """Each part of every response's answer, in the form that ``y`` had when it was fitted."""
    parts = [
        [labelled(response, X, part) for part in answer(response)]
        for response in outputs.responses.values()
    ]
    if outputs.form == "vector":
        return tuple(parts[0])
    by_name = [dict(zip(outputs.responses, part, strict=True)) for part in zip(*parts, strict=True)]
    if outputs.form == "dict":
        return tuple(by_name)
    frames = [pd.DataFrame(part, index=_index(X)) for part in by_name]
    return tuple(frame if outputs.form == "frame" else frame.to_numpy() for frame in frames)


def limits_for(response: Response, limit: Any, rows: int) -> Array:
    """A limit for each entry of an answer."""
    if (times := response.times) is None:
        return check_limits(limit, rows)
    shape = (rows, len(times))
    if np.ndim(limit) == 0:
        return np.broadcast_to(check_limits(limit, 1), shape)
    if np.ndim(limit) == 1:
        length = len(limit)
        if (length == rows) == (length == shape[1]) and shape != (1, 1):
            raise ValueError(
                f"limit has {length} values, for {rows} points and {shape[1]} times. Give one "
                f"number, a row of shape (1, {shape[1]}) with a limit for each time, or a column "
                f"of shape ({rows}, 1) with one for each point."
            )
        limit = pd.DataFrame(limit).T if length == shape[1] else np.asarray(limit)[:, None]
    if isinstance(limit, pd.DataFrame):
        columns = times.find(limit.columns)
        if sorted(columns) == list(range(shape[1])):
            limit = limit.iloc[:, np.argsort(columns)]
    values = np.asarray(limit)
    if values.ndim != 2 or any(
        size not in (1, needed) for size, needed in zip(values.shape, shape, strict=True)
    ):
        raise ValueError(
            f"limit has shape {values.shape}, which does not fit {rows} points and {shape[1]} "
            "times. Give a row a point and a column a time, or one row or column for all."
        )
    return np.broadcast_to(check_limits(values.ravel(), values.size).reshape(values.shape), shape)
