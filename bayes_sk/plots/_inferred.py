"""The inputs that fit some observations."""

import json
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._base.types import Array
from ._style import DARK, MID, TEXT, label, panels, shared_legend


def _edges(values: Array, logarithmic: bool) -> Array:
    low, high = values.min(), values.max()
    if values.dtype.kind == "i":
        step = (high - low) // 60 + 1
        return np.arange(low, high + step + 1, step) - 0.5
    return (np.geomspace if logarithmic else np.linspace)(low, high, 61)


def plot_inferred(idata: Any, *, ax: Any = None) -> Array:
    """Draw each free input's posterior over its prior.

    ``idata`` is the result of ``infer_inputs``, and ``ax`` holds one axes for each free input.
    Returns an array of axes. ArviZ's ``plot_pair`` shows how the inputs trade off.
    """
    if not all(hasattr(idata, group) for group in ("posterior", "prior", "observed_data")):
        raise TypeError(f"Give the result of model.infer_inputs(...); got {type(idata).__name__}.")
    names = list(idata.posterior.data_vars)
    found = panels(ax, len(names))
    for panel, name in zip(found, names, strict=True):
        attrs = idata.posterior[name].attrs
        posterior, prior = (idata[group][name].values.ravel() for group in ("posterior", "prior"))
        edges = _edges(np.append(prior, posterior), attrs.get("scale") == "log")
        shares = [np.histogram(own, edges)[0] / len(own) for own in (posterior, prior)]
        panel.stairs(shares[0], edges, fill=True, color=MID, label="posterior")
        panel.stairs(shares[1], edges, color=DARK, ls="--", label="prior")
        panel.set_xscale(attrs.get("scale", "linear"))
        if "levels" in attrs:
            levels = json.loads(attrs["levels"])
            panel.set_xticks(range(len(levels)), list(map(str, levels)), **TEXT)
        elif posterior.dtype.kind == "i":
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        label(panel, name, "share of draws")
    shared_legend(found, ax is None)
    return found
