"""Tables of sites: checking them, handing their rows to a simulator, and taking its answers."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.limits import MAX_RUNS
from .._base.text import default_names
from .._base.types import Seed
from .._data.times import as_labelled
from .._data.typed import Categorical, from_codes, is_level
from ._problem import Simulator


class OutputNameError(ValueError):
    """An output is named like an input, or like one of the runner's own columns."""


def as_pandas(table: Any) -> Any:
    """Convert a polars or Arrow table, and return anything else as it is."""
    return table.to_pandas() if hasattr(table, "to_pandas") and hasattr(table, "schema") else table


def as_sites(name: str, sites: Any) -> pd.DataFrame:
    """Return a checked table that keeps its types. An array's columns are named x0, x1, ..."""
    sites = as_pandas(sites)
    if not isinstance(sites, pd.DataFrame):
        array = np.asarray(sites)
        if array.ndim != 2:
            raise ValueError(
                f"{name} must have shape (n, d), one row a site; got shape {array.shape}. "
                "For a single input use reshape(-1, 1)."
            )
        if array.dtype.kind == "U":  # NumPy turns the numbers beside a text into text.
            array = np.asarray(sites, dtype=object)
        sites = pd.DataFrame(array, columns=default_names(array.shape[1]))
    if sites.empty:
        raise ValueError(f"{name} needs at least one row and one input; got shape {sites.shape}.")
    if sites.columns.has_duplicates:
        raise ValueError(f"{name} repeats a column name: {list(sites.columns)}. Rename one.")
    sites = sites.infer_objects().reset_index(drop=True)
    for column, values in sites.items():
        what = f"Column {column!r} of {name}"
        if pd.api.types.is_numeric_dtype(values):
            as_vector(what, values.to_numpy(float, na_value=np.nan))
        else:
            _check_levels(what, values)
    return sites


def _check_levels(what: str, values: pd.Series) -> None:
    if (missing := values.isna()).any():
        raise ValueError(f"{what} is missing at position {missing.argmax()}. Give it a value.")
    for value in values:
        if not is_level(value):
            raise ValueError(
                f"{what} holds {value!r:.60}, which is neither a finite number nor text. Convert "
                "it, or give it a name and look the object up in the simulator."
            )
    levels = list(values.unique())
    if not isinstance(values.dtype, pd.CategoricalDtype) and _look_mistyped(levels):
        texts = [level for level in levels if isinstance(level, str)]
        raise ValueError(
            f"{what} is not numeric, though it looks so: it holds the text "
            f"{min(texts, key=_reads_as_number)!r}. Mend it or, if these are the levels of a "
            "category, convert the column with astype('category')."
        )


def _reads_as_number(level: Any) -> bool:
    try:
        return bool(np.isfinite(float(str(level).replace(",", "."))))
    except ValueError:
        return False


def _look_mistyped(levels: list[Any]) -> bool:
    """Whether there is text, and yet half of the values or more read as numbers."""
    has_text = any(isinstance(level, str) for level in levels)
    return has_text and 2 * sum(map(_reads_as_number, levels)) >= len(levels)


def holds_text(values: pd.Series) -> bool:
    numeric = pd.api.types.is_numeric_dtype(values)
    return not numeric and any(isinstance(level, str) for level in values.unique())


def as_given(sites: pd.DataFrame, named: bool) -> pd.DataFrame:
    """Return the sites as the simulator sees them, so as floats if it gets an array of floats."""
    numeric = all(pd.api.types.is_numeric_dtype(dtype) for dtype in sites.dtypes)
    return sites.astype(float) if numeric and not named else sites


def decode(inputs: dict[str, Any], codes: Any) -> pd.DataFrame:
    """Turn rows of floats, in which a level stands as its position, into a table of sites."""
    columns = zip(inputs.items(), np.asarray(codes, dtype=float).T, strict=True)
    return pd.DataFrame({name: _column(entry, values) for (name, entry), values in columns})


def _column(entry: Any, codes: np.ndarray) -> Any:
    if isinstance(entry, Categorical):
        levels = list(entry.levels)
        # A plain column would convert these levels to one type, or be refused as mistyped.
        if len(set(map(type, levels))) > 1 or _look_mistyped(levels):
            return pd.Categorical.from_codes(codes.astype(int), pd.Index(levels, dtype=object))
    return from_codes(entry, codes)


def as_vector(name: str, values: ArrayLike) -> np.ndarray:
    """Return a finite, non-empty array of shape (n,)."""
    vector = np.asarray(values, dtype=float)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(
            f"{name} must have shape (n,), one value a point and n > 0; got shape {vector.shape}."
        )
    if not np.isfinite(vector).all():
        first = np.flatnonzero(~np.isfinite(vector))[0]
        raise ValueError(f"{name} is {vector[first]} at position {first}; it must be finite.")
    return vector


def replicated(sites: pd.DataFrame, replications: ArrayLike) -> pd.DataFrame:
    """Return the sites with one row a run."""
    counts = np.asarray(replications)
    if counts.shape not in ((), (len(sites),)):
        raise ValueError(
            f"replications must be one number, or one for each of the {len(sites)} sites; "
            f"got shape {counts.shape}."
        )
    numeric = counts.dtype.kind in "iuf" and np.isfinite(counts).all()
    if not numeric or (counts < 0).any() or (counts % 1).any() or not counts.any():
        raise ValueError(
            f"replications must be whole numbers, none negative and not all zero; got {counts}."
        )
    counts = np.broadcast_to(counts, len(sites))
    if (total := counts.sum(dtype=float)) > MAX_RUNS:
        raise ValueError(f"{total:.3g} runs exceed the limit of {MAX_RUNS:,}. Ask for fewer.")
    return sites.loc[sites.index.repeat(counts.astype(int))].reset_index(drop=True)


def rows_of(sites: pd.DataFrame) -> list[tuple]:
    """Return each row as Python's own floats, ints, bools and strings."""
    return list(zip(*(values.tolist() for _, values in sites.items()), strict=True))


def argument_maker(sites: pd.DataFrame, named: bool) -> Callable[[tuple], Any]:
    """Return the function that turns one of these rows into a simulator's ``x``."""
    if named:
        return partial(_by_name, tuple(sites.columns))
    has_text = any(holds_text(values) for _, values in sites.items())
    return partial(np.array, dtype=object if has_text else float)


def _by_name(names: tuple, row: tuple) -> dict[Any, Any]:
    return dict(zip(names, row, strict=True))


def as_output(value: Any) -> float:
    """Return what a simulator gave back as a float. An array of one number counts."""
    if isinstance(value, float):
        return float(value)
    array = np.asarray(as_labelled(value))
    if array.size == 1 and array.dtype.kind in "biufO":
        with suppress(TypeError, ValueError):
            return float(array.item())
    raise TypeError(
        f"The simulator must return one real number, or a dict of them; it returned {value!r:.80}."
    )


def without_echoes(outputs: Mapping[Any, Any], point: dict[Any, Any]) -> dict[str, Any]:
    """Return a run's outputs by name, less those that only repeat an input."""
    for name in outputs:
        if name in point and not np.array_equal(outputs[name], point[name]):
            raise OutputNameError(
                f"The simulator's output {name!r} has the name of an input. Rename one of them."
            )
    return {str(name): value for name, value in outputs.items() if name not in point}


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
    X = replicated(table, replications)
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
