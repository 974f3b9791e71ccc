"""Moving simulated runs so that they continue an observed one, as plain functions on arrays.

Runs come in groups that share a draw of the inputs. Each is moved by a regression on how its past
differs from the observed past:

    continued = run + (observed past - its past) @ slopes

The slopes are learned from departures within the groups. The draws have already been chosen for
fitting the observation, so a regression across them would use it twice. For normal runs this is
exact. For others, such as outbreaks that may die out, a straight line holds only nearby. So the
runs that were moved least are kept, and a second regression among them mends the first.

However many runs are simulated, they only recombine the real runs nearby. So the regression is
Bayesian, and counts for as many runs as those.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._base.types import Array

ONE_KEPT_IN = 4
_MOST_BLOCKS = 32  # of one output's past. The real runs nearby could not teach more slopes
_MEMORIES = (0.25, 1.0, 4.0, np.inf)  # the lags over which a slope's prior variance falls by e
_PRIOR_VARIANCES = np.logspace(-3, 4, 15)  # of the latest value's slope, in standard units


class Moved(NamedTuple):
    runs: Array  # (groups, runs, values)
    shifts: Array  # how far each value was moved, in deviations within a group
    leverage: Array  # by value, the variance of the mean shift's error over that of a moved run


def _departures(runs: Array) -> Array:
    return (runs - runs.mean(axis=1, keepdims=True)).reshape(-1, runs.shape[2])


def _regression(
    x: Array, y: Array, gaps: Array, lags: Array, n: float
) -> tuple[Array, Array, Array]:
    """The slopes, the variance that they leave, and their two leverages at the ``gaps``.

    Columns have unit variance. Each of y averages over the priors by their evidence from n runs.
    """
    # The first axis is of the memories. Gains and all that follow have a second, of the variances.
    prior_std = np.exp(-lags / np.array(_MEMORIES)[:, None] / 2)[..., None]
    sizes, directions = np.linalg.eigh(prior_std.mT * (x.T @ x / len(x)) * prior_std)
    sizes = np.maximum(sizes, 0.0)[:, None]
    directions = directions * prior_std
    products = directions.mT @ (x.T @ y / len(x))
    gains = 1 / (sizes + 1 / (n * _PRIOR_VARIANCES[:, None]))  # from those products to slopes
    variances = np.maximum(1 - gains @ products**2, 1e-12)
    gaps = gaps @ directions
    # The groups' mean leverage, and that of their mean gap.
    leverages = gains @ np.dstack([np.mean(gaps**2, axis=1), gaps.mean(axis=1) ** 2]) / n
    complexity = np.log1p(n * _PRIOR_VARIANCES[:, None] * sizes).sum(axis=2, keepdims=True)
    weights = softmax(-0.5 * (complexity + n * np.log(variances)), axis=(0, 1))
    slopes = np.sum(directions @ (products * (gains.mT @ weights)), axis=0)
    return slopes, np.sum(weights * variances, axis=(0, 1)), np.sum(leverages.mT @ weights, axis=0)


def _moved(runs: Array, gaps: Array, lags: Array, real_runs: float) -> Moved:
    """By one regression. The runs are spread further for the error of its slopes."""
    x = -_departures(gaps)
    x_std = x.std(axis=0)
    varies = x_std > 1e-9 * np.abs(gaps).max(axis=(0, 1))
    if not varies.any():
        return Moved(runs, np.zeros(runs.shape), np.zeros(runs.shape[2]))
    x = x[:, varies] / x_std[varies]
    gaps = gaps[..., varies] / x_std[varies]
    y = _departures(runs)
    y_std = y.std(axis=0)
    y /= np.where(y_std > 0, y_std, 1.0)
    slopes, variance, leverages = _regression(x, y, gaps.mean(axis=1), lags[varies], real_runs)
    in_a_group, of_the_mean = leverages
    shifts = gaps @ slopes
    moved = runs + shifts * y_std
    centres = moved.mean(axis=1, keepdims=True)
    unexplained = np.maximum(np.var(y - x @ slopes, axis=0), 1e-12)
    widening = np.sqrt(variance * (1 + in_a_group) / unexplained)
    return Moved(centres + widening * (moved - centres), shifts, of_the_mean)


def continued(
    runs: Array, gaps: Array, lags: Array, is_ahead: Array, real_runs: float
) -> tuple[Array, Array]:
    """A share of the ``runs`` (groups, runs, values), moved so as to continue the observed one.

    The ``gaps`` lead from each run's measured past to the observed past, and ``lags`` says of
    each how many later values its output has. Runs are kept for the values that are ahead. Also
    returns, by value, the variance of the error in the runs' mean over that of one run.
    """
    first = _moved(runs, gaps, lags, real_runs)
    distances = np.sum(first.shifts[..., is_ahead] ** 2, axis=2)
    kept = np.argsort(distances, axis=1, kind="stable")[:, : runs.shape[1] // ONE_KEPT_IN]
    groups = np.arange(len(runs))[:, None]
    second = _moved(first.runs[groups, kept], gaps[groups, kept], lags, real_runs)
    of_choosing = 1 / real_runs  # the mean of the kept runs is estimated anew
    return second.runs, first.leverage + second.leverage + of_choosing


def in_blocks(past: Array) -> Array:
    """A long past (..., times) as means over blocks, which are longer the further back they lie."""
    times = past.shape[-1]
    if times <= _MOST_BLOCKS:
        return past
    starts = np.unique(times - np.geomspace(1, times, _MOST_BLOCKS).round().astype(int))
    return np.add.reduceat(past, starts, axis=-1) / np.diff(starts, append=times)
