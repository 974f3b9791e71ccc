"""A smooth function through given values, in a form that a few lines of script can evaluate.

    f(u) = centre + Σᵢ k(u, uᵢ) wᵢ B,   k = (1 + r + r²/3) e⁻ʳ,   r² = Σⱼ rateⱼ gapⱼ²

The gap between two levels of a category is 1. The rows of B are the principal directions of the
values, and the rates maximise their likelihood under a Gaussian process. SciPy's radial basis
functions weigh all inputs alike, and stray a hundred times as far when some hardly count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from .._base.types import Array

_FOR_RATES = 320  # points. More change the rates little, and their cost grows as the cube
_LOG_RATES = (-9.0, 7.0)  # from an input that hardly counts to a length of 3% of its range
_LOG_NUGGETS = (-21.0, 0.0)  # the least still lets 2,048 points be factorised
_NEGLIGIBLE = 1e-4  # a direction's size, over that of the first


def _distances(first: Array, second: Array, categorical: Array, rates: Array) -> Array:
    scale = np.sqrt(rates) * ~categorical
    squares = cdist(first * scale, second * scale, "sqeuclidean")
    for j in np.flatnonzero(categorical):
        squares += rates[j] * (first[:, j, None] != second[:, j])
    return np.sqrt(squares)


def _kernel(r: Array) -> Array:
    return (1 + r + r * r / 3) * np.exp(-r)


def deviance(logs: Array, gaps: Array, scores: Array) -> tuple[float, Array]:
    """−2 log likelihood for each column of scores, at its best scale, and the gradient.

    `logs` holds the log of each rate, and then that of the nugget.
    """
    rates = np.exp(logs[:-1])
    nugget = np.exp(logs[-1])
    n = len(scores)
    r = np.sqrt(np.tensordot(rates, gaps, 1))
    factor = cho_factor(_kernel(r) + nugget * np.eye(n), lower=True)
    inverse = cho_solve(factor, np.eye(n))
    weights = inverse @ scores
    size = float(np.sum(scores * weights))
    by_kernel = inverse - n / size * weights @ weights.T
    by_square = by_kernel * (1 + r) * np.exp(-r) / -6
    gradient = np.append(rates * np.tensordot(gaps, by_square, 2), nugget * np.trace(by_kernel))
    return n * np.log(size) + 2 * np.log(np.diag(factor[0])).sum(), gradient


@dataclass(frozen=True, eq=False)
class Interpolant:
    nodes: Array
    categorical: Array
    rates: Array
    weights: Array  # (nodes, directions)
    directions: Array  # (directions, values), in single precision
    centre: Array

    def __call__(self, points: Array) -> Array:
        r = _distances(points, self.nodes, self.categorical, self.rates)
        return self.centre + _kernel(r) @ self.weights @ self.directions


def interpolate(nodes: Array, categorical: Array, values: Array, most: int) -> Interpolant:
    """Follow `values`, with a row a node, in at most so many directions."""
    centre = values.mean(axis=0)
    _, sizes, directions = np.linalg.svd(values - centre, full_matrices=False)
    directions = directions[:most][sizes[:most] > _NEGLIGIBLE * sizes[0]].astype(np.float32)
    scores = (values - centre) @ directions.T
    n, d = nodes.shape
    if not len(directions):
        return Interpolant(nodes, categorical, np.ones(d), scores, directions, centre)
    few = slice(_FOR_RATES)
    apart = nodes[few].T[:, :, None] - nodes[few].T[:, None]
    gaps = np.where(categorical[:, None, None], apart != 0, apart**2)  # squared, by input and pair
    logs = minimize(
        deviance,
        np.append(np.full(d, -np.log(d)), -9.0),
        (gaps, scores[few] / scores.std()),
        method="L-BFGS-B",
        jac=True,
        bounds=[*[_LOG_RATES] * d, _LOG_NUGGETS],
        options={"maxfun": 40, "ftol": 1e-4},
    ).x
    rates = np.exp(logs[:-1])
    matrix = _kernel(_distances(nodes, nodes, categorical, rates)) + np.exp(logs[-1]) * np.eye(n)
    weights = cho_solve(cho_factor(matrix, overwrite_a=True), scores)
    return Interpolant(nodes, categorical, rates, weights, directions, centre)
