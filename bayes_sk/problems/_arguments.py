from .._base.arguments import whole_number
from ._sites import as_replications

__all__ = ["as_count", "as_replications"]


def as_count(name: str, value: object) -> int:
    return whole_number(name, value, 1)
