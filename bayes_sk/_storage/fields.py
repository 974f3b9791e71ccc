"""The records of a fit as named fields, and back. The model file and pickles both hold these.

The names in :mod:`.kinds` are the file format, and a test lists them. A field may be added
if it has a default that means what its absence did. Any other change needs a new format version,
and a migration from the old.
"""

from dataclasses import dataclass
from typing import Any

from .kinds import KINDS
from .legacy.pickles import OTHER_RELEASE

FORMAT_VERSION = 4
_OLDEST_PICKLE = 2  # version 1 pickled its classes, which have since moved
_NAMES = {kind.record: name for name, kind in KINDS.items()}


class UnknownField(ValueError):
    """A record holds something that only a later release can read."""


@dataclass(frozen=True)
class Fields:
    """One record, apart from the class that holds it in this release."""

    kind: str
    values: dict[str, Any]


def _each(convert: Any, value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(convert, value))
    if isinstance(value, dict):
        return {key: convert(item) for key, item in value.items()}
    return value


def to_fields(value: Any) -> Any:
    if kind := _NAMES.get(type(value)):
        stored = {name: getattr(value, used) for name, used in KINDS[kind].attributes.items()}
        return Fields(kind, to_fields(stored))
    return _each(to_fields, value)


def from_fields(value: Any) -> Any:
    if not isinstance(value, Fields):
        return _each(from_fields, value)
    if (kind := KINDS.get(value.kind)) is None:
        raise UnknownField(f"a record of the kind {value.kind!r}")
    if unknown := [name for name in value.values if name not in kind.attributes]:
        raise UnknownField(f"the field {unknown[0]!r} of {value.kind!r}")
    arguments = {kind.attributes[name]: from_fields(item) for name, item in value.values.items()}
    return kind.record(**arguments)


def to_pickle(value: Any) -> tuple[int, Any]:
    return FORMAT_VERSION, to_fields(value)


def from_pickle(pickled: tuple[int, Any]) -> Any:
    if not _OLDEST_PICKLE <= pickled[0] <= FORMAT_VERSION:
        raise ValueError(OTHER_RELEASE)
    return from_fields(pickled[1])
