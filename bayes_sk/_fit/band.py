"""Widening the band where cross-validation shows that the fit is poor.

A held-out residual has variance  noise + c · misfit,  where *misfit* is the part of the squared
error that does not come from the noise of the site or of its neighbours. A precise site therefore
keeps a band of about its standard error. log c has a normal prior, and at each point it is
updated by the residuals nearby.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax, stdtrit

from .._base.types import Array
from .._data.sites import canonical_order
from .._kriging.predictor import Predictor, chunks
from .validation import Validation

_LOG_FACTORS = np.linspace(-1.0, 14.0, 31)
_MOST_SITES = 1000
_NEIGHBOURS = 6  # sites within the window's width
_OVERALL_STD, _LOCAL_STD = 2.0, 1.75
_CAUTION = 0.8  # added to the prior mean of log c, since the hyperparameters saw every site


@dataclass(frozen=True, eq=False)
class LocalFactor:
    centres: Array  # coordinates of the sites
    stretch: Array  # makes the window a unit ball
    log_likelihood: Array  # of each site's residual, at each log c
    centre: float  # of the prior
    scale: float = 1.0  # the least c, to which the rest is relative
    pinned: Array | None = None  # the share of the widening that each site's own runs rule out
    reach: Array | None = None  # the squared distance over which they do

    def __call__(self, x: Array, elsewhere: bool = False) -> Array:
        """c at the points. With ``elsewhere``, a site's own residual does not count."""
        prior, result = -0.5 * ((_LOG_FACTORS - self.centre) / _LOCAL_STD) ** 2, np.empty(len(x))
        for part in chunks(len(x), 1024):
            r2 = cdist(x[part] * self.stretch, self.centres * self.stretch, "sqeuclidean")
            near = np.exp(-np.minimum(r2, 50.0)) * (r2 > 0 if elsewhere else 1.0)
            log = softmax(near @ self.log_likelihood + prior, axis=1) @ _LOG_FACTORS
            result[part] = np.expm1(np.maximum(log, 0.0))
            if self.pinned is not None and not elsewhere:
                result[part] *= (1 - self.pinned * np.exp(-np.minimum(r2 / self.reach, 50.0))).prod(
                    axis=1
                )
        return self.scale * (1 + result)


@dataclass(frozen=True, eq=False)
class Band:
    factor: float = 1.0  # multiplies every variance
    local: LocalFactor | None = None
    at_sites: Array | None = None  # what `local` multiplies a left-out site's whole error by

    def widening(self, coordinates: Array) -> Array | None:
        """What multiplies the deviation of the misfit."""
        return None if self.local is None else np.sqrt(self.local(coordinates))

    @property
    def typical(self) -> float:
        """The median multiplier of the variance at a site that is left out."""
        return self.factor * (1.0 if self.at_sites is None else float(np.median(self.at_sites)))


def estimated_noise_factor(dof: float) -> float:
    """Widens a normal 95% band to Student's, for noise that rests on ``dof`` degrees of freedom."""
    return float((stdtrit(max(dof, 2.0), 0.975) / ndtri(0.975)) ** 2) if dof < 1e6 else 1.0


def pinned_at_sites(band: Band, predictor: Predictor) -> Band:
    """Keep the widening at a site within what its own runs allow.

    A polynomial's error does not vanish at a site as the process's does. If the widening adds E
    where the noise is D and the fit misses by r, then ED / (E + D) + (rE / (E + D))² is left of it.
    """
    local, data = band.local, predictor.data
    if local is None or len(local.centres) < len(data.y):
        return band
    found, noise = predictor.moments(data.x, data.basis, split=True), predictor.solver.noise + 1e-8
    added = (local(data.x) - 1) * (found.mse - found.from_noise)
    left = (noise + added * (data.y - found.mean) ** 2 / (added + noise)) / (added + noise)
    z = local.centres * local.stretch
    rows = cdist(z, data.x * local.stretch).argmin(axis=1)
    reach = np.partition(cdist(z, z, "sqeuclidean"), 1, axis=1)[:, 1] / 4 + 1e-30
    return replace(band, local=replace(local, pinned=np.maximum(1 - left[rows], 0.0), reach=reach))


def _centre_for_many(table: Array) -> float:
    """The centre under which the prior's mean is the most probable log c, with no caution added.

    Where the noise dwarfs the misfit, the residuals say nothing, and the band stays as it is.
    """
    best = max(_LOG_FACTORS[np.argmax(table.sum(axis=0) - 0.5 * _LOG_FACTORS**2)], 0.0)
    centres = np.linspace(-5.0, _LOG_FACTORS[-1], 77)
    priors = softmax(-0.5 * ((_LOG_FACTORS - centres[:, None]) / _LOCAL_STD) ** 2, axis=1)
    return float(np.interp(best, priors @ _LOG_FACTORS, centres))


def calibrate(
    held_out: Validation, x: Array, stretch: Array, factor: float, scale: float | None = None
) -> Band:
    """``x`` are the sites' coordinates, and ``stretch`` says how much each matters.

    With many sites there is a ``scale``, the least that c can be.
    """
    rows = canonical_order(x, np.abs(held_out.residual))[:: -(-len(x) // _MOST_SITES)]
    misfit = np.maximum(held_out.mse - held_out.from_noise, 0.0)
    noise = np.maximum(held_out.noise + held_out.from_noise, 1e-18)
    variance = noise[rows, None] + (scale or 1.0) * np.exp(_LOG_FACTORS) * misfit[rows, None]
    table = -0.5 * (np.log(variance) + held_out.residual[rows, None] ** 2 / variance)
    table -= table.max(axis=1, keepdims=True)
    overall = softmax(table.sum(axis=0) - 0.5 * (_LOG_FACTORS / _OVERALL_STD) ** 2) @ _LOG_FACTORS

    z, nearest = x[rows] * stretch, min(_NEIGHBOURS, len(rows) - 1)
    width = np.median(np.partition(cdist(z, z), nearest, axis=1)[:, nearest])
    centre = _centre_for_many(table) if scale else _CAUTION + max(float(overall), 0.0)
    local = LocalFactor(x[rows], stretch / max(width, 1e-12), table, centre, scale or 1.0)
    share = misfit / np.maximum(misfit + np.maximum(held_out.from_noise, 0.0), 1e-300)
    return Band(factor, local, 1 + (local(x, elsewhere=True) - 1) * share)
