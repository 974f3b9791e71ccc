"""The variance of one run, as a smooth surface over the inputs. All in scaled units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, polygamma

from .._base.threads import blas_threads_for
from .._base.types import Array
from .._data.sites import canonical_order
from .._kriging import priors
from .._kriging.likelihood import Data, Parameters, log_likelihood
from .._kriging.predictor import Predictor
from .._kriging.search import box, climb, unpack

_LOG_SIGMA2 = priors.Normal(-0.5, 2.0)
_LOG_NUGGET = priors.Normal(-4.0, 3.0)
_SEARCH_SITES = 1000
_SCORING_STEPS = 3
_KNOWN = 1e-6  # least variance allowed to the logarithm of a known variance


class NoiseSurface:
    """Kriging of log variances, each weighted by its degrees of freedom.

    With h = dof / 2, ``log V − digamma(h) + log h`` is unbiased for the log variance and has
    variance ``trigamma(h)``. The surface is fitted on first use.
    """

    def __init__(
        self, x: Array, variance: Array, dof: Array, parameters: Parameters | None = None
    ) -> None:
        self._x, self._variance, self._half = x, variance, dof / 2
        self._given = parameters

    def _log_variances(self) -> Data:
        known = np.isinf(self._half)
        half = np.where(known, 1.0, self._half)
        y = np.log(self._variance) + np.where(known, 0.0, np.log(half) - digamma(half))
        noise = np.where(known, _KNOWN, polygamma(1, half))
        ones = np.ones(len(y))
        # Known variances need not be smooth, so they alone get a nugget.
        return Data(self._x, y, noise, np.where(known, 1.0, np.inf), ones[:, None], "matern52")

    @cached_property
    def parameters(self) -> Parameters:
        if self._given is not None:
            return self._given
        data, d = self._log_variances(), self._x.shape[1]
        variances = [_LOG_SIGMA2, _LOG_NUGGET] if np.isinf(self._half).any() else [_LOG_SIGMA2]
        mean, std = np.array([priors.log_theta(d)] * d + variances).T
        if np.ptp(data.y) < 1e-9:
            return unpack(mean, d)
        order = canonical_order(data.x, data.y - data.y.mean())
        data = data.rows(order[:: -(-len(order) // _SEARCH_SITES)])

        def log_posterior(point: Array) -> tuple[float, Array]:
            value, gradient = log_likelihood(data, unpack(point, d))
            z = (point - mean) / std
            return value - 0.5 * z @ z, gradient[: len(z)] - z / std

        with blas_threads_for(len(data.y)):
            return unpack(climb(log_posterior, [mean], box(d, len(variances))).point, d)

    @cached_property
    def _predictor(self) -> Predictor:
        """Fisher scoring on the chi-square likelihood, from the fit to the logarithms.

        It matches the mean of V rather than of log V, so skewed noise is not underestimated and
        one nearly tied site cannot pull its neighbours down.
        """
        data, sampled = self._log_variances(), np.isfinite(self._half)
        with blas_threads_for(len(data.y)):
            predictor = Predictor(data, self.parameters)
            for _ in range(_SCORING_STEPS if sampled.any() else 0):
                fitted = data.y - predictor.factor.diagonal * predictor.alpha
                ratio = self._variance / np.exp(fitted)
                curvature = np.maximum(ratio, 1.0)
                data = replace(
                    data,
                    y=np.where(sampled, fitted + (ratio - 1) / curvature, data.y),
                    noise=np.where(sampled, 1 / (self._half * curvature), _KNOWN),
                )
                predictor = Predictor(data, self.parameters)
        return predictor

    def __call__(self, x: Array) -> Array:
        return np.exp(self._predictor.moments(x, np.ones((len(x), 1)), variance=False)[0])


@dataclass(frozen=True, eq=False)
class Noise:
    """The fixed part of the noise, or the prior of a noise that has to be inferred."""

    at_sites: Array  # variance of one run
    surface: NoiseSurface | None
    nugget_prior: priors.Normal | None
    notes: tuple[str, ...]


def usable(variance: Array) -> Array:
    """Which sites say how large the noise is. Tied runs do not: they may be so by chance."""
    return np.nan_to_num(variance) > 0


def estimate_noise(x: Array, variance: Array, dof: Array, smooth: bool) -> Noise:
    """Decide each site's noise from the variances that the data give."""
    k, known, good = len(x), np.isinf(dof), usable(variance)
    lacking, tied = np.isnan(variance), (variance == 0) & ~known
    if not good.any() and not lacking.any():
        reason = "it is given as zero" if known.all() else "the runs agree exactly at every site"
        return Noise(np.zeros(k), None, None, (f"none, since {reason}",))
    if dof[good].sum() < 4 and lacking.sum() > good.sum():
        prior = _nugget_prior(variance[good], dof[good])
        note = "inferred with theta and sigma2, one variance for all sites: too few are replicated"
        return Noise(np.zeros(k), None, prior, (note,))

    surface = NoiseSurface(x[good], variance[good], dof[good])
    own = known if smooth else known | good
    at_sites = np.where(own, variance, 0.0)
    if not own.all():
        at_sites[~own] = surface(x[~own])
    notes = [f"known at {known.sum()} sites"] if known.any() else []
    if (good & ~known).any():
        how = "smoothed over neighbouring sites" if smooth else "used as they are"
        notes.append(f"sample variances of {(good & ~known).sum()} sites, {how}")
    for which, why in ((lacking, "one run or no variance"), (tied, "all runs equal")):
        if which.any():
            notes.append(f"borrowed from neighbours at {which.sum()} sites with {why}")
    return Noise(at_sites, surface, None, tuple(notes))


def _nugget_prior(variance: Array, dof: Array) -> priors.Normal:
    """The default prior, updated by what few replications there are."""
    prior = priors.LOG_NUGGET
    if not len(dof):
        return prior
    half = dof.sum() / 2
    seen = np.log(np.average(variance, weights=dof)) + np.log(half) - digamma(half)
    weights = np.array([prior.std**-2, 1 / polygamma(1, half)])
    return priors.Normal(
        float(np.average([prior.mean, seen], weights=weights)), weights.sum() ** -0.5
    )
