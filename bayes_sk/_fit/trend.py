"""Fitting and cross-validating one choice of terms."""

from collections.abc import Callable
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
from .._kriging.search import Mode, log_posterior
from .._kriging.solver import Solver
from .._kriging.subsets import rough_mode
from .link import SiteLikelihood, settle
from .mode import find_mode
from .record import Design, Variant
from .rough import can_learn_coordinate, made_rough, without_flattery
from .settings import given_hyperparameters
from .target import Target
from .validation import LEAST_SITES, FoldTerms, Validation, averaged, cross_validate

_LINK_ROUNDS = 2  # of a search and then new working values; a third changes the error by under 1%


class Starts(NamedTuple):
    given: list[Array]  # by the user
    near: Array | None  # a point that is known to lie close to the mode


Search = Callable[[Target, np.random.Generator, Starts], tuple[Target, Mode]]


class Task(NamedTuple):
    """What each choice of terms is fitted to."""

    design: Design
    data: Data  # with every candidate
    sites: SiteLikelihood | None  # under a link
    search: Search  # gives the target with its priors, and its mode


class TrendFit(NamedTuple):
    """One choice of terms, with its hyperparameters."""

    design: Design
    columns: Array
    parameters: Parameters
    log_likelihood: float
    converged: bool
    validation: Validation | None
    variants: tuple[Variant, ...] = ()

    @property
    def held_out_mean(self) -> Array:
        """Each site's mean as the others predict it, in the user's units."""
        return self.held_out_moments[0]

    @property
    def held_out_moments(self) -> tuple[Array, Array]:
        """That mean, and its variance."""
        assert self.validation is not None
        output, mean = self.design.output, self.validation.mean
        return output.moments(mean, output.narrowed(mean, self.validation.mse))


def is_validated(design: Design) -> bool:
    return design.settings.calibrate and len(design.sites) >= LEAST_SITES


def _given_point(design: Design) -> list[Array]:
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
    given = _given_point(design)
    point = given[0] if given else layout.mean
    data = data.light()
    working = settle(design.output, sites, data, layout.parameters(point))
    for done in range(_LINK_ROUNDS if design.settings.optimizer else 0):
        data = working.of(data)
        point = rough_mode(objective, data, layout, [point] if done or given else None)
        working = settle(design.output, sites, data, layout.parameters(point))
    return replace(design, working=working), point


def find_default_mode(
    target: Target, rng: np.random.Generator, starts: Starts
) -> tuple[Target, Mode]:
    """The search under the library's own priors."""
    target = target.for_mode()
    if target.design.settings.optimizer is None:
        return target, Mode(starts.given[0], np.nan, True)
    return target, find_mode(target, rng, *starts)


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
    trends = [trend for trend, _ in found]
    best = trends[0]._replace(
        variants=tuple(Variant(t.design.network, t.parameters) for t in trends[1:]),
        validation=averaged([t.validation for t in trends if t.validation]),
    )
    return best, found[0][1]


def _at_mode(
    task: Task, columns: Array, folds: FoldTerms, near: Array | None
) -> tuple[TrendFit, Solver]:
    """Search for the hyperparameters, and cross-validate under them."""
    design, data, _, search = task
    target = Target.of(design, data.columns(columns))
    rng = generator(design.settings.random_state)
    target, mode = search(target, rng, Starts(_given_point(design), near))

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
    trend = TrendFit(design, columns, at, float(log_likelihood), mode.converged, validation)
    return trend, factor.solver
