"""Where to run a simulator, and how often."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.arguments import whole_number
from .._base.text import default_names
from .._base.types import Seed
from .._data.typed import Categorical, Integer, Real, quantile
from ._problem import Simulator, as_input
from ._sites import (
    argument_maker,
    as_given,
    as_output,
    as_replications,
    as_sites,
    as_vector,
    decode,
    rows_of,
    without_echoes,
)

Inputs = Mapping[str, Any] | Sequence[Any]


def named_inputs(inputs: Inputs) -> dict[str, Any]:
    """Return the inputs by name, each a checked pair, a typed input or a distribution."""
    if not isinstance(inputs, Mapping | list | tuple | np.ndarray) or len(inputs) == 0:
        raise ValueError(
            "inputs must be a dict or a list with a (low, high) pair, a Real, Integer or "
            "Categorical, or a SciPy distribution for each input, such as [(0, 1)]; "
            f"got {inputs!r}."
        )
    if not isinstance(inputs, Mapping):
        inputs = dict(zip(default_names(len(inputs)), inputs, strict=True))
    return {name: as_input(name, entry) for name, entry in inputs.items()}


def codes_at(name: str, entry: Any, unit: np.ndarray) -> np.ndarray:
    """Return an input's quantiles, with a level as its position."""
    values = quantile(Real(*entry) if isinstance(entry, tuple) else entry, unit)
    if not np.isfinite(values).all():
        raise ValueError(
            f"The distribution of input {name!r} has no finite quantiles. Check its parameters."
        )
    return values


def latin_hypercube(inputs: Inputs, n_sites: int, random_state: Seed = 0) -> pd.DataFrame:
    """Draw sites so that each of `n_sites` equally likely slices of every input holds one.

    The values of an `Integer` or a `Categorical` occur equally often, to within one site.

    Parameters
    ----------
    inputs : dict or list
        For each input a ``(low, high)`` pair, a `Real`, `Integer` or `Categorical`, or a SciPy
        distribution. The entries of a list are named ``x0``, ``x1``, ...
    n_sites : int
        The number of sites.
    random_state : int, SeedSequence, Generator or None, default=0
        The seed.

    Returns
    -------
    DataFrame of shape (n_sites, d)
        Whole numbers are integers, and categories hold their levels.
    """
    n_sites = whole_number("n_sites", n_sites, 1)
    rng = np.random.default_rng(random_state)
    inputs = named_inputs(inputs)
    columns = []
    for name, entry in inputs.items():
        slices, offsets = rng.permutation(n_sites), rng.random(n_sites)
        if isinstance(entry, Integer | Categorical):
            offsets[:] = offsets[0]  # Evenly spaced probabilities balance the values.
        columns.append(codes_at(name, entry, (slices + offsets) / n_sites))
    return decode(inputs, np.column_stack(columns))


def allocate(variance: ArrayLike, budget: int) -> np.ndarray:
    """Share runs among sites in proportion to the standard deviation of a run.

    Parameters
    ----------
    variance : array-like of shape (k,)
        The variance of one run at each site.
    budget : int
        The number of runs to share, C.

    Returns
    -------
    ndarray of int, shape (k,)
        ``max(2, round(C * sd / sum(sd)))``. Every site gets the two runs that a sample variance
        needs; that and the rounding can move the total away from `budget`.
    """
    variances = as_vector("variance", variance)
    budget = whole_number("budget", budget, 1)
    if (variances < 0).any() or not variances.any():
        raise ValueError(
            "variance must be non-negative, and positive at one site or more; its range is "
            f"{variances.min():g} to {variances.max():g}."
        )
    deviation = np.sqrt(variances)
    return np.maximum(2, np.rint(budget * deviation / deviation.sum())).astype(int)


def simulate(
    simulator: Simulator,
    sites: ArrayLike,
    replications: ArrayLike = 1,
    random_state: Seed = 0,
    *,
    named: bool = False,
) -> tuple[pd.DataFrame, Any]:
    """Run a quick simulator at each site, serially and from one random stream.

    For a slow one, `bayes_sk.run_plan` adds workers, progress, resuming and failure reports.

    Parameters
    ----------
    simulator : callable
        ``simulator(x, rng)`` makes one run at the point ``x``, as for `bayes_sk.run_plan`. It
        returns a number, or a dict of them.
    sites : array-like or DataFrame of shape (k, d)
        The inputs only. The columns of an array are named ``x0``, ``x1``, ...
    replications : int or array-like of shape (k,), default=1
        The number of runs at each site.
    random_state : int, SeedSequence, Generator or None, default=0
        The seed.
    named : bool, default=False
        Whether ``x`` is a dict by input, of floats, ints and levels, rather than an array.

    Returns
    -------
    X : DataFrame of shape (n, d)
        One row a run, in the order of the sites.
    y : ndarray of shape (n,), or DataFrame
        The outputs. Dicts give a column each, with NaN where a run has no value.
    """
    table = as_given(as_sites("sites", sites), named)
    if "replications" in table.columns:
        raise ValueError(
            "sites has a 'replications' column, which would reach the simulator as an input. "
            "Pass it as the replications argument, or give the whole plan to run_plan."
        )
    counts = as_replications(replications, len(table))
    X = table.loc[table.index.repeat(counts)].reset_index(drop=True)
    rng, argument = np.random.default_rng(random_state), argument_maker(X, named)
    results = [_result(simulator(argument(row), rng), X.columns, row) for row in rows_of(X)]
    if not any(isinstance(result, dict) for result in results):
        return X, np.array(results)
    # A bare NaN among dicts is a run that has none of the outputs.
    rows = [r if isinstance(r, dict) else {} if np.isnan(r) else {"y": r} for r in results]
    return X, pd.DataFrame(rows, dtype=float)


def _result(returned: Any, names: pd.Index, row: tuple) -> float | dict[str, float]:
    if not isinstance(returned, Mapping):
        return as_output(returned)
    outputs = without_echoes(returned, dict(zip(names, row, strict=True)))
    return {name: np.nan if value is None else as_output(value) for name, value in outputs.items()}
