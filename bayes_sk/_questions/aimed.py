"""Where to run next for an optimum or a threshold: Thompson draws say what is in doubt.

Each draw of the responses has its own best setting, a *target*. That raises some questions: is
the target better than today's pick, and does it keep each limit? The draw's weight is shared among
them by the chance that today's answer is wrong. For a threshold, the targets are drawn by the
chance of lying on its other side. Runs then go where they remove the greatest weighted share of
those questions' variances.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, softmax, stdtr

from .._base.types import Array
from .._fit.mixture import Mixture
from .measures import Measure, Reading
from .minimise import FEW, crowd, ranked, starting_points
from .objective import Objective
from .region import Region, distinct
from .variance import Pending, Variance, spend

_TARGETS = 128
# These three bound the work of a plan.
_SITES = 200  # the nearest ones, which may be replicated
_MOST_CANDIDATES = 4096
_STEPS = 32


def _most_promising(objective: Objective, x: Array) -> Array:
    """Of very many points, those with the least loss if the errors fall their way."""
    if len(x) <= _MOST_CANDIDATES:
        return x
    loss = objective.measure.read(x)
    excess = np.zeros(len(x))
    for limit in objective.limits:
        reading = limit.measure.read(x)
        excess += limit.beyond(reading.centre) > 3 * reading.std
    order = np.lexsort([objective.sign * loss.centre - 3 * loss.std, excess])
    return x[order[:_MOST_CANDIDATES]]


def _nearest(mixture: Mixture, x: Array, targets: Array, most: int) -> Array:
    if len(x) <= most:
        return x
    distances = cdist(mixture.inputs.coordinates(x), mixture.inputs.coordinates(targets))
    return x[np.argsort(distances.min(axis=1))[:most]]


def _points(
    mixture: Mixture,
    targets: Array,
    region: Region,
    candidates: Array | None,
    farthest: float,
    rng: np.random.Generator,
) -> Array:
    """Where runs may go: the targets, then other points near them."""
    if candidates is not None:
        return np.vstack([targets, _nearest(mixture, candidates, targets, 2 * _SITES)])
    centres = targets[rng.integers(len(targets), size=2 * _TARGETS)]
    near = region.around(centres, np.geomspace(0.02, farthest, len(centres))[:, None], rng)
    sites = mixture.sites.x[region.holds(mixture.sites.x)]
    return np.vstack([targets, near, _nearest(mixture, sites, targets, _SITES)])


def _errors(measures: Sequence[Measure], x: Array) -> list[tuple[Reading, Array]]:
    """Each measure at the points, with the covariance of its errors."""
    mixtures = dict.fromkeys(measure.mixture for measure in measures)
    of_mean = {mixture: mixture.mean_and_covariance(x)[1] for mixture in mixtures}
    readings = [(measure.read(x), measure.mixture) for measure in measures]
    return [(reading, reading.covariance(of_mean[mixture])) for reading, mixture in readings]


def runs_for_optimum(
    objective: Objective,
    region: Region,
    candidates: Array | None,
    pending: Pending,
    n_runs: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each."""
    objective = objective.thinned(FEW)
    surfaces = objective.surfaces(_TARGETS, rng)
    if candidates is None:
        cloud = crowd(surfaces, region, starting_points(objective, region, rng), rng)
    else:
        cloud = crowd(surfaces, None, _most_promising(objective, candidates), rng)
    pick = ranked(objective, cloud.x)[:1]
    winners = cloud.x[cloud.winners()]
    targets = distinct(np.vstack([pick, winners]))
    shares = (targets[:, None] == winners).all(axis=2).mean(axis=1)
    # A slope is best measured from some way off, so runs may go well beyond the targets.
    points = _points(objective.mixture, targets, region, candidates, 0.4, rng)

    (loss, cov), *others = _errors(objective.measures, np.vstack([points, pending.x]))
    variances = [Variance(cov, loss.noise, shares, rival=0)]
    gaps = [loss.centre - loss.centre[0]]
    for limit, (reading, cov) in zip(objective.limits, others, strict=True):
        variances.append(Variance(cov, reading.noise, shares))
        gaps.append(limit.beyond(reading.centre))
    before = np.array([variance.of_targets() for variance in variances])
    wrong = log_ndtr(-np.abs(np.array(gaps)[:, : len(targets)]) / np.sqrt(before))
    if objective.slack(pick)[0] < 0:  # there is no pick to beat, so runs look for one
        wrong[0] = -np.inf
    for variance, weights in zip(variances, shares * softmax(wrong, axis=0) / before, strict=True):
        variance.weights = weights
    return spend(variances, points, objective.mixture.sites.x, pending, n_runs, _STEPS)


def _doubtful(measure: Measure, value: float, x: Array, rng: np.random.Generator) -> Array:
    """Draws from the points, by the chance of lying on the other side of the value."""
    reading = measure.read(x)
    std = np.maximum(reading.std, 1e-9 * measure.mixture.design.output.spread)
    # Heavy tails, in case the fit is too sure.
    wrong = stdtr(4, -np.abs(reading.centre - value) / std) + 1e-300
    marks = (np.arange(_TARGETS) + rng.random()) / _TARGETS
    return x[np.minimum(np.searchsorted(np.cumsum(wrong) / wrong.sum(), marks), len(x) - 1)]


def runs_for_threshold(
    measure: Measure,
    value: float,
    region: Region,
    candidates: Array | None,
    pending: Pending,
    n_runs: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each."""
    objective = Objective(measure, 0.0).thinned(FEW)
    pool = starting_points(objective, region, rng) if candidates is None else candidates
    drawn = _doubtful(objective.measure, value, pool, rng)
    if candidates is None and len(distinct(drawn)) < _TARGETS // 2:  # the doubtful strip is thin
        radius = np.geomspace(0.002, 0.05, 8 * _TARGETS)[rng.permutation(8 * _TARGETS), None]
        near = region.around(np.repeat(drawn, 8, axis=0), radius, rng)
        drawn = _doubtful(objective.measure, value, distinct(np.vstack([drawn, near])), rng)
    targets, counts = np.unique(drawn, axis=0, return_counts=True)
    points = _points(objective.mixture, targets, region, candidates, 0.1, rng)
    ((reading, cov),) = _errors(objective.measures, np.vstack([points, pending.x]))
    variance = Variance(cov, reading.noise, counts)
    variance.weights = counts / variance.of_targets()
    return spend([variance], points, objective.mixture.sites.x, pending, n_runs, _STEPS)
