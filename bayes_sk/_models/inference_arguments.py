"""Checking the arguments of the calls in :mod:`.inferring`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._data import typed
from .._questions.region import Region
from .decision_arguments import Outputs, output_name


def observed_runs(outputs: Outputs, observed: Any) -> dict[str, Array]:
    """The observed values by output. Missing ones are left out."""
    if hasattr(observed, "columns"):
        observed = {name: observed[name] for name in observed.columns}
    elif isinstance(observed, pd.Series):
        if len(observed) and all(label in outputs for label in observed.index):
            observed = dict(observed)
        elif observed.name in outputs:
            observed = {observed.name: observed}
    if not isinstance(observed, Mapping):
        if len(outputs) > 1:
            raise ValueError(f"observed must be a dict or a table by output: {list(outputs)}.")
        observed = {output_name(outputs, None): observed}
    found = {}
    for given, values in observed.items():
        name = output_name(outputs, str(given), "observed")
        try:
            runs = np.atleast_1d(np.squeeze(np.asarray(values, dtype=float)))
        except (TypeError, ValueError):
            runs = np.array([np.inf])
        if runs.ndim > 1 or np.isinf(runs).any() or np.isnan(runs).all():
            raise ValueError(
                f"observed needs a finite number for {name!r}, or a list of them; got "
                f"{values!r:.200}."
            )
        found[name] = runs[~np.isnan(runs)]
    if not found:
        raise ValueError(f"observed is empty. Give values of one of the outputs {list(outputs)}.")
    return found


def priors_in(region: Region, priors: Any) -> dict[int, Any]:
    """The user's priors by the input's position."""
    if not isinstance(priors, Mapping | None):
        raise ValueError(f"priors must be a dict of distributions by input; got {priors!r}.")
    inputs, found = region.inputs, {}
    for name, given in (priors or {}).items():
        j = inputs.position(name)
        found[j] = spec = typed.as_spec(given, inputs.names[j])
        if j not in region.free or inputs.categorical[j] or isinstance(spec, typed.Categorical):
            raise ValueError(
                f"priors names {name!r}, but only a free, numeric input takes a prior, and a "
                "Categorical is not one. Leave it out."
            )
        if typed.is_discrete(spec) and not inputs.discrete[j]:
            raise ValueError(f"{name!r} is continuous, so its prior must be too.")
    return found
