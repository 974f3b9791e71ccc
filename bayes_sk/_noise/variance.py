"""Deciding the variance of one run at each site. All in scaled units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from .._base.types import Array
from .._kriging.parameters import NUGGET, Normal
from .log_variances import LogVariances


@dataclass(frozen=True, eq=False)
class Noise:
    """The fixed part of the noise, or the prior of a noise that has to be inferred."""

    at_sites: Array  # variance of one run
    surface: LogVariances | None
    nugget_prior: Normal | None
    notes: tuple[str, ...]


def usable(variance: Array) -> Array:
    """Which sites say how large the noise is. Tied runs do not: they may be so by chance."""
    return np.nan_to_num(variance) > 0


def estimate_noise(x: Array, owner: Array, variance: Array, dof: Array, smooth: bool) -> Noise:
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

    surface = LogVariances(x[good], owner, variance[good], dof[good])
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


def _nugget_prior(variance: Array, dof: Array) -> Normal:
    """The default prior, updated by what few replications there are."""
    prior = NUGGET.prior
    if not len(dof):
        return prior
    half = dof.sum() / 2
    seen = np.log(np.average(variance, weights=dof)) + np.log(half) - digamma(half)
    weights = np.array([prior.std**-2, 1 / polygamma(1, half)])
    return Normal(float(np.average([prior.mean, seen], weights=weights)), weights.sum() ** -0.5)
