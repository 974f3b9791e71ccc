"""The first steps of a fit: sites, the two maps, the candidates, the noise and the link."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.limits import max_candidates
from .._base.progress import tick
from .._base.threads import blas_threads_for, own_threads
from .._base.types import Array
from .._chaos.basis import Family, evaluate, family_for
from .._chaos.lar import independent_columns
from .._chaos.selection import AUTO_DEGREE, Candidates, Selector, candidate_terms
from .._data.arrays import Runs
from .._data.bounds import blows_up, check_within, resolve_link, with_link
from .._data.inputs import InputMap, map_inputs
from .._data.outputs import plain_output
from .._data.sites import Sites, collapse
from .._data.slips import find_slips
from .._data.typed import Real
from .._kriging.data import Space
from .._kriging.parameters import Layout
from .._noise.seeds import estimate_sharing, recurring
from .._noise.variance import Noise, estimate_noise, shape_from_residuals
from .linearise import linearise
from .record import Design
from .settings import Settings, given_hyperparameters, given_terms, is_auto
from .solvers import choose_solver


class Prepared(NamedTuple):
    design: Design
    selector: Selector  # picks the design's terms
    runs: Runs  # without copies
    site: Array  # of each run
    warnings: list[str]


def prepare(runs: Runs, settings: Settings) -> Prepared:
    link, low, high = resolve_link(settings.link, settings.output_bounds)
    check_within(runs.y, low, high)
    runs, warnings = without_copies(runs._replace(y=np.clip(runs.y, low, high)))
    sites, site = collapse(runs.x, runs.y, runs.variance, runs.replications)
    with blas_threads_for(len(sites)):
        design, selector = _plain_design(runs, sites, site, settings, warnings)
        if runs.seeds is not None:
            design = replace(design, noise=_with_seeds(design, runs, site, warnings))
        if settings.link == "auto" and design.noise.nugget_prior:
            link = "identity"  # single runs on a bound say too little for a link to bend by
        elif settings.link == "auto" and blows_up(sites, low, high):
            link = "log"
        if np.ptp(runs.y) == 0:
            link = "identity"  # an output that never varies gives a link no scale
        output, working = with_link(design.output, link, low, high, sites), None
        if link != "identity":
            tick("Fitting the link")
            layout = Layout(
                *(entry for entry in design.carrying(True).layout if entry.name != "ridge")
            )
            with own_threads(design.many):
                output, working, prior = linearise(output, design.plain, sites, layout)
                design = replace(design, noise=replace(design.noise, nugget_prior=prior))
    return Prepared(replace(design, output=output, working=working), selector, runs, site, warnings)


def without_copies(runs: Runs) -> tuple[Runs, list[str]]:
    """The same site, seed and output make one run, however often it was repeated."""
    if runs.seeds is None:
        return runs, []
    copies = pd.DataFrame(np.column_stack([runs.x, runs.y, runs.seeds])).duplicated().to_numpy()
    message = (
        f"{copies.sum()} of {len(copies)} runs repeat another's site, seed and output, so they "
        "were counted once. Give each replication its own seed."
    )
    return (runs.rows(~copies), [message]) if copies.any() else (runs, [])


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


def _plain_design(
    runs: Runs, sites: Sites, site: Array, settings: Settings, warnings: list[str]
) -> tuple[Design, Selector]:
    """Without a link, and with independent noise."""
    named = runs.columns is not None
    inputs = map_inputs(settings.inputs, runs.names, named, runs.categories, sites)
    output, active = plain_output(runs.output, sites), inputs.active
    if not active.any():
        raise ValueError(
            "X holds only one site (1 sample of the inputs), as all its rows are equal. Run the "
            "simulator at two or more different settings."
        )
    if min(output.spread, inputs.half_width.min()) < 1e-100:
        raise ValueError("y or an input varies by under 1e-100, the limit. Use smaller units.")
    given_hyperparameters(settings, active)
    warnings += [
        f"Input {inputs.names[j]!r} is constant at {inputs.text(j, inputs.low[j])}, so it was left "
        "out of the fit."
        for j in np.flatnonzero(~active)
    ]
    warnings += find_slips(runs, sites, inputs)
    variance, x = sites.variance / output.spread**2, inputs.coordinates(sites.x)
    seeds = runs.seeds is not None and bool(recurring(site, runs.seeds).any())
    solver = choose_solver(settings, sites, x, Space(settings.kernel, inputs.owner), seeds)
    smooth = settings.noise == "smooth"
    with own_threads(solver == "vecchia"):
        families, selector = _candidates(inputs, sites, settings, warnings)
        tick("Estimating the noise")
        noise = estimate_noise(x, inputs.owner, variance, sites.dof, smooth, solver)
    if noise.nugget_prior and settings.optimizer is None:
        raise ValueError(
            "optimizer=None needs the noise to be known, but too few sites are replicated. Pass "
            "noise_variance to fit (0 for a deterministic simulator)."
        )
    terms = selector.candidates.terms
    design = Design(settings, inputs, output, sites, noise, families, terms, solver=solver)
    if smooth and noise.nugget_prior:
        with own_threads(design.many):
            design = replace(design, noise=shape_from_residuals(noise, design.plain))
    return design, replace(selector, many=design.many)


def _candidates(
    inputs: InputMap, sites: Sites, settings: Settings, warnings: list[str]
) -> tuple[tuple[Family, ...], Selector]:
    features, active = inputs.features(sites.x), inputs.active
    degree = None if is_auto(settings.degree) else int(settings.degree)
    q_norm = None if is_auto(settings.q_norm) else float(settings.q_norm)
    if settings.rule == "given":
        asked = given_terms(settings.trend, len(active), max_candidates(len(sites)))
        terms = asked[~asked[:, ~active].any(axis=1)][:, active]
        candidates = Candidates(terms, int(terms.max()), 1.0)
    else:
        # The sites of a discrete input may leave no values between them.
        calm = ~inputs.discrete[active] & (degree is None and settings.rule in ("auto", "stepwise"))
        candidates = candidate_terms(features, degree, q_norm, settings.rule == "ridge", calm)
    # An undeclared column of whole numbers keeps the polynomials of its range.
    own, highest = inputs.declared | inputs.categorical, max(candidates.degree, AUTO_DEGREE)
    families = tuple(
        family_for(inputs.specs[j] if own[j] else Real(inputs.low[j], inputs.high[j]), highest)
        for j in np.flatnonzero(active)
    )
    basis = evaluate(families, candidates.terms, features)
    terms = candidates.terms[independent_columns(basis, keep_surplus=True)]
    if settings.rule == "given" and len(terms) < len(asked):
        warnings.append(
            f"{len(asked) - len(terms)} of the given terms were skipped, because at these sites "
            "they cannot be told from earlier ones. terms_ holds those that were kept."
        )
    corrected, kept = settings.criterion == "corrected_loo", candidates._replace(terms=terms)
    return families, Selector(settings.rule, kept, degree is None, corrected)
