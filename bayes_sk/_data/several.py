"""Splitting a table of outputs into the runs of each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.warnings import warn
from .arrays import Runs, as_table, check_runs


def _column(variances: Any, outputs: pd.DataFrame, j: int) -> Any:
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


def check_several(
    X: Any, y: Any, noise_variance: Any, replications: Any, seeds: Any, inputs: Any
) -> tuple[dict[str, Runs], str]:
    """The runs by output, and the form of ``y``: "vector", "frame" or "array".

    In a table, NaN marks a failed output, and its row is left out for that output alone.
    """
    if y is not None and not sparse.issparse(y):
        y = as_table(y)
        y = y if isinstance(y, pd.DataFrame | pd.Series | Mapping) else np.asarray(y)
    if np.ndim(y) != 2:
        runs = check_runs(X, y, noise_variance, replications, seeds, inputs)
        return {runs.output: runs}, "vector"
    form = "frame" if isinstance(y, pd.DataFrame) else "array"
    table = y if form == "frame" else pd.DataFrame(y).add_prefix("y")
    names = list(map(str, table.columns))
    if not names or len(set(names)) < len(names):
        raise ValueError(f"y needs one column for each output, with different names; got {names}.")
    found = {}
    for j, name in enumerate(names):
        column = table.iloc[:, j]
        failed = column.isna().to_numpy()
        if failed.all():
            raise ValueError(f"The output {name!r} has no values. Leave that column out of y.")
        # A placeholder lets every row be checked, and be counted as the user counts it.
        whole = column.fillna(column[~failed].iloc[0]).rename(name)
        runs = check_runs(X, whole, _column(noise_variance, table, j), replications, seeds, inputs)
        found[name] = runs.rows(~failed) if failed.any() else runs
        if failed.any():
            warn(
                f"The output {name!r} is missing in {failed.sum()} of {len(failed)} runs, which "
                "were left out for it alone. Its predictions hold for runs in which it has a value."
            )
    return found, form
