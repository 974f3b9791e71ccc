"""The model file: one netCDF-4 file, with ArviZ's groups beside the library's own."""

import hashlib
import io
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import __version__
from .._base.atomic import check_writable, write_atomically
from .._base.limits import MAX_FILE_BYTES
from .._base.types import Array
from .fields import FORMAT_VERSION, UnknownField, from_fields, to_fields
from .json_values import decode, encode
from .legacy import version1

_GROUP = "bayes_sk"  # the library's own


class Contents(NamedTuple):
    state: dict[str, Any]  # everything that a prediction depends on; "model" says of what kind
    groups: dict[str, xr.Dataset]  # for ArviZ


def gathered(parts: Sequence[Contents], folder: str) -> tuple[list[Any], dict[str, xr.Dataset]]:
    """The parts' states, and their groups, each part's in a numbered folder of that name."""
    groups = {
        f"{folder}{i}/{name}": group
        for i, part in enumerate(parts)
        for name, group in part.groups.items()
    }
    return [part.state for part in parts], groups


def parted(states: Sequence[Any], groups: dict[str, xr.Dataset], folder: str) -> Iterator[Contents]:
    """The inverse of :func:`gathered`."""
    for i, state in enumerate(states):
        prefix = f"{folder}{i}/"
        inside = [name for name in groups if name.startswith(prefix)]
        yield Contents(state, {name.removeprefix(prefix): groups[name] for name in inside})


def _checksum(record: xr.Dataset, *more: Array) -> str:
    digest = hashlib.sha256((record.attrs["state"] + record.attrs.get("layout", "")).encode())
    for array in [*(record[name].to_numpy() for name in sorted(map(str, record.data_vars))), *more]:
        digest.update(np.nan_to_num(array).astype("<f8").tobytes())
    return digest.hexdigest()


def _as_record(state: dict[str, Any]) -> xr.Dataset:
    """The state as JSON, and its long arrays end to end in one variable for each dtype.

    A variable costs milliseconds to write or read, and a model of many outputs has thousands.
    """
    arrays: dict[int, tuple[str, Array]] = {}  # by identity, so that a shared one is stored once

    def store(array: Array) -> dict[str, str]:
        name, _ = arrays.setdefault(id(array), (str(len(arrays)), array))
        return {"variable": name}

    text = json.dumps(encode(to_fields(state), store))
    by_dtype = defaultdict(list)
    for _, array in arrays.values():
        by_dtype[array.dtype.name].append(array.ravel())
    layout = {name: [array.dtype.name, array.shape] for name, array in arrays.values()}
    record = xr.Dataset(
        {dtype: (f"n_{dtype}", np.concatenate(parts)) for dtype, parts in by_dtype.items()},
        attrs={
            "state": text,
            "layout": json.dumps(layout),
            "format_version": FORMAT_VERSION,
            "written_by": f"bayes_sk {__version__}",
        },
    )
    return record.assign_attrs(checksum=_checksum(record))


def _arrays(record: xr.Dataset) -> dict[str, Array]:
    """The long arrays by name. Up to format 3, each is a variable."""
    variables = {str(name): values.to_numpy() for name, values in record.items()}
    if "layout" not in record.attrs:
        return variables
    arrays = {}
    for name, (dtype, shape) in json.loads(record.attrs["layout"]).items():
        values, variables[dtype] = np.split(variables[dtype], [math.prod(shape)])
        arrays[name] = values.reshape(shape).copy()
    return arrays


def write_model(path: str | os.PathLike[str], contents: Contents) -> None:
    check_writable(path)
    # The groups of a MAP emulator's members only repeat the state, and take as long as the fit.
    kept = {} if contents.state["model"] == "emulator" else contents.groups
    groups = {name: group.drop_encoding() for name, group in kept.items()}
    groups[_GROUP] = _as_record(contents.state)
    packed = {"zlib": True, "complevel": 1}
    encoding = {
        f"/{name}": {v: packed for v, a in group.items() if a.size > 4096 and a.dtype.kind in "bif"}
        for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict(dict(groups))
    # Built in memory, since HDF5 does not fail cleanly when a disk fills. The result is copied at
    # once: it is a view of a buffer, and collecting that from a traceback crashes the interpreter.
    write_atomically(path, bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding)))


def _check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{path} holds {size / 2**30:.1f} GiB; the limit is {MAX_FILE_BYTES / 2**30:.0f} GiB. "
            "Save a posterior with fewer draws."
        )


def _read_groups(path: Path) -> dict[str, xr.Dataset]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no model file at {path}. Check the path.")
    with path.open("rb") as file:
        if file.read(8) != b"\x89HDF\r\n\x1a\n":
            raise ValueError(
                f"{path} is not a bayes_sk model: it is not a netCDF-4 file. Give a file written "
                "by save() or by `bayes-sk fit --save`."
            )
    _check_size(path, path.stat().st_size)
    # Given a path, xarray would share any handle that is open on it, even to a file since replaced.
    content = io.BytesIO(path.read_bytes())
    try:
        with xr.open_datatree(content, engine="h5netcdf", decode_timedelta=False) as tree:
            attributes = tree[_GROUP].attrs if _GROUP in tree.children else {}
            version = int(attributes.get("format_version", 0))
            unpacked = tree.nbytes
            if 1 <= version <= FORMAT_VERSION and unpacked <= MAX_FILE_BYTES:
                return {node.path[1:]: node.to_dataset().load() for node in tree.descendants}
    except Exception as error:  # HDF5 reports damage through many exception types
        raise _damaged(path, error) from error
    if version < 1:
        raise ValueError(
            f"{path} is a netCDF file but not a bayes_sk model. Give a file written by save()."
        )
    _check_size(path, unpacked)
    raise ValueError(
        f"{path} has format version {version}, newer than the version {FORMAT_VERSION} that "
        f"bayes_sk {__version__} reads. Upgrade bayes_sk."
    )


def _damaged(path: Path, cause: object) -> ValueError:
    return ValueError(
        f"{path} is truncated or damaged ({cause}). Copy it again, or refit and save."
    )


def read_model(path: str | os.PathLike[str]) -> Contents:
    path = Path(path).expanduser()
    groups = _read_groups(path)
    record = groups.pop(_GROUP)
    try:
        old = record.attrs["format_version"] == 1
        draws = version1.draws(groups["posterior"]) if old else {}
        if record.attrs["checksum"] != _checksum(record, *draws.values()):
            raise ValueError("its checksum does not match")
        arrays = _arrays(record)
        text = json.loads(record.attrs["state"])
        fields = version1.migrate(text, arrays, draws) if old else decode(text, arrays)
        return Contents(from_fields(fields), groups)
    except UnknownField as error:
        raise ValueError(
            f"{path} holds {error}, which bayes_sk {__version__} does not know. It was written by "
            f"{record.attrs.get('written_by', 'a later release')}. Upgrade bayes_sk."
        ) from None
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error
