"""The Gaussian likelihood of the site means, with its gradient.

The model is y ~ N(Ψβ, C) with C = σ²R(θ) + D. With prior precisions Λ on β (zero for flat),

    A = Ψ'C⁻¹Ψ + Λ,    P = C⁻¹ − C⁻¹Ψ A⁻¹ Ψ'C⁻¹,    α = C⁻¹(y − Ψβ̂),

and the derivative of the log likelihood with respect to C is (αα' − P) / 2.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgeqrf, dtpqrt, dtrtri

from .._base.types import Array
from .data import Data
from .dense import Dense
from .parameters import Parameters
from .solver import Solver
from .vecchia import Vecchia

SOLVERS = {"dense": Dense, "vecchia": Vecchia}
_LOG_2PI = float(np.log(2 * np.pi))


class Factor(NamedTuple):
    """The factorisations that the likelihood and the predictor share."""

    solver: Solver  # W, with W'W = C⁻¹
    precision: Array | None  # Λ
    whitened: Array  # WΨ
    root: Array  # upper triangle: T with T'T = A
    beta: Array  # β̂
    residual: Array  # W(y − Ψβ̂)
    misfit: float  # squared residual, the prior's share included


def make_solver(data: Data, at: Parameters, for_gradient: bool = False) -> Solver:
    return SOLVERS[data.solver](data, at, for_gradient)


def factorise(data: Data, at: Parameters, solver: Solver | None = None) -> Factor:
    """Factorise C, unless a ``solver`` has, and solve for β by generalised least squares."""
    (k, m), precision = data.basis.shape, data.precision(at)
    solver = solver or make_solver(data, at)
    both = np.empty((k, m + 1), order="F")
    both[:, :m], both[:, m] = data.basis, data.y
    both = solver.whiten(both)
    if precision is None:
        packed = dgeqrf(both)[0]
    else:  # the prior is a triangle of further rows
        prior, each = np.zeros((m + 1, m + 1), order="F"), np.arange(m)
        prior[each, each] = np.sqrt(precision)
        prior[:m, m] = 0.0 if at.location is None else prior[each, each] * at.location
        packed = dtpqrt(0, min(m + 1, 16), prior, both, overwrite_a=True)[0]
    root = np.asfortranarray(packed[:m, :m])
    beta = dtrsm(1.0, root, packed[:m, m:])[:, 0] if m else np.empty(0)
    misfit = packed[m, m] ** 2 if len(packed) > m else 0.0
    residual = both[:, m] - both[:, :m] @ beta
    return Factor(solver, precision, both[:, :m], root, beta, residual, misfit)


def log_density(factor: Factor, integrate: bool) -> float:
    """The log likelihood, with β integrated over its prior or set to β̂."""
    value = -factor.solver.half_log_determinant
    value -= 0.5 * (factor.misfit + len(factor.solver.noise) * _LOG_2PI)
    if integrate:
        precision = factor.precision
        proper = np.empty(0) if precision is None else precision[precision > 0]
        value += 0.5 * (np.log(proper).sum() + (len(factor.beta) - len(proper)) * _LOG_2PI)
        value -= np.log(np.abs(factor.root.diagonal())).sum()
    return float(value)


def directions(factor: Factor, residual: Array, basis: Array) -> Array:
    """V = [y − Ψβ̂, ΨT⁻¹] from its two parts, plain or whitened. αα' − P is C⁻¹VV'C⁻¹ − C⁻¹."""
    result = np.empty((len(residual), basis.shape[1] + 1), order="F")
    result[:, 0] = residual
    if basis.shape[1]:
        result[:, 1:] = dtrsm(1.0, factor.root, basis, side=1)
    return result


def log_likelihood(
    data: Data, at: Parameters, integrate: bool = True
) -> tuple[float, dict[str, Any]]:
    """The log likelihood, and its gradient in each hyperparameter's coordinate, by name."""
    factor = factorise(data, at, make_solver(data, at, for_gradient=True))
    solver, value = factor.solver, log_density(factor, integrate)
    used = slice(None if integrate else 0)
    plain = directions(factor, data.y - data.basis @ factor.beta, data.basis[:, used])
    whitened = directions(factor, factor.residual, factor.whitened[:, used])
    by_z, by_sigma2, by_noise = solver.gradient(plain, whitened)

    gradient: dict[str, Any] = data.space.pull_back(data.x, solver.z, at, by_z)
    gradient["sigma2"] = by_sigma2
    gradient["nugget"] = at.nugget and at.nugget * (by_noise @ (~solver.lifted / data.count))
    gradient["ridge"] = 0.0
    if at.ridge is not None and data.traits is not None and factor.precision is not None:
        squares = factor.beta**2
        if integrate:
            squares = squares + (np.triu(dtrtri(factor.root)[0]) ** 2).sum(axis=1)
        gradient["ridge"] = 0.5 * (factor.precision * squares - integrate) @ data.traits
    return value, gradient
