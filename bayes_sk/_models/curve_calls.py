"""The answers of a curve in the user's terms: tables with a row a point and a column a time."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import choice, probability
from .._base.types import Array
from .._curves.curve import Curve
from .._data.arrays import check_limits


def over_time(curve: Curve, X: Any, values: Array) -> pd.DataFrame:
    index = X.index if isinstance(X, pd.DataFrame) else None
    return pd.DataFrame(values, index=index, columns=curve.times.index.copy())


def band(curve: Curve, x: Array, level: float, of: str) -> Array:
    choice("of", of, ("mean", "run"))
    tail = (1 - probability("level", level)) / 2
    return (curve.run_quantiles if of == "run" else curve.quantiles)(x, [tail, 1 - tail])


def quantiles(curve: Curve, x: Array, q: Any) -> Array:
    levels = [probability("Each entry of q", p) for p in np.atleast_1d(np.asarray(q, object))]
    return np.moveaxis(curve.run_quantiles(x, levels), 0, -1)


def exceedance(curve: Curve, x: Array, limit: Any, of: str) -> Array:
    choice("of", of, ("run", "mean"))
    return (curve.run_above if of == "run" else curve.above)(x, _limits(curve, limit, len(x)))


def _limits(curve: Curve, limit: Any, rows: int) -> Array:
    shape = (rows, len(curve.times))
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
        columns = curve.times.find(limit.columns)
        if sorted(columns) == list(range(shape[1])):
            limit = limit.iloc[:, np.argsort(columns)]
    values = np.asarray(limit)
    if values.ndim != 2 or any(
        own not in (1, n) for own, n in zip(values.shape, shape, strict=True)
    ):
        raise ValueError(
            f"limit has shape {values.shape}, which does not fit {rows} points and {shape[1]} "
            "times. Give a row a point and a column a time, or one row or column for all."
        )
    return np.broadcast_to(check_limits(values.ravel(), values.size).reshape(values.shape), shape)
