"""How far cross-validation widens the band."""

from dataclasses import dataclass

from .._base.types import Array


@dataclass(frozen=True, eq=False)
class Band:
    factor: float = 1.0  # multiplies every variance

    def widening(self, coordinates: Array) -> Array | None:
        return None
