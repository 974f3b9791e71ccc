"""Where to run next for an optimum or a threshold.

A plan first finds *targets*, each with a weight. For an optimum they are the settings with the
greatest knowledge gradient: the gain over today's pick that is expected once more runs there have
shown their loss, and whether they keep the limits. For a threshold they are drawn by how likely
their conditions are, times the chance of lying on its other side.

Under limits today's pick is a target too. It was chosen partly for its luck, and pays for a margin
as wide as its uncertainty; runs there mend both. Its weight grows as the budget is spent, since a
rival that is found late can no longer be proved.

A target raises questions: is it better than the pick, and on which side of each limit does it lie?
Its weight is shared among them by the chance that today's answer is wrong. Runs then go where they
remove the greatest weighted share of those questions' variances.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, softmax

from .._base.types import Array
from .._fit.response import Number
from .measures import FEW, Measure
from .minimise import caution, contenders, crowd, starting_points
from .objective import Objective
from .region import Region, distinct
from .spending import Batch, Variance, spend

_TARGETS = 128  # for a threshold
_SETTINGS = 2048  # that those are drawn from, under conditions
_DOUBT = 1.5  # a deviation counts so many times, in case the fit is too sure
_STRIP = 0.01  # of the spread; a thinner strip would miss every likely draw of the conditions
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
    trained: Number, targets: Array, batch: Batch, farthest: float, rng: np.random.Generator
) -> Array:
    """Where runs may go: the targets, then other points near them."""
    if batch.candidates is not None:
        return _nearest(trained, batch.candidates, targets, 2 * _SITES + len(targets))
    centres = targets[rng.integers(len(targets), size=2 * _TARGETS)]
    radii = np.geomspace(0.02, farthest, len(centres))[:, None]
    near = batch.region.around(centres, radii, rng)
    sites = trained.sites.x[batch.region.holds(trained.sites.x)]
    return np.vstack([targets, near, _nearest(trained, sites, targets, _SITES)])


def _errors(measure: Measure, targets: Array, points: Array) -> tuple[Array, Array]:
    """The covariance of the errors at the targets and then the points, and a run's noise there."""
    lifted = measure.lifted(targets)
    x = np.vstack([lifted.points, points])
    reading = lifted.measure.read(x)
    covariance = reading.covariance(lifted.measure.response.mean_and_covariance(x)[1])
    summing = sparse.block_diag([*lifted.weights[:, None], sparse.eye_array(len(points))], "csr")
    noise = np.append(np.full(len(targets), np.inf), reading.noise[len(lifted.points) :])
    return summing @ (summing @ covariance).T, noise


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
    objective: Objective, region: Region, batch: Batch, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points, and the runs to make at each. The optimum is sought in ``region``."""
    _, lift, candidates, pending, n_runs, later_runs, _ = batch
    if candidates is not None:
        candidates = distinct(candidates[:, lift.free])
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
    trained: Any = lift.trained
    # Each target may be run under several of the conditions.
    turns = _TARGETS * 2 // len(targets) if lift.has_conditions else 1
    points = lift.drawn(targets, turns, rng)
    centres = batch.under(points, points[:, lift.conditions.columns])
    # A slope is best measured from some way off, so runs may go well beyond the targets.
    points = _points(trained, centres, batch, 0.4, rng)

    runnable = np.vstack([points, pending.x])
    variances = [Variance(*_errors(objective.measure, targets, runnable), shares, rival=0)]
    losses = objective.loss(targets)
    gaps = [losses - losses[0]]
    for limit in objective.limits:
        variances.append(Variance(*_errors(limit.measure, targets, runnable), shares))
        gaps.append(limit.beyond(limit.measure.centre(targets)))
    before = np.array([variance.of_targets() for variance in variances])
    wrong = log_ndtr(-np.abs(gaps) / np.sqrt(before))
    if slack[pick] < 0:  # there is no pick to beat, so runs look for one
        wrong[0] = -np.inf
    elif objective.limits:  # all that is asked of the pick is whether it keeps them
        wrong[0, 0] = -np.inf
    for variance, weights in zip(variances, shares * softmax(wrong, axis=0) / before, strict=True):
        variance.weights = weights
    return spend(variances, points, trained.sites.x, batch, _STEPS)


def _distance(measure: Measure, value: float, x: Array, least: float = 1e-9) -> Array:
    """From the value, in deviations that allow for a fit that is too sure.

    A deviation counts as at least that share of the output's spread.
    """
    reading = measure.read(x)
    std = np.maximum(reading.std, least * measure.response.spread)
    return np.abs(reading.centre - value) / (_DOUBT * std)


def _doubtful(distances: Array, weights: Array | float, rng: np.random.Generator) -> Array:
    """Rows, drawn by their weight and the chance of lying on the other side."""
    chances = softmax(log_ndtr(-distances) + np.log(weights + 1e-300))
    marks = (np.arange(_TARGETS) + rng.random()) / _TARGETS
    return np.minimum(np.searchsorted(np.cumsum(chances), marks), len(chances) - 1)


def _likely(
    objective: Objective, value: float, batch: Batch, rng: np.random.Generator
) -> tuple[Array, Array | float]:
    """Points from all over, and their weights. Conditions are followed to where they cross."""
    if batch.candidates is not None:
        return batch.candidates, 1.0
    if not batch.lift.has_conditions:
        return starting_points(objective, batch.region, rng), 1.0
    settings = batch.region.even(_SETTINGS, rng)

    def placed(values: Array) -> Array:
        return batch.under(settings[rng.integers(len(settings), size=len(values))], values)

    values, weights = batch.lift.conditions.toward(
        lambda values: -_distance(objective.measure, value, placed(values), _STRIP)
    )
    turns = -(-_SETTINGS // len(values))  # so that a short table meets many settings
    return placed(np.tile(values, (turns, 1))), np.tile(weights, turns)


def runs_for_threshold(
    measure: Measure, value: float, batch: Batch, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points, and the runs to make at each."""
    objective = Objective(measure, 0.0).thinned(FEW)
    measure = objective.measure
    x, weights = _likely(objective, value, batch, rng)
    least = _STRIP if batch.lift.has_conditions else 1e-9
    rows = _doubtful(_distance(measure, value, x, least), weights, rng)
    if batch.candidates is None and len(np.unique(rows)) < _TARGETS // 2:  # the strip is thin
        rows = np.repeat(rows, 9)
        radii = np.geomspace(0.002, 0.05, len(rows))[rng.permutation(len(rows)), None]
        near = batch.region.around(x[rows], radii, rng)
        near[::9] = x[rows[::9]]
        x = distinct(near)
        rows = _doubtful(_distance(measure, value, x), 1.0, rng)
    targets, counts = np.unique(x[rows], axis=0, return_counts=True)
    points = _points(measure.response, targets, batch, 0.1, rng)
    covariance, noise = _errors(measure, targets, np.vstack([points, batch.pending.x]))
    if batch.lift.has_conditions:
        # A chance errs as the boundary does on average, so that average is one more target.
        mean = np.append(counts / counts.sum(), np.zeros(len(noise) - len(counts)))
        with_mean = np.vstack([mean, np.eye(len(noise))])
        covariance = with_mean @ covariance @ with_mean.T
        noise = np.append(np.inf, noise)
        counts = np.append(counts.sum(), counts)
    variance = Variance(covariance, noise, counts)
    variance.weights = counts / variance.of_targets()
    return spend([variance], points, measure.response.sites.x, batch, _STEPS)
