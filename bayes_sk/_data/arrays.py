"""Checking the user's arrays, with errors that name the cause and the remedy."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from .._base.limits import MAX_INPUTS, MAX_LEVELS, MAX_RUNS
from .._base.text import default_names
from .._base.types import Array
from .._base.warnings import warn
from .inputs import InputMap
from .sites import without_rounding
from .typed import Categorical, by_column, to_codes

LARGEST = 1e100  # squares and their products must stay finite
_NUMBER = re.compile(r"\s*[-+−$€£]*\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*%?\s*")


class Runs(NamedTuple):
    x: Array
    y: Array
    variance: Array | None
    replications: Array | None
    columns: tuple[str, ...] | None  # None when X has no column names
    output: str
    categories: tuple[Categorical | None, ...]  # by column, whose x then holds positions
    seeds: Array | None = None  # equal whole numbers mark runs that shared their random numbers
    floats: Array | None = None  # which columns came as floats

    @property
    def names(self) -> tuple[str, ...]:
        return self.columns or tuple(default_names(self.x.shape[1]))

    def rows(self, index: Array) -> "Runs":
        fields = ("x", "y", "variance", "replications", "seeds")
        given = {name: getattr(self, name) for name in fields}
        return self._replace(**{name: v[index] for name, v in given.items() if v is not None})


def _refuse(bad: Array, values: Array, what: str, remedy: str) -> None:
    if bad.any():
        row, others = int(np.argmax(bad)), int(bad.sum()) - 1
        shown = "NaN" if np.isnan(values[row]) else f"{values[row]:g}"
        more = f" and is unusable in {others} more" if others else ""
        raise ValueError(f"{what} is {shown} in row {row} (counting from 0){more}. {remedy}")


def _refuse_unbounded(values: Array, what: str, remedy: str) -> None:
    _refuse(~np.isfinite(values), values, what, remedy)
    _refuse(np.abs(values) > LARGEST, values, what, f"The limit is {LARGEST:g}; use larger units.")


def _refuse_text(values: Any, what: str) -> None:
    if getattr(values.dtype, "kind", "O") in "biufc":
        return
    if values.dtype.kind in "mM":
        raise ValueError(
            f"{what} holds dates or durations. Convert it to numbers, such as seconds."
        )
    for row, value in enumerate(values):
        if isinstance(value, str | bytes):
            raise ValueError(
                f"{what} holds text ({str(value)!r} in row {row}). Convert it to numbers, or leave "
                "it out. Only inputs may be text, and they come first, as in fit(X, y)."
            )


def _plain(values: Any) -> Any:
    """Masked entries become NaN, and other libraries' data frames become pandas ones."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    if hasattr(values, "columns") and not isinstance(values, pd.DataFrame):
        names = getattr(values, "column_names", None) or values.columns
        return pd.DataFrame({name: np.asarray(values[name]) for name in names})
    if not isinstance(values, list | tuple):
        return values
    array = np.asarray(values)  # which would turn the numbers beside any text into text
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" else array


def as_table(X: Any) -> Any:
    """A dict holds columns by name, or with single values one point. A list may hold several."""
    if isinstance(X, list) and X and all(isinstance(row, Mapping) for row in X):
        return pd.DataFrame(X)
    if not isinstance(X, Mapping) or hasattr(X, "shape"):  # some sparse matrices are dicts
        return _plain(X)
    return pd.DataFrame([X] if all(np.ndim(value) == 0 for value in X.values()) else dict(X))


def _warn_if_reordered(X: Any, **vectors: Any) -> None:
    if not isinstance(X, pd.DataFrame):
        return
    for name, values in vectors.items():
        index = values.index if isinstance(values, pd.Series | pd.DataFrame) else X.index
        if len(index) == len(X) and not index.equals(X.index) and index.isin(X.index).all():
            warn(
                f"X and {name} have the same index in different orders, and rows are paired by "
                f"position. Pass {name}.loc[X.index] to pair them by label, or {name}.to_numpy() "
                "if the positions are right."
            )


def _inferred(column: Any, name: str) -> Categorical | None:
    """A categorical column, or one of text in which nothing looks like a number."""
    marked = isinstance(column.dtype, pd.CategoricalDtype)
    if not marked and getattr(column.dtype, "kind", "O") not in "OUT":
        return None
    values = pd.Series(np.asarray(column, dtype=object))
    if not (marked or any(isinstance(value, str) for value in values)):
        return None
    seen = list(values.dropna().unique())
    words = [value for value in seen if isinstance(value, str) and not _NUMBER.fullmatch(value)]
    if not marked and len(words) < len(seen):
        if not words and getattr(column.dtype, "kind", "O") == "U":
            return None
        odd = words[0] if words else next(value for value in seen if isinstance(value, str))
        raise ValueError(
            f"Column {name!r} of X holds numbers, but also text ({odd!r} in row "
            f"{list(values).index(odd)}, counting from 0). Mend it and convert the column to "
            f"numbers; or if it is a category, declare inputs={{{name!r}: Categorical([...])}}."
        )
    if len(seen) > MAX_LEVELS:
        raise ValueError(
            f"Column {name!r} of X has {len(seen):,} different values, such as {seen[0]!r}; a "
            f"category is limited to {MAX_LEVELS} levels. Leave it out if it only labels the runs."
        )
    if marked:
        return Categorical([level for level in column.dtype.categories if level in seen])
    return Categorical(sorted(seen))


def _find_categories(X: Any, names: Sequence[str], inputs: Any) -> tuple[Categorical | None, ...]:
    """For each column its declared or inferred levels, or None if it is to hold numbers."""
    found: list[Categorical | None] = []
    for j, (name, given) in enumerate(zip(names, by_column(inputs, names), strict=True)):
        if given is None:
            found.append(_inferred(X.iloc[:, j] if isinstance(X, pd.DataFrame) else X[:, j], name))
        else:
            found.append(given if isinstance(given, Categorical) else None)
    return tuple(found)


def _coded(X: Any, names: Sequence[str], categories: Sequence[Categorical | None]) -> Any:
    """The table with each level replaced by its position."""
    if not any(categories):
        return X
    frame = pd.DataFrame(X)
    columns = (frame.iloc[:, j].reset_index(drop=True) for j in range(len(names)))
    if not isinstance(X, pd.DataFrame) and X.dtype.kind == "U":  # as np.column_stack makes
        columns = (
            c if spec else pd.to_numeric(c) for c, spec in zip(columns, categories, strict=True)
        )
    return pd.DataFrame(
        {
            name: to_codes(spec, column, name) if spec else column
            for name, column, spec in zip(names, columns, categories, strict=True)
        }
    )


def _matrix(X: Any, columns: Sequence[str] | None, least_rows: int) -> Array:
    def label(j: int) -> str:
        return f"Column {columns[j]!r} of X" if columns else f"Column {j} of X"

    if isinstance(X, pd.DataFrame):
        for j, dtype in enumerate(X.dtypes):
            if not isinstance(dtype, np.dtype) or dtype.kind not in "biufc":
                _refuse_text(X.iloc[:, j], label(j))
        if not any(dtype.kind == "c" for dtype in X.dtypes):
            X = X.to_numpy(dtype=float, na_value=np.nan)
    elif isinstance(X, np.ndarray) and X.ndim == 2:
        for j in range(X.shape[1]):
            _refuse_text(X[:, j], label(j))
    elif np.ndim(X) < 2 if isinstance(X, np.ndarray | pd.Series) else np.isscalar(X):
        raise ValueError(
            f"X must be a table with one row a point and one column an input; its shape is "
            f"{np.shape(X)}. Reshape your data: X.reshape(-1, 1) for one input, X.reshape(1, -1) "
            "for one point, or frame[['name']] for a column of a DataFrame."
        )
    x = X
    if not (type(X) is np.ndarray and X.dtype == float and X.ndim == 2 and X.size):
        x = check_array(X, dtype=float, ensure_all_finite=False, ensure_min_samples=least_rows)
    if x.size and not -LARGEST <= x.min() <= x.max() <= LARGEST:
        for j in range(x.shape[1]):
            empty = len(x) > 1 and np.isnan(x[:, j]).all()
            remedy = "leave that column out" if empty else "mend or drop that row"
            _refuse_unbounded(x[:, j], label(j), f"Inputs must be finite: {remedy}.")
    return x


def _column_names(X: Any) -> tuple[str, ...] | None:
    if not isinstance(X, pd.DataFrame):
        return None
    names = tuple(map(str, X.columns))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"X has more than one column named {twice!r}. Rename or drop one.")
    return names


def _vector(values: Any, name: str, rows: int, scalar: bool = False) -> Array:
    values = _plain(values)
    if scalar and np.ndim(values) == 0:
        values = np.full(rows, values)
    if isinstance(values, pd.Series) and values.dtype.kind != "c":
        _refuse_text(values, name)
        values = values.to_numpy(dtype=float, na_value=np.nan)
    values = np.asarray(values)
    if values.ndim == 2 and values.shape[1] == 1:
        values = column_or_1d(values, warn=name == "y")
    if values.ndim != 1:
        raise ValueError(
            f"{name} must be a 1d array with one value for each row of X; its shape is "
            f"{values.shape}. Give each run its own row, and fit one output at a time."
        )
    if len(values) != rows:
        raise ValueError(f"X has {rows} rows but {name} has {len(values)}. Give one value a row.")
    _refuse_text(values, name)
    return check_array(values, dtype=float, ensure_2d=False, ensure_all_finite=False)


def _seed_codes(seeds: Any, rows: int) -> Array:
    if np.shape(seeds) != (rows,):
        raise ValueError(
            f"seeds must hold one value for each of the {rows} rows of X; its shape is "
            f"{np.shape(seeds)}. Give each run's seed, or a label for the runs that shared one."
        )
    # Seeds may be too long for a float, so they are compared as they are.
    listed = isinstance(seeds, list | tuple)
    codes = pd.factorize(np.asarray(seeds, dtype=object if listed else None))[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)  # missing: its own


def check_runs(
    X: Any,
    y: Any,
    noise_variance: Any = None,
    replications: Any = None,
    seeds: Any = None,
    inputs: Any = None,
) -> Runs:
    """The arguments of ``fit`` as arrays. ``inputs`` says which columns are declared categories."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    X = as_table(X)
    shape: Any = getattr(X, "shape", ())
    if len(shape) == 2:
        if shape[1] > MAX_INPUTS:
            raise ValueError(
                f"X has {shape[1]} columns; the limit is {MAX_INPUTS} inputs. Keep those that "
                "matter, and check that each row is a run."
            )
        if shape[0] > MAX_RUNS:
            raise ValueError(
                f"X has {shape[0]:,} rows; the limit is {MAX_RUNS:,}. Pass each site's mean, with "
                "noise_variance and replications, instead."
            )
    columns = _column_names(X)
    names: tuple[str, ...] = ()
    categories: tuple[Categorical | None, ...] = ()
    if len(shape) == 2 and isinstance(X, pd.DataFrame | np.ndarray):
        names = columns or tuple(default_names(shape[1]))
        categories = _find_categories(X, names, inputs)
    x = without_rounding(_matrix(_coded(X, names, categories), columns, least_rows=1))
    _warn_if_reordered(X, noise_variance=noise_variance, replications=replications, seeds=seeds)
    output = str(y.name) if isinstance(y, pd.Series) and y.name is not None else "y"
    y = check_outputs(X, y, len(x))
    if noise_variance is not None:
        noise_variance = _vector(noise_variance, "noise_variance", len(x), scalar=True)
        bad = (noise_variance < 0) | np.isinf(noise_variance)
        remedy = "A variance is finite and not negative; use NaN where it is unknown."
        _refuse(bad, noise_variance, "noise_variance", remedy)
    if replications is not None:
        replications = _vector(replications, "replications", len(x), scalar=True)
        bad = np.isinf(replications) | (replications < 1) | (replications != replications.round())
        _refuse(bad, replications, "replications", "It counts runs: a whole number from 1.")
    if seeds is not None:
        if replications is not None and replications.max() > 1:
            raise ValueError(
                "seeds needs one row a run, but replications makes each row a summary. Pass the "
                "runs themselves, or leave seeds out."
            )
        seeds = _seed_codes(seeds, len(x))
    categories = categories or (None,) * x.shape[1]
    types = X.dtypes if isinstance(X, pd.DataFrame) else [np.asarray(X).dtype] * x.shape[1]
    floats = np.array([dtype.kind == "f" for dtype in types])
    return Runs(x, y, noise_variance, replications, columns, output, categories, seeds, floats)


def check_outputs(X: Any, y: Any, rows: int) -> Array:
    """The outputs that go with points already checked."""
    if y is None:
        raise ValueError("X is given without y. Give both, or neither.")
    _warn_if_reordered(X, y=y)
    y = _vector(y, "y", rows)
    _refuse_unbounded(y, "y", "Rerun that run, or drop its row from X and y.")
    return y


def check_limits(limit: Any, rows: int) -> Array:
    limits = _vector(limit, "limit", rows, scalar=True) if rows else np.empty(0)
    _refuse(np.isnan(limits), limits, "limit", "Give a number.")
    return limits


def check_points(X: Any, inputs: InputMap, owner: str = "the model") -> Array:
    """Points to predict at. A DataFrame's columns are matched by name, and others ignored.

    Inputs that were constant may be absent.
    """
    plain = type(X) is np.ndarray and X.dtype == float and X.shape[1:] == (len(inputs.names),)
    if plain and not any(inputs.categories) and X.size and np.abs(X).max() <= LARGEST:
        return X
    X = as_table(X)
    columns, names, needed = _column_names(X), inputs.names, inputs.active_names
    given = np.ones(len(names), dtype=bool)
    if columns is not None and set(needed) <= set(columns):
        given = np.array([name in columns for name in names])
        if columns != (wanted := tuple(name for name in names if name in columns)):
            X, columns = X.iloc[:, [columns.index(name) for name in wanted]], wanted
    elif columns is not None and inputs.named and not isinstance(X.columns, pd.RangeIndex):
        missing = [name for name in needed if name not in columns]
        raise ValueError(
            f"X lacks the column {', '.join(map(repr, missing))}. The model's inputs are "
            f"{list(names)} and X has {list(columns)}; add or rename columns to match."
        )
    elif getattr(X, "shape", ())[1:] == (len(needed),):
        given = inputs.active
    present = np.flatnonzero(given)
    if getattr(X, "shape", ())[1:] == (len(present),):
        X = _coded(X, [names[j] for j in present], [inputs.categories[j] for j in present])
    x = _matrix(X, columns, least_rows=0)
    if x.shape[1] != len(present):
        raise ValueError(
            f"X has {x.shape[1]} features, but {owner} is expecting {len(names)} "
            f"features as input: {list(names)}."
        )
    if given.all():
        return x
    full = np.tile(inputs.low, (len(x), 1))
    full[:, given] = x
    return full
