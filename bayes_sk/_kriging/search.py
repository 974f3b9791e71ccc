"""Maximising a log density over the points of a layout."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from .._base.types import Array
from .data import Data
from .kernels import profile
from .likelihood import log_likelihood
from .parameters import Layout

Objective = Callable[[Array], tuple[float, Array]]

_FAILED = 1e30


class Mode(NamedTuple):
    point: Array
    value: float
    converged: bool


def log_posterior(
    data: Data, layout: Layout, flat: bool = False, integrate: bool = True, **held: Any
) -> Objective:
    """The likelihood times the layout's priors, unless ``flat``, with its gradient.

    ``held`` are further fields of the parameters. Where the algebra fails the value is −∞.
    """

    def objective(point: Array) -> tuple[float, Array]:
        try:
            with np.errstate(all="ignore"):
                at = layout.parameters(point)._replace(**held)
                value, by_name = log_likelihood(data, at, integrate)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros(layout.size)
        gradient = layout.join(by_name)
        if not np.isfinite(value + gradient.sum()):
            return -np.inf, np.zeros(layout.size)
        prior = (0.0, 0.0) if flat else layout.log_prior(point)
        return value + prior[0], gradient + prior[1]

    return objective


def climb(
    objective: Objective,
    starts: Sequence[Array],
    bounds: Array,
    slope: float = 2e-3,
    steps: int = 500,
    units: Array | float = 1.0,
) -> Mode:
    """The best of one L-BFGS-B run from each start, each until its gradient is below ``slope``.

    A run that comes up to a mode already found is dropped, as it would only find it again. Steps
    are taken in ``units``, which saves many of them if those are near the posterior's deviations.
    """
    modes: list[Mode] = []

    def arrived(intermediate_result: optimize.OptimizeResult) -> None:
        for mode in modes:
            below = 0 <= mode.value + intermediate_result.fun * scale < 0.25
            if below and np.abs(units * intermediate_result.x - mode.point).max() < 0.5:
                raise StopIteration

    def negated(point: Array) -> tuple[float, Array]:
        value, gradient = first if np.array_equal(point, start) else objective(units * point)
        if not np.isfinite(value):
            return _FAILED, np.zeros_like(point)
        return -value / scale, -gradient * units / scale

    for start in np.clip(starts, *bounds.T) / units:
        first = objective(units * start)
        # In a box, L-BFGS-B's first step is the whole gradient; this makes its length 1.
        scale = max(float(np.linalg.norm(first[1] * units)), 1e-2)
        options = {"ftol": 1e-9 / max(scale, 1.0), "gtol": slope / scale, "maxiter": steps}
        found = optimize.minimize(
            negated,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=(bounds.T / units).T,
            callback=arrived,
            options={**options, "maxcor": 20, "maxls": 12},
        )
        if found.fun < _FAILED:
            modes.append(Mode(units * found.x, -found.fun * scale, found.status != 1))
    if not modes:
        raise ValueError(
            "The log posterior is not finite at any start of the search. Check that the priors "
            "allow plausible values of theta and sigma2, which are in the units of X and y."
        )
    return max(modes, key=lambda mode: mode.value)


def evolve(objective: Objective, bounds: Array, rng: np.random.Generator) -> Mode:
    """Differential evolution over the whole box, polished by L-BFGS-B."""
    found = optimize.differential_evolution(
        lambda point: min(-objective(point)[0], _FAILED),
        bounds,
        strategy="rand1bin",
        popsize=15,
        maxiter=150,
        tol=0.0,
        atol=1e-4,
        polish=False,
        rng=rng,
    )
    return climb(objective, [found.x], bounds)


def off_the_plateau(objective: Objective, mode: Mode, data: Data, layout: Layout) -> Mode:
    """Of equally likely θ, the smoothest.

    Once θ leaves all sites uncorrelated the likelihood is level, and a search stops anywhere on
    it. A larger θ only narrows the prediction into spikes at the sites, so θ is brought back to
    where the closest two sites have a correlation of 0.001.
    """
    z = data.space.stretch(data.x, layout.parameters(mode.point))
    closest = float(KDTree(z).query(z, k=2)[0][:, 1].min() ** 2)

    def excess(r2: float) -> float:
        return float(profile(data.space.kernel, np.array([r2]))[0][0]) - 1e-3

    if excess(closest) >= 0:
        return mode
    found = layout.split(mode.point)
    shift = np.log(optimize.brentq(excess, 0.0, closest) / closest)
    point = layout.join(found | {"theta": found["theta"] + shift})
    value = objective(point)[0]
    return mode._replace(point=point, value=value) if value > mode.value - 0.01 else mode
