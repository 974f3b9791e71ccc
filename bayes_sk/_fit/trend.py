"""Fitting and cross-validating one choice of terms, and the guard that compares two."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arguments import generator
from .._base.progress import tick
from .._base.types import Array
from .._chaos.selection import Selector
from .._data.sites import folds
from .._kriging.data import Data
from .._kriging.likelihood import factorise, log_density
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor
from .._kriging.solver import Solver
from . import guard, many, validation
from .mode import find_mode
from .record import Design
from .settings import given_hyperparameters
from .target import Target
from .validation import Validation

_PROBES = 256  # points at which to look for gaps


class Trend(NamedTuple):
    """One choice of terms, with its hyperparameters."""

    design: Design
    columns: Array
    parameters: Parameters
    log_likelihood: float
    converged: bool
    held_out: Validation | None = None
    # With many sites, all that needs the factorisation is worked out while it is at hand.
    evidence: float | None = None
    choosing: Array | None = None  # the part of each residual that choosing the terms causes


def fit_trend(
    design: Design, data: Data, columns: Array, selector: Selector, rival: Validation | None = None
) -> Trend:
    """Find the hyperparameters for these columns of ``data``, which holds every candidate."""
    tick(f"Fitting {len(columns)} terms" if len(columns) > 1 else "Fitting a constant trend")
    design = design.carrying(whole=len(columns) == 1 or design.settings.rule == "ridge")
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

    at = target.parameters(point)
    factor = factorise(target.data, at)
    at_beta = factor._replace(misfit=float(factor.residual @ factor.residual))
    value = design.output.log_density_out(log_density(at_beta, integrate=False), len(data.y))
    trend = Trend(design, columns, at, float(value), converged)
    if design.many and is_validated(design):
        return _validated_in_place(trend, data, selector, factor.solver, rival)
    return trend


def _validated_in_place(
    trend: Trend, data: Data, selector: Selector, solver: Solver, rival: Validation | None
) -> Trend:
    """Each site is left out in closed form, under terms that were chosen without its fold.

    Terms that clearly lose to a ``rival`` even when they are held are not chosen again.
    """
    tick("Cross-validating")
    design, at, k = trend.design, trend.parameters, len(data.y)
    held = many.leave_each_out(data, at, solver, [(np.ones(k, dtype=bool), trend.columns)])
    held_out = held
    beaten = rival is not None and validation.advantage(held.residual, rival.residual) < -1.5
    if len(trend.columns) > 1 and not beaten and selector.trend not in ("given", "ridge"):
        fold, choices = folds(design.plain.x, design.plain.y, many.FOLDS), []
        for number in range(many.FOLDS):
            rows = selector.sample(data.x, data.y, np.flatnonzero(fold != number))
            columns = selector(data.basis[rows], data.x[rows], data.y[rows])[0]
            choices.append((fold == number, columns))
            tick()
        held_out = many.leave_each_out(data, at, solver, choices)
    evidence = _evidence(trend, data, selector, solver) if selector.trend == "auto" else None
    choosing = held_out.residual - held.residual
    return trend._replace(held_out=held_out, evidence=evidence, choosing=choosing)


def is_validated(design: Design) -> bool:
    return design.settings.calibrate and len(design.sites) >= validation.LEAST_SITES


def site_folds(design: Design) -> Array:
    """They follow the observed means, so that they are the same under every link."""
    return folds(design.plain.x, design.plain.y, validation.FOLDS)


def validated(
    trend: Trend,
    data: Data,
    fold: Array,
    selector: Selector | None,
    hopeless: Callable[[Array, Array], bool] | None = None,
) -> Trend:
    """Cross-validate the ``selector`` that chose the terms, or without one the terms themselves."""
    if trend.held_out is not None:
        return trend
    at = trend.parameters._replace(precision=None, location=None)

    def choose(train: Data) -> Array:
        return (
            selector(train.basis, train.x, train.y)[0]
            if selector
            else np.arange(train.basis.shape[1])
        )

    data = data if selector else data.columns(trend.columns)
    return trend._replace(held_out=validation.cross_validate(data, at, fold, choose, hopeless))


def _evidence(trend: Trend, data: Data, selector: Selector, solver: Solver | None = None) -> float:
    """The log posterior of the terms, at their hyperparameters."""
    if trend.evidence is not None:
        return trend.evidence
    (scale, log_odds), rest, layout = selector.prior, trend.columns[1:], trend.design.layout
    at = trend.parameters._replace(precision=np.append(0.0, scale[rest] ** -2), location=None)
    value = log_density(factorise(data.columns(trend.columns), at, solver), integrate=True)
    return value + log_odds[rest].sum() + layout.log_prior(layout.point(at))[0]


def guarded(design: Design, data: Data, columns: Array, selector: Selector) -> tuple[Trend, str]:
    """The trend if it earns its place, and otherwise a constant, validated and with the reason."""
    first, fold = columns[:1], site_folds(design)
    constant = validated(fit_trend(design, data, first, selector), data, fold, None)
    assert constant.held_out is not None
    trend = fit_trend(design, data, columns, selector, constant.held_out)
    instead = "A constant is used instead, since"
    evidence = _evidence(trend, data, selector) - _evidence(constant, data, selector)
    safe = guard.is_safe(len(design.candidates), evidence)

    def missed(latent: Array, rows: Array | slice = slice(None)) -> Array:
        return (design.sites.mean[rows] - design.output.to_user(latent)) / design.output.spread

    plain = missed(data.y - constant.held_out.residual)

    def hopeless(done: Array, predicted: Array) -> bool:
        return not safe and guard.is_hopeless(missed(predicted, done), plain[done], len(done))

    trend = validated(trend, data, guard.worst_first(fold, plain), selector, hopeless)
    if trend.held_out is None:
        return constant, f"{instead} cross-validation does not clearly favour the terms"
    own = missed(data.y - trend.held_out.residual)
    rmse = design.output.spread * np.sqrt(np.mean(np.square([own, plain]), axis=1))
    errors = f"RMSE {rmse[0]:.3g} for the terms, {rmse[1]:.3g} for a constant"
    if not guard.earns_its_place(own, plain, safe):
        return constant, f"{instead} cross-validation does not clearly favour the terms ({errors})"
    if np.abs(own).max() > 1e-7:  # an exact polynomial holds in the gaps too
        sites = design.sites.x
        probes = design.inputs.sample(_PROBES, np.random.default_rng(0))
        x = design.inputs.coordinates(np.clip(probes, sites.min(axis=0), sites.max(axis=0)))
        own_data, at, tested = data.columns(first).light(), constant.parameters, constant.held_out
        predictor = Predictor(own_data, at)
        if design.many:  # a lighter solver is less certain everywhere
            everywhere = [(fold >= 0, first)]
            tested = many.leave_each_out(own_data, at, predictor.solver, everywhere)
        if guard.has_gaps(tested, predictor.moments(x, np.ones((len(x), 1))).mse):
            return constant, f"{instead} the sites leave gaps, in which a polynomial is unchecked"
    return trend, f"They are kept after cross-validation ({errors})"
