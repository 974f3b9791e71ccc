"""What differs between ArviZ 0 and 1. ArviZ is imported only when it is needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from .._base.types import Array

_LEAST_DRAWS = 30


def to_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ works on."""
    import arviz as az

    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def pareto_weights(log_likelihood: Array) -> tuple[Array, Array]:
    """ArviZ's smoothed weights that take each site (a column) out of the draws, and its Pareto k.

    k is NaN where the draws are too few, or too alike, to estimate it.
    """
    import arviz as az

    values = np.nan_to_num(log_likelihood.T)
    logs, k = -values, np.full(len(values), np.nan)
    count = values.shape[1]
    varied = (np.ptp(values, axis=1) > 0.1) & (count >= _LEAST_DRAWS)
    # A stuck chain can fill ArviZ's whole tail with one value.
    tied = np.sum(values == values.min(axis=1, keepdims=True), axis=1)
    varied &= tied < int(min(count / 5, 3 * np.sqrt(count)))
    if varied.any():
        with np.errstate(all="ignore"):
            if az.__version__.startswith("0."):
                logs[varied], k[varied] = az.psislw(logs[varied])
            else:  # which takes the log likelihood itself
                draws = xr.DataArray(values[varied], dims=("site", "draw"))
                logs[varied], k[varied] = draws.azstats.psislw(dim="draw")
    return softmax(logs, axis=1).T, k


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}
