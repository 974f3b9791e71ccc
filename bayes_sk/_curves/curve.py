"""One run of a curve: a real run from a similar site, carried over to the mean at the point."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._fit.mixture import Mixture
from .._kriging.predictor import chunks
from . import tails
from .donors import Donors, Pools, Traits
from .mean import MeanCurve
from .timing import phase_of, time_of
from .transport import carried, variance_ratio, with_mean

_CHUNK_VALUES = 2**18
_TRAIT_TIMES = 32  # that sites are compared at
_LEAST_DRAWS = 400  # behind a quantile or a chance
_SERVED_SHARE = 0.9  # of the curve's variance, that a plan's scores must carry
_MOST_SERVED = 4  # since each costs a plan as much as an output does


class Fitted(NamedTuple):
    """The fit at some points."""

    scores: Array
    stds: Array
    mean: Array
    traits: Traits

    def rows(self, part: slice) -> "Fitted":
        return Fitted(self.scores[part], self.stds[part], self.mean[part], self.traits.rows(part))


def _between(table: Array, rows: Array, places: Array) -> Array:
    """Some rows of a table, interpolated at places among its columns."""
    left = table[rows[..., None], np.floor(places).astype(int)]
    right = table[rows[..., None], np.ceil(places).astype(int)]
    return left + (right - left) * (places % 1)


class Curve(MeanCurve):
    """All that the fit says of one output that is a curve."""

    def needs_one_time(self) -> ValueError:
        """The error for a call that is about one number."""
        last = self.times.text(-1)
        shown = last if self.times.index.dtype.kind in "iuf" else repr(last)
        return ValueError(
            f"This call needs one number, and {self.name!r} is a curve. Choose a time with "
            f"at(time), as in emulator[{self.name!r}].at({shown}), or fit a number such as each "
            "run's peak or total as another output."
        )

    @cached_property
    def served(self) -> list[Mixture]:
        """The scores whose errors make up most of the curve's, for a plan of further runs."""
        stds = self.scores(self.inputs.sample(256, np.random.default_rng(0)))[1]
        variances = np.mean(stds**2, axis=0) * self.leverage**2
        order = np.argsort(-variances, kind="stable")
        needed = 1 + np.sum(np.cumsum(variances[order]) < _SERVED_SHARE * variances.sum())
        return [self.mixtures[k] for k in order[: min(needed, _MOST_SERVED)]]

    def fitted(self, x: Array, variance: bool = True) -> Fitted:
        scores, stds = self.scores(x, variance)
        mean = np.empty((len(x), self.width))
        for part in self.chunks(len(x)):
            mean[part] = self.decoded(scores[part])
        # The two scores that carry most of the noise stand for the curve's.
        noise = np.zeros(len(x))
        for k in self._noisiest:
            noise += self.leverage[k] ** 2 * self.mixtures[k].noise(x, scores[:, k])
        traits = Traits(mean[:, :: -(-self.width // _TRAIT_TIMES)], noise)
        return Fitted(scores, stds, mean, traits)

    @cached_property
    def _noisiest(self) -> Array:
        x = self.map.checks.x[:: -(-len(self.map.checks.x) // 32)]
        noise = np.array([mixture.noise(x).mean() for mixture in self.mixtures])
        return np.argsort(-noise * self.leverage**2, kind="stable")[:2]

    @cached_property
    def _at_sites(self) -> Fitted:
        return self.fitted(self.map.checks.x, variance=False)

    @cached_property
    def _run_means(self) -> Array:
        return self.map.runs.mean(axis=1)

    @cached_property
    def _donors(self) -> Donors:
        coordinates = self.inputs.coordinates(self.map.checks.x)
        return Donors(coordinates, [self._at_sites.traits], self.map.site)

    def pools(self, x: Array, fitted: Fitted) -> Pools:
        return self._donors.pools(self.inputs.coordinates(x), [fitted.traits])

    def _matching_places(self, scores: Array, site: Array) -> Array:
        """For each time at the points, where among its times each donor site is in that phase."""
        view, _, own = self.map.parts[-1]
        positions = self.times.positions
        places = np.arange(float(self.width))
        if not view.aligned:
            return places
        phase = phase_of(positions, view.timing(scores[:, own]), view.pivot)
        time = time_of(phase[:, None], view.timing(self._at_sites.scores[:, own][site]), view.pivot)
        time[..., 0] = 0.0  # however a run is timed, it starts from the same state
        return np.interp(time, positions, places)

    def runs_from(self, fitted: Fitted, rows: Array, errors: Array | None) -> Array:
        """Runs modelled on some rows (n, draws), with standard normal errors of the scores."""
        site = self.map.site[rows]
        # The nearest time keeps a run as rough as it is, where interpolation would smooth it.
        columns = self._matching_places(fitted.scores, site).round().astype(int)
        target = fitted.mean[:, None]
        if errors is not None:
            slopes = self.map.slopes(fitted.scores, self.columns) * fitted.stds[:, None]
            target = np.clip(target + errors @ slopes.transpose(0, 2, 1), *self.bounds)
        own = self._at_sites.mean[site[..., None], columns]
        runs = carried(self.map.runs[rows[..., None], columns], own, target, *self.bounds)
        means = (
            self._run_means[rows],
            self._at_sites.mean.mean(axis=1)[site],
            target.mean(axis=-1),
        )
        run_mean, own_mean, target_mean = (mean[..., None] for mean in means)
        wanted = carried(run_mean, own_mean, target_mean, *self.bounds)
        runs = with_mean(runs, wanted, target, *self.bounds)
        if self.map.direction:
            rising = self.map.direction * runs
            runs = self.map.direction * np.sort(np.maximum(rising, rising[..., :1]), axis=-1)
        return np.clip(runs.round() + 0.0, *self.bounds) if self.map.whole else runs

    def run_chunks(self, n: int, draws: int) -> Iterator[slice]:
        values = self.width * max(draws, len(self.mixtures)) + len(self.map.site) // 8
        return chunks(n, max(_CHUNK_VALUES // values, 1))

    def _pooled(self, x: Array, draws: int) -> Iterator[tuple[slice, Fitted, Pools]]:
        """A few points at a time. The scores are predicted for many, since each call costs."""
        for many in self.chunks(len(x)):
            fitted = self.fitted(x[many])
            for part in self.run_chunks(len(fitted.mean), draws):
                own = fitted.rows(part)
                rows = slice(many.start + part.start, many.start + part.start + len(own.mean))
                yield rows, own, self.pools(x[rows], own)

    def sample_runs(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Whole runs, shape (n, size, times)."""
        result = np.empty((len(x), size, self.width))
        for part, fitted, pools in self._pooled(x, size):
            shape = (len(fitted.mean), size)
            errors = rng.standard_normal((*shape, len(self.mixtures)))
            result[part] = self.runs_from(fitted, pools.at(pools.places(rng.random(shape))), errors)
        return result

    @cached_property
    def _site_variances(self) -> Array:
        worked = self.map.site >= 0
        site = self.map.site[worked]
        squares = (self.map.runs[worked] - self._at_sites.mean[site]) ** 2
        return pd.DataFrame(squares).groupby(site).mean().to_numpy()

    def noise(self, x: Array) -> Array:
        """The variance of one run, shape (n, times). It is continuous in the point."""
        result = np.empty((len(x), self.width))
        for part, fitted, pools in self._pooled(x, self._donors.size):
            site = self.map.site[pools.rows]
            places = self._matching_places(fitted.scores, site)
            own = _between(self._at_sites.mean, site, places)
            ratio = variance_ratio(own, fitted.mean[:, None], *self.bounds)
            variances = _between(self._site_variances, site, places) * ratio
            result[part] = (pools.chances[:, None] @ variances)[:, 0]
        return result

    def _sorted_runs(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """Evenly drawn runs (n, times, draws). A point's do not depend on the other points."""
        size = max(_LEAST_DRAWS, self._donors.size)
        errors = np.random.default_rng(0).standard_normal((size, len(self.mixtures)))
        for part, fitted, pools in self._pooled(x, size):
            rows = pools.at(pools.places((np.arange(size) + 0.5) / size))
            yield part, np.sort(self.runs_from(fitted, rows, errors).transpose(0, 2, 1), axis=-1)

    def run_quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Of one run at each time, shape (levels, n, times)."""
        result = np.empty((len(levels), len(x), self.width))
        for part, runs in self._sorted_runs(x):
            result[:, part] = [tails.quantile(runs, level) for level in levels]
        return np.clip(result.round() + 0.0 if self.map.whole else result, *self.bounds)

    def run_above(self, x: Array, limit: Array) -> Array:
        """The chance that one run lies above a limit, which has the shape of the answer."""
        result = np.empty((len(x), self.width))
        threshold = np.floor(limit) + 0.5 if self.map.whole else limit
        for part, runs in self._sorted_runs(x):
            result[part] = tails.above(runs, threshold[part])
        return np.where(limit < self.map.low, 1.0, result * (limit < self.map.high))
