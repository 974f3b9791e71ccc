"""The members that serve one curve of an emulator, with the map from their scores to the curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .._curves.curve import Curve
from .._curves.record import CurveMap
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents
from .ensemble import groups_under
from .kriging import StochasticKriging
from .posterior import Posterior
from .summary import Summary, render

SCORE_RECIPE: dict[str, Any] = {"trend": "ridge", "warp": True}


@dataclass(frozen=True, eq=False)
class CurveEnsemble:
    members: Sequence[StochasticKriging | Posterior]  # one for each score
    map: CurveMap
    inferred: bool  # whether the bounds came from the runs

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.map, [member._mixture for member in self.members])

    @property
    def weights(self) -> Array:
        return self.map.weights

    @property
    def warnings(self) -> list[str]:
        return list(self.members[0]._fit.warnings)

    def contents(self) -> Contents:
        own = [member._contents() for member in self.members]
        state = {"curve": self.map, "inferred": self.inferred}
        groups = {f"member{i}/{name}": g for i, c in enumerate(own) for name, g in c.groups.items()}
        return Contents(state | {"members": [contents.state for contents in own]}, groups)

    @classmethod
    def restored(cls, contents: Contents, restore: Callable[[Contents], Any]) -> "CurveEnsemble":
        state, groups = contents
        members = [
            restore(Contents(own, groups_under(groups, f"member{i}")))
            for i, own in enumerate(state["members"])
        ]
        return cls(members, state["curve"], state["inferred"])

    def __getstate__(self) -> dict[str, Any]:
        return {"members": self.members, "map": to_pickle(self.map), "inferred": self.inferred}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, map=from_pickle(state["map"]))

    def summary(self, title: str) -> Summary:
        return render(title, [("Curve", f"{len(self.map.times)} times")], {})
