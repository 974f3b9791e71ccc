"""Where to run a simulator, and how often."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.text import default_names
from .._base.types import Seed
from ._arguments import as_bounds, as_count, as_replications, as_sites, as_vector
from ._problem import Simulator

Inputs = Mapping[str, Any] | Sequence[Any]


def named_inputs(inputs: Inputs) -> dict[str, Any]:
    """Return the inputs by name, each a checked pair or a frozen distribution."""
    if not isinstance(inputs, Mapping | list | tuple | np.ndarray) or len(inputs) == 0:
        raise ValueError(
            "inputs must be a dict or a list with a (low, high) pair or a frozen SciPy "
            f"distribution for each input, such as [(0, 1)]; got {inputs!r}."
        )
    if not isinstance(inputs, Mapping):
        inputs = dict(zip(default_names(len(inputs)), inputs, strict=True))
    return {
        name: entry if hasattr(entry, "ppf") else as_bounds(name, entry)
        for name, entry in inputs.items()
    }


def latin_hypercube(inputs: Inputs, n_sites: int, random_state: Seed = 0) -> pd.DataFrame:
    """Draw sites so that each of `n_sites` equally likely slices of every input holds one.

    Parameters
    ----------
    inputs : dict or list
        For each input a ``(low, high)`` pair or a frozen SciPy distribution. The entries of a
        list are named ``x0``, ``x1``, ...
    n_sites : int
        The number of sites.
    random_state : int, SeedSequence, Generator or None, default=0
        The seed.

    Returns
    -------
    DataFrame of shape (n_sites, d)
    """
    n_sites = as_count("n_sites", n_sites)
    rng = np.random.default_rng(random_state)
    columns = {}
    for name, entry in named_inputs(inputs).items():
        unit = (rng.permutation(n_sites) + rng.random(n_sites)) / n_sites
        if isinstance(entry, tuple):
            columns[name] = entry[0] + (entry[1] - entry[0]) * unit
        else:
            columns[name] = np.asarray(entry.ppf(unit), dtype=float)
            if not np.isfinite(columns[name]).all():
                raise ValueError(
                    f"The distribution of input {name!r} has no finite quantiles. "
                    "Check its parameters."
                )
    return pd.DataFrame(columns)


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
    budget = as_count("budget", budget)
    if (variances < 0).any() or not variances.any():
        raise ValueError(
            "variance must be non-negative, and positive at one site or more; its range is "
            f"{variances.min():g} to {variances.max():g}."
        )
    deviation = np.sqrt(variances)
    return np.maximum(2, np.rint(budget * deviation / deviation.sum())).astype(int)


def simulate(
    simulator: Simulator, sites: ArrayLike, replications: ArrayLike = 1, random_state: Seed = 0
) -> tuple[pd.DataFrame, np.ndarray]:
    """Run a quick simulator at each site, serially and from one random stream.

    For a slow one, `bayes_sk.run_plan` adds workers, progress, resuming and failure reports.

    Parameters
    ----------
    simulator : callable
        ``simulator(x, rng)`` returns the output of one run at the point ``x``, of shape (d,).
    sites : array-like or DataFrame of shape (k, d)
        The inputs only. The columns of an array are named ``x0``, ``x1``, ...
    replications : int or array-like of shape (k,), default=1
        The number of runs at each site.
    random_state : int, SeedSequence, Generator or None, default=0
        The seed.

    Returns
    -------
    X : DataFrame of shape (n, d)
        One row a run, in the order of the sites.
    y : ndarray of shape (n,)
        The outputs.
    """
    table = as_sites("sites", sites)
    if "replications" in table.columns:
        raise ValueError(
            "sites has a 'replications' column, which would reach the simulator as an input. "
            "Pass it as the replications argument, or give the whole plan to run_plan."
        )
    points = np.repeat(table.to_numpy(), as_replications(replications, len(table)), axis=0)
    rng = np.random.default_rng(random_state)
    y = np.array([as_output(simulator(point, rng)) for point in points.copy()])
    return pd.DataFrame(points, columns=table.columns), y


def as_output(value: Any) -> float:
    """Return what a simulator gave back as a float. An array of one number counts."""
    if isinstance(value, float):
        return float(value)
    array = np.asarray(value)
    if array.size == 1 and array.dtype.kind in "biufO":
        try:
            return float(array.item())
        except (TypeError, ValueError):
            pass
    raise TypeError(f"The simulator must return one real number; it returned {value!r:.80}.")
