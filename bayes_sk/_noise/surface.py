"""A smooth surface through sample variances, safe under skew. All in scaled units.

The log variance is a Gaussian process. A sample variance from n runs scatters about it with
relative variance 2 / (n − 1) + κ / n, where κ is the runs' excess kurtosis. κ is estimated as a
nugget, so a rare large run is not mistaken for a peak in the noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from .._base.types import Array
from .._data.sites import canonical_order
from .._kriging.data import Data, Space
from .._kriging.parameters import NUGGET, SIGMA2, Layout, Normal, Parameters, theta, typical_theta
from .._kriging.predictor import Predictor
from .._kriging.search import climb, log_posterior
from .._kriging.subsets import is_large, refine

# The log variance may be level, or span many decades: a deviation from 0.05 to 7.
_SIGMA2 = SIGMA2._replace(prior=Normal(-1.0, 2.5))
# An excess kurtosis from nearly normal to 50. A wider prior takes a step in the noise for tails.
_KURTOSIS = NUGGET._replace(prior=Normal(0.0, 2.0))
_SMOOTHER = 1.5  # in log θ; covariates take up the sharp changes, and leave a smoother surface
_SEARCH_SITES = 400  # this bounds the time
_SCORING_STEPS = 5  # each may lower the log variance by up to 1
_WIDEST_GAP = 9.0  # between two log variances with none in between: a hundredfold in deviation


@dataclass(frozen=True, eq=False)
class Surface:
    """The exponential of a kriging fit to working log variances."""

    x: Array
    owner: Array
    y: Array
    noise: Array
    basis: Array  # the constant, then any covariates
    parameters: Parameters
    solver: str = "dense"

    @cached_property
    def predictor(self) -> Predictor:
        space = Space("matern52", self.owner)
        data = Data(self.x, self.y, self.noise, np.ones(len(self.y)), self.basis, space)
        return Predictor(data.light(self.solver), self.parameters)

    def __call__(self, x: Array, covariates: Array | None = None) -> Array:
        return np.exp(self.predictor.moments(x, _basis(x, covariates), variance=False).mean)


class Smoothed(NamedTuple):
    surface: Surface
    at_sites: Array  # to weight each site by; with heavy tails it ignores the site's own runs
    left_out: Array  # at each site, from the others alone
    parameters: Parameters  # the nugget is the kurtosis


def _basis(x: Array, covariates: Array | None) -> Array:
    ones = np.ones((len(x), 1))
    return ones if covariates is None else np.hstack([ones, covariates])


def unbiased_logs(variance: Array, dof: Array) -> tuple[Array, Array]:
    """Estimates of the true log variances from positive sample variances, and their variances."""
    half = dof / 2
    return np.log(variance) + np.log(half) - digamma(half), polygamma(1, half)


def without_gulfs(logs: Array) -> Array:
    """With the values below any very wide gap raised, until it is no wider than the limit.

    Runs that tie but for rounding have logarithms so far below the others that they would set
    every hyperparameter. A range of many decades is left as it is, if it is filled.
    """
    falling = np.argsort(-logs)
    raised = logs.copy()
    raised[falling[1:]] += np.cumsum(np.maximum(-np.diff(logs[falling]) - _WIDEST_GAP, 0.0))
    return raised


def scoring_step(variance: Array, fitted: Array, scatter: Array) -> tuple[Array, Array]:
    """The working log variances and their noise, for a step of Fisher scoring from ``fitted``.

    It matches the mean of V rather than of log V, so skewed noise is not underestimated and one
    nearly tied site cannot pull its neighbours down. ``scatter`` is the relative variance of V.
    """
    ratio = variance / np.exp(fitted)
    curvature = np.maximum(ratio, 1.0)
    return fitted + (ratio - 1) / curvature, scatter / curvature


def _search(logs: Data, precision: Array) -> Parameters:
    d = logs.space.n_inputs
    lengths = Normal(typical_theta(d) - _SMOOTHER * (len(precision) > 1), 1.5)
    layout = Layout(theta(d)._replace(prior=lengths), _SIGMA2, _KURTOSIS)
    order = canonical_order(logs.x, logs.y - logs.y.mean())
    few = logs.rows(order[:: -(-len(order) // _SEARCH_SITES)]).light()
    # The start shares the scatter equally between the surface and the tails.
    half = (few.y.var() + 1e-3) / 2
    start = layout.start({"sigma2": np.log(half), "nugget": np.log(half * few.count.mean())})
    objective = partial(log_posterior, layout=layout, precision=precision)
    mode = climb(objective(few), [start], layout.box, 2e-2)
    if is_large(logs):
        mode = refine(objective, logs, layout, mode.point)
    return layout.parameters(mode.point)._replace(precision=precision)


def smooth(
    x: Array,
    owner: Array,
    variance: Array,
    dof: Array,
    covariates: Array | None = None,
    solver: str = "dense",
) -> Smoothed:
    """Smooth sample variances, of which some may be zero. Covariates get standard normal slopes.

    The hyperparameters come from the logarithms of the positive ones. Fisher scoring on the gamma
    quasi-likelihood then matches the mean of them all, which skew would put far above that fit.
    """
    half = dof / 2
    positive = variance > 0
    basis = _basis(x, covariates)
    y, noise = unbiased_logs(variance[positive], dof[positive])
    space = Space("matern52", owner)
    logs = Data(x[positive], without_gulfs(y), noise, dof[positive] + 1, basis[positive], space)
    logs = logs.light(solver)
    at = _search(logs, np.minimum(np.arange(basis.shape[1]), 1.0))
    fitted = Predictor(logs, at).moments(x, basis, variance=False).mean
    fitted += np.log(np.mean(variance[positive] / np.exp(fitted[positive])))

    scatter = 1 / half + at.nugget / (dof + 1)
    surface = Surface(x, owner, fitted, scatter, basis, at._replace(nugget=0.0), solver)
    for _ in range(_SCORING_STEPS):
        y, noise = scoring_step(variance, fitted, scatter)
        surface = replace(surface, y=y, noise=noise)
        fitted = surface.predictor.at_sites()

    # A lucky site has a high mean and a high variance together, so trusting its own variance
    # would bias the mean. Under normal noise the two are independent, and it is trusted in full.
    left_out = surface.y - surface.predictor.leave_one_out()[0]
    left_out = np.where(np.isnan(left_out), fitted, left_out)
    trusted = left_out + (fitted - left_out) / (half * scatter)
    return Smoothed(surface, np.exp(trusted), np.exp(left_out), at)
