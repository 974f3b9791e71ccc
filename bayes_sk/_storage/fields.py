"""A fit as the ``bayes_sk`` group of the model file, and back.

Every name here is part of the file format. Changing one needs a new format version, and a
migration from the old.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from .._chaos.basis import Family
from .._chaos.lar import Path
from .._data.inputs import Domain
from .._data.sites import Scaling, Sites
from .._fit.record import Design, Fit
from .._kriging.likelihood import Parameters
from .._kriging.priors import Normal
from .._noise.surface import Noise, NoiseSurface, usable
from .json_values import decode, encode


def to_record(fit: Fit, extra: dict[str, Any]) -> xr.Dataset:
    """Arrays by site or term become variables, and the rest one JSON text."""
    design, at = fit.design, fit.parameters
    sites, domain, noise, scaling = design.sites, design.domain, design.noise, design.scaling
    state = {
        **extra,
        "settings": design.settings,
        "inputs": domain.names,
        "named": design.named,
        "output": design.output,
        "scaling": (scaling.low, scaling.high, scaling.y_shift, scaling.y_scale),
        "domain": (domain.distributions, domain.low, domain.high, domain.margin, domain.switches),
        "families": [(f.kind, f.centre, f.scale, f.a, f.b) for f in design.families],
        "noise_surface": noise.surface and noise.surface.parameters[:3],
        "nugget_prior": noise.nugget_prior,
        "noise_notes": noise.notes,
        "columns": fit.columns,
        "selected": fit.selected,
        "path": fit.path and (fit.path.order, fit.path.errors, fit.path.size),
        "parameters": (at.theta, at.sigma2, at.nugget, at.precision, at.location),
        "log_likelihood": fit.log_likelihood,
        "variance_factor": fit.variance_factor,
        "notes": fit.notes,
        "warnings": fit.warnings,
    }
    arrays = {
        "x": (("site", "input"), sites.x),
        "mean": ("site", sites.mean),
        "variance": ("site", sites.variance),
        "count": ("site", sites.count),
        "dof": ("site", sites.dof),
        "scaled_noise": ("site", noise.at_sites),
        "candidates": (("candidate", "varying_input"), design.candidates),
    }
    return xr.Dataset(arrays, attrs={"state": json.dumps({k: encode(v) for k, v in state.items()})})


def from_record(record: xr.Dataset) -> tuple[Fit, dict[str, Any]]:
    """The fit, and the whole decoded state."""
    state = {name: decode(value) for name, value in json.loads(record.attrs["state"]).items()}
    sites = Sites(*(record[name].to_numpy() for name in ("x", "mean", "variance", "count", "dof")))
    scaling, domain = Scaling(*state["scaling"]), Domain(state["inputs"], *state["domain"])
    varying = [domain.distributions[j] for j in np.flatnonzero(scaling.active)]
    families = tuple(
        Family(kind, centre, scale, a, b, spec if kind == "transformed" else None)
        for (kind, centre, scale, a, b), spec in zip(state["families"], varying, strict=True)
    )
    surface = None
    if state["noise_surface"]:
        good = usable(variance := sites.variance / scaling.variance_unit)
        at = Parameters(*state["noise_surface"])
        surface = NoiseSurface(scaling.x_in(sites.x)[good], variance[good], sites.dof[good], at)
    prior = state["nugget_prior"] and Normal(*state["nugget_prior"])
    noise = Noise(record["scaled_noise"].to_numpy(), surface, prior, state["noise_notes"])
    about = (state["settings"], state["named"], state["output"])
    design = Design(
        *about, sites, scaling, domain, noise, families, record["candidates"].to_numpy()
    )
    fit = Fit(
        design,
        state["columns"],
        state["selected"],
        state["path"] and Path(*state["path"]),
        Parameters(*state["parameters"]),
        state["log_likelihood"],
        state["variance_factor"],
        state["notes"],
        state["warnings"],
    )
    return fit, state
