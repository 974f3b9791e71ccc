"""Where to run a simulator, and how often."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.arguments import whole_number
from .._base.types import Seed
from .._data.typed import Categorical, Integer, Real, quantile
from ._problem import Inputs, named_inputs
from ._sites import as_vector, decode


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
