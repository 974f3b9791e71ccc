"""The first steps of a fit, which an emulator's members share: sites, maps and noise."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._base.progress import tick
from .._base.types import Array
from .._data.arrays import Runs
from .._data.bounds import check_within, onto_bounds, resolve_link
from .._data.inputs import InputMap, map_inputs
from .._data.outputs import plain_output
from .._data.sites import collapse
from .._data.slips import find_slips
from .._kriging.data import Space
from .._noise.seeds import estimate_sharing, recurring
from .._noise.variance import Noise, estimate_noise, shape_from_residuals
from .link import SiteLikelihood, room
from .record import Design
from .settings import Settings, given_hyperparameters
from .solvers import choose_solver, threads_for

_WIDEST = 0.5  # under the log link, a belief so wide has a mean 1.13 times its median
_CODE = re.compile(r"-?(9{3,}(\.9+)?|1e\+(09|[1-9]\d))")


@dataclass(frozen=True, eq=False)
class Prepared:
    design: Design  # without a link or candidates
    runs: Runs  # without copies
    site: Array  # of each run
    warnings: tuple[str, ...]


def prepare(runs: Runs, settings: Settings) -> Prepared:
    tick("Preparing the sites")
    _, low, high = resolve_link(settings.link, settings.output_bounds)
    check_within(runs.y, low, high)
    runs, warnings = without_copies(runs._replace(y=onto_bounds(runs.y, low, high)))
    sites, site = collapse(runs.x, runs.y, runs.variance, runs.replications)
    inputs = map_inputs(
        settings.inputs, runs.names, runs.columns is not None, runs.categories, sites, runs.floats
    )
    widest = np.inf if settings.published else _WIDEST
    output = replace(plain_output(runs.output, sites), low=low, high=high, widest=widest)
    warnings += _check_inputs(inputs, output.spread)
    given_hyperparameters(settings, inputs.active)
    warnings += find_slips(runs, sites, inputs)

    x = inputs.coordinates(sites.x)
    seeds = runs.seeds is not None and bool(recurring(site, runs.seeds).any())
    solver = choose_solver(settings, sites, x, Space(settings.kernel, inputs.owner), seeds)
    smooth = settings.noise == "smooth"
    with threads_for(solver, len(sites)):
        tick("Estimating the noise")
        variance = sites.variance / output.spread**2
        noise = estimate_noise(x, inputs.owner, variance, sites.dof, smooth, solver)
        if noise.nugget_prior and settings.optimizer is None:
            raise ValueError(
                "optimizer=None needs the noise to be known, but too few sites are replicated. "
                "Pass noise_variance to fit (0 for a deterministic simulator)."
            )
        design = Design(settings, inputs, output, sites, noise, (), np.empty(0), solver=solver)
        design = replace(design, straight=not settings.published)
        if smooth and noise.nugget_prior:
            design = replace(design, noise=shape_from_residuals(noise, design.plain))
        if runs.seeds is not None:
            design = replace(design, noise=_with_seeds(design, runs, site, warnings))
        design = replace(design, known_shape=design.shape)
    return Prepared(design, runs, site, tuple(warnings))


def _check_inputs(inputs: InputMap, spread: float) -> list[str]:
    if not inputs.active.any():
        raise ValueError(
            "X holds only one site (1 sample of the inputs), as all its rows are equal. Run the "
            "simulator at two or more different settings."
        )
    if min(spread, inputs.half_width.min()) < 1e-100:
        raise ValueError("y or an input varies by under 1e-100, the limit. Use smaller units.")
    return [
        f"Input {inputs.names[j]!r} is constant at {inputs.text(j, inputs.low[j])}, so it was left "
        "out of the fit."
        for j in np.flatnonzero(~inputs.active)
    ]


def without_copies(runs: Runs) -> tuple[Runs, list[str]]:
    """The same site and seed make one run, however often it was repeated.

    If they ever give two outputs, the seeds do not identify runs, and equal outputs are mere ties.
    """
    if runs.seeds is None:
        return runs, []
    table = pd.DataFrame(np.column_stack([runs.x, runs.seeds]))
    repeats = table.duplicated().to_numpy()
    if not repeats.any() or (repeats != table.assign(y=runs.y).duplicated().to_numpy()).any():
        return runs, []
    message = (
        f"{repeats.sum()} of {len(repeats)} runs repeat another's site, seed and output, so they "
        "were counted once. Give each replication its own seed."
    )
    return runs.rows(~repeats), [message]


def find_suspicions(y: Array) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What the runs themselves give away: remarks for the verdict, and warnings."""
    low, high = y.min(), y.max()
    if low == high:
        text = f"The output never varies: every run gave {low:g}. Check that it is the right one."
        return (text,), ()
    for value in (low, high):
        rest, count = y[y != value], int(np.count_nonzero(y == value))
        gap, span = np.abs(rest - value).min(), np.ptp(rest)
        coded = bool(_CODE.fullmatch(f"{value:.9g}")) or abs(value) >= 1e30
        apart = gap > span / 2 and (coded or (count > 1 and len(np.unique(rest)) > 5))
        only_negative = coded and count > 1 and value < 0 <= rest.min()
        # A common zero is far more often a result than a failure.
        most = 0.1 if value == 0 else 0.9
        if span > 0 and count < most * len(y) and (apart or only_negative):
            text = (
                f"The output is exactly {value:g} in {count} of {len(y)} runs, far from the rest. "
                "If that stands in for a failed run, drop those rows and fit again."
            )
            return ((), (text,)) if coded else ((text,), ())
    return (), ()


def site_likelihood(prepared: Prepared) -> SiteLikelihood:
    """How the noise of each site's mean depends on the mean response, for a link."""
    design, runs = prepared.design, prepared.runs
    sites, output = design.sites, design.output
    constant = design.plain.noise * output.spread**2
    count = design.plain.count if design.noise.nugget_prior else np.full(len(sites), np.inf)
    sampled = np.isfinite(sites.dof)
    two_bounds = np.isfinite(output.high - output.low)
    single = runs.replications is None or runs.replications.max() == 1
    if two_bounds and single and np.isin(runs.y, (output.low, output.high)).all():  # binomial
        none = np.full(len(sites), np.inf)
        return SiteLikelihood(sites.mean, constant * ~sampled, sampled / sites.count, none)

    # Runs that all lie on a bound say nothing of the dispersion, so those sites borrow it.
    free = room(sites.mean, output.low, output.high)
    shown = sampled & (free > 0) & (sites.dof > 0)
    ratios = np.divide(sites.variance, free, out=np.full(len(sites), np.nan), where=shown)
    if design.noise.nugget_prior or not (ratios[shown] > 0).any():
        return SiteLikelihood(sites.mean, constant, np.zeros(len(sites)), count)
    unit = float(np.mean(ratios[shown]))
    smooth = design.settings.noise == "smooth"
    found = estimate_noise(
        design.plain.x,
        design.inputs.owner,
        ratios / unit,
        np.where(shown, sites.dof, 0.0),
        smooth,
        design.solver,
    )
    dispersion = unit * (np.ones(len(sites)) if found.nugget_prior else found.at_sites)
    if two_bounds:  # no run varies more than a 0/1 one
        dispersion = np.minimum(dispersion, 1.0)
    return SiteLikelihood(
        sites.mean, constant * ~sampled, sampled * dispersion / sites.count, count
    )


def _with_seeds(design: Design, runs: Runs, site: Array, warnings: list[str]) -> Noise:
    assert runs.seeds is not None
    noise, sites, rows = design.noise, design.sites, recurring(site, runs.seeds)
    if not rows.any():
        return replace(noise, notes=(*noise.notes, "no seed recurs, so sites are independent"))
    site, shared = site[rows], None
    variance = noise.at_sites * design.output.spread**2 * (1 - 1 / sites.count)
    if noise.nugget_prior is None:
        residual = (runs.y[rows] - sites.mean[site]) / np.sqrt(
            np.where(variance > 0, variance, np.nan)
        )[site]
        shared = estimate_sharing(
            design.plain.x, design.inputs.owner, site, runs.seeds[rows], residual
        )
    if shared is None:
        if noise.nugget_prior or noise.at_sites.any():
            warnings.append(
                "Sites share their seeds but are not replicated, so those seeds' luck cannot be "
                "told from the mean response, and the band may be far too narrow. Add runs with "
                "other seeds."
            )
        return noise
    correlation = shared.correlation(design.plain.x, design.inputs.owner, sites.count)
    typical = (correlation.sum() - len(sites)) / (len(sites) * (len(sites) - 1))
    note = f"shared seeds correlate the noise of two sites by {typical:.2f} on average"
    return replace(noise, seeds=shared, notes=(*noise.notes, note))
