"""Deciding the variance of one run at each site. All in scaled units."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Array
from .._kriging.data import Data
from .._kriging.parameters import NUGGET, Layout, Normal, process
from .._kriging.predictor import Predictor
from .._kriging.search import log_posterior
from .._kriging.subsets import rough_mode
from .log_variances import LogVariances
from .seeds import SharedSeeds
from .surface import Surface, smooth, unbiased_logs

_HEAVY = 3.0  # an excess kurtosis that the notes remark on
_LEAST_DOF = 4  # with fewer, a variance is not known to within a factor of 2
_LEAST_SINGLES = 20  # sites; fewer single runs can seldom show uneven noise
_CLEAR = 1.5  # standard errors by which uneven noise must win, since heavy tails can mimic it
_COMMON = 0.05  # the share of the runs above which a tie is no accident of rounding
_TIED_FLOOR = 0.3  # of the mean squared residual; it bounds the weight of tied runs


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
    k = len(x)
    known = np.isinf(dof)
    good = np.nan_to_num(variance) > 0
    lacking = np.isnan(variance)
    tied = (variance == 0) & ~known
    if not good.any() and not lacking.any():
        reason = "it is given as zero" if known.all() else "the runs agree exactly at every site"
        return Noise(np.zeros(k), None, None, (f"none, since {reason}",))
    if dof[good].sum() < _LEAST_DOF and lacking.sum() > good.sum():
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
    settled = known if pool else known | good
    at_sites = np.where(settled, variance, 0.0)
    if pool and not known[good].any():
        sampled = good | tied
        settled = settled | sampled
        found = smooth(x[sampled], owner, variance[sampled], dof[sampled], solver=solver)
        surface = found.surface
        at_sites[sampled] = found.at_sites
        if found.parameters.nugget > _HEAVY:
            notes.append("the runs have heavy tails, so a site's own luck does not set its weight")
    else:
        surface = LogVariances(x[good], owner, variance[good], dof[good], solver=solver)
    if not settled.all():
        at_sites[~settled] = surface(x[~settled])
    return Noise(at_sites, surface, None, tuple(notes))


def _nugget_prior(variance: Array, dof: Array) -> Normal:
    """The default prior, updated by what few replications there are."""
    prior = NUGGET.prior
    if not len(dof):
        return prior
    seen, scatter = unbiased_logs(np.average(variance, weights=dof), dof.sum())
    weights = np.array([prior.std**-2, 1 / scatter])
    return Normal(float(np.average([prior.mean, seen], weights=weights)), weights.sum() ** -0.5)


def shape_from_residuals(noise: Noise, data: Data) -> Noise:
    """Let an inferred noise vary over the inputs, if a pilot fit's residuals clearly say so.

    Each site's squared leave-one-out z is a variance with one degree of freedom.
    """
    open_ = np.isfinite(data.count)
    if noise.nugget_prior is None or open_.sum() < _LEAST_SINGLES:
        return noise
    nugget = NUGGET._replace(prior=noise.nugget_prior)
    layout = Layout(*process(data.space.n_inputs, alone=True), nugget)
    data = replace(data, basis=np.ones((len(data.y), 1))).light()
    mode = rough_mode(lambda part: log_posterior(part, layout), data, layout)
    residual, variance = Predictor(data, layout.parameters(mode)).leave_one_out()
    squares = np.nan_to_num(residual**2 / variance, nan=1.0)[open_]
    if not squares.any():
        return noise
    # A stretch of equal runs does not show that the noise vanishes, only that it is rare.
    _, value, alike = np.unique(data.y[open_], return_inverse=True, return_counts=True)
    tied = alike[value] > max(2, _COMMON * len(value))
    squares = np.maximum(squares, _TIED_FLOOR * squares.mean() * tied)
    dof = np.ones(len(squares))
    found = smooth(data.x[open_], data.space.owner, squares, dof, solver=data.solver)

    # Twice the gain in log likelihood over one variance for all, each site left out in turn.
    even = (squares.sum() - squares) / (len(squares) - 1) + 1e-300
    gain = squares / even - squares / found.left_out + np.log(even / found.left_out)
    if gain.mean() < _CLEAR * gain.std() / np.sqrt(len(gain)):
        return replace(noise, notes=(*noise.notes, "one variance for all sites"))
    return replace(
        noise, shape=found.surface, notes=(*noise.notes, "uneven, as the residuals show")
    )
