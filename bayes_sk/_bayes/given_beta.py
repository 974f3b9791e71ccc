"""The model's arithmetic when β is a variable, on scaled arrays.

``point`` is a point of the layout, and ``residual`` is y − Ψβ, which is N(0, C).
"""

from dataclasses import replace

import numpy as np

from .._base.types import Array
from .._fit.target import Target
from .._kriging.dense import Dense
from .._kriging.likelihood import factorise
from .._kriging.search import log_posterior


def log_joint(target: Target, point: Array, residual: Array) -> tuple[float, Array, Array]:
    """log N(residual; 0, C), and its gradients in both arguments."""
    data = replace(target.data.columns([]), y=residual)
    value, by_point = log_posterior(data, target.layout, flat=True, ridge=None)(point)
    if not np.isfinite(value):
        return value, by_point, np.zeros_like(residual)
    solver = Dense(data, target.layout.parameters(point))
    return value, by_point, -solver.prepare(residual[:, None])[:, 0]


def log_volume(target: Target, point: Array) -> tuple[float, Array]:
    """What integrating over β adds to maximising over it, and its gradient.

    That is −½ log|A| + ½ log|Λ| and a constant, in the terms of the likelihood.
    """
    (integrated, first), (greatest, second) = (
        replace(target, integrate=integrate).objective(flat=True)(point)
        for integrate in (True, False)
    )
    if not np.isfinite(integrated + greatest):  # the likelihood rules this point out
        return 0.0, np.zeros_like(point)
    return integrated - greatest, first - second


def each_given_the_rest(target: Target, point: Array, residual: Array) -> Array:
    """The log density of each site, given the others."""
    solver = Dense(target.data, target.parameters(point))
    precision, pull = solver.inverse_diagonal, solver.prepare(residual[:, None])[:, 0]
    return 0.5 * (np.log(precision / (2 * np.pi)) - pull**2 / precision)


def scatter(target: Target, point: Array, standard: Array) -> Array:
    """A draw of the residual, from standard normals."""
    return np.tril(Dense(target.data, target.parameters(point)).chol) @ standard


def standardised(target: Target, point: Array, beta: Array) -> Array:
    """T(β − β̂), which is standard normal in the posterior."""
    factor = factorise(target.data, target.parameters(point))
    return np.triu(factor.root) @ (beta - factor.beta)


def prior_precision(target: Target) -> tuple[Array, Array]:
    """Λ at the point zero, and the slopes of log Λ, which is linear in the point. Flat is 0."""
    size, m = target.layout.size, target.data.basis.shape[1]
    found = [target.data.precision(target.parameters(p)) for p in np.eye(size + 1, size, -1)]
    table = np.array([np.zeros(m) if row is None else row for row in found])
    logs = np.log(np.where(table > 0, table, 1.0))
    return table[0], (logs[1:] - logs[0]).T
