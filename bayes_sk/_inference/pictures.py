"""The result of ``infer_inputs`` as plain tables and arrays, to be printed or drawn."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array


def levels_of(draws: Any) -> list[str] | None:
    return list(map(str, json.loads(draws.attrs["levels"]))) if "levels" in draws.attrs else None


def draws_table(idata: Any) -> pd.DataFrame:
    """A row a draw, and a column for each quantity that was inferred. Levels go by name."""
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


def bin_edges(values: Array, bins: int, log: bool = False) -> Array:
    """At most so many bins over the values. Whole numbers lie in the middle of theirs."""
    low, high = values.min(), values.max()
    if values.dtype.kind == "i":
        step = (high - low) // bins + 1
        return np.arange(low, high + step + 1, step) - 0.5
    return (np.geomspace if log else np.linspace)(low, high, bins + 1)


def shares(values: Array, edges: Array) -> Array:
    return np.histogram(values, edges)[0] / len(values)


def histograms(idata: Any, name: str, bins: int) -> tuple[Array, Array, Array]:
    """The edges of an input's bins, and the share of the prior and of the posterior in each."""
    prior = idata.prior[name].to_numpy().ravel()
    posterior = idata.posterior[name].to_numpy().ravel()
    log = idata.posterior[name].attrs.get("scale") == "log"
    edges = bin_edges(np.append(prior, posterior), bins, log)
    return edges, shares(prior, edges), shares(posterior, edges)


class Replay(NamedTuple):
    """An observed curve, and the runs that the posterior would simulate."""

    times: pd.Index
    runs: Array  # (runs, times)
    seen_at: Array  # for each observed value, the position of its time
    seen: Array

    def band(self, level: float) -> Array:
        return np.nanquantile(self.runs, [(1 - level) / 2, (1 + level) / 2], axis=0)

    @property
    def median(self) -> Array:
        return np.nanmedian(self.runs, axis=0)


def replay(idata: Any, name: str) -> Replay | None:
    """None if that output is a number."""
    simulated = idata.posterior_predictive[name]
    observed = idata.observed_data[name]
    time = next((dim for dim in observed.dims if dim.startswith(f"{name}_time")), None)
    if time is None:
        return None
    times = simulated.indexes[time]
    runs = simulated.transpose(..., time).to_numpy().reshape(-1, len(times))
    seen = np.atleast_2d(observed.transpose(..., time).to_numpy())
    rows, columns = np.nonzero(~np.isnan(seen))
    position_of = {label: j for j, label in enumerate(times)}  # An hour repeats as clocks go back.
    positions = np.array([position_of[label] for label in observed.indexes[time]])
    return Replay(times, runs, positions[columns], seen[rows, columns])
