"""R2 of a model's predictions against test runs, for numbers and curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from .._base.types import Array
from .._data.arrays import as_table
from .._data.curves import values_on
from .._fit.response import Response
from .._questions.outputs import Outputs


def _by_name(y: Any, names: list[str], curves: bool) -> Mapping[str, Any]:
    """Each output's values. A table that has none of the names is taken by position."""
    table: Any = y if isinstance(y, Mapping) else as_table(y)
    if isinstance(table, Mapping | pd.DataFrame):
        given = {str(name): table[name] for name in table}
        if set(names) <= set(given):
            return given
        if isinstance(y, Mapping) or set(names) & set(given):
            missing = [name for name in names if name not in given]
            raise ValueError(f"y lacks the outputs {missing}. Add them, or choose one by output=.")
    if len(names) == 1:
        return {names[0]: y}
    if np.asarray(table).shape[1:] != (len(names),) or curves:
        raise ValueError(f"y needs the outputs {names}, as a table or a dict by name.")
    return dict(zip(names, np.asarray(table).T, strict=True))


def _pooled(values: Array, predicted: Array, weights: Array) -> float:
    """Of a curve, which may have gaps."""
    weights = weights[:, None] * ~np.isnan(values)
    values = np.nan_to_num(values)
    centre = np.sum(weights * values, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    error = np.sum(weights * (values - predicted) ** 2)
    total = np.sum(weights * (values - centre) ** 2)
    return float(1 - error / total) if total else float(error == 0)


def _score(response: Response, x: Array, y: Any, sample_weight: Any) -> float:
    name = response.name
    predicted = response.mean_and_std(x, variance=False)[0]
    weights = np.ones(len(predicted)) if sample_weight is None else np.asarray(sample_weight, float)
    if response.times is not None:
        return _pooled(values_on(response.times, y, name, len(predicted)), predicted, weights)
    values = np.asarray(y)
    if values.size != len(predicted) or not (failed := pd.isna(values).ravel()).any():
        return float(r2_score(y, predicted, sample_weight=sample_weight))
    if failed.all():
        raise ValueError(f"The output {name!r} has no values in y. Choose another by output=.")
    kept = ~failed
    return float(r2_score(values[kept].astype(float), predicted[kept], sample_weight=weights[kept]))


def r_squared(outputs: Outputs, x: Array, y: Any, sample_weight: Any) -> float:
    """The mean over the outputs."""
    responses = outputs.responses
    given = _by_name(y, list(responses), len(outputs.numbers) < len(responses))
    scores = [_score(responses[name], x, given[name], sample_weight) for name in responses]
    return float(np.mean(scores))
