"""Checking the arguments of ``infer_inputs`` and ``check_inference``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._data import typed
from .._data.inputs import InputMap
from .._data.times import Times, as_labelled
from .._questions.outputs import output_name
from .._questions.region import Region
from .._questions.settings import region_with
from .likelihood import Conditions
from .record import Measurement, Observed

Axes = Mapping[str, Times | None]  # the times of each output; None for a number


def _by_output(axes: Axes, observed: Any) -> Mapping[Any, Any]:
    only_a_curve = len(axes) == 1 and None not in axes.values()
    if hasattr(observed, "columns"):
        if not only_a_curve or list(map(str, observed.columns)) == list(axes):
            return {name: observed[name] for name in observed.columns}
    elif isinstance(observed, pd.Series):
        if len(observed) and all(label in axes for label in observed.index):
            return dict(observed)
        if observed.name in axes:
            return {observed.name: observed}
    elif isinstance(observed, Mapping):
        return observed
    if len(axes) > 1:
        raise ValueError(f"observed must be a dict or a table by output: {list(axes)}.")
    return dict.fromkeys(axes, observed)


def _floats(given: Any) -> Array:
    """With NaN for what is missing, and ∞ if it is not numbers."""
    given = as_labelled(given)
    try:
        if isinstance(given, pd.Series | pd.DataFrame):
            return given.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return np.array([np.inf])


def _numbers(given: Any, name: str) -> Array:
    runs = np.atleast_1d(np.squeeze(_floats(given)))
    if runs.ndim > 1 or np.isinf(runs).any() or np.isnan(runs).all():
        raise ValueError(
            f"observed needs a finite number for {name!r}, or a list of them; got {given!r:.200}."
        )
    return runs[:, None]


def _on_times(given: Any, times: Times, name: str, argument: str) -> tuple[Array, bool]:
    """A row a curve and a column for each of the ``times``, and whether one curve was given."""
    given = as_labelled(given)
    if isinstance(given, Mapping):
        given = pd.Series(given)
    listed = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    if listed and len(given) and all(isinstance(run, pd.Series | Mapping) for run in given):
        return np.vstack([_on_times(run, times, name, argument)[0] for run in given]), False
    values = _floats(list(given) if listed else given)
    if values.ndim not in (1, 2) or np.isinf(values).any() or np.isnan(values).all():
        raise ValueError(
            f"{argument} needs finite numbers for the curve {name!r}: a Series by time, or a table "
            f"with a row a curve and a column a time. Got {given!r:.200}."
        )
    table = np.atleast_2d(values)
    if not isinstance(given, pd.Series | pd.DataFrame):
        if table.shape[1] != len(times):
            raise ValueError(
                f"{argument} has {table.shape[1]} values of the curve {name!r}, which has "
                f"{len(times)} times. Give a Series by time, or NaN for the times without a value."
            )
        return table, values.ndim == 1
    has_value = ~np.isnan(table).all(axis=0)
    labels = (given.index if values.ndim == 1 else given.columns)[has_value]
    columns = times.find(labels)
    if (columns < 0).any():
        raise ValueError(
            f"{argument} has the curve {name!r} at the time {labels[columns < 0][0]}, but its "
            f"{len(times)} times run from {times.text(0)} to {times.text(-1)}, and that is not one "
            "of them. Label a Series' rows, or a table's columns, by those times, and drop others."
        )
    if (twice := pd.Index(columns).duplicated()).any():
        raise ValueError(
            f"{argument} has the curve {name!r} twice at the time {labels[twice][0]}. Give several "
            "curves as a table with a row each."
        )
    found = np.full((len(table), len(times)), np.nan)
    found[:, columns] = table[:, has_value]
    return found, values.ndim == 1


def _error(given: Any, values: Array, times: Times | None, name: str) -> Array | Measurement | None:
    """The deviation at each time, the user's function, or None to infer it."""
    if callable(given):
        return given
    if isinstance(given, str) and given == "infer":
        return None
    if given is None:
        return np.zeros(values.shape[1])
    if times is not None and (isinstance(given, Mapping) or np.ndim(given) > 0):
        found = _on_times(given, times, name, "error")[0]
    else:
        found = np.full((1, values.shape[1]), _floats(given) if np.ndim(given) == 0 else np.nan)
    used = found[:, ~np.isnan(values).all(axis=0)]
    if isinstance(given, bool | str) or len(found) > 1 or not np.all((used >= 0) & (used < np.inf)):
        by_time = "" if times is None else ", a Series with one for each observed time,"
        raise ValueError(
            f"error for {name!r} must be a standard deviation of 0 or more{by_time} or 'infer', "
            f"or a function of (values, rng) that measures a run; got {given!r:.200}."
        )
    return np.where(np.isnan(found[0]), used.mean(), found[0])


def errors_by_output(axes: Mapping[str, Any], names: list[str], error: Any) -> Mapping[str, Any]:
    if isinstance(error, pd.Series) and all(label in axes for label in error.index):
        error = dict(error)
    if isinstance(error, Mapping):
        return {output_name(axes, str(name), "error"): given for name, given in error.items()}
    if len(names) > 1 and not isinstance(error, str | None):
        raise ValueError(f"Several outputs are observed, so give error as a dict among {names}.")
    return dict.fromkeys(names, error)


def observed_runs(axes: Axes, observed: Any, error: Any) -> dict[str, Observed]:
    """By output, in the model's order. Outputs with fewer values are padded with NaN."""
    found = {}
    by_output = _by_output(axes, observed)
    filled = {key: given for key, given in by_output.items() if not np.isnan(_floats(given)).all()}
    for key, given in (filled or by_output).items():
        name = output_name(axes, str(key), "observed")
        if (times := axes[name]) is None:
            found[name] = (_numbers(given, name), False)
        else:
            found[name] = _on_times(given, times, name, "observed")
    if not found:
        raise ValueError(f"observed is empty. Give values of one of the outputs {list(axes)}.")
    errors = errors_by_output(axes, list(found), error)
    size = max(len(values) for values, _ in found.values())
    result = {}
    for name in (name for name in axes if name in found):
        values, single = found[name]
        deviations = _error(errors.get(name), values, axes[name], name)
        values = np.pad(values, ((0, size - len(values)), (0, 0)), constant_values=np.nan)
        result[name] = Observed(values, axes[name], deviations, single)
    return result


def known_inputs(inputs: InputMap, fixed: Any, size: int) -> tuple[Region, Conditions]:
    """The region under the first of ``size`` observations' conditions, and those that differ."""
    if isinstance(fixed, pd.DataFrame):
        fixed = {name: fixed[name] for name in fixed}
    given = dict(fixed) if isinstance(fixed, Mapping | pd.Series) else {}
    lists = {}
    for name, value in given.items():
        category = inputs.categories[inputs.position(name)]
        is_level = isinstance(value, tuple) and category is not None and value in category.levels
        if pd.api.types.is_list_like(value) and not is_level:
            lists[name] = list(value)
            if len(lists[name]) != size:
                raise ValueError(
                    f"fixed[{name!r}] has {len(lists[name])} values, but there are {size} "
                    "observations. Give one for each, or a single value for all."
                )
    if not lists:
        return region_with(inputs, fixed), Conditions()
    rows = list(zip(*lists.values(), strict=True))
    regions = {
        row: region_with(inputs, given | dict(zip(lists, row, strict=True)))
        for row in dict.fromkeys(rows)
    }
    varying = np.array([inputs.position(name) for name in lists])
    values = np.array([regions[row].base[varying] for row in rows])
    return regions[rows[0]], Conditions(varying, values)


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
