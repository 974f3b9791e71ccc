"""Searching a region for the least loss: that of the prediction, and that of each draw.

A search flatters the setting that it picks, whose errors happen to be favourable. :func:`optimism`
and :func:`caution` measure that by a bootstrap: the prediction stands for the truth, and each draw
for another fit, which makes its own pick. Arrays of draws have a row a point and a column a draw.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from .._base.types import Array
from .measures import Quantile
from .objective import Cloud, Objective
from .region import Region, distinct

_EVEN = 1024
_MOST_SITES = 512
_RADII = (0.15, 0.08, 0.04, 0.02)
_STARTS = 3
_APART = 0.15  # the least distance between starts, along some input
_PLAUSIBLE = 3.5  # deviations, which hardly one of a search's draws errs by
_MOST_NEW = 192  # points that a cloud gains at each radius
_STEP = 1e-4
_SPARE = 1e-4  # of slack, so that the solver's tolerance does not break a limit


def starting_points(objective: Objective, region: Region, rng: np.random.Generator) -> Array:
    """Points from all over, and the sites with the best means."""
    sites = objective.response.sites
    best = sites.x[np.argsort(objective.sign * sites.mean)[:_MOST_SITES]]
    return distinct(np.vstack([region.even(_EVEN, rng), region.onto(best)]))


def ranked(objective: Objective, x: Array) -> Array:
    """The best first: by loss among those that keep the limits, then by how nearly they do."""
    keys = [objective.loss(x), np.maximum(-objective.slack(x), 0.0)]
    if isinstance(objective.measure, Quantile):  # that of a count has ties, which the mean breaks
        keys.insert(0, objective.sign * objective.response.mean_and_std(x, variance=False)[0])
    return x[np.lexsort(keys)]


def _descend(objective: Objective, region: Region, x: Array) -> Array:
    """A local optimum in the continuous inputs."""
    moving = np.flatnonzero(~region.discrete)
    start = region.unit(x)
    steps = _STEP * np.eye(len(start))[moving]
    scale = objective.response.spread

    def placed(values: Array) -> Array:
        unit = start.copy()
        unit[moving] = values
        return unit

    @lru_cache(maxsize=2)
    def at(*values: float) -> list[tuple[float, Array]]:
        """The loss and the slack, each with its gradient, from one batch of points."""
        unit = placed(np.array(values))
        ahead, behind = np.minimum(unit + steps, 1), np.maximum(unit - steps, 0)
        points = region.points(np.vstack([unit, ahead, behind]))
        widths = (ahead - behind).sum(axis=1)
        found = (objective.loss(points) - level) / scale, objective.slack(points) - _SPARE
        return [(f[0], np.subtract(*f[1:].reshape(2, -1)) / widths) for f in found]

    level = objective.loss(x[None])[0]
    limit = {"type": "ineq", "fun": lambda u: at(*u)[1][0], "jac": lambda u: at(*u)[1][1]}
    found = minimize(
        lambda u: at(*u)[0],
        np.clip(start[moving], 0, 1),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(moving),
        constraints=[limit] if objective.limits else (),
        # The tolerance is also that of the slack, which a risk makes too rough for a finer one.
        options={"maxiter": 40, "ftol": _SPARE / 10 if objective.limits else 1e-9},
    )
    end = np.where(np.isfinite(found.x), found.x.round(12), start[moving])
    return region.points(placed(end)[None])[0]


def polish(objective: Objective, region: Region, x: Array) -> Array:
    """Improve the continuous inputs and the discrete ones in turn."""
    for _ in range(2 * region.discrete.sum() + 1):
        if not region.discrete.all():
            x = ranked(objective, np.array([x, _descend(objective, region, x)]))[0]
        before = x
        x = ranked(objective, region.along_discrete(x))[0]
        if (x == before).all():
            break
    return x


def _leaders(region: Region, x: Array) -> Array:
    """The first few points that lie apart."""
    found: list[Array] = []
    while len(x) and len(found) < _STARTS:
        found.append(x[0])
        x = x[np.abs(region.unit(x) - region.unit(x[0])).max(axis=1) > _APART]
    return np.array(found)


def least_predicted(
    objective: Objective, few: Objective, region: Region, x: Array, rng: np.random.Generator
) -> Array:
    """The best setting, starting from the points ``x``. The search uses the cheaper ``few``."""
    x = ranked(few, x)
    for radius in _RADII:
        leaders = _leaders(region, x)
        near = region.around(np.repeat(leaders, 48, axis=0), radius, rng)
        x = ranked(few, np.vstack([leaders, near]))
    best = ranked(few, np.array([polish(few, region, start) for start in _leaders(region, x)]))[0]
    pairs = zip(objective.measures, few.measures, strict=True)
    if all(whole.response is thinned.response for whole, thinned in pairs):
        return best
    return polish(objective, region, best)


def contenders(objective: Objective, x: Array) -> Array:
    """Without the points that no plausible error makes the best. The most promising come first."""
    loss = objective.measure.read(x)
    possible, certain = np.ones((2, len(x)), dtype=bool)
    for limit in objective.limits:
        reading = limit.measure.read(x)
        possible &= limit.beyond(reading.centre) <= _PLAUSIBLE * reading.std
        certain &= limit.beyond(reading.centre) <= -_PLAUSIBLE * reading.std
    least, most = objective.sign * loss.centre + np.outer([-1, 1], _PLAUSIBLE * loss.std)
    possible &= least <= most.min(where=certain, initial=np.inf)
    order = np.argsort(least, kind="stable")
    return x[order[possible[order]]] if possible.any() else x


def crowd(
    clouds: Callable[[Array], Cloud], region: Region, x: Array, rng: np.random.Generator
) -> Cloud:
    """The points ``x``, and more near each draw's best, ever closer."""
    cloud = clouds(x)
    for radius in _RADII:
        winners = rng.permutation(cloud.winners())[:_MOST_NEW]
        cloud = cloud.joined(clouds(distinct(region.around(cloud.x[winners], radius, rng))))
    return cloud


def _at_picks(errors: Array, picks: Array, draws: Array) -> Array:
    """Those draws' errors at their picks, in deviations of all the errors there."""
    rows, row = np.unique(picks, return_inverse=True)
    picked = errors[picks, draws] - errors[rows].mean(axis=1)[row]
    return picked / np.maximum(errors[rows].std(axis=1), 1e-300)[row]


def optimism(errors: Array, picks: Array) -> float:
    """By how many of its own deviations a prediction flatters the point that it picks as best."""
    return max(-float(_at_picks(errors, picks, np.arange(len(picks))).mean()), 0.0)


def caution(cloud: Cloud, probability: float) -> float:
    """The deviations to add to a limit's margin, for the pick to keep it with that probability."""
    sure = ndtri(probability)
    std = cloud.beyond_draws.std(axis=1, keepdims=True)
    added = 0.0
    for _ in range(2):  # a wider margin moves the picks, though little the second time
        allowed = cloud.beyond_draws + (sure + added) * std <= 0
        draws = np.flatnonzero(allowed.any(axis=0))
        if len(draws) < 2:
            break
        picks = np.where(allowed, cloud.draws, np.inf).argmin(axis=0)[draws]
        errors = _at_picks(cloud.beyond_draws, picks, draws)
        added = max(float(sure * errors.std() - errors.mean() - sure), 0.0)
    return added
