"""The records of curves and of whole runs."""

from .kind import Kind

KINDS: dict[str, Kind] = {}
