"""The members that serve a curve of an emulator, or one time of it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._curves.curve import Curve
from .._curves.one_time import OneTime
from .._curves.record import CurveMap
from .._data.arrays import Runs
from .._data.bounds import as_pair
from .._fit.steps import fit_runs
from .._fit.validation import HeldOut
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents, gathered
from .ensemble import bounds_fact, with_chains
from .kriging import StochasticKriging
from .one_fit import left_out_table
from .posterior import Posterior
from .summary import Summary, data_facts, render
from .verdict import curve_verdict, number_verdict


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

    def _facts(self) -> dict[str, str]:
        curve = self.curve
        times = curve.times
        design = curve.mixtures[0].design
        facts = data_facts(design)
        span = f"{len(times):,}, from {times.text(0)} to {times.text(-1)}"
        if gaps := curve.map.missing:
            span += f"; {gaps:,} missing values were estimated"
        run = "a real run from a similar site, carried over to the predicted curve"
        run += "; whole numbers" * curve.map.whole
        run += ("", "; never falls", "; never rises")[curve.map.direction]
        return {
            "Verdict": curve_verdict(curve),
            "Data": facts["Data"].replace(design.output.name, curve.name),
            "Times": span,
            "Inputs": facts["Inputs"],
            "Bounds": bounds_fact(curve.bounds, self.inferred),
            "One run": run,
        }

    def contents(self) -> Contents:
        """A MAP fit's groups only show it to ArviZ, and those of many would make a file slow."""
        each = [
            member._contents()
            if isinstance(member, Posterior)
            else Contents(member._contents().state, {})
            for member in self.members
        ]
        states, groups = gathered(each, "member")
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

    def summary(self, title: str) -> Summary:
        tables = {"Views": _views_table(self.curve)}
        return render(title, self._facts(), tables, with_chains(self.warnings, self.members))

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
        return model._adopt(fit_runs(runs, model._settings()))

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
        return left_out_table(sites, mean, total - noise, noise) | {"z": z}

    def summary(self, title: str) -> Summary:
        facts = self._facts()
        facts["Verdict"] = number_verdict(self.response, self.held_out)
        del facts["Times"]
        title = f"{title} at {self.map.times.text(self.column)}"
        tables = {"Views of the whole curve": _views_table(self.curve)}
        return render(title, facts, tables, with_chains(self.warnings, self.members))

    def contents(self) -> Contents:
        state, groups = super().contents()
        return Contents(state | {"column": self.column}, groups)


def _views_table(curve: Curve) -> pd.DataFrame:
    """Each view that was tried. One without weight was dropped."""
    rows = {
        kind: {"weight": 0.0, "components": 0, "held-out RMSE": error}
        for kind, error in curve.map.errors.items()
    }
    for view, weight in zip(curve.map.views, curve.map.mean_weights, strict=True):
        row = rows["aligned" if view.aligned else "plain"]
        row |= {"weight": weight, "components": len(view.shapes) - 1}
    return pd.DataFrame.from_dict(rows, orient="index")
