"""From the sampler's draws to ArviZ's groups, drawing exactly what was integrated out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg.blas import dtrmv, dtrsv

from .._base.progress import Bar
from .._base.threads import blas_threads_for
from .._base.types import Array
from .._chaos.term_prior import TermPrior
from .._fit.latent import Draw
from .._fit.record import Fit
from .._kriging.dense import Dense
from .._kriging.predictor import Predictor

_PROBES = 8
_HELD = 1e30  # the prior precision that holds a coefficient at its draw
_DIMS = {
    "beta": ("term",),
    "included": ("term",),
    "term_prior": ("term_parameter",),
    "response": ("probe",),
    "y": ("site",),
}


class Chains(NamedTuple):
    """What the sampler returns, in the user's units."""

    posterior: dict[str, Array]  # each of shape (chain, draw, ...); `included` omits the constant
    prior: dict[str, Array] | None  # each of shape (draw, ...)
    stats: xr.Dataset
    requested: int
    seed: int
    log_prior: dict[str, Array] | None = None  # each of shape (chain, draw)


def flatten(posterior: Mapping[str, Array]) -> dict[str, Array]:
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in posterior.items()}


class DrawTable:
    """Sampled values, one row a draw, read as terms and scaled parameters.

    β is integrated out, unless it is among the values.
    """

    def __init__(self, fit: Fit, values: Mapping[str, Array]) -> None:
        self.fit, self.values, self.averaged = fit, values, "included" in values
        design = fit.design
        self.columns = np.arange(len(design.candidates)) if self.averaged else fit.columns
        self._prior = TermPrior(design.candidates[1:])

    def __len__(self) -> int:
        return len(self.values["theta"])

    def positions(self, i: int) -> Array:
        """Where draw ``i``'s terms stand among :attr:`columns`."""
        if self.averaged:
            return np.flatnonzero(np.append(1, self.values["included"][i]))
        return np.arange(len(self.columns))

    def __getitem__(self, i: int) -> Draw:
        values, inside, shown = self.values, self.positions(i), self.fit.design.shown.items()
        sampled = {name: values[s.label][i] / s.unit for name, s in shown if s.label in values}
        at = self.fit.parameters._replace(**sampled)
        if self.averaged:
            precision = self._prior.precision(values["term_prior"][i])[inside]
            at = at._replace(precision=precision, ridge=None)
        if "beta" in values:
            location = self.fit.design.output.beta_in(values["beta"][i])
            at = at._replace(precision=np.full(len(inside), _HELD), location=location, ridge=None)
        return Draw(self.columns[inside], at)


def _dataset(table: DrawTable, values: Mapping[str, Array], chains: int) -> xr.Dataset:
    design = table.fit.design
    values = dict(values)
    dims = _DIMS | {s.label: (s.dimension,) for s in design.shown.values() if s.dimension}
    if "included" in values:
        values["included"] = np.insert(values["included"], 0, 1, axis=1).astype(np.int8)
        values["n_terms"] = values["included"].sum(axis=1, dtype=np.int64)
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *dims.get(name, ())), v.reshape(chains, -1, *v.shape[1:]))
            for name, v in values.items()
        }
    )
    labels: dict[Any, Any] = {
        **design.dimensions,
        "term": design.term_names(table.columns),
        "term_parameter": list(TermPrior.NAMES),
    }
    sizes = dataset.sizes
    dataset.attrs = {"link": design.output.link, "scale": design.output.scale_text}
    return dataset.assign_coords({dim: labels.get(dim, np.arange(sizes[dim])) for dim in sizes})


def _each_given_the_rest(predictor: Predictor, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each site's log density given the other sites, and a replicate from that same distribution.

    ArviZ takes a site out of the draws by weighting with that density. The weights cannot undo what
    a replicate has learned from its own site directly, so it must not have seen it.
    """
    residual, variance = predictor.leave_one_out()
    log_density = -0.5 * (np.log(2 * np.pi * variance) + residual**2 / variance)
    # The others say nothing of a site that the trend cannot do without, so only its noise is new.
    std = np.sqrt(np.where(np.isnan(variance), predictor.solver.noise, variance))
    return log_density, rng.normal(predictor.data.y - np.nan_to_num(residual), std)


def _posterior_groups(
    table: DrawTable, chains: int, rng: np.random.Generator, progress: bool
) -> dict[str, xr.Dataset]:
    design, output = table.fit.design, table.fit.design.output
    data, probes = design.data(table.columns), design.inputs.sample(_PROBES, rng)
    scaled, at_probes = design.inputs.coordinates(probes), design.basis(probes, table.columns)
    beta, response = np.zeros((len(table), len(table.columns))), np.empty((len(table), _PROBES))
    log_likelihood, replicate = np.empty((2, len(table), len(data.y)))
    for i in Bar(range(len(table)), enabled=progress, desc="Drawing beta", delay=2):
        inside = table.positions(i)
        predictor = Predictor(data.columns(inside), table[i].parameters)
        scatter = dtrsv(predictor.factor.root, rng.standard_normal(len(inside)))
        beta[i, inside] = predictor.beta + scatter
        log_likelihood[i], replicate[i] = _each_given_the_rest(predictor, rng)
        if table.averaged:
            response[i] = predictor.moments(scaled, at_probes[:, inside], variance=False).mean
    drawn = {"beta": output.beta_out(beta)}
    if table.averaged:
        drawn["response"] = output.to_user(response)
    return {
        "posterior": _dataset(table, {**table.values, **drawn}, chains),
        "log_likelihood": _dataset(table, {"y": output.log_density_out(log_likelihood)}, chains),
        "posterior_predictive": _dataset(table, {"y": output.linked(replicate)}, chains),
    }


def _prior_groups(table: DrawTable, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """A flat prior cannot be drawn from, so a normal one of the data's scale stands in for it."""
    data, output = table.fit.design.data(table.columns), table.fit.design.output
    beta = np.zeros((len(table), len(table.columns)))
    replicate = np.empty((len(table), len(data.y)))
    for i in range(len(table)):
        inside, at = table.positions(i), table[i].parameters
        precision = np.where(inside == 0, 1.0, len(inside) - 1.0)
        if (proper := data.columns(inside).precision(at)) is not None:
            precision = np.where(proper > 0, proper, precision)
        beta[i, inside] = rng.normal(0.0 if at.location is None else at.location, precision**-0.5)
        try:
            scatter = dtrmv(Dense(data, at).chol, rng.standard_normal(len(data.y)), lower=True)
            replicate[i] = data.basis @ beta[i] + scatter
        except np.linalg.LinAlgError:  # an extreme draw from a heavy-tailed prior
            replicate[i] = np.nan
    return {
        "prior": _dataset(table, {**table.values, "beta": output.beta_out(beta)}, 1),
        "prior_predictive": _dataset(table, {"y": output.linked(replicate)}, 1),
    }


def _log_prior(fit: Fit, by_variable: dict[str, Array], posterior: xr.Dataset) -> xr.Dataset:
    """With β's, if the user gave it a prior. A flat or a learned one is not for ArviZ to scale."""
    at, output = fit.parameters, fit.design.output
    if at.precision is not None and at.location is not None:
        squares = at.precision * (output.beta_in(posterior["beta"].to_numpy()) - at.location) ** 2
        terms = np.log(at.precision / (2 * np.pi * output.scale**2)) - squares
        by_variable = by_variable | {"beta": 0.5 * terms.sum(axis=-1)}
    variables = {name: (("chain", "draw"), values) for name, values in by_variable.items()}
    return xr.Dataset(variables, {dim: posterior[dim] for dim in ("chain", "draw")})


def complete(fit: Fit, chains: Chains, progress: bool) -> dict[str, xr.Dataset]:
    """Every group of ``idata``."""
    rng, sites = np.random.default_rng(chains.seed), fit.design.sites
    with blas_threads_for(len(sites)):
        table = DrawTable(fit, flatten(chains.posterior))
        groups = _posterior_groups(table, chains.stats.sizes["chain"], rng, progress)
        if chains.prior is not None:
            groups |= _prior_groups(DrawTable(fit, chains.prior), rng)
    if chains.log_prior is not None:
        groups["log_prior"] = _log_prior(fit, chains.log_prior, groups["posterior"])
    site = {"site": np.arange(len(sites))}
    constants = {"x": (("site", "input"), sites.x), "replications": ("site", sites.count)}
    if np.isfinite(sites.variance).any():
        constants["noise_variance"] = ("site", sites.variance)
    output, working = fit.design.output, fit.design.working
    observed = sites.mean
    if working is not None:  # the likelihood and the replicates are those of the working values
        observed, constants["site_mean"] = output.linked(working.y), ("site", sites.mean)
    return groups | {
        "sample_stats": chains.stats,
        "observed_data": xr.Dataset({"y": ("site", observed)}, site, {"link": output.link}),
        "constant_data": xr.Dataset(constants, site | {"input": list(fit.design.inputs.names)}),
    }


def mode_groups(fit: Fit, beta: Array) -> dict[str, xr.Dataset]:
    """A MAP fit as a posterior with one draw."""
    found = fit.design.in_user_units(fit.parameters)
    values = {name: np.array([value]) for name, value in found.items()}
    return {"posterior": _dataset(DrawTable(fit, values), values | {"beta": beta[None]}, 1)}
