"""Maximising a log density over (log θ, log σ², log nugget)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from .._base.types import Array
from .kernels import profile
from .likelihood import Data, Parameters

Objective = Callable[[Array], tuple[float, Array]]

# Inputs lie in [-1, 1] and site means have unit variance, so these hold in any units.
LOG_THETA_RANGE = (float(np.log(1e-6)), float(np.log(1e4)))
LOG_VARIANCE_RANGE = (float(np.log(1e-14)), float(np.log(1e8)))
_FAILED = 1e30


class Mode(NamedTuple):
    point: Array
    value: float
    converged: bool


def box(d: int, variances: int = 1) -> Array:
    """The search box, one (low, high) row a coordinate."""
    return np.array([LOG_THETA_RANGE] * d + [LOG_VARIANCE_RANGE] * variances)


def unpack(point: Array, d: int) -> Parameters:
    """The parameters at a point of the search."""
    values = np.exp(point)
    return Parameters(values[:d], values[d], values[d + 1] if len(values) > d + 1 else 0.0)


def climb(
    objective: Objective, starts: Sequence[Array], bounds: Array, slope: float = 2e-3
) -> Mode:
    """The best of one L-BFGS-B run from each start, each until its gradient is below ``slope``.

    A run that comes up to a mode already found is dropped, as it would only find it again.
    """
    modes: list[Mode] = []

    def arrived(intermediate_result: optimize.OptimizeResult) -> None:
        for mode in modes:
            below = 0 <= mode.value + intermediate_result.fun * scale < 0.25
            if below and np.abs(intermediate_result.x - mode.point).max() < 0.5:
                raise StopIteration

    def negated(point: Array) -> tuple[float, Array]:
        value, gradient = first if np.array_equal(point, start) else objective(point)
        if not np.isfinite(value):
            return _FAILED, np.zeros_like(point)
        return -value / scale, -gradient / scale

    for start in np.clip(starts, *bounds.T):
        first = objective(start)
        # In a box, L-BFGS-B's first step is the whole gradient; this makes its length 1.
        scale = max(float(np.linalg.norm(first[1])), 1e-2)
        options = {"ftol": 1e-9 / max(scale, 1.0), "gtol": slope / scale, "maxiter": 500}
        found = optimize.minimize(
            negated,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=arrived,
            options={**options, "maxcor": 20, "maxls": 12},
        )
        if found.fun < _FAILED:
            modes.append(Mode(found.x, -found.fun * scale, found.status != 1))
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


def off_the_plateau(objective: Objective, mode: Mode, data: Data) -> Mode:
    """Of equally likely θ, the smoothest.

    Once θ leaves all sites uncorrelated the likelihood is level, and a search stops anywhere on
    it. A larger θ only narrows the prediction into spikes at the sites, so θ is brought back to
    where the closest two sites have a correlation of 0.001.
    """
    d = data.x.shape[1]
    z = data.x * np.exp(mode.point[:d] / 2)
    closest = float(KDTree(z).query(z, k=2)[0][:, 1].min() ** 2)

    def excess(r2: float) -> float:
        return float(profile(data.kernel, np.array([r2]))[0][0]) - 1e-3

    if excess(closest) >= 0:
        return mode
    point = mode.point.copy()
    point[:d] += np.log(optimize.brentq(excess, 0.0, closest) / closest)
    value = objective(point)[0]
    return mode._replace(point=point, value=value) if value > mode.value - 0.01 else mode
