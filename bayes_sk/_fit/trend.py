"""Fitting and cross-validating one choice of terms, and holding it against a constant."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.arguments import generator
from .._base.limits import MANY_SITES
from .._base.progress import tick
from .._base.types import Array
from .._kriging.data import Data
from .._kriging.likelihood import factorise, log_density
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor
from .._kriging.search import Mode, climb, evolve, log_posterior, off_the_plateau
from .._kriging.solver import Solver
from .._kriging.starts import piloted_starts, starts
from .._kriging.subsets import is_large, pilot, pilot_mode, refine, rough_mode
from .band import Band
from .link import SiteLikelihood, settle
from .record import Design, Fit, Variant
from .rough import can_learn_coordinate, made_rough, without_flattery
from .settings import given_hyperparameters
from .target import Target
from .validation import LEAST_SITES, FoldTerms, Validation, averaged, cross_validate, residuals

_LINK_ROUNDS = 2  # of a search and then new working values; a third changes the error by under 1%
# The constant's squared error must be this many times the terms'. Cross-validation sees neither the
# gaps nor the corners, where polynomials do worst, so a tie goes to the constant.
_PRICE = 1.2
_SCREENED_FOLDS = 2  # halves the time of a fit in which the terms lose, as they mostly do
_UNCONVERGED = (
    "The search for theta and sigma2 stopped before it converged. Try optimizer='evolution', or "
    "fewer inputs."
)

# Its last argument is a point that is known to lie close to the mode, if there is one.
Search = Callable[[Target, np.random.Generator, Array | None], tuple[Target, Mode]]


class Task(NamedTuple):
    """What each choice of terms is fitted to."""

    design: Design
    data: Data  # with every candidate
    sites: SiteLikelihood | None  # under a link
    search: Search  # gives the target with its priors, and its mode


class TrendFit(NamedTuple):
    """One choice of terms. Its fit still lacks the band and the distribution of a run."""

    fit: Fit
    validation: Validation | None

    @property
    def held_out_mean(self) -> Array:
        """Each site's mean as the others predict it, in the user's units."""
        return self.held_out_moments[0]

    @property
    def held_out_moments(self) -> tuple[Array, Array]:
        """That mean, and its variance."""
        assert self.validation is not None
        output, mean = self.fit.design.output, self.validation.mean
        return output.moments(mean, output.narrowed(mean, self.validation.mse))


def is_validated(design: Design) -> bool:
    return design.settings.calibrate and len(design.sites) >= LEAST_SITES


def given_point(design: Design) -> list[Array]:
    """The user's own start, if there is one, as a point of the layout."""
    given = given_hyperparameters(design.settings, design.inputs.active)
    if given is None:
        return []
    shown = design.shown
    at = Parameters(given[0] / shown["theta"].unit, given[1] / shown["sigma2"].unit)
    return [design.layout.point(at)]


def _with_link(design: Design, data: Data, sites: SiteLikelihood) -> tuple[Design, Array]:
    """The design with working values that suit the trend of ``data``, and their rough mode."""
    tick("Fitting the link")
    layout = design.layout
    objective = partial(log_posterior, layout=layout)
    given = given_point(design)
    point = given[0] if given else layout.mean
    data = data.light()
    working = settle(design.output, sites, data, layout.parameters(point))
    # An inferred noise gives a second mode, in which it takes the place of the short length scales.
    tries = 2 if "nugget" in layout else 1
    for done in range(_LINK_ROUNDS if design.settings.optimizer else 0):
        data = working.of(data)
        point = rough_mode(objective, data, layout, [point] if done or given else None, tries)
        working = settle(design.output, sites, data, layout.parameters(point))
    return replace(design, working=working), point


def find_mode(
    target: Target, rng: np.random.Generator, extra: Sequence[Array], near: Array | None = None
) -> Mode:
    """The mode of the PyMC model under the library's own priors, found without loading PyMC.

    ``extra`` are further starts, as points of the layout. One ``near`` the mode is enough.
    """
    settings, data, layout = target.design.settings, target.data, target.layout
    if is_large(data):
        if settings.flat or settings.optimizer == "evolution":
            start = find_mode(replace(target, data=pilot(data)), rng, extra).point
        elif near is not None:
            start = near
        else:
            start = pilot_mode(target.objective, pilot(data), layout, extra)
        return refine(target.objective, data, layout, start)
    data = replace(data, solver="dense")
    objective = target.objective(data)
    if settings.optimizer == "evolution":
        mode = evolve(objective, layout.box, rng)
    elif settings.flat:
        # With no prior the likelihood has long level stretches, not worth following to the end.
        mode = climb(objective, [*starts(data, layout, flat=True), *extra], layout.box, 5e-3)
    elif near is not None and np.isfinite(objective(np.clip(near, *layout.box.T))[0]):
        mode = climb(objective, [near], layout.box, units=layout.std)
    else:
        plain = piloted_starts(target.objective, data, layout)
        mode = climb(objective, [*plain, *extra], layout.box, units=layout.std)
    return off_the_plateau(objective, mode, data, layout) if settings.flat else mode


def find_default_mode(
    target: Target, rng: np.random.Generator, near: Array | None
) -> tuple[Target, Mode]:
    """The search under the library's own priors."""
    target = target.for_mode()
    given = given_point(target.design)
    if target.design.settings.optimizer is None:
        return target, Mode(given[0], np.nan, True)
    return target, find_mode(target, rng, given, near)


def fit_trend(task: Task, columns: Array, folds: FoldTerms) -> tuple[TrendFit, Solver]:
    """The trend with those columns, and the solver at its hyperparameters."""
    tick(f"Fitting {len(columns)} terms" if len(columns) > 1 else "Fitting a constant trend")
    design, data, sites, search = task
    design = replace(design, process_alone=len(columns) == 1 or design.settings.rule == "ridge")
    near = None
    if sites is not None:
        design, near = _with_link(design, data.columns(columns), sites)
        data = design.linked(data)
    if not (design.settings.rough and can_learn_coordinate(data)):
        return _at_mode(Task(design, data, sites, search), columns, folds, near)

    design, learned = made_rough(design, columns)
    data = design.data(np.arange(len(design.candidates)))
    found = []
    for network, near in learned:
        variant = replace(design, network=network)
        task = Task(variant, replace(data, space=variant.space), sites, search)
        found.append(_at_mode(task, columns, folds, near))
    trends, solvers = zip(*found, strict=True)
    best, *others = (trend.fit for trend in trends)
    best = replace(best, variants=tuple(Variant(f.design.network, f.parameters) for f in others))
    return TrendFit(best, averaged([t.validation for t in trends if t.validation])), solvers[0]


def _at_mode(
    task: Task, columns: Array, folds: FoldTerms, near: Array | None
) -> tuple[TrendFit, Solver]:
    """Search for the hyperparameters, and cross-validate under them."""
    design, data, _, search = task
    rng = generator(design.settings.random_state)
    target, mode = search(Target(design, data.columns(columns)), rng, near)

    at = target.parameters(mode.point)
    factor = factorise(target.data, at)
    at_beta = factor._replace(misfit=float(factor.residual @ factor.residual))
    log_likelihood = design.output.log_density_out(log_density(at_beta, False), len(data.y))
    validation = None
    if is_validated(design):
        tick("Cross-validating")
        without_prior = at._replace(precision=None, location=None)
        validation = cross_validate(data, without_prior, factor.solver, folds)
        if design.network is not None and len(data.y) <= MANY_SITES:  # or it saw few of them
            predictor = Predictor(data.columns(columns), without_prior, factor.solver)
            validation = without_flattery(validation, predictor, design.layout)
    fit = Fit(
        design=design,
        columns=columns,
        selected=columns,
        path=None,
        parameters=at,
        log_likelihood=float(log_likelihood),
        band=Band(),
        notes={},
        warnings=() if mode.converged else (_UNCONVERGED,),
    )
    return TrendFit(fit, validation), factor.solver


def _stand_a_chance(constant: TrendFit, data: Data, solver: Solver, choices: FoldTerms) -> bool:
    """Whether the terms beat the constant in the folds where it errs most, under its covariance."""
    design = constant.fit.design
    at = constant.fit.parameters._replace(precision=None, location=None)
    plain = (design.sites.mean - constant.held_out_mean) ** 2
    worst = np.argsort(
        -np.bincount(choices.fold, plain / design.output.spread**2).round(9), kind="stable"
    )
    data = design.linked(data)
    residual = residuals(data, at, solver, choices, worst[:_SCREENED_FOLDS])[0]
    done = np.isfinite(residual)
    with_terms = (design.sites.mean - design.output.to_user(data.y - residual))[done] ** 2
    return bool(with_terms.sum() <= plain[done].sum())


def guarded(task: Task, columns: Array, choices: FoldTerms) -> tuple[TrendFit, str]:
    """The terms or a constant, fitted, and the reason."""
    design, data = task.design, task.data
    held = FoldTerms(data, design.plain.y, columns[:1], None)
    constant, solver = fit_trend(task, columns[:1], held)
    instead = "A constant is used instead, since cross-validation does not clearly favour the terms"
    if not _stand_a_chance(constant, data, solver, choices):
        return constant, instead
    del solver
    terms = fit_trend(task, columns, choices)[0]
    with_terms, plain = (
        np.mean((design.sites.mean - t.held_out_mean) ** 2) for t in (terms, constant)
    )
    errors = f"(RMSE {with_terms**0.5:.3g} for the terms, {plain**0.5:.3g} for a constant)"
    if _PRICE * with_terms < plain:
        return terms, f"They are kept after cross-validation {errors}"
    return constant, f"{instead} {errors}"
