"""Everything a fit has settled. Both public objects, and the model file, are views of this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .._chaos.basis import Family, evaluate, term_names
from .._chaos.lar import Path
from .._data.inputs import Domain
from .._data.sites import Scaling, Sites
from .._kriging.likelihood import Data, Parameters
from .._noise.surface import Noise


@dataclass(frozen=True, eq=False)
class Design:
    """The data, made ready for choosing terms and hyperparameters."""

    settings: dict[str, Any]  # the estimator's arguments when it was fitted
    named: bool  # whether the input names are the user's own
    output: str
    sites: Sites
    scaling: Scaling
    domain: Domain
    noise: Noise
    families: tuple[Family, ...]  # of the varying inputs
    candidates: Array  # multi-indices over the varying inputs, the constant first

    @cached_property
    def active_names(self) -> list[str]:
        return [self.domain.names[j] for j in np.flatnonzero(self.scaling.active)]

    def basis(self, x: Array, columns: Array, wrt: int | None = None) -> Array:
        """Those candidates at points in the user's units."""
        return evaluate(self.families, self.candidates[columns], x[:, self.scaling.active], wrt)

    def term_names(self, columns: Array) -> list[str]:
        return term_names(self.families, self.candidates[columns], self.active_names)

    def data(self, columns: Array) -> Data:
        sites, scaling = self.sites, self.scaling
        return Data(
            scaling.x_in(sites.x),
            scaling.y_in(sites.mean),
            self.noise.at_sites / sites.count,
            np.where(np.isinf(sites.dof), np.inf, sites.count),  # known noise takes no nugget
            self.basis(sites.x, columns),
            self.settings["kernel"],
        )

    def run_variance(self, x: Array) -> Array:
        """The fixed part of one run's variance, scaled, at points in the user's units."""
        if self.noise.surface is None:
            return np.zeros(len(x))
        variance = self.noise.surface(self.scaling.x_in(x))
        known = np.flatnonzero(np.isinf(self.sites.dof))
        if len(known):
            keys, asked = _row_keys(self.sites.x[known]), _row_keys(x)
            order = np.argsort(keys)
            nearest = order[np.searchsorted(keys, asked, sorter=order) % len(keys)]
            same = keys[nearest] == asked
            variance[same] = self.noise.at_sites[known[nearest[same]]]
        return variance


def _row_keys(x: Array) -> Array:
    return np.ascontiguousarray(x + 0.0).view(f"V{8 * x.shape[1]}").ravel()


@dataclass(frozen=True, eq=False)
class Fit:
    """A design with its chosen terms and the mode of its hyperparameters."""

    design: Design
    columns: Array  # the trend, as rows of design.candidates
    selected: Array  # the selector's choice, which cross-validation may have set aside
    path: Path | None
    parameters: Parameters
    log_likelihood: float
    variance_factor: float
    notes: dict[str, str]  # what was chosen and why, by topic
    warnings: tuple[str, ...]

    def hyperparameters(self) -> dict[str, Any]:
        """θ of the varying inputs, σ² and any inferred noise, in the user's units."""
        at, scaling = self.parameters, self.design.scaling
        values = {
            "theta": at.theta * scaling.theta_unit,
            "sigma2": at.sigma2 * scaling.variance_unit,
        }
        if self.design.noise.nugget_prior:
            values["noise_variance"] = at.nugget * scaling.variance_unit
        return values
