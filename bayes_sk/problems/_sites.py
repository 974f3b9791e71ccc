"""Tables of sites, whose columns hold real numbers, whole numbers or levels."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._base.text import default_names
from .._data.typed import Categorical, from_codes
from ._arguments import as_vector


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
        if not (isinstance(value, str) or (isinstance(value, Real) and np.isfinite(float(value)))):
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
