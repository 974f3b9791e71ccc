"""Widening the band where cross-validation shows that the fit is poor.

A held-out residual has variance  steady + c · misfit,  where *misfit* is the part of the squared
error that does not come from the noise of the site or of its neighbours. A precise site therefore
keeps a band of about its standard error. log c has a normal prior, and at each point it is
updated by the residuals nearby.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._base.linalg import inner_products
from .._base.types import Array
from .._kriging.kernels import left_factor, right_factor, towards
from .._kriging.predictor import chunks

LOG_FACTORS = np.linspace(-6.0, 14.0, 21)  # the grid on which log c is integrated
LOCAL_STD = 1.75  # of log c about its overall value
_SQUARINGS = 5
_POWER = 2**_SQUARINGS  # the window is (1 − r² / _POWER) to this power
# These keep out subnormal numbers, whose products are slow.
_LEAST_BASE, _LEAST_EXPONENT = 0.1, -46.0
_CACHE_VALUES = 2**15


@dataclass(frozen=True, eq=False)
class LocalFactor:
    centres: Array  # coordinates of the sites
    stretch: Array  # makes the window a unit ball
    log_likelihood: Array  # of each site's residual, at each log c
    centre: float  # of the prior

    grid: ClassVar[Array] = LOG_FACTORS
    legacy: ClassVar[bool] = False  # an older file's, whose answers stay as they were to rounding

    @cached_property
    def _right(self) -> Array:
        """Its product with a left factor, whose last column holds ones, is 1 − r² / _POWER."""
        right = right_factor(self.centres * self.stretch) / -_POWER
        right[:, -1] += 1.0
        return right.T

    @cached_property
    def _log_prior(self) -> Array:
        return -0.5 * ((self.grid[:, None] - self.centre) / LOCAL_STD) ** 2

    def _nearness(self, x: Array) -> Array:
        """With a row a centre and a column a point. It is about exp(−r²), and far quicker."""
        nearness = inner_products(self._right, left_factor(x * self.stretch).T)
        np.maximum(nearness, _LEAST_BASE, out=nearness)
        for _ in range(_SQUARINGS):
            nearness *= nearness
        return nearness

    def _posterior(self, evidence: Array) -> Array:
        """From log likelihoods with a row for each log c, and a column a point."""
        log = evidence + self._log_prior
        log -= log.max(axis=0)
        weights = np.exp(np.maximum(log, _LEAST_EXPONENT, out=log), out=log)
        weights /= weights.sum(axis=0)
        return weights

    def _from(self, evidence: Array) -> Array:
        return np.exp(np.maximum(self.grid @ self._posterior(evidence), 0.0))

    def __call__(self, x: Array) -> Array:
        """c at the points."""
        result = np.empty(len(x))
        for part in chunks(len(x), max(_CACHE_VALUES // len(self.centres), 64)):
            result[part] = self._from(self.log_likelihood.T @ self._nearness(x[part]))
        return result

    def slope(self, x: Array) -> Array:
        """The gradient of c. That of a posterior mean is its covariance with the score."""
        nearness = self._nearness(x)
        weights = self._posterior(self.log_likelihood.T @ nearness)
        mean = self.grid @ weights
        score = self.log_likelihood @ (weights * (self.grid[:, None] - mean))
        pull = nearness ** (1 - 1 / _POWER) * score
        by_log = 2 * self.stretch**2 * towards(pull.T, x, self.centres)
        return by_log * (np.exp(mean) * (mean > 0))[:, None]

    def expecting(self, factors: Array) -> "LocalFactor":
        """With the prior's c multiplied by the nearby mean of those factors, one a centre.

        A slope in the log likelihood moves a normal prior by that slope times its variance.
        """
        nearness = self._nearness(self.centres)
        total = nearness.sum(axis=0)
        slopes = np.log(factors @ nearness / total) / (total * LOCAL_STD**2)
        return replace(self, log_likelihood=self.log_likelihood + np.outer(slopes, self.grid))

    def from_others(self, x: Array, centres: Array) -> Array:
        """c at sites, without their residuals. The rows ``centres`` of ``x`` are the centres."""
        result = self(x)
        evidence = self.log_likelihood.T @ self._nearness(self.centres)
        result[centres] = self._from(evidence - self.log_likelihood.T)
        return result


@dataclass(frozen=True, eq=False)
class Band:
    factor: float = 1.0  # multiplies every variance; other than 1 only in older files
    local: LocalFactor | None = None
    at_sites: Array | None = None  # what `local` multiplies a left-out site's whole error by

    @property
    def typical(self) -> float:
        """The median multiplier of the variance at a site that is left out."""
        return self.factor * (1.0 if self.at_sites is None else float(np.median(self.at_sites)))

    @cached_property
    def key(self) -> int:
        """The same for the members that were calibrated together, even after loading."""
        return hash(None if self.local is None else self.local.log_likelihood.tobytes())
