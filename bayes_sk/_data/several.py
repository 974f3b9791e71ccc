"""Splitting several outputs, numbers or curves, into the runs of each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.types import Array
from .arrays import Runs, as_table, check_runs
from .curves import CurveRuns, check_curve, is_curve, warn_of_failures
from .whole_runs import WholeRuns


class Several(NamedTuple):
    outputs: dict[str, Runs | CurveRuns]
    form: str  # of y: "vector", "frame", "array", or "dict" if it holds a curve
    whole_runs: WholeRuns | None  # None if the rows are summaries


def _variance_column(variances: Any, outputs: pd.DataFrame, j: int) -> Any:
    if variances is None:
        return None
    variances = as_table(variances)
    if isinstance(variances, pd.DataFrame) and outputs.columns[j] in variances:
        return variances[outputs.columns[j]].to_numpy()
    if outputs.shape[1] == 1 or (np.ndim(variances) == 0 and variances == 0):
        return variances
    if np.shape(variances) != outputs.shape or isinstance(variances, pd.DataFrame):
        raise ValueError(
            f"With several outputs, noise_variance needs a column for each of "
            f"{list(outputs.columns)}, as y has. Use NaN where it is unknown."
        )
    return np.asarray(variances)[:, j]


def _named_variances(variances: Any, names: list[str]) -> dict[str, Any]:
    """Beside a curve, variances come by name, and an output that is not named has none."""
    if isinstance(variances, Mapping | pd.DataFrame):
        found = {str(name): variances[name] for name in variances}
        if unknown := [name for name in found if name not in names]:
            raise ValueError(f"noise_variance names {unknown}, but the outputs are {names}.")
        return found
    if len(names) > 1 and np.any(variances):
        raise ValueError(
            f"With several outputs, give noise_variance as a dict by output, among {names}."
        )
    return dict.fromkeys(names, variances)


def _check_number(
    X: Any, given: Any, name: str, noise_variance: Any, *others: Any
) -> tuple[Runs, Runs, Array]:
    """The runs that have a value, every row, and the values with NaN for the other rows."""
    column = pd.Series(given)
    failed = column.isna().to_numpy()
    if failed.all():
        raise ValueError(f"The output {name!r} has no values. Leave that column out of y.")
    # A placeholder lets every row be checked, and be counted as the user counts it.
    filled = column.fillna(column[~failed].iloc[0]).rename(name)
    runs = check_runs(X, filled, noise_variance, *others)
    if failed.any():
        warn_of_failures(name, failed)
    return runs.rows(~failed) if failed.any() else runs, runs, np.where(failed, np.nan, runs.y)


def _holds_curve(y: Any) -> bool:
    """Whether ``y`` names outputs, of which at least one is a curve."""
    named = isinstance(y, pd.DataFrame | Mapping) and not sparse.issparse(y)
    return named and any(is_curve(output) for _, output in y.items())


def _gathered(
    outputs: dict[str, Runs | CurveRuns], form: str, rows: Runs, values: dict[str, Array]
) -> Several:
    if rows.replications is not None and rows.replications.max() > 1:
        return Several(outputs, form, None)
    axes = {name: runs.times for name, runs in outputs.items() if isinstance(runs, CurveRuns)}
    return Several(outputs, form, WholeRuns(rows.x, values, axes, rows.seeds).thinned())


def check_several(
    X: Any, y: Any, noise_variance: Any, replications: Any, seeds: Any, inputs: Any
) -> Several:
    """NaN marks a failed output, and its row is left out for that output alone."""
    others = (replications, seeds, inputs)
    form = "dict"
    if not _holds_curve(y):
        if y is not None and not sparse.issparse(y):
            y = as_table(y)
            y = y if isinstance(y, pd.DataFrame | pd.Series | Mapping) else np.asarray(y)
        if np.ndim(y) != 2:
            runs = check_runs(X, y, noise_variance, *others)
            return _gathered({runs.output: runs}, "vector", runs, {runs.output: runs.y})
        form = "frame" if isinstance(y, pd.DataFrame) else "array"
        y = y if form == "frame" else pd.DataFrame(y).add_prefix("y")
    names = list(map(str, y))
    if not names or len(set(names)) < len(names):
        raise ValueError(f"y needs one column for each output, with different names; got {names}.")
    if form == "dict":
        variances = _named_variances(noise_variance, names)
    else:
        variances = {name: _variance_column(noise_variance, y, j) for j, name in enumerate(names)}
    outputs: dict[str, Runs | CurveRuns] = {}
    values = {}
    for name, (_, given) in zip(names, y.items(), strict=True):
        check = check_curve if is_curve(given) else _check_number
        outputs[name], rows, values[name] = check(X, given, name, variances.get(name), *others)
    return _gathered(outputs, form, rows, values)
