"""Sobol indices of the mean response, with intervals from random responses that fit the runs.

A whole curve's index is the variance that an input explains, summed over its times, as a share of
the variance summed over them. A time at which the curve hardly varies therefore counts for little.

A polynomial is fitted to the mean on the unit cube. Its terms are orthonormal, so its variances are
sums of squared coefficients. Pick-and-freeze sampling then only has to find what it misses:

    estimate = exact for the polynomial + (sampled for the function − sampled for the polynomial)

That is exact for a polynomial, and its error for any function falls as designs are added.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve
from scipy.stats import qmc

from .._base.types import Array
from .._chaos.basis import Basis, legendre
from .._chaos.truncation import widest
from .._fit.response import Response
from .._kriging.predictor import chunks
from .dependence import warn_if_dependent
from .intervals import banded, with_interval

_RESOLUTION = 1e-3  # the intervals are rounded outwards to it
# Random responses, and draws of a posterior for its mean. A curve has several models to pay for.
_PATHS, _DRAWS = 256, 64
_CURVE_PATHS, _CURVE_DRAWS = 128, 16
_POINTS = 512  # of one design, which takes d + 2 times as many values of the functions
_FEWEST_DESIGNS, _MOST_DESIGNS = 3, 16
_MOST_TERMS, _MOST_DEGREE = 256, 12  # which one design determines well
_Q_NORM = 0.6  # it admits every pair of inputs with the fourth powers
_CHUNK_VALUES = 2**22
_FLAT = 1e-28  # of the largest square; a function with less variance has only rounding to share out

Functions = Callable[[Array], Array]  # from points to values, which may have any further axes


class Variances(NamedTuple):
    """Each field ends in the functions' own axes."""

    mean: Array
    variance: Array
    first: Array  # a row an input: the variance of E[f | x_j]
    total: Array  # E[Var(f | all inputs but x_j)]

    def indices(self) -> Array:
        """First-order and total, of shape (2, d, ...)."""
        least = _FLAT * np.max(self.mean**2 + self.variance) + 1e-300
        return np.array([self.first, self.total]) / np.maximum(self.variance, least)

    def pooled(self) -> "Variances":
        """Averaged over the last axis, which stays."""
        return Variances(*(field.mean(axis=-1, keepdims=True) for field in self))


def design(d: int, rng: np.random.Generator) -> Array:
    """The points A, then B, then for each input j the points A with that input taken from B."""
    a, b = np.hsplit(qmc.Sobol(2 * d, rng=rng).random(_POINTS), 2)
    return np.array([a, b, *(np.where(np.arange(d) == j, b, a) for j in range(d))])


def _parts(unit: Array, width: int) -> Iterator[Array]:
    """A design in parts that bound the memory, for functions with that many values a point."""
    for part in chunks(_POINTS, max(_CHUNK_VALUES // (len(unit) * width), 1)):
        yield unit[:, part].reshape(-1, unit.shape[2])


def _sampled(functions: Functions, unit: Array, origin: Array) -> Variances:
    """Saltelli's first-order and Jansen's total estimator, on a :func:`design`.

    ``origin`` is any typical value of the functions, from which sums lose no digits.
    """
    mean, square = np.zeros((2, *origin.shape))
    change, product, squared_change = np.zeros((3, len(unit) - 2, *origin.shape))
    for points in _parts(unit, origin.size):
        values = functions(points).reshape(len(unit), -1, *origin.shape)
        on_a, on_b = both = values[:2] - origin
        steps = values[2:] - values[0]
        mean += both.sum(axis=(0, 1)) / (2 * _POINTS)
        square += (on_a**2 + on_b**2).sum(axis=0) / (2 * _POINTS)
        change += steps.sum(axis=1) / _POINTS
        product += np.einsum("n...,dn...->d...", on_b, steps) / _POINTS
        squared_change += np.einsum("dn...,dn...->d...", steps, steps) / _POINTS
    return Variances(origin + mean, square - mean**2, product - mean * change, squared_change / 2)


def _of_polynomial(terms: Array, coefficients: Array) -> Variances:
    squares = coefficients**2
    involved = terms.T > 0
    alone = involved & (involved.sum(axis=0) == 1)
    return Variances(coefficients[0], squares[1:].sum(axis=0), alone @ squares, involved @ squares)


def integrate(
    functions: Functions,
    unit: Array,
    origin: Array,
    tolerance: float,
    rng: np.random.Generator,
    pooled: bool = False,
) -> tuple[Variances, Array]:
    """The variances, and the standard errors of their indices, which aim at ``tolerance``.

    ``functions`` gives a column for each. The polynomial is fitted on the design ``unit``.
    """
    d = unit.shape[2]
    terms = widest(np.full(d, _MOST_DEGREE), 2 * _MOST_DEGREE - 1, _Q_NORM, _MOST_TERMS)[0]
    basis = Basis([legendre(0.0, 1.0, _MOST_DEGREE)] * d, terms)
    gram = np.zeros((len(terms), len(terms)))
    products = np.zeros((len(terms), len(origin)))
    for points in _parts(unit, len(origin)):
        values = basis(points)
        gram += values.T @ values
        products += values.T @ (functions(points) - origin)
    coefficients = solve(gram, products, assume_a="pos")
    exact = _of_polynomial(terms, coefficients)

    found: list[Variances] = []
    error = np.array(np.inf)
    while len(found) < _MOST_DESIGNS and error.max() > tolerance:
        unit = design(d, rng)
        polynomial = _sampled(lambda points: basis(points) @ coefficients, unit, coefficients[0])
        fields = zip(exact, _sampled(functions, unit, origin), polynomial, strict=True)
        estimate = Variances(*(known + whole - part for known, whole, part in fields))
        found.append(estimate.pooled() if pooled else estimate)
        if len(found) >= _FEWEST_DESIGNS:
            error = np.std([each.indices() for each in found], axis=0, ddof=1) / np.sqrt(len(found))
    return Variances(*(np.mean(field, axis=0) for field in zip(*found, strict=True))), error


def sobol_indices(
    response: Response, level: float, rng: np.random.Generator, by_time: bool = False
) -> pd.DataFrame:
    """A number counts as a curve with one time."""
    inputs = response.inputs
    consequence = "Sobol indices take them as independent, and so describe impossible settings."
    warn_if_dependent(inputs, response.sites.x, consequence)
    n_paths, draws = (_PATHS, _DRAWS) if response.times is None else (_CURVE_PATHS, _CURVE_DRAWS)
    few = response.thinned(draws)
    unit = design(len(inputs.active_names), rng)
    surfaces = response.surfaces(n_paths, rng)

    def mean(points: Array) -> Array:
        x = inputs.quantiles(inputs.widen(points))
        return few.mean_and_std(x, variance=False)[0].reshape(len(x), -1)

    def paths(points: Array) -> Array:
        return surfaces(inputs.quantiles(inputs.widen(points)))

    origin = mean(unit[0, :1])[0]
    random = _sampled(paths, unit, np.tile(origin, (n_paths, 1)))
    rough = _sampled(mean, unit, origin)
    if not by_time:
        random = random.pooled()
        rough = rough.pooled()
    # An error of a quarter of what the runs leave open widens that by 3%.
    tolerance = max(random.indices().std(axis=-2).max() / 4, _RESOLUTION / 2)
    best, error = integrate(mean, unit, origin, tolerance, rng, pooled=not by_time)
    # A random response shares most of its integration error with the mean on the same points.
    fields = zip(random, rough, best, strict=True)
    random = Variances(*(drawn + (end - start)[..., None, :] for drawn, start, end in fields))

    blurred = random.indices() + error[..., None, :] * rng.standard_normal((n_paths, 1))
    shares = with_interval(best.indices(), blurred, level, axis=-2)
    shares[1] = np.floor(shares[1] / _RESOLUTION) * _RESOLUTION
    shares[2] = np.ceil(shares[2] / _RESOLUTION) * _RESOLUTION
    by_input = inputs.widen(np.clip(shares, 0.0, 1.0).swapaxes(2, 3)).reshape(3, 2, -1)
    columns = banded("first", *by_input[:, 0]) | banded("total", *by_input[:, 1])
    rows = pd.Index(inputs.names, name="input")
    if by_time and response.times is not None:
        index = pd.MultiIndex.from_product([response.times.index, rows], names=["time", "input"])
        return pd.DataFrame(columns, index)
    table = pd.DataFrame(columns, rows)
    means = with_interval(best.mean[0], random.mean[:, 0], level)
    variances = with_interval(best.variance[0], random.variance[:, 0], level).clip(min=0.0)
    table.attrs.update(banded("mean", *means.tolist()) | banded("variance", *variances.tolist()))
    return table
