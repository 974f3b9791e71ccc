"""The model file: one netCDF-4 file, with ArviZ's groups beside the library's own."""

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import __version__
from .._base.atomic import check_writable, write_atomically
from .._base.limits import MAX_FILE_BYTES
from .._bayes.groups import Chains, sampled_part
from .._fit.record import Fit
from .fields import from_record, to_record

FORMAT_VERSION = 1
_OWN = "bayes_sk"


class Saved(NamedTuple):
    fit: Fit
    arguments: dict[str, Any]
    groups: dict[str, xr.Dataset]
    chains: Chains | None  # None for a MAP fit


def _checksum(record: xr.Dataset, posterior: xr.Dataset) -> str:
    """Covers everything that a prediction depends on."""
    digest = hashlib.sha256(record.attrs["state"].encode())
    arrays = [record[name].to_numpy() for name in sorted(map(str, record.data_vars))]
    for array in [*arrays, *sampled_part(posterior).values()]:
        digest.update(np.nan_to_num(array).astype("<f8").tobytes())
    return digest.hexdigest()


def write_model(
    path: str | os.PathLike[str],
    fit: Fit,
    arguments: dict[str, Any],
    groups: dict[str, xr.Dataset],
    chains: Chains | None = None,
) -> None:
    check_writable(path)
    run = chains and {"requested": chains.requested, "seed": chains.seed}
    record = to_record(fit, {"arguments": arguments, "run": run})
    record.attrs |= {"format_version": FORMAT_VERSION, "written_by": f"bayes_sk {__version__}"}
    record.attrs["checksum"] = _checksum(record, groups["posterior"])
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
            if version == FORMAT_VERSION and size <= MAX_FILE_BYTES:
                return {name: node.to_dataset().load() for name, node in tree.children.items()}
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


def read_model(path: str | os.PathLike[str]) -> Saved:
    path = Path(path).expanduser()
    groups = _read_groups(path)
    record = groups.pop(_OWN)
    try:
        if record.attrs["checksum"] != _checksum(record, groups["posterior"]):
            raise ValueError("its checksum does not match")
        fit, state = from_record(record)
        chains = None
        if run := state["run"]:
            sampled = sampled_part(groups["posterior"])
            chains = Chains(sampled, None, groups["sample_stats"], run["requested"], run["seed"])
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error
    return Saved(fit, state["arguments"], groups, chains)
