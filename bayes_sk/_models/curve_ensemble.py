"""The members that serve a curve of an emulator, or one time of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._base.types import Array
from .._curves.curve import Curve
from .._curves.mean import MeanCurve
from .._curves.one_time import OneTime
from .._curves.record import CurveMap
from .._data.arrays import Runs
from .._data.bounds import as_pair
from .._fit.validation import HeldOut
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents
from .curve_summary import bounds_fact, curve_facts, views_table
from .description import Description
from .ensemble import groups_under
from .kriging import StochasticKriging
from .members import fit_members
from .posterior import Posterior
from .summary import Summary, data_facts, render, run_text
from .verdict import verdict


def score_recipe(leading: bool) -> dict[str, Any]:
    """The arguments of a score's one member. Only the leading scores repay a trend and a warp."""
    return {"trend": "ridge", "warp": True} if leading else {"trend": "constant"}


def _nested(models: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Some models' states, and their draws under a folder each.

    A MAP fit's groups only show it to ArviZ, and those of many scores would make a file slow.
    """
    own = {folder: model._contents() for folder, model in models.items()}
    sampled = [folder for folder, model in models.items() if isinstance(model, Posterior)]
    groups = {f"{k}/{name}": g for k in sampled for name, g in own[k].groups.items()}
    return [contents.state for contents in own.values()], groups


@dataclass(frozen=True, eq=False)
class _Scores:
    """A member for each score, and the map from their scores to the curve."""

    members: Sequence[StochasticKriging | Posterior]
    map: CurveMap
    inferred: bool  # whether the bounds came from the runs

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.map, [member._mixture for member in self.members])

    @property
    def weights(self) -> Array:
        return self.map.mean_weights

    @property
    def warnings(self) -> list[str]:
        """The first score's, which stands for the runs. Later ones may be no more than noise."""
        first = self.members[0]._fit
        return [text.replace(first.design.output.name, self.map.name) for text in first.warnings]

    def _warning_facts(self) -> list[tuple[str, str]]:
        sampled = [(i, m) for i, m in enumerate(self.members) if isinstance(m, Posterior)]
        found = [f"Member {i}: {text}" for i, member in sampled for text in member._checked()[1]]
        return [("Warning", text) for text in (*self.warnings, *found)]

    def contents(self) -> Contents:
        states, groups = _nested({f"member{i}": own for i, own in enumerate(self.members)})
        return Contents({"curve": self.map, "inferred": self.inferred, "members": states}, groups)

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"map": to_pickle(self.map)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, map=from_pickle(state["map"]))


@dataclass(frozen=True, eq=False)
class CurveEnsemble(_Scores):
    def description(self) -> Description:
        curve = self.curve
        return Description(curve.inputs, curve.sites, curve.name, curve.bounds)

    def summary(self, title: str) -> Summary:
        facts = [*curve_facts(self.curve, self.inferred).items(), *self._warning_facts()]
        return render(title, facts, {"Views": views_table(self.curve)})

    @cached_property
    def _times(self) -> dict[int, "TimeEnsemble"]:
        return {}

    def at(self, column: int) -> "TimeEnsemble":
        if column not in self._times:
            self._times[column] = TimeEnsemble.of(self, column)
        return self._times[column]


@dataclass(frozen=True, eq=False)
class TimeEnsemble(_Scores):
    """One time of a curve, which is a number."""

    column: int
    alone: StochasticKriging  # fitted to this time only, for the distribution of a run

    @classmethod
    def of(cls, whole: CurveEnsemble, column: int) -> Self:
        curve_map = whole.map
        inputs = whole.curve.inputs
        first = whole.members[0]._fit.design
        worked = curve_map.site >= 0
        exact = np.isinf(first.sites.dof).all()
        runs = Runs(
            x=curve_map.checks.x[curve_map.site[worked]],
            y=curve_map.runs[worked, column],
            variance=np.zeros(worked.sum()) if exact else None,
            replications=None,
            columns=inputs.names if inputs.named else None,
            output=f"{curve_map.name} at {curve_map.times.text(column)}",
            categories=tuple(inputs.categories),
        )
        alone = StochasticKriging(
            trend="constant",
            warp=True,
            inputs=first.settings.inputs,
            output_bounds=as_pair(curve_map.low, curve_map.high),
            progress=False,
        )
        fit_members([(alone, runs)], n_jobs=1, progress=False)
        return cls(whole.members, curve_map, whole.inferred, column, alone)

    @cached_property
    def mixture(self) -> OneTime:
        own = MeanCurve(self.map, self.curve.mixtures, slice(self.column, self.column + 1))
        return OneTime(own, self.alone._mixture)

    @property
    def held_out(self) -> HeldOut:
        checks = self.map.checks
        mean = checks.held_out[:, self.column]
        std = np.maximum(checks.std[:, self.column], 1e-300)
        return HeldOut(mean, (checks.observed[:, self.column] - mean) / std)

    def loo(self) -> pd.DataFrame:
        """From the curve's cross-validation."""
        sites = self.mixture.sites
        mean, z = self.held_out[:2]
        total = self.map.checks.std[:, self.column] ** 2
        noise = np.minimum(self.mixture.noise(sites.x) / sites.count, total)
        columns = {
            "replications": sites.count.astype(int),
            "observed": sites.mean,
            "mean": mean,
            "std": np.sqrt(total - noise),
            "noise_std": np.sqrt(noise),
            "residual": sites.mean - mean,
            "z": z,
        }
        return self.mixture.inputs.table(sites.x, columns)

    def description(self) -> Description:
        mixture = self.mixture
        return Description(
            mixture.inputs, mixture.sites, mixture.design.output.name, self.curve.bounds
        )

    def summary(self, title: str) -> Summary:
        facts = {
            "Verdict": verdict(self.mixture, self.held_out, (), hint=False),
            **data_facts(self.mixture.design),
            "Bounds": bounds_fact(self.curve, self.inferred),
            "One run": run_text(self.mixture.run_model),
        }
        title = f"{title} at {self.map.times.text(self.column)}"
        tables = {"Views of the whole curve": views_table(self.curve)}
        return render(title, [*facts.items(), *self._warning_facts()], tables)

    def contents(self) -> Contents:
        state, groups = super().contents()
        (alone,), more = _nested({"alone": self.alone})
        return Contents(state | {"column": self.column, "alone": alone}, groups | more)


def restored_curve(
    contents: Contents, restore: Callable[[Contents], Any]
) -> CurveEnsemble | TimeEnsemble:
    state, groups = contents
    members = [
        restore(Contents(own, groups_under(groups, f"member{i}")))
        for i, own in enumerate(state["members"])
    ]
    if "column" not in state:
        return CurveEnsemble(members, state["curve"], state["inferred"])
    alone = restore(Contents(state["alone"], groups_under(groups, "alone")))
    return TimeEnsemble(members, state["curve"], state["inferred"], state["column"], alone)
