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

_SIGMA2 = SIGMA2._replace(prior=Normal(-1.5, 1.5))
_STEEP = SIGMA2._replace(prior=Normal(2.0, 1.5))  # for a variance that spans many decades
_KURTOSIS = NUGGET._replace(prior=Normal(-1.0, 4.0))
HEAVY = 3.0  # an excess kurtosis that marks heavy tails
_STEEP_ODDS = 2.0  # the prior log odds against a steep surface
_SEARCH_SITES = 400
_SCORING_STEPS = 5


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
        count, space = np.ones(len(self.y)), Space("matern52", self.owner)
        data = Data(self.x, self.y, self.noise, count, self.basis, space)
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


def _search(logs: Data, precision: Array) -> Parameters:
    # Covariates take up the sharp changes, and leave a smoother surface.
    d, longer = logs.space.n_inputs, 1.5 * (len(precision) > 1)
    layout = Layout(
        theta(d)._replace(prior=Normal(typical_theta(d) - longer, 1.5)), _SIGMA2, _KURTOSIS
    )
    order = canonical_order(logs.x, logs.y - logs.y.mean())
    few = logs.rows(order[:: -(-len(order) // _SEARCH_SITES)]).light()
    # The start puts all the scatter down to heavy tails, which is the safe side.
    start = layout.start({"nugget": np.log(few.y.var() * few.count.mean() + 1e-3)})
    objective = partial(log_posterior, layout=layout, precision=precision)
    mode = climb(objective(few), [start], layout.box, 2e-2)
    if layout.parameters(mode.point).nugget > HEAVY and few.y.var() > np.exp(_STEEP.prior.mean):
        steep = Layout(*(_STEEP if entry is _SIGMA2 else entry for entry in layout))
        rival = partial(log_posterior, layout=steep, precision=precision)
        other = climb(rival(few), [steep.start({})], steep.box, 2e-2)
        if other.value > mode.value + _STEEP_ODDS:
            layout, objective, mode = steep, rival, other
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
    at: Parameters | None = None,
) -> Smoothed:
    """Smooth sample variances, of which some may be zero. Covariates get standard normal slopes.

    The hyperparameters come from the logarithms of the positive ones. Fisher scoring on the gamma
    quasi-likelihood then matches the mean of them all, which skew would put far above that fit.
    Given ``at``, there is no search.
    """
    half, positive, basis = dof / 2, variance > 0, _basis(x, covariates)
    y = np.log(np.where(positive, variance, 1.0)) + np.log(half) - digamma(half)
    logs = Data(x, y, polygamma(1, half), dof + 1, basis, Space("matern52", owner)).rows(positive)
    logs = logs.light(solver)
    at = at or _search(logs, np.minimum(np.arange(basis.shape[1]), 1.0))
    fitted = Predictor(logs, at).moments(x, basis, variance=False).mean
    fitted += np.log(np.mean(variance[positive] / np.exp(fitted[positive])))

    scatter, held = 1 / half + at.nugget / (dof + 1), at._replace(nugget=0.0)
    surface = Surface(x, owner, fitted, scatter, basis, held, solver)
    for _ in range(_SCORING_STEPS):
        ratio = variance / np.exp(fitted)
        curvature = np.maximum(ratio, 1.0)
        surface = replace(surface, y=fitted + (ratio - 1) / curvature, noise=scatter / curvature)
        fitted = surface.predictor.at_sites()

    # A lucky site has a high mean and a high variance together, so trusting its own variance
    # would bias the mean. Under normal noise the two are independent, and it is trusted in full.
    left_out = surface.y - surface.predictor.leave_one_out()[0]
    left_out = np.where(np.isnan(left_out), fitted, left_out)
    own = left_out + (fitted - left_out) / (half * scatter)
    return Smoothed(surface, np.exp(own), np.exp(left_out), at)
