"""PyMC's NUTS for the hyperparameters, with a dense mass matrix."""

from copy import deepcopy
from typing import Any

import numpy as np
import pymc as pm
from pymc.model.core import ValueGradFunction
from pymc.step_methods.hmc.quadpotential import QuadPotential

from .._base.types import Array
from .compat import MODE
from .model import TERM_VARIABLES

_EVERY = 10  # draws between estimates of the covariance
_START_WEIGHT = 5  # the draws that the identity counts as at first. It fades as they come


class _Covariance:
    """Of the later half of the draws so far."""

    def __init__(self, size: int) -> None:
        self._draws: list[Array] = []
        self.matrix = self.inverse_root = np.eye(size)

    def add(self, draw: Array) -> None:
        self._draws.append(draw.copy())
        if len(self._draws) % _EVERY == 0:
            later = np.array(self._draws[len(self._draws) // 2 :])
            later -= later.mean(axis=0)
            weight = _START_WEIGHT**2 / len(later)
            self.matrix = (later.T @ later + weight * np.eye(len(draw))) / (len(later) + weight)
            self.inverse_root = np.linalg.inv(np.linalg.cholesky(self.matrix)).T


class _DenseMass(QuadPotential):
    """θ and σ² lie along a ridge, which a dense mass matrix straightens.

    PyMC's own always warns that it is experimental, and only the whole process's filters could
    silence that.
    """

    dtype = np.dtype("float64")
    covariance: _Covariance  # which the step method supplies

    def update(self, sample: Array, grad: Array, tune: bool) -> None:
        if tune:
            self.covariance.add(sample)

    def random(self) -> Array:
        root = self.covariance.inverse_root
        return root @ self.rng.standard_normal(len(root))

    def velocity(self, x: Array, out: Any = None) -> Array:
        return np.dot(self.covariance.matrix, x, out=out)

    def energy(self, x: Array, velocity: Array | None = None) -> float:
        return 0.5 * float(x @ (self.velocity(x) if velocity is None else velocity))

    def velocity_energy(self, x: Array, v_out: Array) -> float:
        return self.energy(x, self.velocity(x, v_out))


class _Nuts(pm.NUTS):
    """Keeps one tuning for trends of at most ``few`` terms, and one for the others.

    A process that carries the response is known far more tightly than one beside a trend, so steps
    that suit the second diverge in the first. NUTS does not move the terms, so may depend on them.
    """

    step_adapt: Any

    def __init__(self, vars: list[Any], *, size: int, few: float, **options: Any) -> None:
        super().__init__(vars, potential=_DenseMass(), **options)
        self._size = size
        self._few = few
        self.reset_tuning()

    def reset_tuning(self, start: Any = None) -> None:
        super().reset_tuning(start)
        self._tunings = [(deepcopy(self.step_adapt), _Covariance(self._size)) for _ in range(2)]

    def step(self, point: dict[str, Any]) -> Any:
        many = np.sum(point.get("included", 0)) > self._few
        self.step_adapt, self.potential.covariance = self._tunings[int(many)]
        return super().step(point)


def hyperparameter_step(model: Any, start: dict[str, Array], target_accept: float) -> Any:
    """NUTS on the factors of the density that involve the hyperparameters."""
    held = {value: start[value.name] for value in model.value_vars if value.name in TERM_VARIABLES}
    variables = [value for value in model.value_vars if value not in held]
    factors = [model.values_to_rvs[value] for value in variables] + model.potentials
    function = ValueGradFunction(
        [model.logp(factors)],
        variables,
        held,
        model=model,
        initial_point=start,
        ravel_inputs=True,
        mode=MODE,
    )
    function.trust_input = True
    return _Nuts(
        variables,
        size=sum(start[value.name].size for value in variables),
        few=np.sqrt(np.sum(start.get("included", 0))),  # halfway to none, on a log scale
        target_accept=target_accept,
        model=model,
        initial_point=start,
        logp_dlogp_func=function,
    )
