"""The members that serve a curve of an emulator, or one time of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .._curves.curve import Curve
from .._curves.one_time import OneTime
from .._curves.record import CurveMap
from .._data.arrays import Runs
from .._data.bounds import as_pair
from .._fit.validation import HeldOut
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents
from .curve_summary import curve_facts, views_table
from .description import Description
from .ensemble import groups_under
from .kriging import StochasticKriging
from .members import fit_members
from .posterior import Posterior
from .summary import Summary, render
from .verdict import number_verdict


def score_recipe(leading: bool) -> dict[str, Any]:
    """The arguments of a score's one member. Only the leading scores repay a trend and a warp."""
    return {"trend": "ridge", "warp": True} if leading else {"trend": "constant"}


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
        """A MAP fit's groups only show it to ArviZ, and those of many would make a file slow."""
        each = [member._contents() for member in self.members]
        groups: dict[str, Any] = {}
        for i, member in enumerate(self.members):
            if isinstance(member, Posterior):
                groups |= {f"member{i}/{name}": group for name, group in each[i].groups.items()}
        states = [contents.state for contents in each]
        return Contents({"curve": self.map, "inferred": self.inferred, "members": states}, groups)

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"map": to_pickle(self.map)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kept = {field.name: state[field.name] for field in fields(self)}
        vars(self).update(kept, map=from_pickle(state["map"]))


@dataclass(frozen=True, eq=False)
class CurveEnsemble(_Scores):
    @property
    def response(self) -> Curve:
        return self.curve

    def description(self) -> Description:
        return Description.of(self.curve)

    def summary(self, title: str) -> Summary:
        facts = [*curve_facts(self.curve, self.inferred).items(), *self._warning_facts()]
        return render(title, facts, {"Views": views_table(self.curve)})

    def at(self, column: int) -> "TimeEnsemble":
        return TimeEnsemble(self.members, self.map, self.inferred, column)


@dataclass(frozen=True, eq=False)
class TimeEnsemble(_Scores):
    """One time of a curve, which is a number."""

    column: int

    @cached_property
    def response(self) -> OneTime:
        return OneTime(self.curve, self.column)

    def alone(self) -> StochasticKriging:
        """One model that is fitted to this time's values only."""
        inputs = self.curve.inputs
        first = self.members[0]._fit.design
        site, values = self.response.kept_runs
        exact = np.isinf(first.sites.dof).all()
        runs = Runs(
            x=self.response.sites.x[site],
            y=values,
            variance=np.zeros(len(values)) if exact else None,
            replications=None,
            columns=inputs.names if inputs.named else None,
            output=self.response.name,
            categories=tuple(inputs.categories),
        )
        model = StochasticKriging(
            trend="constant",
            warp=True,
            inputs=first.settings.inputs,
            output_bounds=as_pair(*self.curve.bounds),
            progress=False,
        )
        fit_members([(model, runs)], n_jobs=1, progress=False)
        return model

    @property
    def held_out(self) -> HeldOut:
        checks = self.map.checks
        mean = checks.held_out[:, self.column]
        std = np.maximum(checks.std[:, self.column], 1e-300)
        return HeldOut(mean, (checks.observed[:, self.column] - mean) / std)

    def left_out_columns(self) -> dict[str, Array]:
        """From the curve's cross-validation."""
        sites = self.response.sites
        mean, z = self.held_out[:2]
        total = self.map.checks.std[:, self.column] ** 2
        noise = np.minimum(self.response.noise(sites.x) / sites.count, total)
        return {
            "replications": sites.count.astype(int),
            "observed": sites.mean,
            "mean": mean,
            "std": np.sqrt(total - noise),
            "noise_std": np.sqrt(noise),
            "residual": sites.mean - mean,
            "z": z,
        }

    def description(self) -> Description:
        return Description.of(self.response)

    def summary(self, title: str) -> Summary:
        facts = curve_facts(self.curve, self.inferred)
        facts["Verdict"] = number_verdict(self.response, self.held_out)
        del facts["Times"]
        title = f"{title} at {self.map.times.text(self.column)}"
        tables = {"Views of the whole curve": views_table(self.curve)}
        return render(title, [*facts.items(), *self._warning_facts()], tables)

    def contents(self) -> Contents:
        state, groups = super().contents()
        return Contents(state | {"column": self.column}, groups)


def restored_curve(
    contents: Contents, restore: Callable[[Contents], Any]
) -> CurveEnsemble | TimeEnsemble:
    state, groups = contents
    members = [
        restore(Contents(stored, groups_under(groups, f"member{i}")))
        for i, stored in enumerate(state["members"])
    ]
    whole = CurveEnsemble(members, state["curve"], state["inferred"])
    return whole.at(state["column"]) if "column" in state else whole
