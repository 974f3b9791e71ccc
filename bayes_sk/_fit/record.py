"""Everything a fit has settled. The public objects, and the model file, are views of this."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._chaos import ridge
from .._chaos.basis import Family, evaluate, term_names
from .._chaos.lar import Path
from .._data.inputs import InputMap
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .._kriging import parameters
from .._kriging.data import Data, Space
from .._kriging.network import Network
from .._kriging.parameters import Hyperparameter, Layout, Normal, Parameters
from .._noise.runs import RunModel
from .._noise.variance import Noise
from .band import Band
from .beyond import Box, box_of_runs
from .link import Working
from .settings import Settings
from .validation import HeldOut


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
    working: Working | None = None  # under a link
    process_alone: bool = False  # whether it carries the whole response, which sets its priors
    solver: str = "dense"
    network: Network | None = None  # the learned coordinate of a rough model
    known_shape: Array | None = None  # saves working out `shape` again
    straight: bool = False  # whether the mean goes on in a straight line beyond the runs

    @cached_property
    def box(self) -> Box | None:
        return box_of_runs(self.inputs, len(self.sites)) if self.straight else None

    @cached_property
    def space(self) -> Space:
        return Space(self.settings.kernel, self.inputs.owner, self.network)

    @cached_property
    def layout(self) -> Layout:
        entries = parameters.process(self.space.n_inputs, self.process_alone)
        if self.noise.nugget_prior:
            entries.append(parameters.NUGGET._replace(prior=self.noise.nugget_prior))
        if self.settings.warp and len(self.space.numeric):
            entries.append(parameters.warp(len(self.space.numeric)))
        if self.settings.rule == "ridge":
            prior = Normal(*ridge.prior(self.space.n_inputs))
            entries.append(Hyperparameter("ridge", prior, (-25.0, 12.0), prior.mean.shape, False))
        return Layout(*entries)

    @cached_property
    def shown(self) -> dict[str, Shown]:
        """For each entry of the layout."""
        variance = np.float64(self.output.scale**2)
        every = {
            "theta": Shown("theta", self.inputs.theta_unit, "input"),
            "sigma2": Shown("sigma2", variance),
            "nugget": Shown("noise_variance", np.float64(self.output.spread**2)),
            "warp": Shown("warp", 1.0, "numeric_input"),
            "ridge": Shown("ridge", 1.0, "trait"),
        }
        return {entry.name: every[entry.name] for entry in self.layout}

    @cached_property
    def dimensions(self) -> dict[str, list[str]]:
        """The labels along each dimension that a hyperparameter can have."""
        names = self.inputs.active_names
        every = {
            "input": names,
            "numeric_input": [names[j] for j in self.space.owner[self.space.numeric]],
            "trait": [*ridge.NAMES, *(f"relevance({name})" for name in names)],
        }
        return {s.dimension: every[s.dimension] for s in self.shown.values() if s.dimension}

    def in_user_units(self, at: Parameters) -> dict[str, Any]:
        """The hyperparameters by label."""
        return {s.label: getattr(at, name) * s.unit for name, s in self.shown.items()}

    def basis(self, x: Array, columns: Array) -> Array:
        """Those candidates at points in the user's units."""
        return evaluate(self.families, self.candidates[columns], self.inputs.features(x))

    def term_names(self, columns: Array) -> list[str]:
        return term_names(self.families, self.candidates[columns], self.inputs.active_names)

    @cached_property
    def shape(self) -> Array:
        """What the nugget is multiplied by at each site. Known noise takes none."""
        if self.known_shape is not None:
            return self.known_shape
        shape, x = self.noise.shape, self.inputs.coordinates(self.sites.x)
        return np.isfinite(self.sites.dof) * (1.0 if shape is None else shape(x))

    @cached_property
    def plain(self) -> Data:
        """The sites without a link or a trend."""
        sites, output, seeds = self.sites, self.output, self.noise.seeds
        x = self.inputs.coordinates(sites.x)
        centre = output.shift if output.link == "identity" else sites.mean.mean()
        with np.errstate(divide="ignore"):
            count = sites.count / self.shape
        return Data(
            x=x,
            y=(sites.mean - centre) / output.spread,
            noise=self.noise.at_sites / sites.count,
            count=count,
            basis=np.empty((len(sites), 0)),
            space=self.space,
            solver=self.solver,
            shared=None if seeds is None else seeds.correlation(x, self.inputs.owner, sites.count),
        )

    def data(self, columns: Array) -> Data:
        traits = None
        if "ridge" in self.layout:
            unordered = np.array([family.kind == "contrasts" for family in self.families])
            traits = ridge.traits(self.candidates[columns], unordered)
        data = replace(self.plain, basis=self.basis(self.sites.x, columns), traits=traits)
        return self.linked(data)

    def linked(self, data: Data) -> Data:
        """With the working values, if there is a link."""
        return data if self.working is None else self.working.of(data)

    def run_variance(self, x: Array, nugget: Array | float, fixed: Array | None = None) -> Array:
        """The variance of one run at the points, both in the user's units.

        ``fixed`` replaces the noise surface. A known variance holds at its site in any case.
        """
        noise, coordinates, unit = self.noise, self.inputs.coordinates(x), self.output.spread**2
        if fixed is not None:
            variance = fixed / unit
        else:
            variance = np.zeros(len(x)) if noise.surface is None else noise.surface(coordinates)
        if noise.shape is not None:
            nugget = nugget * noise.shape(coordinates)
        known = np.flatnonzero(np.isinf(self.sites.dof))
        if len(known):
            keys, asked = _row_keys(self.sites.x[known]), _row_keys(x)
            order = np.argsort(keys)
            nearest = order[np.searchsorted(keys, asked, sorter=order) % len(keys)]
            same = keys[nearest] == asked
            variance[same] = self.noise.at_sites[known[nearest[same]]]
        return (variance + nugget) * unit


def _row_keys(x: Array) -> Array:
    return np.ascontiguousarray(x + 0.0).view(f"V{8 * x.shape[1]}").ravel()


class Variant(NamedTuple):
    """Another coordinate that a rough model learned, with the hyperparameters that suit it."""

    network: Network | None
    parameters: Parameters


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
    held_out: HeldOut | None = None  # by cross-validation
    suspicions: tuple[str, ...] = ()  # remarks for the verdict
    run_model: RunModel | None = None  # None in a version 1 file
    variants: tuple[Variant, ...] = ()  # predictions average these and the fit itself
