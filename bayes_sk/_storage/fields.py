"""The records of a fit as named fields, and back. The model file and pickles both hold these.

Every kind and field name is part of the file format, and a test lists them. A field may be added
if it has a default that means what its absence did. Any other change needs a new format version,
and a migration from the old.
"""

import inspect
from dataclasses import dataclass
from functools import cache
from typing import Any

from .._chaos.basis import Family
from .._chaos.lar import Path
from .._data.inputs import InputMap
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .._data.typed import Categorical, Integer, Real
from .._fit.band import Band, LocalFactor
from .._fit.linearise import Working
from .._fit.record import Design, Fit
from .._fit.settings import Settings
from .._fit.validation import HeldOut
from .._kriging.parameters import Normal, Parameters
from .._noise.families import Support
from .._noise.log_variances import LogVariances
from .._noise.residuals import Residuals
from .._noise.runs import MeanVariance, RunModel
from .._noise.seeds import SharedSeeds
from .._noise.surface import Surface
from .._noise.variance import Noise

FORMAT_VERSION = 2

KINDS: dict[str, type] = {
    "fit": Fit,
    "design": Design,
    "settings": Settings,
    "inputs": InputMap,
    "real": Real,
    "integer": Integer,
    "categorical": Categorical,
    "output": OutputMap,
    "sites": Sites,
    "noise": Noise,
    "log_variances": LogVariances,
    "family": Family,
    "path": Path,
    "parameters": Parameters,
    "normal": Normal,
    "band": Band,
    "local_factor": LocalFactor,
    "held_out": HeldOut,
    "working": Working,
    "surface": Surface,
    "shared_seeds": SharedSeeds,
    "run_model": RunModel,
    "support": Support,
    "mean_variance": MeanVariance,
    "residuals": Residuals,
}
_NAMES = {record: kind for kind, record in KINDS.items()}


@dataclass(frozen=True)
class Fields:
    """One record, apart from the class that holds it in this release."""

    kind: str
    values: dict[str, Any]


@cache
def field_names(kind: str) -> list[str]:
    return list(inspect.signature(KINDS[kind]).parameters)


def _each(convert: Any, value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(convert, value))
    if isinstance(value, dict):
        return {key: convert(item) for key, item in value.items()}
    return value


def to_fields(value: Any) -> Any:
    if kind := _NAMES.get(type(value)):
        return Fields(kind, {name: to_fields(getattr(value, name)) for name in field_names(kind)})
    return _each(to_fields, value)


def from_fields(value: Any) -> Any:
    if isinstance(value, Fields):
        return KINDS[value.kind](**from_fields(value.values))
    return _each(from_fields, value)


def to_pickle(value: Any) -> tuple[int, Any]:
    return FORMAT_VERSION, to_fields(value)


def from_pickle(pickled: tuple[int, Any]) -> Any:
    if pickled[0] != FORMAT_VERSION:
        raise ValueError(
            "This pickle comes from another release of bayes_sk. Open it there, and keep the "
            "model with save(), whose file opens in every later release."
        )
    return from_fields(pickled[1])
