"""Learning the likelihood where the posterior is, and placing further runs there.

The first wave learns from all the runs. Its posterior, made wider, shows which runs lie near the
answer, and the next wave learns from those alone. Surfaces need only hold over that smaller region,
so they are more exact and the posterior is sharper, which may allow another wave.

Runs are chosen by where they were made, never by what they gave, and the prior is applied
afterwards. So where runs lie changes how exact the likelihood is, but does not pull the posterior.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import chi2

from .._base.types import Array
from .._data.sites import group_rows
from .fitted import FittedDensity
from .learning import complete_rows, coordinates_of, has_enough
from .likelihood import Focus, Likelihood

_HELD, _WIDER = 0.999, 2.0  # a wave holds that share of a posterior with so many times the variance
_POWER = 0.5  # of the likelihood, in the wider posterior that a plan is drawn from
_PARTICLES = 256
_LEAST_SITES, _SITES_AN_INPUT = 20, 15  # in a wave
_SHRINKING = 0.6  # of the volume that the sites fill; a wave that gains less is not worth its cost
_MOST_WAVES = 8
_MOST_PLANNED = 64  # sites in one plan; further runs repeat them, since sites slow the fits


def _points(likelihood: Likelihood, size: int, power: float, rng: np.random.Generator) -> Array:
    scores = likelihood.sample(max(size, _PARTICLES), rng, _PARTICLES, power).scores
    return likelihood.prior.points(rng.permutation(scores)[:size])


def _focus(likelihood: Likelihood, sites: Array, least: int, rng: np.random.Generator) -> Focus:
    """An ellipsoid with room for the posterior, and for at ``least`` so many ``sites``."""
    region = likelihood.prior.region
    inputs = region.inputs
    owner = np.flatnonzero(inputs.active)[inputs.owner]
    columns = np.isin(owner, region.free) & ~inputs.categorical[owner]
    draws = coordinates_of(inputs, _points(likelihood, 2 * _PARTICLES, 1.0, rng))[:, columns]
    offsets = draws - draws.mean(axis=0)
    covariance = offsets.T @ offsets / len(draws) + 1e-14 * np.eye(columns.sum())
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    focus = Focus(inputs, columns, draws.mean(axis=0), whitening)
    reach = max(
        _WIDER * chi2.ppf(_HELD, max(columns.sum(), 1)),
        np.quantile(np.sum((offsets @ whitening) ** 2, axis=1), 0.99),
        np.sort(focus.reach(sites))[least - 1] * (1 + 1e-9),
    )
    return focus._replace(whitening=whitening / np.sqrt(reach))


def _log_volume(focus: Focus, sites: Array) -> float:
    white = focus.white(sites)
    white -= white.mean(axis=0)
    return np.linalg.slogdet(white.T @ white / len(white) + 1e-9 * np.eye(white.shape[1]))[1] / 2


def narrowed(likelihood: Likelihood, rng: np.random.Generator) -> Likelihood:
    """The last wave that the runs allow, given the first."""
    source, runs = likelihood.source, likelihood.source.runs
    learned = [part.learned for part in likelihood.parts]
    if runs is None or any(isinstance(each.density, FittedDensity) for each in learned):
        return likelihood
    complete = np.all([complete_rows(each.columns, runs) for each in learned], axis=0)
    if not complete.any():
        return likelihood
    sites = used = runs.x[complete][group_rows(runs.x[complete])[1]]
    least = max(_LEAST_SITES, _SITES_AN_INPUT * int(np.count_nonzero(np.ptp(sites, axis=0))))
    for _ in range(_MOST_WAVES - 1):
        if len(used) <= least:
            break
        focus = _focus(likelihood, sites, least, rng)
        within = sites[focus.reach(sites) <= 1]
        near = runs.rows(focus.reach(runs.x) <= 1)
        shrinks = _log_volume(focus, within) - _log_volume(focus, used) < np.log(_SHRINKING)
        if not (shrinks and all(has_enough(each.columns, near) for each in learned)):
            break
        known = likelihood.discrepancies
        wave = replace(source, numbers={}, runs=near, discrepancies=known, focus=focus)
        likelihood = Likelihood(wave, likelihood.prior, likelihood.observed, likelihood.conditions)
        used = within
    return likelihood


def plan_runs(
    likelihood: Likelihood,
    n_runs: int,
    noisy: bool,
    candidates: Array | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points from a wider posterior, and the runs at each. Only ``noisy`` runs are repeated."""
    size = min(n_runs, _MOST_PLANNED) if noisy else n_runs
    x = likelihood.prior.with_any_levers(_points(likelihood, size, _POWER, rng), rng)
    conditions, inputs = likelihood.conditions, likelihood.prior.region.inputs
    if len(conditions.inputs):
        turns = rng.permutation(len(conditions.values))
        x[:, conditions.inputs] = conditions.values[np.resize(turns, size)]
    if candidates is not None:
        x = candidates[KDTree(inputs.coordinates(candidates)).query(inputs.coordinates(x))[1]]
    site, rows = group_rows(x)
    return x[rows], np.bincount(site[np.arange(n_runs) % size], minlength=len(rows))
