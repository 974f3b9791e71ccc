"""The model file: one netCDF-4 file, with ArviZ's groups beside the library's own."""

import hashlib
import json
import os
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

_OWN = "bayes_sk"


class Contents(NamedTuple):
    state: dict[str, Any]  # everything that a prediction depends on; "model" says of what kind
    groups: dict[str, xr.Dataset]  # for ArviZ


def _checksum(record: xr.Dataset, *more: Array) -> str:
    digest = hashlib.sha256(record.attrs["state"].encode())
    for array in [*(record[name].to_numpy() for name in sorted(map(str, record.data_vars))), *more]:
        digest.update(np.nan_to_num(array).astype("<f8").tobytes())
    return digest.hexdigest()


def write_model(path: str | os.PathLike[str], contents: Contents) -> None:
    check_writable(path)
    (state, groups), arrays = contents, dict[str, Array]()
    text = json.dumps(encode(to_fields(state), arrays))
    record = xr.Dataset(
        {
            name: ([f"n{n}_{axis}" for axis, n in enumerate(a.shape)], a)
            for name, a in arrays.items()
        }
    )
    record.attrs = {
        "state": text,
        "format_version": FORMAT_VERSION,
        "written_by": f"bayes_sk {__version__}",
    }
    record.attrs["checksum"] = _checksum(record)
    groups = {name: group.drop_encoding() for name, group in groups.items()} | {_OWN: record}
    packed = {"zlib": True, "complevel": 1}
    encoding = {
        f"/{name}": {v: packed for v, a in group.items() if a.size > 4096 and a.dtype.kind in "bif"}
        for name, group in groups.items()
    }
    # Built in memory, since HDF5 does not fail cleanly when a disk fills.
    content = xr.DataTree.from_dict(dict(groups)).to_netcdf(engine="h5netcdf", encoding=encoding)
    write_atomically(path, content)


def _read_groups(path: Path) -> dict[str, xr.Dataset]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no model file at {path}. Check the path.")
    with path.open("rb") as file:
        if file.read(8) != b"\x89HDF\r\n\x1a\n":
            raise ValueError(
                f"{path} is not a bayes_sk model: it is not a netCDF-4 file. Give a file written "
                "by save() or by `bayes-sk fit --save`."
            )
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            attributes = tree[_OWN].attrs if _OWN in tree.children else {}
            version, size = int(attributes.get("format_version", 0)), tree.nbytes
            if 1 <= version <= FORMAT_VERSION and size <= MAX_FILE_BYTES:
                return {node.path[1:]: node.to_dataset().load() for node in tree.descendants}
    except Exception as error:  # HDF5 reports damage through many exception types
        raise _damaged(path, error) from error
    if version < 1:
        raise ValueError(
            f"{path} is a netCDF file but not a bayes_sk model. Give a file written by save()."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the version {FORMAT_VERSION} that "
            f"bayes_sk {__version__} reads. Upgrade bayes_sk."
        )
    raise ValueError(
        f"{path} holds {size / 2**30:.1f} GiB; the limit is {MAX_FILE_BYTES / 2**30:.0f} GiB. "
        "Save a posterior with fewer draws."
    )


def _damaged(path: Path, cause: object) -> ValueError:
    return ValueError(
        f"{path} is truncated or damaged ({cause}). Copy it again, or refit and save."
    )


def read_model(path: str | os.PathLike[str]) -> Contents:
    path = Path(path).expanduser()
    groups = _read_groups(path)
    record = groups.pop(_OWN)
    try:
        old = record.attrs["format_version"] == 1
        draws = version1.draws(groups["posterior"]) if old else {}
        if record.attrs["checksum"] != _checksum(record, *draws.values()):
            raise ValueError("its checksum does not match")
        arrays = {str(name): values.to_numpy() for name, values in record.items()}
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
