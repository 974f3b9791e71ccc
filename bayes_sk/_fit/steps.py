"""The steps of a fit, in order: preparation, terms, hyperparameters, cross-validation, the runs."""

from dataclasses import replace

import numpy as np

from .._base.limits import MANY_SITES
from .._base.progress import reporting, tick
from .._base.threads import blas_threads_for, own_threads
from .._data.arrays import Runs
from .._kriging.data import Data
from .._kriging.predictor import Predictor
from .._kriging.solver import jitter
from . import band, many, notes
from .band import Band
from .mixture import Mixture
from .preparation import prepare
from .record import Design, Fit
from .run_model import learn_runs
from .settings import Settings
from .suspicions import find_suspicions
from .trend import Trend, fit_trend, guarded, is_validated, site_folds, validated
from .validation import HeldOut, Validation


def fit_runs(runs: Runs, settings: Settings) -> Fit:
    with reporting(settings.progress and len(runs.y) > MANY_SITES):
        return _fit(runs, settings)


def _fit(runs: Runs, settings: Settings) -> Fit:
    tick("Preparing the sites")
    design, selector, runs, site, warnings = prepare(runs, settings)
    with blas_threads_for(k := len(design.sites)), own_threads(design.many):
        tick("Choosing the terms")
        data = design.data(np.arange(len(design.candidates)))
        selected, path = selector(data.basis, data.x, data.y)
        chosen = {"trend": notes.selection_note(selector, selected, path)}
        if selector.trend in ("full", "given") and len(selected) == k:
            warnings.append(
                f"The trend has as many terms as there are sites ({k}), so it follows the noise, "
                "and any further terms were skipped. Use fewer terms or trend='lar'."
            )
        if is_validated(design) and selector.trend == "auto" and len(selected) > 1:
            trend, reason = guarded(design, data, selected, selector)
            chosen["trend"] += f". {reason}"
        else:
            trend = fit_trend(design, data, selected, selector)
        if is_validated(design):
            trend = validated(trend, data, site_folds(design), selector)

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
        suspicions, alarms = find_suspicions(runs.y)
        fit = Fit(
            design=trend.design,
            columns=trend.columns,
            selected=selected,
            path=path,
            parameters=at,
            log_likelihood=trend.log_likelihood,
            band=widened,
            notes=chosen,
            warnings=(*warnings, *alarms),
            held_out=trend.held_out and _in_user_units(design, data, trend.held_out, widened),
            suspicions=(*suspicions, *alarms),
        )
        tick("Learning the distribution of a run")
        means = None if fit.held_out is None else fit.held_out.mean
        return replace(fit, run_model=learn_runs(Mixture.of(fit), runs, site, means))


def _band(design: Design, data: Data, trend: Trend) -> Band:
    if trend.held_out is None:
        return Band()
    dof = design.sites.dof.sum() if design.noise.surface is not None else np.inf
    if data.shared is not None:  # shared luck is shared by the sample variances too
        dof /= np.mean(np.sum(data.shared**2, axis=1))
    stretch = np.sqrt(trend.parameters.theta)[data.space.owner]
    factor = band.estimated_noise_factor(dof)
    scale = None
    if trend.choosing is not None:
        tick("Calibrating the band")
        own = data.columns(trend.columns)
        scale = many.misfit_scale(own, trend.design.layout, trend.held_out, trend.choosing)
    found = band.calibrate(trend.held_out, data.x, stretch, factor, scale)
    if len(trend.columns) == 1 or scale is not None:
        return found
    return band.pinned_at_sites(found, Predictor(data.columns(trend.columns), trend.parameters))


def _in_user_units(design: Design, data: Data, found: Validation, widened: Band) -> HeldOut:
    mse = np.maximum(found.mse, 0.0)
    variance = (
        found.noise + found.mse + mse * (0 if widened.at_sites is None else widened.at_sites - 1)
    )
    z = found.residual / np.sqrt(widened.factor * np.maximum(variance, 1e-18))
    return HeldOut(design.output.moments(data.y - found.residual, mse)[0], z)
