"""Everything a fit has settled. The public objects, and the model file, are views of this."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._chaos.basis import Family, evaluate, term_names
from .._chaos.lar import Path
from .._data.inputs import InputMap
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .._kriging import parameters
from .._kriging.data import Data, Space
from .._kriging.parameters import Layout, Parameters
from .._noise.variance import Noise
from .band import Band
from .settings import Settings


class Shown(NamedTuple):
    """How a hyperparameter appears to the user."""

    label: str
    unit: Any  # the scaled value times this is in the user's units
    dimension: str | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """The data, made ready for choosing terms and hyperparameters."""

    settings: Settings
    inputs: InputMap
    output: OutputMap
    sites: Sites
    noise: Noise
    families: tuple[Family, ...]  # of the varying inputs
    candidates: Array  # multi-indices over the varying inputs, the constant first

    @cached_property
    def space(self) -> Space:
        return Space(self.settings.kernel, self.inputs.owner)

    @cached_property
    def layout(self) -> Layout:
        entries = [parameters.theta(self.space.n_inputs), parameters.SIGMA2]
        if self.noise.nugget_prior:
            entries.append(parameters.NUGGET._replace(prior=self.noise.nugget_prior))
        return Layout(*entries)

    @cached_property
    def shown(self) -> dict[str, Shown]:
        """For each entry of the layout."""
        variance = np.float64(self.output.scale**2)
        every = {
            "theta": Shown("theta", self.inputs.theta_unit, "input"),
            "sigma2": Shown("sigma2", variance),
            "nugget": Shown("noise_variance", np.float64(self.output.spread**2)),
        }
        return {entry.name: every[entry.name] for entry in self.layout}

    @cached_property
    def dimensions(self) -> dict[str, list[str]]:
        """The labels along each dimension that a hyperparameter can have."""
        return {"input": self.inputs.active_names}

    def in_user_units(self, at: Parameters) -> dict[str, Any]:
        """The hyperparameters by label."""
        return {s.label: getattr(at, name) * s.unit for name, s in self.shown.items()}

    def basis(self, x: Array, columns: Array, wrt: int | None = None) -> Array:
        """Those candidates at points in the user's units, or their derivative in one feature."""
        return evaluate(self.families, self.candidates[columns], self.inputs.features(x), wrt)

    def term_names(self, columns: Array) -> list[str]:
        return term_names(self.families, self.candidates[columns], self.inputs.active_names)

    @cached_property
    def _sites(self) -> Data:
        sites = self.sites
        return Data(
            x=self.inputs.coordinates(sites.x),
            y=self.output.to_latent(sites.mean),
            noise=self.noise.at_sites / sites.count,
            count=np.where(np.isinf(sites.dof), np.inf, sites.count),  # known noise takes no nugget
            basis=np.empty((len(sites), 0)),
            space=self.space,
        )

    def data(self, columns: Array) -> Data:
        return replace(self._sites, basis=self.basis(self.sites.x, columns))

    def run_variance(self, x: Array, nugget: Array | float) -> Array:
        """The variance of one run at the points, both in the user's units."""
        variance = np.zeros(len(x))
        if self.noise.surface is not None:
            variance = self.noise.surface(self.inputs.coordinates(x))
        known = np.flatnonzero(np.isinf(self.sites.dof))
        if len(known):
            keys, asked = _row_keys(self.sites.x[known]), _row_keys(x)
            order = np.argsort(keys)
            nearest = order[np.searchsorted(keys, asked, sorter=order) % len(keys)]
            same = keys[nearest] == asked
            variance[same] = self.noise.at_sites[known[nearest[same]]]
        return (variance + nugget) * self.output.spread**2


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
    band: Band
    notes: dict[str, str]  # what was chosen and why, by topic
    warnings: tuple[str, ...]
