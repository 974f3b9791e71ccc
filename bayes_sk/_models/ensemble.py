"""The members that serve one output of an emulator, with their weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._data.bounds import as_pair, bounds_text
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._fit.validation import HeldOut, combined
from .._noise.runs import RunModel
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents, gathered
from .kriging import StochasticKriging
from .one_fit import LeftOut, mixed_table
from .posterior import Posterior, left_out_verdict
from .summary import Summary, data_facts, render, run_text
from .verdict import verdict


def recipes(low: float, high: float) -> list[dict[str, Any]]:
    """The members' arguments. They err in different ways, which is what an average gains from."""
    ends = int(low > -np.inf) + int(high < np.inf)
    last = {"link": ("log", "logit")[ends - 1], "warp": True} if ends else {}
    # Without the logit, the rough member would take an S-shaped chance for a jump, and be too sure.
    rough_link = "logit" if ends == 2 else "identity"
    found: list[dict[str, Any]] = [
        {"trend": "stepwise", "link": "identity"},
        {"trend": "constant", "warp": True},
        {"trend": "ridge", **last},
        {"trend": "ridge", "link": rough_link, "rough": True},
    ]
    return [{"output_bounds": as_pair(low, high) if ends else None, **recipe} for recipe in found]


@dataclass(frozen=True, eq=False)
class Ensemble:
    members: Sequence[StochasticKriging | Posterior]
    weights: Array
    run_model: RunModel | None
    inferred: bool  # whether the bounds came from the runs

    @cached_property
    def used(self) -> list[StochasticKriging | Posterior]:
        return [member for member, weight in zip(self.members, self.weights, strict=True) if weight]

    @cached_property
    def response(self) -> Mixture:
        members = [member._mixture.latents[0] for member in self.used]
        return Mixture(members, self.weights[self.weights > 0], self.run_model, self.inferred)

    @property
    def held_out(self) -> HeldOut | None:
        each = [member._fit.held_out for member in self.members if member._fit.held_out]
        return combined(each, self.weights) if each else None

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for member in self.used for text in member._fit.warnings))

    def left_out_columns(self) -> dict[str, Array]:
        parts, draw_weights = zip(*(member._left_out() for member in self.used), strict=True)
        pairs = zip(self.response.weights, draw_weights, strict=True)
        shares = np.vstack([weight * of_draws for weight, of_draws in pairs])
        stacked = LeftOut(*map(np.vstack, zip(*parts, strict=True)))
        return mixed_table(self.response.sites, stacked, shares)

    def contents(self) -> Contents:
        members, groups = gathered([member._contents() for member in self.members], "member")
        state = {"weights": self.weights, "runs": self.run_model, "inferred": self.inferred}
        return Contents(state | {"members": members}, groups)

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("members", "weights", "inferred")}
        return kept | {"runs": to_pickle(self.run_model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, run_model=from_pickle(state.pop("runs")))

    def summary(self, title: str) -> Summary:
        fits, design = [member._fit for member in self.members], self.response.design
        facts = {
            "Verdict": verdict(self.response, self.held_out, fits[0].suspicions, hint=False),
            **data_facts(design),
            "Bounds": bounds_fact(self.response.bounds, self.inferred),
            "One run": run_text(self.run_model),
        }
        if any(isinstance(member, Posterior) for member in self.members):
            facts["Verdict"] = left_out_verdict(self.response, self.left_out_columns, fits[0])
        rows = {
            f"{i}: {_label(fit)}": {
                "weight": weight,
                "terms": len(fit.columns),
                "held-out RMSE": np.sqrt(np.mean((design.sites.mean - fit.held_out.mean) ** 2))
                if fit.held_out and "rough" not in fit.notes
                else np.nan,
            }
            for i, (fit, weight) in enumerate(zip(fits, self.weights, strict=True))
        }
        members = pd.DataFrame.from_dict(rows, orient="index")
        return render(title, facts, {"Members": members}, with_chains(self.warnings, self.members))


def bounds_fact(bounds: tuple[float, float], inferred: bool) -> str:
    origin = ", inferred from the runs; set output_bounds if that is wrong"
    return bounds_text(*bounds) + origin * inferred


def with_chains(of_fit: list[str], members: Sequence[Any]) -> list[str]:
    """The fit's warnings, and then those about each sampled member's chains."""
    sampled = [(i, m) for i, m in enumerate(members) if isinstance(m, Posterior)]
    of_chains = [f"Member {i}: {text}" for i, member in sampled for text in member._checked()[1]]
    return of_fit + of_chains


def _label(fit: Fit) -> str:
    design = fit.design
    if "rough" in fit.notes:
        return "rough, not needed"
    traits = [f"{design.settings.rule} trend", f"{design.output.link} link"]
    if "warp" in design.layout:
        traits.append("warped")
    if design.settings.rough:
        traits.append("rough")
    return ", ".join(traits)
