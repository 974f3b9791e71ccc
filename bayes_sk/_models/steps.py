"""The steps of a fit, in order: sites, noise, terms, hyperparameters, cross-validation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arguments import generator
from .._base.threads import blas_threads_for
from .._base.types import Array
from .._data.arrays import Runs
from .._data.sites import collapse
from .._fit import validation
from .._fit.band import Band
from .._fit.mode import find_mode
from .._fit.record import Design, Fit
from .._fit.settings import Settings, given_hyperparameters
from .._fit.target import Target
from .._kriging.data import Data
from .._kriging.likelihood import factorise, log_density
from .._kriging.parameters import Parameters
from .._kriging.solver import jitter
from . import notes
from .preparation import prepare


class _Trend(NamedTuple):
    """One choice of terms, with its hyperparameters."""

    columns: Array
    parameters: Parameters
    log_likelihood: float
    converged: bool
    held_out: validation.Validation | None


def fit_runs(runs: Runs, settings: Settings) -> Fit:
    sites = collapse(runs.x, runs.y, runs.variance, runs.replications)
    with blas_threads_for(len(sites)):
        design, selector, warnings = prepare(runs, sites, settings)
        data = design.data(np.arange(len(design.candidates)))
        selected, path = selector(data.basis, data.x, data.y)
        chosen = {"trend": notes.selection_note(selector, selected, path)}
        if selector.trend in ("full", "given") and len(selected) == len(sites):
            warnings.append(
                f"The trend has as many terms as there are sites ({len(sites)}), so it follows "
                "the noise, and any further terms were skipped. Use fewer terms or trend='lar'."
            )

        trend = _calibrate(design, data, selected, lambda f: selector(f.basis, f.x, f.y)[0])
        if selector.trend == "auto" and trend.held_out is not None and len(selected) > 1:
            constant = _calibrate(design, data, selected[:1], lambda _: selected[:1])
            assert constant.held_out is not None
            margin = validation.advantage(constant.held_out, trend.held_out)
            chosen["trend"] += notes.guard_note(design, trend.held_out, constant.held_out, margin)
            trend = constant if margin > 1 else trend

    factor = 1.0 if trend.held_out is None else validation.variance_factor(trend.held_out)
    chosen["band"] = notes.band_note(design, trend.held_out, factor)
    floor = jitter(len(sites))
    if lifted := np.sum(data.total_noise(trend.parameters) < floor * trend.parameters.sigma2):
        chosen["jitter"] = f"noise raised to {floor:.1e} × sigma2 at {lifted} sites, for stability"
    if not trend.converged:
        warnings.append(
            "The search for theta and sigma2 stopped before it converged. Try "
            "optimizer='evolution', or fewer inputs."
        )
    found = (trend.parameters, trend.log_likelihood, Band(factor))
    return Fit(design, trend.columns, selected, path, *found, chosen, tuple(warnings))


def _calibrate(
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
        held_out = validation.cross_validate(data, plain, choose)
    return _Trend(columns, at, float(value), converged, held_out)
