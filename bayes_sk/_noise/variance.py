"""Deciding the variance of one run at each site. All in scaled units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from .._base.types import Array
from .._kriging.data import Data
from .._kriging.parameters import NUGGET, Layout, Normal, process
from .._kriging.predictor import Predictor
from .._kriging.search import log_posterior
from .._kriging.subsets import is_large, rough_mode
from .log_variances import LogVariances
from .seeds import SharedSeeds
from .surface import HEAVY, Surface, smooth

_LEAST_SINGLES = 20  # sites, to look for uneven noise among single runs
_TIED_FLOOR = 0.3  # of the mean squared residual


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of one run is a fixed surface, or an inferred nugget times a shape."""

    at_sites: Array  # the fixed part
    surface: LogVariances | Surface | None
    nugget_prior: Normal | None
    notes: tuple[str, ...]
    shape: Surface | None = None  # None is even
    seeds: SharedSeeds | None = None


def estimate_noise(
    x: Array, owner: Array, variance: Array, dof: Array, pool: bool, solver: str = "dense"
) -> Noise:
    """Decide each site's noise from the variances that the data give.

    Tied runs alone do not say how large the noise is: they may be so by chance.
    """
    k, known, good = len(x), np.isinf(dof), np.nan_to_num(variance) > 0
    lacking, tied = np.isnan(variance), (variance == 0) & ~known
    if not good.any() and not lacking.any():
        reason = "it is given as zero" if known.all() else "the runs agree exactly at every site"
        return Noise(np.zeros(k), None, None, (f"none, since {reason}",))
    if dof[good].sum() < 4 and lacking.sum() > good.sum():
        prior = _nugget_prior(variance[good], dof[good])
        note = "inferred with theta and sigma2, since too few sites are replicated"
        return Noise(np.zeros(k), None, prior, (note,))

    notes = [f"known at {known.sum()} sites"] if known.any() else []
    if (good & ~known).any():
        how = "smoothed over neighbouring sites" if pool else "used as they are"
        notes.append(f"sample variances of {(good & ~known).sum()} sites, {how}")
    for which, why in ((lacking, "one run or no variance"), (tied, "all runs equal")):
        if which.any():
            notes.append(f"borrowed from neighbours at {which.sum()} sites with {why}")

    surface: LogVariances | Surface
    own = known if pool else known | good
    at_sites = np.where(own, variance, 0.0)
    if pool and not known[good].any():
        own = own | (sampled := good | tied)
        found = smooth(x[sampled], owner, variance[sampled], dof[sampled], solver=solver)
        surface, at_sites[sampled] = found.surface, found.at_sites
        if found.parameters.nugget > HEAVY:
            notes.append("the runs have heavy tails, so a site's own luck does not set its weight")
    else:
        surface = LogVariances(x[good], owner, variance[good], dof[good], solver=solver)
    if not own.all():
        at_sites[~own] = surface(x[~own])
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


def shape_from_residuals(noise: Noise, data: Data) -> Noise:
    """Let an inferred noise vary over the inputs, if a pilot fit's residuals clearly say so.

    Each site's squared leave-one-out z, times its noise, is a variance with one degree of freedom.
    """
    open_ = np.isfinite(data.count)
    if noise.nugget_prior is None or open_.sum() < _LEAST_SINGLES:
        return noise
    layout = Layout(*process(data.space.n_inputs, True), NUGGET._replace(prior=noise.nugget_prior))
    data, shape = replace(data, basis=np.ones((len(data.y), 1))).light(), np.ones(len(data.y))
    starts, held = None, None
    values, value, alike = np.unique(data.y[open_], return_inverse=True, return_counts=True)
    tied = alike[value] > max(2, 0.05 * len(value))
    for first in (True, False):
        uneven = replace(data, count=data.count / shape)
        starts = [rough_mode(lambda part: log_posterior(part, layout), uneven, layout, starts)]
        residual, variance = Predictor(uneven, layout.parameters(starts[0])).leave_one_out()
        squares = (shape * np.nan_to_num(residual**2 / variance, nan=1.0))[open_]
        if not squares.any():
            return noise
        # A stretch of equal runs does not show that the noise vanishes, only that it is rare.
        squares = np.maximum(squares, _TIED_FLOOR * squares.mean() * tied)
        dof = np.ones(len(squares))
        if len(values) == 2:  # the variance of such a run follows from its mean
            chance = np.clip(
                (data.y - np.nan_to_num(residual) - values[0])[open_] / np.ptp(values), 0.05, 0.95
            )
            found = smooth(
                data.x[open_],
                data.space.owner,
                4 * chance * (1 - chance),
                20 * dof,
                None,
                data.solver,
            )
            break
        found = smooth(data.x[open_], data.space.owner, squares, dof, None, data.solver, held)
        held = found.parameters if is_large(data) else None
        even = (squares.sum() - squares) / (len(squares) - 1) + 1e-300
        gain = squares / even - squares / found.left_out + np.log(even / found.left_out)
        if first and gain.mean() < 1.5 * gain.std() / np.sqrt(len(gain)):
            return replace(noise, notes=(*noise.notes, "one variance for all sites"))
        shape[open_] = found.at_sites
    note = "uneven, as the residuals show"
    return replace(noise, shape=found.surface, notes=(*noise.notes, note))
