"""Replacing a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

JOURNAL_SIGNATURE = b'{"format": "bayes_sk journal", '
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet")


def _is_journal(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(JOURNAL_SIGNATURE)) == JOURNAL_SIGNATURE


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that ``path`` stands for, once it is known that one can be written there."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not an ordinary file. Give another name.")
    if target.exists() and (target.suffix.lower() in _TABLES or _is_journal(target)):
        raise FileExistsError(
            f"Writing {path} would overwrite a table or a journal of runs. Give another name."
        )
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"Cannot write {path}: its folder is read-only. Choose another.")
    return target


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    target = check_writable(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
