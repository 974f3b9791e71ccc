"""The estimator's arguments as JSON values, and back. Nothing read here is ever executed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._fit.stored_prior import StoredPrior, as_stored

_QUANTILES = 4001


def _distribution(frozen: Any) -> dict[str, Any]:
    family: Any = frozen.dist
    shape = {"args": encode(frozen.args), "kwds": encode(frozen.kwds)}
    name = family.name
    if type(getattr(stats, name, None)) is type(family):
        return {"scipy": name, **shape}
    if isinstance(family, stats.rv_histogram):
        edges = family._hbins
        return {"histogram": encode((np.diff(family.cdf(edges)), edges)), **shape}
    # A class of the user's own cannot be stored, so a table of its quantiles stands in for it.
    levels = stats.norm.cdf(np.linspace(-6, 6, _QUANTILES))
    edges, first = np.unique(frozen.ppf(levels), return_index=True)
    table = encode((np.diff(levels[first]), edges))
    return {"histogram": table, "args": encode(()), "kwds": encode({})}


def encode(value: Any) -> Any:
    """Anything but a plain JSON value becomes an object whose first key says what it is."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [encode(item) for item in value]}
    if isinstance(value, Mapping):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, stats.rv_continuous):
        return _distribution(value.freeze())
    if isinstance(getattr(value, "dist", None), stats.rv_continuous):
        return _distribution(value)
    if isinstance(value, StoredPrior) or hasattr(value, "owner"):
        prior = as_stored(value)
        return {"prior": [prior.text, prior.family, prior.parameters]}
    if isinstance(value, np.random.Generator | np.random.RandomState | np.random.SeedSequence):
        return None  # a generator's state has moved on since the fit
    return {"array": np.asarray(value, dtype=None if hasattr(value, "dtype") else float).tolist()}


def decode(value: Any) -> Any:
    match value:
        case list():
            return [decode(item) for item in value]
        case {"tuple": items}:
            return tuple(decode(items))
        case {"dict": pairs}:
            return dict(decode(pairs))
        case {"array": items}:
            return np.array(items)
        case {"prior": [text, family, parameters]}:
            return StoredPrior(text, family, tuple(parameters))
        case {"scipy": name} if isinstance(getattr(stats, name, None), stats.rv_continuous):
            return getattr(stats, name)(*decode(value["args"]), **decode(value["kwds"]))
        case {"histogram": table}:
            family = stats.rv_histogram(decode(table), density=False)
            return family(*decode(value["args"]), **decode(value["kwds"]))
        case dict():
            raise ValueError(f"unknown entry {list(value)}")
    return value
