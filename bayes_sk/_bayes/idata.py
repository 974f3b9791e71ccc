"""What differs between ArviZ 0 and 1. ArviZ is imported only when it is needed."""

import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import xarray as xr


def quiet_import(name: str) -> Any:
    """Import without ArviZ 0's daily notice about its successor."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        return import_module(name)


def to_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ works on."""
    az = quiet_import("arviz")
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}
