"""Checks on the arguments of the readers, and on the columns that they name."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from os import PathLike
from pathlib import Path

from .._base import limits
from .._base.warnings import warn
from .names import listed
from .table import Table


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[Path]:
    """Start the message of any ValueError with the file's name."""
    if not isinstance(path, str | PathLike):
        raise TypeError(
            f"path must be a file name; got a {type(path).__name__}. A DataFrame needs no reading: "
            "pass its columns to fit."
        )
    file = Path(path).expanduser()
    try:
        yield file
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error.__cause__


def as_names(names: str | Sequence[str] | None, argument: str) -> list[str]:
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not found or not all(isinstance(name, str) and name.strip() for name in found):
        raise ValueError(f"{argument} must name columns, as text; got {names!r}")
    return [str(name) for name in found]


def check_options(summaries: dict[str, str], failed: str, step: object, seeds: object) -> None:
    if not (seeds is None or isinstance(seeds, bool) or (isinstance(seeds, str) and seeds.strip())):
        raise ValueError("seeds must be the name of a column, True or 'auto'")
    if failed not in ("error", "drop"):
        raise ValueError(f"failed must be 'error' or 'drop', not {failed!r}")
    if isinstance(step, bool) or not (step in (None, "last") or isinstance(step, Real)):
        raise ValueError(f"step must be a number or 'last', not {step!r}")
    if "variance" in summaries and "std" in summaries:
        raise ValueError("give variance or std, not both")
    if list(summaries) == ["replications"]:
        raise ValueError("replications needs variance or std, the spread of the runs in each row")


def check_distinct(table: Table, columns: list[int]) -> None:
    seen = set()
    for j in columns:
        if j in seen:
            raise ValueError(f"column {table.names[j]!r} is named twice; give it one role")
        seen.add(j)


def check_columns(table: Table, inputs: list[int], used: list[int]) -> None:
    if len(inputs) > limits.MAX_INPUTS:
        raise ValueError(
            f"{len(inputs):,} inputs exceed the limit of {limits.MAX_INPUTS}; name fewer inputs"
        )
    check_distinct(table, used)
    for j in inputs:
        table.find(table.names[j], "input")  # Refuses a name that two columns share.
    doubtful = [table.names[j] for j in inputs if not table.names[j].isascii()]
    if table.guessed_encoding and doubtful:
        warn(
            f"The file is not UTF-8. Read as {table.guessed_encoding}, it has the inputs "
            f"{listed(doubtful)}; set encoding to confirm or correct that."
        )
