"""How one kind of record in a file corresponds to a class of this release."""

from collections.abc import Mapping


class Kind:
    """``fields`` are the file's names, apart by spaces.

    Each is an argument and an attribute of ``record``, under the same name unless ``renamed`` gives
    the class's own. A class can therefore change without changing the format.
    """

    def __init__(self, record: type, fields: str, renamed: Mapping[str, str] | None = None) -> None:
        self.record = record
        self.attributes = {name: (renamed or {}).get(name, name) for name in fields.split()}
