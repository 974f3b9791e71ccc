"""One run of a curve.

At each time a run has the distribution that a number's has (:mod:`.._noise.runs`). Its residuals
are those of the real runs at similar sites, each read at the time when it was in the same phase.
A whole run takes its levels of those distributions from the ranks of one real run.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._base.types import Array
from .._fit.mixture import Mixture
from .._fit.response import RunsAt
from .._kriging.predictor import chunks
from .._noise.distribution import SCORES, RunDistribution, with_mean
from .._noise.pooling import quantile_places
from .._noise.residuals import ON_LIMIT, to_residuals, to_runs
from .._noise.runs import widening
from .._noise.support import Support
from .._noise.tails import with_tails
from .donors import Donors, Pools, Ranking, Traits
from .mean import MeanCurve
from .one_time import OneTime
from .timing import phase_of, time_of

_CHUNK_VALUES = 2**16  # few enough to stay within the processor's cache
_SCORES = SCORES[::2]  # as fine as a pool of a hundred runs can show
_TRAIT_TIMES = 32  # that sites are compared at
_FLOOR = 0.02  # of the curves' mean distance from a bound; a ratio of smaller distances is noise
_SERVED_SHARE = 0.9  # of the curve's variance, that a plan's scores must carry
_MOST_SERVED = 4  # since each costs a plan as much as an output does


class Fitted(NamedTuple):
    """The fit at some points. The mean and its deviation have a column a time."""

    x: Array
    scores: Array
    mean: Array
    std: Array
    traits: Traits

    def rows(self, part: slice) -> "Fitted":
        traits = self.traits.rows(part)
        return Fitted(self.x[part], self.scores[part], self.mean[part], self.std[part], traits)


class _Kept(NamedTuple):
    """The kept runs about their sites' fitted means, in the unit that a mean gives them."""

    site_scores: Array
    donors: Donors
    residuals: Array  # (runs, times)
    squares: Array  # of the plain departures
    overall: Array  # the residual of each run's mean over time


class _Borrowed(NamedTuple):
    """What some points take from their pools."""

    noise: Array  # (n, times)
    residuals: Array  # (n, times, pool), in their own deviations
    ranking: Ranking


class Curve(MeanCurve):
    """All that the fit says of one output that is a curve, at the times in ``columns``."""

    def at(self, column: int) -> OneTime:
        return OneTime(self, column)

    @cached_property
    def served(self) -> list[Mixture]:
        """The scores whose errors make up most of the curve's, for a plan of further runs."""
        stds = self.scores(self.inputs.sample(256, np.random.default_rng(0)))[1]
        variances = np.mean(stds**2, axis=0) * self.leverage**2
        order = np.argsort(-variances, kind="stable")
        needed = 1 + np.sum(np.cumsum(variances[order]) < _SERVED_SHARE * variances.sum())
        return [self.mixtures[k] for k in order[: min(needed, _MOST_SERVED)]]

    def fitted(self, x: Array, variance: bool = True, given: Array | None = None) -> Fitted:
        """A ``given`` mean replaces the fitted one."""
        scores, stds = self.scores(x, variance)
        mean, std = self.from_scores(scores, stds if variance else None)
        if given is not None:
            mean = np.clip(given, *self.bounds)
        fixed = ~np.isnan(self._fixed)
        mean[:, fixed] = self._fixed[fixed]
        std[:, fixed] = 0.0
        return Fitted(x, scores, mean, std, self._traits(x, scores))

    @cached_property
    def _fixed(self) -> Array:
        """At each time, the value that every run has. NaN where they differ."""
        runs = self.map.runs[self.map.site >= 0, self.columns]
        return np.where(np.ptp(runs, axis=0) == 0, runs[0], np.nan)

    def _traits(self, x: Array, scores: Array) -> Traits:
        """The whole curve's. The two scores that carry most of its noise stand for all."""
        noise = np.zeros(len(x))
        for k in self._noisiest:
            noise += self.leverage[k] ** 2 * self.mixtures[k].noise(x, scores[:, k])
        some_times = slice(None, None, -(-len(self.times) // _TRAIT_TIMES))
        return Traits(np.clip(self.map.curves(scores, some_times), *self.bounds), noise)

    @cached_property
    def _noisiest(self) -> Array:
        x = self.map.checks.x[:: -(-len(self.map.checks.x) // 32)]
        noise = np.array([mixture.noise(x).mean() for mixture in self.mixtures])
        return np.argsort(-noise * self.leverage**2, kind="stable")[:2]

    @cached_property
    def _floors(self) -> dict[float, float]:
        ends = [bound for bound in self.bounds if np.isfinite(bound)]
        return {end: _FLOOR * np.abs(self.map.checks.observed - end).mean() or 1.0 for end in ends}

    def _unit(self, mean: Array) -> Array:
        """Departures scale with the root of the mean's room to each bound, as a count's do."""
        squared = np.ones(mean.shape)
        for bound, floor in self._floors.items():
            squared *= np.abs(mean - bound) + floor
        return np.sqrt(squared)

    def _residuals(self, runs: Array, mean: Array) -> Array:
        """A run on a bound stays on it at any mean, unless its own mean lies there too."""
        residuals = to_residuals(runs, mean, self._unit(mean), Support(*self.bounds))
        return np.where(runs == mean, 0.0, residuals)

    @cached_property
    def _kept(self) -> _Kept:
        x = self.map.checks.x
        runs = self.map.runs
        scores = self.scores(x, False)[0]
        mean = Curve(self.map, self.mixtures).from_scores(scores)[0][self.map.site]
        return _Kept(
            scores,
            Donors(self.inputs.coordinates(x), [self._traits(x, scores)], self.map.site),
            self._residuals(runs, mean),
            ((runs - mean) / self._unit(mean)) ** 2,
            self._residuals(runs.mean(axis=1), mean.mean(axis=1)),
        )

    def _pools(self, fitted: Fitted) -> Pools:
        return self._kept.donors.pools(self.inputs.coordinates(fitted.x), [fitted.traits])

    def _in_phase(self, fitted: Fitted, pools: Pools) -> tuple[Array, Array]:
        """Where in the flattened kept runs each donor is nearest to the point's phase, and how
        near, from 0 to 1. Both have shape (n, times, pool).

        The nearest time keeps a run as rough as it is, where interpolation would smooth it.
        """
        view, _, of_view = self.map.parts[-1]
        positions = self.times.positions
        columns = np.arange(len(positions))
        starts = len(positions) * pools.rows[:, None]
        if not view.aligned:
            return starts + columns[self.columns, None], np.ones(starts.shape)
        timing = view.timing(fitted.scores[:, of_view])
        donor_timings = view.timing(self._kept.site_scores[:, of_view])[self.map.site[pools.rows]]
        phase = phase_of(positions[self.columns], timing, view.pivot)
        time = time_of(phase[:, None], donor_timings, view.pivot)
        time[..., columns[self.columns] == 0] = 0.0  # however a run is timed, it starts alike
        places = np.interp(time, positions, columns).transpose(0, 2, 1)
        nearest = places.round()
        return starts + nearest.astype(int), 1 - 2 * np.abs(places - nearest)

    def _noise(self, fitted: Fitted, pools: Pools, squares: Array, nearness: Array) -> Array:
        """Donors count by their nearness in phase, since the noise dips sharply at a peak."""
        weights = pools.chances[:, None] * (nearness + 1e-3)
        variance = np.sum(weights * squares, axis=2) / weights.sum(axis=2)
        return variance * self._unit(fitted.mean) ** 2 * np.isnan(self._fixed)

    def _borrowed(self, fitted: Fitted, pools: Pools) -> _Borrowed:
        cells, nearness = self._in_phase(fitted, pools)
        squares = self._kept.squares.take(cells)
        residuals = self._kept.residuals.take(cells)
        size = np.sqrt(squares @ pools.chances[..., None]) + 1e-100
        np.divide(residuals, size, out=residuals, where=np.abs(residuals) < ON_LIMIT)
        noise = self._noise(fitted, pools, squares, nearness)
        return _Borrowed(noise, residuals, pools.ranked(residuals))

    def _distribution(self, fitted: Fitted, pools: Pools, borrowed: _Borrowed) -> RunDistribution:
        """With a row for each point and time."""
        mean = fitted.mean.ravel()
        noise = borrowed.noise.ravel()
        std = np.sqrt(noise) + 1e-100
        runs = np.repeat(1 / np.sum(pools.chances**2, axis=1), self.width)
        order, chances = borrowed.ranking
        places = quantile_places(chances.reshape(len(mean), -1), runs, _SCORES)
        residuals = borrowed.residuals.take(order.take(places))
        low, high = self.bounds
        residuals = with_tails(residuals, runs, (low - mean) / std, (high - mean) / std, _SCORES)
        spread = np.sqrt(noise)[:, None] * residuals
        spread += widening(noise, fitted.std.ravel() ** 2)[:, None] * _SCORES
        return with_mean(to_runs(spread, mean, Support(low, high)), mean, self._support, _SCORES)

    @property
    def _support(self) -> Support:
        return Support(*self.bounds, step=float(self.map.whole))

    def _pooled(self, fitted: Fitted, draws: int = 0) -> Iterator[tuple[slice, Fitted, Pools]]:
        """A few points at a time."""
        values = self.width * max(draws, self._kept.donors.size) + len(self.map.site) // 8
        for part in chunks(len(fitted.x), max(_CHUNK_VALUES // values, 1)):
            few = fitted.rows(part)
            yield part, few, self._pools(few)

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        result = np.empty((len(x), self.width))
        for part, fitted, pools in self._pooled(self.fitted(x, False, mean)):
            cells, nearness = self._in_phase(fitted, pools)
            result[part] = self._noise(fitted, pools, self._kept.squares.take(cells), nearness)
        return result

    def runs_at(self, x: Array) -> Iterator[RunsAt]:
        for part, fitted, pools in self._pooled(self.fitted(x)):
            borrowed = self._borrowed(fitted, pools)
            entries = slice(part.start * self.width, part.stop * self.width)
            variance = (borrowed.noise + fitted.std**2).ravel()
            yield entries, self._distribution(fitted, pools, borrowed), variance

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Whole runs, shape (n, size, times)."""
        result = np.empty((len(x), size, self.width))
        for part, fitted, pools in self._pooled(self.fitted(x), size):
            places = pools.places(rng.random((len(fitted.x), size)))
            result[part] = self._drawn(fitted, pools, pools, places, rng)
        return result

    def runs_like(
        self, fitted: Fitted, shared: Pools, places: Array, rng: np.random.Generator
    ) -> Array:
        """Whole runs like those at some places in pools that other outputs share."""
        result = np.empty((*places.shape, self.width))
        for part, few, pools in self._pooled(fitted, places.shape[1]):
            rows = shared.rows[part]
            if (failed := self.map.site[rows] < 0).any():
                rows = np.where(failed, pools.at(pools.places(rng.random(rows.shape))), rows)
            donors = Pools(rows, shared.chances[part])
            result[part] = self._drawn(few, pools, donors, places[part], rng)
        return result

    def _drawn(
        self, fitted: Fitted, pools: Pools, donors: Pools, places: Array, rng: np.random.Generator
    ) -> Array:
        """Runs from the distributions that ``pools`` give, which rank as those ``donors`` do."""
        borrowed = self._borrowed(fitted, pools)
        ranking = (borrowed if donors is pools else self._borrowed(fitted, donors)).ranking
        levels = donors.levels(ranking, places, rng)
        distribution = self._distribution(fitted, pools, borrowed)
        runs = distribution.quantiles(levels.reshape(fitted.mean.size, -1)).reshape(levels.shape)
        # The mean's uncertainty moves a total too, by what it adds at each time.
        added = (widening(borrowed.noise, fitted.std**2)[..., None] * ndtri(levels)).mean(axis=1)
        runs = self._with_total(runs.transpose(0, 2, 1), fitted.mean, donors.at(places), added)
        if self.map.direction:
            rising = self.map.direction * runs
            runs = self.map.direction * np.sort(np.maximum(rising, rising[..., :1]), axis=-1)
        return self._support.settle(runs)

    def _with_total(self, runs: Array, mean: Array, rows: Array, added: Array) -> Array:
        """Give each run the total of its donor in ``rows``, moving it most where it departs most.

        A run that is only early or late has large departures that cancel, and they no longer do
        once each time has its own distribution. Yet its total may be all but fixed, as an
        outbreak's is.
        """
        level = mean.mean(axis=1)
        spread = self._kept.overall[rows] * self._unit(level)[:, None]
        lacking = to_runs(spread + added, level, Support(*self.bounds)) - runs.mean(axis=2)
        free = np.abs(runs - mean[:, None]) * (self.map.low < runs) * (runs < self.map.high)
        return runs + free * (lacking / (free.mean(axis=2) + 1e-200))[..., None]
