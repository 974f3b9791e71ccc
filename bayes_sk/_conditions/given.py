"""Conditions as a user gives them: a dict, a table, or the result of ``infer_inputs``."""

import json
import numbers
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .._base.text import interval
from .._base.types import Array
from .._base.warnings import ExtrapolationWarning, warn, withheld
from .._data import typed
from .._data.arrays import as_table
from .._data.inputs import InputMap
from .conditions import Conditions, Independent, Table

MAX_ROWS = 1_000_000
_NOTABLE = 0.01  # the share beyond the runs that earns a warning


def _codes(inputs: InputMap, j: int, values: Any) -> Array:
    name = inputs.names[j]
    if category := inputs.categories[j]:
        return typed.to_codes(category, values, name)
    found = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
    if not np.isfinite(found).all():
        row = int(np.argmin(np.isfinite(found)))
        raise ValueError(
            f"The condition {name!r} must be a finite number, but is {list(values)[row]!r} in row "
            f"{row} (counting from 0). Mend or drop that row."
        )
    return found


def _from_table(inputs: InputMap, table: pd.DataFrame) -> Table:
    table = table.set_axis(list(map(str, table.columns)), axis=1)
    names = [name for name in inputs.names if name in table]
    others = [name for name in table if name not in names]
    lacking = {name.lower(): name for name in inputs.names if name not in names}
    for other in others:
        if meant := get_close_matches(other.lower(), lacking, 1, cutoff=0.75):
            raise ValueError(
                f"The conditions have a column {other!r}, and no input has that name. Rename it if "
                f"it is {lacking[meant[0]]!r}, or drop it."
            )
    if not names or not 0 < len(table) <= MAX_ROWS or table[names].columns.has_duplicates:
        raise ValueError(
            f"A table of conditions needs from 1 to {MAX_ROWS:,} rows, and one column each for "
            f"some of the inputs {list(inputs.names)}. It has {len(table):,} rows of "
            f"{list(table.columns)}."
        )
    if others:
        warn(f"The columns {others} of the conditions are not inputs, and were left out.")
    columns = np.array([inputs.position(name) for name in names])
    return Table(
        columns, np.column_stack([_codes(inputs, j, table[inputs.names[j]]) for j in columns])
    )


def inferred_table(idata: Any) -> pd.DataFrame:
    """The draws of the inputs that ``infer_inputs`` inferred, by their true names."""
    columns = {}
    for variable in idata.posterior.data_vars.values():
        if "input" in variable.attrs or "question" not in idata.posterior.attrs:
            values = variable.to_numpy().ravel()
            if "levels" in variable.attrs:
                values = np.array(json.loads(variable.attrs["levels"]), dtype=object)[values]
            columns[variable.attrs.get("input", variable.name)] = values
    return pd.DataFrame(columns)


def _is_range(given: Any) -> bool:
    pair = isinstance(given, tuple | list) and len(given) == 2
    return pair and all(isinstance(end, numbers.Real) for end in given)


def _spec(inputs: InputMap, j: int, given: Any) -> Any:
    """A typed input, a distribution, or an array of equally likely values."""
    name = inputs.names[j]
    is_counted = isinstance(given, pd.Series) and given.name in {"count", "proportion"} - {name}
    if is_counted or isinstance(given, Mapping):
        raise ValueError(
            f"The condition {name!r} looks like values with their shares. Give the values "
            "themselves in an array, each as often as it occurs."
        )
    if isinstance(given, typed.Categorical):
        given = pd.Series(given.levels, dtype=object)
    elif isinstance(given, str | numbers.Real | np.bool_):
        given = [given]
    category = inputs.categories[j]
    if pd.api.types.is_list_like(given) and (category or not _is_range(given)) and len(given):
        return np.sort(_codes(inputs, j, list(given)))
    if category:
        raise ValueError(
            f"The condition {name!r} is a category. Give a level, a Categorical of "
            "equally likely levels, or a table in which each has its share of the rows."
        )
    spec = typed.as_spec(given, name)
    whole = inputs.declared[j] and typed.is_whole(inputs.specs[j])
    if whole and _is_range(given) and not (spec.low % 1 or spec.high % 1):
        return typed.Integer(spec.low, spec.high)
    return spec


def _from_dict(inputs: InputMap, given: Mapping[Any, Any]) -> Conditions:
    by_position = {inputs.position(name): value for name, value in given.items()}
    lists = [
        inputs.names[j]
        for j, value in by_position.items()
        if pd.api.types.is_list_like(value) and len(value) > 2
    ]
    if len(lists) > 1:
        raise ValueError(
            f"The conditions {lists} are lists, and it is not clear whether their entries go "
            "together. If they do, give a DataFrame. If not, give a distribution for each."
        )
    columns = np.array(sorted(by_position))
    specs = [_spec(inputs, j, by_position[j]) for j in columns]
    listed = [spec for spec in specs if isinstance(spec, np.ndarray)]
    if len(listed) == len(specs) and np.prod([float(len(spec)) for spec in listed]) <= MAX_ROWS:
        return Table(columns, np.stack(np.meshgrid(*listed), axis=-1).reshape(-1, len(specs)))
    return Independent(columns, specs)


def as_conditions(inputs: InputMap, given: Any) -> Conditions:
    if not isinstance(given, Mapping) and isinstance(table := as_table(given), pd.DataFrame):
        return _from_table(inputs, table)
    if hasattr(given, "posterior"):
        return _from_table(inputs, inferred_table(given))
    if isinstance(given, Mapping) and given:
        return _from_dict(inputs, given)
    raise ValueError(
        "The conditions must be a dict by input of distributions, ranges or values, a DataFrame "
        f"of draws, or the result of infer_inputs; got {given!r:.200}."
    )


def share_beyond(inputs: InputMap, conditions: Conditions) -> tuple[float, str]:
    """The share of the conditions that the runs do not cover, and which those are in words."""
    values = conditions.rows if isinstance(conditions, Table) else conditions.even()
    points = np.tile(inputs.low, (2, 1))
    points[:, conditions.columns] = values.min(axis=0), values.max(axis=0)
    with withheld(ExtrapolationWarning):
        inputs.check(points)  # refuses what a log scale cannot take
    outside = np.zeros(len(values), dtype=bool)
    found = []
    for j, column in zip(conditions.columns, values.T, strict=True):
        if inputs.categorical[j]:
            beyond = np.isin(column, np.asarray(inputs.unvisited[j]))
            text = "a level without runs"
        else:
            beyond = np.abs(np.clip(column, inputs.low[j], inputs.high[j]) - column)
            beyond = beyond > inputs.margin[j]
            text = f"outside {interval(inputs.low[j], inputs.high[j], digits=4)}"
        outside |= beyond
        if beyond.any():
            found.append(f"{inputs.names[j]!r} {text}")
    return float(outside.mean()), "; ".join(found)


def warn_if_beyond(inputs: InputMap, conditions: Conditions) -> None:
    share, which = share_beyond(inputs, conditions)
    if share >= _NOTABLE:
        warn(
            f"{share:.0%} of the conditions lie beyond the runs: {which}. The answers rest on "
            "extrapolation there. Add runs, as suggest plans them, or narrow the conditions.",
            ExtrapolationWarning,
        )


def conditions_text(inputs: InputMap, conditions: Conditions) -> str:
    names = [inputs.names[j] for j in conditions.columns]
    if isinstance(conditions, Table):
        return f"{len(conditions.rows):,} equally likely rows of {', '.join(names)}"
    assert isinstance(conditions, Independent)
    texts = []
    for j, name, spec in zip(conditions.columns, names, conditions.specs, strict=True):
        if not isinstance(spec, np.ndarray):
            texts.append(typed.spec_text(name, spec))
        elif len(spec) == 1:
            texts.append(f"{name} = {inputs.text(j, spec[0])}")
        else:
            texts.append(f"{name} among {len(spec):,} values")
    return "; ".join(texts)
