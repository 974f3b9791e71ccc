"""The mode of the PyMC model's own log density."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.link.c.type import generic

from .._base.types import Array
from .._data.sites import canonical_order
from .._kriging.search import Mode, Objective, box, climb, evolve, off_the_plateau
from .._kriging.starts import plain_starts, promising_starts
from .compat import MODE, python_backend
from .model import Setup, build_model, coordinates, likelihood_inputs, ravel

_PILOT_SITES = 400
_FEW_STARTS_FROM = 200  # sites
_CACHED = 64
_compiled: dict[tuple[Any, ...], Callable[..., Any]] = {}


def _compile(model: Any) -> Callable[..., Any]:
    """(observations, *values) → the log density and its gradients.

    There is no Jacobian term, as in ``pm.find_MAP``.
    """
    observations = generic("observations")
    logp = graph_replace(model.logp(jacobian=False), {likelihood_inputs(model)[0]: observations})
    logp = pm.pytensorf.rewrite_pregrad(logp)
    function = pm.pytensorf.compile(
        [observations, *model.value_vars], [logp, *pt.grad(logp, model.value_vars)], mode=MODE
    )
    function.trust_input = True
    lock = Lock()

    def call(*arguments: Any) -> Any:
        with lock:
            return function(*arguments)

    return call


def _objective(function: Callable[..., Any], setup: Setup) -> Objective:
    d = len(setup.inputs)

    def objective(point: Array) -> tuple[float, Array]:
        value, *gradients = function(setup.observations, point[:d], *map(np.asarray, point[d:]))
        return float(value), np.append(gradients[0], gradients[1:])

    return objective


def _shared_function(setup: Setup) -> Callable[..., Any]:
    """With the library's priors the graph depends on the data only through its first input."""
    key = (len(setup.inputs), setup.flat, setup.nugget_prior)
    if (function := _compiled.get(key)) is None:
        with python_backend():
            function = _compile(build_model(setup))
        if len(_compiled) >= _CACHED:
            _compiled.clear()
        _compiled[key] = function
    return function


def _starts(setup: Setup) -> list[Array]:
    data = setup.observations.data
    starts = plain_starts(data) if len(data.y) < _FEW_STARTS_FROM or not setup.flat else []
    if setup.flat:
        starts = promising_starts(data, 4 if starts else 2) + starts
    if setup.nugget_prior:
        starts = [np.append(start, start[-1] - i % 2 * 3) for i, start in enumerate(starts)]
    return starts


def find_mode(
    setup: Setup, optimizer: str, rng: np.random.Generator, extra: Sequence[Array]
) -> Mode:
    """The mode as a point (log θ, log σ², log nugget) in scaled units."""
    bounds = box(len(setup.inputs), len(setup.parameters) - 1)
    if not setup.own_priors:
        function = _shared_function(setup)
        objective = _objective(function, setup)
        if optimizer == "evolution":
            mode = evolve(objective, bounds, rng)
        else:
            # With no prior the likelihood has long level stretches, not worth following to the end.
            starts = [*_pilot(function, setup, bounds), *extra]
            mode = climb(objective, starts, bounds, 5e-3 if setup.flat else 2e-3)
        return off_the_plateau(objective, mode, setup.observations.data) if setup.flat else mode

    with python_backend(), np.errstate(all="ignore"):
        model = build_model(setup)

        def mapped(point: Array, instead: Array | float) -> Array:
            values = ravel(coordinates(model, setup, point))
            return np.where(np.isfinite(values), values, instead)

        typical = ravel(model.initial_point(0))
        starts = [typical, *(mapped(start, typical) for start in [*_starts(setup), *extra])]
        bounds = np.column_stack([mapped(bounds[:, 0], -30.0), mapped(bounds[:, 1], 30.0)])
        objective = _objective(_compile(model), setup)
        evolving = optimizer == "evolution"
        mode = evolve(objective, bounds, rng) if evolving else climb(objective, starts, bounds)
        logs = model.replace_rvs_by_values(list(likelihood_inputs(model)[1].values()))
        d = len(setup.inputs)
        point = pytensor.function(model.value_vars, logs)(mode.point[:d], *mode.point[d:])
        return mode._replace(point=np.hstack(point))


def _pilot(function: Callable[..., Any], setup: Setup, bounds: Array) -> list[Array]:
    """The starts. With many sites they are first run on a subset, and the best is kept."""
    data = setup.observations.data
    k, m = data.basis.shape
    if k < 2 * _PILOT_SITES or 4 * m > k or setup.flat:
        return _starts(setup)
    subset = data.rows(canonical_order(data.x, data.y)[:: 2 if k < 2000 else 3])
    if np.linalg.matrix_rank(subset.basis) < m:
        return _starts(setup)
    small = replace(setup, observations=replace(setup.observations, data=subset))
    return [climb(_objective(function, small), _pilot(function, small, bounds), bounds).point]
