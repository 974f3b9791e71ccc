"""The steps of a fit, in order: sites, noise, terms, hyperparameters, cross-validation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import generator
from .._base.limits import max_candidates
from .._base.text import default_names
from .._base.threads import blas_threads_for
from .._base.types import Array
from .._chaos.basis import evaluate, family_for, legendre
from .._chaos.lar import Path, independent_columns
from .._chaos.selection import AUTO_DEGREE, Candidates, Selector, candidate_terms
from .._data.arrays import Runs
from .._data.inputs import resolve_domain
from .._data.sites import Scaling, Sites, collapse
from .._data.slips import find_slips
from .._fit import validation as calibration
from .._fit.record import Design, Fit
from .._fit.settings import given_hyperparameters, given_terms, is_auto
from .._kriging.likelihood import Data, Parameters, factorise, jitter, log_density
from .._kriging.search import unpack
from .._noise.surface import estimate_noise


class _Trend(NamedTuple):
    """One choice of terms, with its hyperparameters."""

    columns: Array
    parameters: Parameters
    log_likelihood: float
    converged: bool
    held_out: calibration.Validation | None


def fit_runs(runs: Runs, settings: dict[str, Any]) -> Fit:
    sites = collapse(runs.x, runs.y, runs.variance, runs.replications)
    with blas_threads_for(len(sites)):
        design, selector, warnings = _prepare(runs, sites, settings)
        data = design.data(np.arange(len(design.candidates)))
        selected, path = selector(data.basis, data.x, data.y)
        notes = {"trend": _selection_note(selector, selected, path)}
        if selector.trend in ("full", "given") and len(selected) == len(sites):
            warnings.append(
                f"The trend has as many terms as there are sites ({len(sites)}), so it follows "
                "the noise, and any further terms were skipped. Use fewer terms or trend='lar'."
            )

        trend = _calibrate(design, data, selected, lambda f: selector(f.basis, f.x, f.y)[0])
        if selector.trend == "auto" and trend.held_out is not None and len(selected) > 1:
            constant = _calibrate(design, data, selected[:1], lambda _: selected[:1])
            assert constant.held_out is not None
            margin = calibration.advantage(constant.held_out, trend.held_out)
            notes["trend"] += _guard_note(design, trend.held_out, constant.held_out, margin)
            trend = constant if margin > 1 else trend

    factor = 1.0 if trend.held_out is None else calibration.variance_factor(trend.held_out)
    notes["band"] = _band_note(design, trend.held_out, factor)
    floor = jitter(len(sites))
    if lifted := np.sum(
        data.noise + trend.parameters.nugget / data.count < floor * trend.parameters.sigma2
    ):
        notes["jitter"] = f"noise raised to {floor:.1e} × sigma2 at {lifted} sites, for stability"
    if not trend.converged:
        warnings.append(
            "The search for theta and sigma2 stopped before it converged. Try "
            "optimizer='evolution', or fewer inputs."
        )
    found = (trend.parameters, trend.log_likelihood, factor)
    return Fit(design, trend.columns, selected, path, *found, notes, tuple(warnings))


def _prepare(
    runs: Runs, sites: Sites, settings: dict[str, Any]
) -> tuple[Design, Selector, list[str]]:
    d, scaling = runs.x.shape[1], Scaling.of(sites)
    if not scaling.active.any():
        raise ValueError(
            "X holds only one site (1 sample of the inputs), as all its rows are equal. Run the "
            "simulator at two or more different settings."
        )
    if min(scaling.y_scale, scaling.half_width.min()) < 1e-100:
        raise ValueError("y or an input varies by under 1e-100, the limit. Use smaller units.")
    names = runs.columns or tuple(default_names(d))
    domain = resolve_domain(settings["inputs"], names, scaling, sites.x)
    given_hyperparameters(settings, scaling.active)
    warnings = [
        f"Input {names[j]!r} is constant at {scaling.low[j]:g}, so it was left out of the fit."
        for j in np.flatnonzero(~scaling.active)
    ]
    warnings += find_slips(runs, sites, domain)

    x = scaling.x_in(sites.x)
    degree, q_norm = (None if is_auto(settings[n]) else settings[n] for n in ("degree", "q_norm"))
    trend = settings["trend"] if isinstance(settings["trend"], str) else "given"
    if trend == "given":
        asked = given_terms(settings["trend"], d, max_candidates(len(sites)))
        terms = asked[~asked[:, ~scaling.active].any(axis=1)][:, scaling.active]
        candidates = Candidates(terms, int(terms.max()), 1.0)
    else:
        candidates = candidate_terms(x, degree, q_norm)
    highest = max(candidates.degree, AUTO_DEGREE)
    families = tuple(
        legendre(spec[0], spec[1], highest)
        if isinstance(spec, tuple)
        else family_for(spec, highest)
        for spec, varies in zip(domain.distributions, scaling.active, strict=True)
        if varies
    )
    basis = evaluate(families, candidates.terms, sites.x[:, scaling.active])
    terms = candidates.terms[independent_columns(basis, keep_surplus=True)]
    if trend == "given" and len(terms) < len(asked):
        warnings.append(
            f"{len(asked) - len(terms)} of the given terms were skipped, because at these sites "
            "they cannot be told from earlier ones. terms_ holds those that were kept."
        )
    corrected = settings["criterion"] == "corrected_loo"
    selector = Selector(trend, candidates._replace(terms=terms), degree is None, corrected)

    variance = sites.variance / scaling.variance_unit
    noise = estimate_noise(x, variance, sites.dof, smooth=settings["noise"] == "smooth")
    if noise.nugget_prior and settings["optimizer"] is None:
        raise ValueError(
            "optimizer=None needs the noise to be known, but too few sites are replicated. Pass "
            "noise_variance to fit (0 for a deterministic simulator)."
        )
    named = runs.columns is not None
    design = Design(settings, named, runs.output, sites, scaling, domain, noise, families, terms)
    return design, selector, warnings


def _calibrate(
    design: Design, data: Data, columns: Array, choose: Callable[[Data], Array]
) -> _Trend:
    """Find the hyperparameters for these columns, and cross-validate the rule that chose them."""
    from .._bayes.mode import find_mode
    from .._bayes.setup import make_setup

    settings, scaling = design.settings, design.scaling
    setup = make_setup(design, data.columns(columns), for_mode=True)
    starts, converged = [], True
    if given := given_hyperparameters(settings, scaling.active):
        logs = np.log(np.append(given[0] / scaling.theta_unit, given[1] / scaling.variance_unit))
        starts = [np.append(logs, setup.nugget_prior.mean) if setup.nugget_prior else logs]
    if settings["optimizer"] is None:
        point = starts[0]
    else:
        rng = generator(settings["random_state"])
        point, _, converged = find_mode(setup, settings["optimizer"], rng, starts)

    observed, plain = setup.observations, unpack(point, data.x.shape[1])
    at = plain._replace(precision=observed.precision, location=observed.location)
    factor = factorise(observed.data, at)
    at_beta = factor._replace(misfit=float(factor.residual @ factor.residual))
    value = scaling.log_density_out(log_density(at_beta, None, integrate=False), len(data.y))
    held_out = None
    if settings["calibrate"] and len(data.y) >= calibration.LEAST_SITES:
        held_out = calibration.cross_validate(data, plain, choose)
    return _Trend(columns, at, float(value), converged, held_out)


def _selection_note(selector: Selector, selected: Array, path: Path | None) -> str:
    terms, degree, q_norm = selector.candidates
    pool = f"{len(terms)} candidates (degree {degree}, q-norm {q_norm:g})"
    criterion = ("corrected " if selector.corrected else "") + "leave-one-out error"
    if path is not None:
        note = f"LAR chose {path.size} of {pool} by the {criterion}"
        changed = set(selected) != set(path.order[: path.size])
        return note + f"; adding and dropping single terms left {len(selected)}" * changed
    if selector.trend == "full" and selector.auto_degree:
        return f"all {len(selected)} terms up to the degree with the least {criterion}"
    return {
        "constant": "a constant, as asked",
        "given": f"{len(selected)} given terms",
        "full": f"{len(selected)} of {pool}: all that these sites can tell apart",
        "lasso": f"the cross-validated lasso chose {len(selected)} of {pool}",
    }[selector.trend]


def _guard_note(
    design: Design, own: calibration.Validation, constant: calibration.Validation, margin: float
) -> str:
    errors = [design.scaling.y_scale * np.sqrt(np.mean(v.residual**2)) for v in (own, constant)]
    verdict = (
        "A constant is used instead, being" if margin > 1 else "They are kept: a constant is not"
    )
    return (
        f". {verdict} better by over one standard error in cross-validation (RMSE "
        f"{errors[1]:.3g} for the constant, {errors[0]:.3g} for the terms)"
    )


def _band_note(design: Design, held_out: calibration.Validation | None, factor: float) -> str:
    if held_out is None:
        reason = "there are too few sites" if design.settings["calibrate"] else "calibrate=False"
        return f"not cross-validated, since {reason}; it may be too narrow"
    folds = min(calibration.FOLDS, len(design.sites))
    result = f"variance multiplied by {factor:.3g}" if factor > 1 else "no widening was needed"
    return f"{result}, by {folds}-fold cross-validation that repeats the choice of terms"
