"""Finding the regimes of some runs, and fitting each.

Runs are cut in two for as long as that predicts held-out sites better. A cut falls beside the runs
that tie at an extreme, as zeros do, or in a gap among the summaries or their errors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .._base.types import Array
from .._data.sites import group_rows
from .._noise.bumps import Surface, chance_from, fit_log_odds
from .density import EXACT, Density, Either, Regime, Summarised, fit_mean_and_noise
from .shape import Shape, fit_shape

FEW_SEEDS = 20  # runs that share fewer show the spread of the noise, but not its shape
_LEAST_SITES, _LEAST_RUNS = 4, 10  # for a regime that varies
_MOST_DEPTH = 3  # of cuts
_TWO_GROUPS = 0.82  # of the variance; a cut of evenly spread values explains 0.75, give or take


class _Fitted(NamedTuple):
    sample: Summarised
    regime: Regime
    score: float  # the log density of its runs at held-out sites, less the surfaces' price
    errors: Array  # e, with no columns if there is nothing to learn from it


class _Cut(NamedTuple):
    log_odds: Surface
    first: _Fitted
    second: _Fitted
    score: float


def _price(sample: Summarised) -> float:
    """Schwarz's, for the hyperparameters of one surface."""
    return float((sample.sites.shape[1] + 2) * np.log(len(sample.sites)) / 2)


def _shared_at_sites(errors: Array, site: Array) -> float:
    """The correlation between two held-out runs at one site, in the direction where it is greatest.

    Summaries that move together have a combination with little noise, where the surrogate's error
    is a far larger part than in any one of them.
    """
    k = errors.shape[1]
    count = np.bincount(site)
    if not (pairs := np.sum(count * (count - 1.0))):
        return 0.0
    sums = np.column_stack([np.bincount(site, column) for column in errors.T])
    squares = errors.T @ errors
    total = squares / len(errors) + 1e-4 * np.eye(k)
    greatest = eigh((sums.T @ sums - squares) / pairs, total, eigvals_only=True)[-1]
    return max(float(greatest - 2 * np.sqrt((k - 1) / pairs)), 0.0)  # less what chance gives


def _fit_regime(sample: Summarised) -> _Fitted:
    varying = np.ptp(sample.values, axis=0) > EXACT
    score = -np.log(np.maximum(sample.steps[:, ~varying], EXACT)).sum()
    values, steps = sample.values[:, varying], sample.steps[:, varying]
    if not varying.any():
        return _Fitted(sample, Regime(varying, sample.values[0], [], None), score, values)
    moments = [
        fit_mean_and_noise(sample.sites, sample.site, y, step)
        for y, step in zip(values.T, steps.T, strict=True)
    ]
    mean, variance = np.stack([each.left_out() for each in moments], axis=2)[:, sample.site]
    errors = (values - mean) / np.sqrt(variance)
    # Rounded values lie on a lattice, where no density may amount to a chance above 1. Errors that
    # are all but zero say only that the mean is exact to the limit of the arithmetic.
    shape, each = fit_shape(errors, np.median(steps**2 / (2 * np.pi) / variance, axis=0) + 1e-4)
    score += each * len(errors) - np.log(variance).sum() / 2 - 2 * len(moments) * _price(sample)
    shared = min(_shared_at_sites(errors, sample.site) + 1 / sample.seeds, 1.0)
    if sample.seeds < FEW_SEEDS:
        shape = Shape.of_few(errors, sample.seeds)
        errors = errors[:, :0]
    regime = Regime(varying, sample.values[0], moments, shape, shared)
    return _Fitted(sample, regime, score, errors)


def can_vary(site: Array) -> bool:
    """Whether runs at these sites are enough to fit surfaces to."""
    return len(site) >= _LEAST_RUNS and len(np.unique(site)) >= _LEAST_SITES


def _can_cut(sample: Summarised, is_first: Array) -> bool:
    """Runs that are all alike need no surfaces, so a rare event may be a regime."""
    sides = (is_first, ~is_first)
    large = [can_vary(sample.site[side]) for side in sides]
    alike = [side.any() and np.ptp(sample.values[side], axis=0).max() <= EXACT for side in sides]
    return all(large) or (any(large) and all(alike))


def _cut(sample: Summarised, is_first: Array) -> _Cut:
    count = np.bincount(sample.site).astype(float)
    log_odds = fit_log_odds(sample.sites, np.bincount(sample.site, is_first), count)
    chance = chance_from(*log_odds.left_out())[sample.site, 0]
    first, second = (_fit_regime(sample.rows(side)) for side in (is_first, ~is_first))
    score = np.log(np.where(is_first, chance, 1 - chance)).sum() - _price(sample)
    return _Cut(log_odds, first, second, score + first.score + second.score)


def _two_groups(columns: Array) -> tuple[float, Array]:
    """The largest share of a column's variance that one cut explains (Otsu's), and that cut."""
    n = len(columns)
    ordered = np.sort(columns, axis=0)
    below = np.arange(1, n)[:, None]
    sums = np.cumsum(ordered - ordered.mean(axis=0), axis=0)[:-1]
    shares = sums**2 / (below * (n - below)) / np.maximum(ordered.var(axis=0), EXACT**2)
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    return float(shares[row, column]), columns[:, column] > ordered[row, column]


def _candidates(fitted: _Fitted) -> Iterator[Array]:
    sample = fitted.sample
    ties = [np.abs(y - end) <= EXACT for y in sample.values.T for end in (y.min(), y.max())]
    if not sample.steps.any():  # continuous summaries tie only where whole runs do
        same = group_rows(sample.values.round(9))[0]
        ties.append(same == np.bincount(same).argmax())
    if ties := [tied for tied in ties if _can_cut(sample, tied)]:
        yield max(ties, key=lambda tied: min(tied.sum(), (~tied).sum()))
    for columns in (sample.values, fitted.errors) if fitted.errors.size else ():
        share, is_first = _two_groups(columns)
        if share > _TWO_GROUPS and _can_cut(sample, is_first):
            yield is_first


def _refined(fitted: _Fitted, depth: int) -> Density:
    sample = fitted.sample
    if depth == _MOST_DEPTH or not fitted.regime.varying.any():
        return fitted.regime
    # A summary with two values is a chance and nothing else, so that cut needs no evidence.
    two_valued = (y == y[0] for y in sample.values.T if len(np.unique(y)) == 2)
    certain = [is_first for is_first in two_valued if _can_cut(sample, is_first)][:1]
    # A cut is the same whichever side comes first.
    distinct = {(side == side[0]).tobytes(): side for side in certain or _candidates(fitted)}
    cuts = [_cut(sample, is_first) for is_first in distinct.values()]
    best = max(cuts, key=lambda cut: cut.score, default=None)
    if best is None or not (certain or best.score > fitted.score):
        return fitted.regime
    return Either(best.log_odds, _refined(best.first, depth + 1), _refined(best.second, depth + 1))


def fit_density(sample: Summarised) -> Density:
    return _refined(_fit_regime(sample), 0)
