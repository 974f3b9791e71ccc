"""The result of ``infer_inputs`` as plain tables, with a category's levels by name."""

import json
from typing import Any

import numpy as np
import pandas as pd


def levels_of(draws: Any) -> list[str] | None:
    return list(map(str, json.loads(draws.attrs["levels"]))) if "levels" in draws.attrs else None


def draws_table(idata: Any) -> pd.DataFrame:
    """A row a draw, and a column for each quantity that was inferred."""
    columns = {}
    for name, draws in idata.posterior.data_vars.items():
        values = draws.to_numpy().ravel()
        levels = levels_of(draws)
        columns[name] = values if levels is None else pd.Categorical(np.array(levels)[values])
    return pd.DataFrame(columns)


def estimates(idata: Any, level: float = 0.95) -> pd.DataFrame:
    """A row a quantity: its median and interval, or for a category its likeliest level."""
    rows: dict[Any, list[Any]] = {}
    tails = [0.5, (1 - level) / 2, (1 + level) / 2]
    for name, draws in draws_table(idata).items():
        if isinstance(draws.dtype, pd.CategoricalDtype):
            shares = draws.value_counts(normalize=True)
            rows[name] = [shares.index[0], np.nan, np.nan, float(shares.iloc[0])]
        else:
            rows[name] = [*np.quantile(draws, tails, method="nearest").tolist(), level]
    columns = ["estimate", "low", "high", "probability"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=object)
