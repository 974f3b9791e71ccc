"""The steps of a fit, in order: preparation, terms, hyperparameters, cross-validation, the runs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arguments import generator
from .._base.threads import blas_threads_for
from .._base.types import Array
from .._data.arrays import Runs
from .._data.sites import folds
from .._fit import band, validation
from .._fit.band import Band
from .._fit.mixture import Mixture
from .._fit.mode import find_mode
from .._fit.record import Design, Fit
from .._fit.run_model import learn_runs
from .._fit.settings import Settings, given_hyperparameters
from .._fit.target import Target
from .._fit.validation import HeldOut, Validation
from .._kriging.data import Data
from .._kriging.likelihood import factorise, log_density
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor
from .._kriging.solver import jitter
from . import notes
from .preparation import prepare
from .verdict import find_suspicions

_PROBES = 256  # points at which to look for gaps


class _Trend(NamedTuple):
    """One choice of terms, with its hyperparameters."""

    columns: Array
    parameters: Parameters
    log_likelihood: float
    converged: bool
    held_out: Validation | None


def fit_runs(runs: Runs, settings: Settings) -> Fit:
    design, selector, runs, site, warnings = prepare(runs, settings)
    with blas_threads_for(k := len(design.sites)):
        data = design.data(np.arange(len(design.candidates)))
        selected, path = selector(data.basis, data.x, data.y)
        chosen = {"trend": notes.selection_note(selector, selected, path)}
        if selector.trend in ("full", "given") and len(selected) == k:
            warnings.append(
                f"The trend has as many terms as there are sites ({k}), so it follows the noise, "
                "and any further terms were skipped. Use fewer terms or trend='lar'."
            )
        trend = _fit_trend(design, data, selected, lambda f: selector(f.basis, f.x, f.y)[0])
        if selector.trend == "auto" and trend.held_out is not None and len(selected) > 1:
            trend, verdict = _guarded(design, data, trend)
            chosen["trend"] += f". {verdict}"

        at, widened = trend.parameters, _band(design, data, trend)
        chosen["band"] = notes.band_note(design, widened)
        if lifted := np.sum(data.total_noise(at) < jitter(k) * at.sigma2):
            chosen["jitter"] = (
                f"noise raised to {jitter(k):.1e} × sigma2 at {lifted} sites, for stability"
            )
        if not trend.converged:
            warnings.append(
                "The search for theta and sigma2 stopped before it converged. Try "
                "optimizer='evolution', or fewer inputs."
            )
        suspicions, alarms = find_suspicions(runs.y, site)
        fit = Fit(
            design=design,
            columns=trend.columns,
            selected=selected,
            path=path,
            parameters=at,
            log_likelihood=trend.log_likelihood,
            band=widened,
            notes=chosen,
            warnings=(*warnings, *alarms),
            held_out=trend.held_out and _in_user_units(design, data, trend.held_out, widened),
            suspicions=suspicions,
        )
        return replace(fit, runs=learn_runs(Mixture.of(fit), runs, site))


def _fit_trend(
    design: Design, data: Data, columns: Array, choose: Callable[[Data], Array]
) -> _Trend:
    """Find the hyperparameters for these columns, and cross-validate the rule that chose them."""
    settings, layout, search = design.settings, design.layout, find_mode
    target = Target.of(design, data.columns(columns))
    if settings.own_priors:
        from .._bayes import own_priors

        target, search = own_priors.attach(target), own_priors.find_mode
    target, starts, converged = target.for_mode(), [], True
    if given := given_hyperparameters(settings, design.inputs.active):
        shown = design.shown
        at = Parameters(given[0] / shown["theta"].unit, given[1] / shown["sigma2"].unit)
        starts = [layout.point(at)]
    if settings.optimizer is None:
        point = starts[0]
    else:
        point, _, converged = search(target, generator(settings.random_state), starts)

    plain, at = layout.parameters(point), target.parameters(point)
    factor = factorise(target.data, at)
    at_beta = factor._replace(misfit=float(factor.residual @ factor.residual))
    value = design.output.log_density_out(log_density(at_beta, integrate=False), len(data.y))
    held_out = None
    if settings.calibrate and len(data.y) >= validation.LEAST_SITES:
        # The folds follow the observed means, so that they are the same under every link.
        observed = (design.sites.mean - design.sites.mean.mean()) / design.output.spread
        fold = folds(data.x, observed, validation.FOLDS)
        held_out = validation.cross_validate(data, plain, fold, choose)
    return _Trend(columns, at, float(value), converged, held_out)


def _guarded(design: Design, data: Data, trend: _Trend) -> tuple[_Trend, str]:
    """The trend if it earns its place, and otherwise a constant, with the reason."""
    first = trend.columns[:1]
    constant = _fit_trend(design, data, first, lambda _: first)
    assert trend.held_out is not None
    assert constant.held_out is not None
    own, plain = (
        design.sites.mean - _in_user_units(design, data, held_out, Band()).mean
        for held_out in (trend.held_out, constant.held_out)
    )
    rmse = np.sqrt(np.mean(own**2)), np.sqrt(np.mean(plain**2))
    errors = f"RMSE {rmse[0]:.3g} for the terms, {rmse[1]:.3g} for a constant"
    scaled = own / design.output.spread, plain / design.output.spread
    if not validation.earns_its_place(*scaled, len(trend.columns)):
        reason = f"cross-validation does not clearly favour the terms ({errors})"
        return constant, f"A constant is used instead, since {reason}"
    if np.abs(scaled[0]).max() > 1e-7:  # an exact polynomial holds in the gaps too
        probes = design.inputs.sample(_PROBES, np.random.default_rng(0))
        x = design.inputs.coordinates(
            np.clip(probes, design.sites.x.min(axis=0), design.sites.x.max(axis=0))
        )
        found = Predictor(data.columns(first), constant.parameters).moments(x, np.ones((len(x), 1)))
        if validation.has_gaps(constant.held_out, found.mse):
            reason = "the sites leave gaps, in which a polynomial cannot be checked"
            return constant, f"A constant is used instead, since {reason}"
    return trend, f"Cross-validation keeps them ({errors})"


def _band(design: Design, data: Data, trend: _Trend) -> Band:
    if trend.held_out is None:
        return Band()
    dof = design.sites.dof.sum() if design.noise.surface is not None else np.inf
    if (
        data.shared is not None
    ):  # sites that share their runs' luck share their sample variances too
        dof /= np.mean(np.sum(data.shared**2, axis=1))
    stretch = np.sqrt(trend.parameters.theta)[data.space.owner]
    return band.calibrate(trend.held_out, data.x, stretch, band.estimated_noise_factor(dof))


def _in_user_units(design: Design, data: Data, found: Validation, widened: Band) -> HeldOut:
    mse = np.maximum(found.mse, 0.0)
    variance = (
        found.noise + found.mse + mse * (0 if widened.at_sites is None else widened.at_sites - 1)
    )
    z = found.residual / np.sqrt(widened.factor * np.maximum(variance, 1e-18))
    return HeldOut(design.output.moments(data.y - found.residual, mse)[0], z)
