"""An append-only file of JSON lines that survives a kill.

The first line says which job the file belongs to. Every other line is ``[key, value]``, and a
later line replaces an earlier one with the same key.
"""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base.atomic import JOURNAL_SIGNATURE as _SIGNATURE

FilePath = str | os.PathLike[str]

_VERSION = 1
_SECONDS_BETWEEN_SYNCS = 1.0


def to_json(value: Any) -> str:
    """Encode on one line, with NumPy scalars and arrays as their plain equivalents."""
    return _ENCODER.encode(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(
        f"A {type(value).__name__} cannot be stored as JSON. Use numbers, strings, lists and dicts."
    )


_ENCODER = json.JSONEncoder(default=_plain)


class Journal:
    """Values by key, each handed to the operating system as soon as it is recorded."""

    def __init__(self, entries: dict[str, Any], file: BinaryIO | None = None) -> None:
        self.entries = entries
        self._file = file
        self._synced = time.monotonic()

    def record(self, key: str, value: Any) -> None:
        self.entries[key] = value
        if self._file is None:
            return
        self._file.write(to_json([key, value]).encode() + b"\n")
        self._file.flush()
        # The flush is enough for a kill. Syncing, for a power cut, is too slow to do every time.
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def n_values(self) -> int:
        """How many tasks have succeeded."""
        return sum(isinstance(entry, dict) and "value" in entry for entry in self.entries.values())


@contextmanager
def open_journal(path: FilePath | None, identity: Any) -> Iterator[Journal]:
    """Start or resume the journal of the job `identity`; without a path, keep it in memory."""
    if path is None:
        yield Journal({})
        return
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"The journal's path must be a file name or None; got {path!r}.")
    path = Path(path).expanduser()
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file. Name a file, such as 'runs.jsonl'.")
    header = _SIGNATURE + to_json({"version": _VERSION, "job": identity})[1:].encode() + b"\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        _lock(file, path)
        file.seek(0)
        start = file.read(len(header))
        if len(start) < len(header) and header.startswith(start):
            # The file is new, or its writer was killed within the first line.
            file.write(header[len(start) :])
            file.flush()
        file.seek(0)
        _check_header(file, path, identity)
        yield Journal(_read_entries(file, path), file)
        os.fsync(file.fileno())


def _lock(file: BinaryIO, path: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):  # Some network file systems have no locks.
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RuntimeError(
                f"{path} is in use by a job that is still running. Wait, or choose another path."
            ) from None


def _check_header(file: BinaryIO, path: Path, job: Any) -> None:
    remedy = "It is left as it was. Choose another path, or delete the file to start afresh."
    header = {}
    if file.read(len(_SIGNATURE)) == _SIGNATURE and (rest := file.readline()).endswith(b"\n"):
        with suppress(ValueError):
            header = json.loads(_SIGNATURE + rest)
    if "job" not in header:
        raise ValueError(f"{path} exists and is not a bayes_sk journal. {remedy}")
    if header.get("version") != _VERSION:
        raise ValueError(f"{path} was written by another version of bayes_sk. {remedy}")
    if differences := _differences("the job", header["job"], job):
        raise ValueError(
            f"{path} is the journal of a different job: {'; '.join(differences)}. {remedy}"
        )


def matches(stored: Any, described: Any) -> bool:
    """Whether a journal's description fits today's.

    A parameter that an estimator has gained since makes no difference while it is at its default.
    """
    if isinstance(stored, dict) and isinstance(described, dict):
        today = {str(key): value for key, value in described.items()}
        needed = today.keys() - getattr(described, "at_default", set())
        same_keys = needed <= stored.keys() <= today.keys()
        return same_keys and all(matches(stored[key], today[key]) for key in stored)
    if isinstance(stored, list) and isinstance(described, list | tuple):
        return len(stored) == len(described) and all(map(matches, stored, described))
    # Compared as text, so that NaN equals itself.
    return to_json(stored) == to_json(described)


def _differences(name: str, there: Any, here: Any) -> list[str]:
    if matches(there, here):
        return []
    if isinstance(there, dict) and isinstance(here, dict) and there.keys() == here.keys():
        return [text for key in here for text in _differences(key, there[key], here[key])]
    return [f"{name} is {there!r:.120} there and {here!r:.120} here"]


def _read_entries(file: BinaryIO, path: Path) -> dict[str, Any]:
    """Read the complete lines, and cut off a last one that a kill left unfinished."""
    entries = {}
    for number, line in enumerate(iter(file.readline, b""), start=2):
        if not line.endswith(b"\n"):
            file.truncate(file.tell() - len(line))
            break
        try:
            key, value = json.loads(line)
            entries[key] = value
        except (TypeError, ValueError):
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line to redo its work."
            ) from None
    file.seek(0, os.SEEK_END)
    return entries
