"""Named fields as JSON values, and back. Nothing read here is ever executed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._data.typed import as_frozen, is_distribution
from .._fit.stored_prior import StoredPrior, as_stored
from .fields import Fields

_QUANTILES = 4001
_FAMILIES = (stats.rv_continuous, stats.rv_discrete)
_INLINE = 16  # longer arrays are stored beside the JSON


def _distribution(frozen: Any) -> dict[str, Any]:
    family: Any = frozen.dist
    shape = {"args": encode(frozen.args), "kwds": encode(frozen.kwds)}
    name = family.name
    if type(getattr(stats, name, None)) is type(family):
        return {"scipy": name, **shape}
    if hasattr(family, "xk"):
        return {"atoms": encode((family.xk, family.pk)), **shape}
    if isinstance(family, stats.rv_histogram):
        edges = family._hbins
        return {"histogram": encode((np.diff(family.cdf(edges)), edges)), **shape}
    # A class of the user's own cannot be stored, so a table of its quantiles stands in for it.
    levels = stats.norm.cdf(np.linspace(-6, 6, _QUANTILES))
    edges, first = np.unique(frozen.ppf(levels), return_index=True)
    if isinstance(family, stats.rv_discrete):
        mass = frozen.pmf(edges)
        return {"atoms": encode((edges, mass / mass.sum())), "args": [], "kwds": encode({})}
    table = encode((np.diff(levels[first]), edges))
    return {"histogram": table, "args": encode(()), "kwds": encode({})}


def _inline(array: Any) -> dict[str, Any]:
    return {"array": array.tolist(), "dtype": array.dtype.name, "shape": array.shape}


def encode(value: Any, store: Callable[[Any], Any] = _inline) -> Any:
    """Anything but a plain JSON value becomes an object whose first key says what it is.

    ``store`` takes each long array, and returns what stands for it in the JSON.
    """
    value = as_frozen(value)
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, Fields):
        fields = {name: encode(item, store) for name, item in value.values.items()}
        return {"record": value.kind, "fields": fields}
    if isinstance(value, list | tuple):
        items = [encode(item, store) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        return {"dict": [[encode(key), encode(item, store)] for key, item in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return encode(value.tolist(), store)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return store(value) if value.size > _INLINE else _inline(value)
    if isinstance(value, _FAMILIES):
        return _distribution(value.freeze())
    if is_distribution(value):
        return _distribution(value)
    if isinstance(value, StoredPrior) or hasattr(value, "owner"):
        prior = as_stored(value)
        return {"prior": [prior.text, prior.family, prior.parameters]}
    if isinstance(value, np.random.Generator | np.random.RandomState | np.random.SeedSequence):
        return None  # a generator's state has moved on since the fit
    return {"array": np.asarray(value, dtype=None if hasattr(value, "dtype") else float).tolist()}


def decode(value: Any, variables: Mapping[str, Any] | None = None) -> Any:
    match value:
        case list():
            return [decode(item, variables) for item in value]
        case {"record": kind, "fields": fields}:
            return Fields(kind, {name: decode(item, variables) for name, item in fields.items()})
        case {"tuple": items}:
            return tuple(decode(items, variables))
        case {"dict": pairs}:
            return dict(decode(pairs, variables))
        case {"variable": name} if variables is not None:
            return variables[name]
        case {"array": items, "dtype": dtype, "shape": shape}:
            return np.array(items, dtype=dtype).reshape(shape)
        case {"array": items}:
            return np.array(items)
        case {"prior": [text, family, parameters]}:
            return StoredPrior(text, family, tuple(parameters))
        case {"scipy": name} if isinstance(getattr(stats, name, None), _FAMILIES):
            return getattr(stats, name)(*decode(value["args"]), **decode(value["kwds"]))
        case {"atoms": table}:
            family = stats.rv_discrete(values=decode(table))
            return family(*decode(value["args"]), **decode(value["kwds"]))
        case {"histogram": table}:
            family = stats.rv_histogram(decode(table), density=False)
            return family(*decode(value["args"]), **decode(value["kwds"]))
        case dict():
            raise ValueError(f"unknown entry {list(value)}")
    return value
