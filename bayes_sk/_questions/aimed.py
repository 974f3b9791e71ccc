"""Where to run next for an optimum or a threshold.

A plan first finds *targets*, each with a weight. For an optimum they are the settings with the
greatest knowledge gradient: the gain over today's pick that is expected once more runs there have
shown their loss, and whether they keep the limits. For a threshold they are drawn by the chance of
lying on its other side.

Under limits today's pick is a target too. It was chosen partly for its luck, and pays for a margin
as wide as its uncertainty; runs there mend both. Its weight grows as the budget is spent, since a
rival that is found late can no longer be proved.

A target raises questions: is it better than the pick, and on which side of each limit does it lie?
Its weight is shared among them by the chance that today's answer is wrong. Runs then go where they
remove the greatest weighted share of those questions' variances.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, softmax, stdtr

from .._base.types import Array
from .._fit.response import Number
from .measures import Measure, Reading
from .minimise import FEW, contenders, crowd, starting_points
from .objective import Objective
from .region import Region, distinct
from .selection import caution
from .spending import Batch, Variance, spend

_TARGETS = 128  # for a threshold
_DRAWS = 256
# These three bound the work of a plan.
_SITES = 200  # the nearest ones, which may be replicated
_MOST_CANDIDATES = 4096
_STEPS = 32


def _nearest(response: Number, x: Array, targets: Array, most: int) -> Array:
    if len(x) <= most:
        return x
    distances = cdist(response.inputs.coordinates(x), response.inputs.coordinates(targets))
    return x[np.argsort(distances.min(axis=1))[:most]]


def _points(
    response: Number,
    targets: Array,
    region: Region,
    candidates: Array | None,
    farthest: float,
    rng: np.random.Generator,
) -> Array:
    """Where runs may go: the targets, then other points near them."""
    if candidates is not None:
        return np.vstack([targets, _nearest(response, candidates, targets, 2 * _SITES)])
    centres = targets[rng.integers(len(targets), size=2 * _TARGETS)]
    near = region.around(centres, np.geomspace(0.02, farthest, len(centres))[:, None], rng)
    sites = response.sites.x[region.holds(response.sites.x)]
    return np.vstack([targets, near, _nearest(response, sites, targets, _SITES)])


def _errors(measures: Sequence[Measure], x: Array) -> list[tuple[Reading, Array]]:
    """Each measure at the points, with the covariance of its errors."""
    responses = dict.fromkeys(measure.response for measure in measures)
    of_mean = {response: response.mean_and_covariance(x)[1] for response in responses}
    readings = [(measure.read(x), measure.response) for measure in measures]
    return [(reading, reading.covariance(of_mean[response])) for reading, response in readings]


def knowledge_gradient(gains: Array, most: int) -> tuple[Array, Array]:
    """Rows in the order of what each adds to the expected best gain, and what they add.

    ``gains`` has a row a setting and a column a draw. Choosing none of them gains 0.
    """
    left = np.flatnonzero(gains.max(axis=1) > 0)
    gains = np.maximum(gains[left], 0.0)
    rows: list[int] = []
    added: list[float] = []
    while len(rows) < most and gains.any():
        best = gains.sum(axis=1).argmax()
        rows.append(left[best])
        added.append(gains[best].mean())
        gains = np.maximum(gains - gains[best], 0.0)
    return np.array(rows, dtype=int), np.array(added)


def _proving_share(earlier_runs: int, n_runs: int, later_runs: int | None) -> float:
    """The pick's part of the weight: the share of the budget that is spent by mid-batch.

    A lesser part finds slightly cheaper settings, but leaves more lucky picks untested.
    """
    if later_runs is None:
        return 0.5
    return (earlier_runs + n_runs / 2) / (earlier_runs + n_runs + later_runs)


def runs_for_optimum(
    objective: Objective,
    batch: Batch,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each."""
    region, candidates, pending, n_runs, later_runs = batch
    objective = objective.thinned(FEW)
    made = objective.response.sites.count.sum()
    # One batch alone seldom proves a setting, and more will follow. So the plan looks ahead by the
    # geometric mean of the batch and of all the runs.
    ahead = np.sqrt(n_runs * (n_runs + made))
    pool = starting_points(objective, region, rng) if candidates is None else candidates
    pool = contenders(objective, pool)[:_MOST_CANDIDATES]
    if objective.limits:  # a setting must be proved as surely as optimize will ask
        added = caution(objective.clouds(_DRAWS, rng)(pool), objective.probability)
        objective = replace(objective, caution=added)
    clouds = objective.clouds(_DRAWS, rng, ahead)
    cloud = crowd(clouds, region, pool, rng) if candidates is None else clouds(pool)
    slack = objective.slack(cloud.x)
    pick = int(np.lexsort([cloud.loss, np.maximum(-slack, 0.0)])[0])
    # Without a setting that keeps the limits, any that does is a gain, and a good one a greater.
    today = (
        cloud.draws[pick] if slack[pick] >= 0 else cloud.loss.max() + np.ptp(cloud.loss) + 1e-100
    )
    rows, gains = knowledge_gradient(
        np.where(cloud.beyond_draws > 0, 0.0, today - cloud.draws), _STEPS
    )
    if not len(rows):  # no draw shows a gain, so each one's best setting will do
        rows, gains = np.unique(cloud.winners(), return_counts=True)
    shares = np.bincount(rows, gains, len(cloud.x))
    rows = np.append(pick, np.setdiff1d(rows, pick)).astype(int)
    targets = cloud.x[rows]
    shares = shares[rows]
    if objective.limits and slack[pick] >= 0:
        proving = _proving_share(made + pending.runs.sum(), n_runs, later_runs)
        shares[0] += shares.sum() * proving / (1 - proving)
    # A slope is best measured from some way off, so runs may go well beyond the targets.
    points = _points(objective.response, targets, region, candidates, 0.4, rng)

    (loss, cov), *others = _errors(objective.measures, np.vstack([points, pending.x]))
    variances = [Variance(cov, loss.noise, shares, rival=0)]
    gaps = [loss.centre - loss.centre[0]]
    for limit, (reading, cov) in zip(objective.limits, others, strict=True):
        variances.append(Variance(cov, reading.noise, shares))
        gaps.append(limit.beyond(reading.centre))
    before = np.array([variance.of_targets() for variance in variances])
    wrong = log_ndtr(-np.abs(np.array(gaps)[:, : len(targets)]) / np.sqrt(before))
    if slack[pick] < 0:  # there is no pick to beat, so runs look for one
        wrong[0] = -np.inf
    elif objective.limits:  # all that is asked of the pick is whether it keeps them
        wrong[0, 0] = -np.inf
    for variance, weights in zip(variances, shares * softmax(wrong, axis=0) / before, strict=True):
        variance.weights = weights
    return spend(variances, points, objective.response.sites.x, pending, n_runs, _STEPS)


def _doubtful(measure: Measure, value: float, x: Array, rng: np.random.Generator) -> Array:
    """Draws from the points, by the chance of lying on the other side of the value."""
    reading = measure.read(x)
    std = np.maximum(reading.std, 1e-9 * measure.response.spread)
    # Heavy tails, in case the fit is too sure.
    wrong = stdtr(4, -np.abs(reading.centre - value) / std) + 1e-300
    marks = (np.arange(_TARGETS) + rng.random()) / _TARGETS
    return x[np.minimum(np.searchsorted(np.cumsum(wrong) / wrong.sum(), marks), len(x) - 1)]


def runs_for_threshold(
    measure: Measure,
    value: float,
    batch: Batch,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each."""
    region, candidates, pending, n_runs, _ = batch
    objective = Objective(measure, 0.0).thinned(FEW)
    pool = starting_points(objective, region, rng) if candidates is None else candidates
    drawn = _doubtful(objective.measure, value, pool, rng)
    if candidates is None and len(distinct(drawn)) < _TARGETS // 2:  # the doubtful strip is thin
        radius = np.geomspace(0.002, 0.05, 8 * _TARGETS)[rng.permutation(8 * _TARGETS), None]
        near = region.around(np.repeat(drawn, 8, axis=0), radius, rng)
        drawn = _doubtful(objective.measure, value, distinct(np.vstack([drawn, near])), rng)
    targets, counts = np.unique(drawn, axis=0, return_counts=True)
    points = _points(objective.response, targets, region, candidates, 0.1, rng)
    ((reading, cov),) = _errors(objective.measures, np.vstack([points, pending.x]))
    variance = Variance(cov, reading.noise, counts)
    variance.weights = counts / variance.of_targets()
    return spend([variance], points, objective.response.sites.x, pending, n_runs, _STEPS)
