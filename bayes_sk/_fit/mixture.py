"""Predictions in the user's units, as a weighted mixture over models and their draws.

A MAP fit is one model with one draw, a posterior one model with many, and an emulator several.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from .._base.types import Array
from .._base.warnings import warn
from .._kriging.predictor import chunks
from .._noise.on_limit import OnLimit, find_on_limit
from .._noise.runs import NORMAL_RUNS, RunModel
from . import normals
from .latent import Draw, Latent, Points, evenly
from .record import Design, Fit
from .response import Levels, Number, OneRun, RunsAt

_EXACT_SAMPLE_POINTS = 1000
# Points at a time. A grid of quantiles for each then stays within the processor's cache.
_RUN_POINTS, _NOISE_POINTS = 256, 4096
_NEARBY = 0.25  # the share of all runs that the spread at one point rests on


def _same_noise(first: Design, second: Design) -> bool:
    """Whether their inferred noise variances mean the same."""
    inferred = [design.noise.nugget_prior is not None for design in (first, second)]
    return inferred[0] == inferred[1] and (
        not inferred[0] or first is second or np.array_equal(first.shape, second.shape)
    )


class Mixture(OneRun, Number):
    """A fitted number. Points are rows of floats, as the input map defines them."""

    def __init__(
        self,
        latents: Sequence[Latent],
        weights: Sequence[float] | Array = (1.0,),
        run_model: RunModel | None = None,
        inferred_bounds: bool = False,
    ) -> None:
        self.inferred_bounds = inferred_bounds
        self.latents, self.weights, self.run_model = latents, np.asarray(weights), run_model
        # The models share their sites. The noise is the mean of those like the heaviest one.
        heaviest = latents[int(np.argmax(self.weights))].design
        alike = np.array([_same_noise(latent.design, heaviest) for latent in latents])
        self.design = latents[int(np.argmax(alike))].design
        nuggets = [latent.nuggets.mean() for latent in latents]
        self.nugget = float(np.average(nuggets, weights=self.weights * alike))
        self.inputs, self.sites = self.design.inputs, self.design.sites
        sizes = [len(latent) for latent in latents]
        self.shares = np.repeat(self.weights / sizes, sizes)  # of each draw
        self._draws = [(latent, i) for latent in latents for i in range(len(latent))]

        output = self.design.output
        self.name = output.name
        self.bounds = (output.low, output.high)
        self.spread = output.spread
        self._run_model = runs = run_model or NORMAL_RUNS
        self.kept_runs = runs.kept_runs
        self.has_runs = runs.has_runs
        self.is_chance = runs.support.is_two_valued and runs.extremes == (0, 1)

    @classmethod
    def of(cls, fit: Fit) -> "Mixture":
        """A MAP fit's."""
        return cls.of_fits([fit], np.ones(1))

    @classmethod
    def of_fits(cls, fits: Sequence[Fit], weights: Array) -> "Mixture":
        """Of those MAP fits that have weight."""
        latents = []
        for fit in compress(fits, weights):
            draws = [Draw(fit.columns, fit.parameters)]
            draws += [Draw(fit.columns, at, network) for network, at in fit.variants]
            latents.append(Latent(fit.design, draws, fit.band))
        return cls(latents, weights[weights > 0], fits[0].run_model)

    def __len__(self) -> int:
        return len(self._draws)

    def _alone(self, i: int) -> Latent:
        """The model of draw ``i``, with that draw only."""
        latent, draw = self._draws[i]
        return latent.only([draw])

    def thinned(self, most: int) -> "Mixture":
        """About ``most`` draws that stand for all, and at least one of each model."""
        if len(self) <= most:
            return self
        sizes = np.maximum(np.rint(self.weights * most).astype(int), 1)
        pairs = zip(self.latents, sizes, strict=True)
        latents = [latent.only(evenly(len(latent), size)) for latent, size in pairs]
        few = Mixture(latents, self.weights, self.run_model)
        few._on_limit = self._on_limit  # so that its surface is fitted once
        return few

    def chunks(self, n: int, width: int = 1) -> Iterator[slice]:
        size = n if n <= 1 else min(latent.chunk_size(width) for latent in self.latents)
        return chunks(n, max(size, 1))

    def latent_moments(self, x: Array) -> list[tuple[Array, Array]]:
        """Each model's means and variances on its latent scale."""
        points = Points(self.design, x)
        return [latent.moments(points) for latent in self.latents]

    def moments(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """Means and variances, one row a draw. Under a link the mean needs the variance too."""
        points = Points(self.design, x)
        found = [
            latent.output.moments(*latent.moments(points, variance or not latent.output.affine))
            for latent in self.latents
        ]
        means, variances = zip(*found, strict=True)
        return np.concatenate(means), np.concatenate(variances)

    def _average(self, values: Array) -> Array:
        """Within the range of the values, which rounding could otherwise leave."""
        if len(values) == 1:
            return values[0]
        return np.minimum(np.maximum(self.shares @ values, values.min(axis=0)), values.max(axis=0))

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean, std = np.empty((2, len(x)))
        for part in self.chunks(len(x)):
            means, variances = self.moments(x[part], variance)
            mean[part] = centre = self._average(means)
            std[part] = np.sqrt(self.shares @ (variances + (means - centre) ** 2))
        return mean, std

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        points = Points(self.design, x)
        means, cov = np.empty((len(self), len(x))), np.zeros((len(x), len(x)))
        each = ((m.output, joint) for m in self.latents for joint in m.joint_moments(points))
        for i, (output, (latent_mean, latent_cov)) in enumerate(each if len(x) else ()):
            means[i] = output.moments(latent_mean, latent_cov.diagonal())[0]
            cov += self.shares[i] * output.covariance(latent_mean, latent_cov)
        mean = self._average(means)
        apart = np.sqrt(self.shares)[:, None] * (means - mean)
        return mean, cov + apart.T @ apart

    def warn_of_assumed_bound(self, limit: Array | float) -> None:
        """Warn if the chance of passing a limit is settled by a bound that no run has reached."""
        if not self.inferred_bounds or self.run_model is None:
            return
        output = self.design.output
        least, most = self.run_model.extremes
        for bound, side, nearest in ((output.low, -1, least), (output.high, 1, most)):
            if nearest != bound and np.any(side * np.asarray(limit) >= side * bound):
                warn(
                    f"No run of {output.name!r} has passed {bound:g}, so the fit took that as a "
                    "bound, and gives no chance of passing it. If it can be passed, fit with "
                    "output_bounds=None. If not, state the bound in output_bounds."
                )

    def _above(self, values: Sequence[tuple[Array, Array]], limit: Array) -> Array:
        pairs = zip(self.latents, values, strict=True)
        return self._average(np.vstack([m.output.above(limit, *moments) for m, moments in pairs]))

    def above(self, x: Array, limit: Array) -> Array:
        """The probability that the mean at each point lies above its limit."""
        self.warn_of_assumed_bound(limit)
        result = np.empty(len(x))
        for part in self.chunks(len(x)):
            result[part] = self._above(self.latent_moments(x[part]), limit[part])
        return result

    def run_above(self, x: Array, limit: Array | float) -> Array:
        self.warn_of_assumed_bound(limit)
        return super().run_above(x, limit)

    def _quantile(self, moments: Sequence[tuple[Array, Array]], p: float) -> Array:
        """The mixture's p-quantile, which lies between those of its models."""
        each = [
            latent.output.to_user(normals.quantile(means, np.sqrt(variances), p))
            for latent, (means, variances) in zip(self.latents, moments, strict=True)
        ]
        if len(each) == 1:
            return each[0]

        def above(limit: Array, rows: Array) -> Array:
            return self._above([(m[:, rows], v[:, rows]) for m, v in moments], limit)

        return normals.crossing(above, 1 - p, np.min(each, axis=0), np.max(each, axis=0))

    def quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Of the mean, one row a level."""
        result = np.empty((len(levels), len(x)))
        for part in self.chunks(len(x)):
            moments = self.latent_moments(x[part])
            for row, p in enumerate(levels):
                result[row, part] = self._quantile(moments, p)
        return result

    def moment_slopes(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """The gradients of the mean and, if asked for, of its variance. Both have shape (n, d)."""
        means, slopes = [], []
        for latent, moments in zip(self.latents, self.latent_moments(x), strict=True):
            inner = latent.slopes(x, variance or not latent.output.affine)
            outer = latent.output.moment_slopes(*moments)
            slopes.append(np.einsum("abin,binj->ainj", outer, inner))
            means.append(latent.output.moments(*moments)[0])
        by_mean, by_variance = np.concatenate(slopes, axis=1)
        apart = np.concatenate(means) - self.shares @ np.concatenate(means)
        by_variance += 2 * apart[..., None] * by_mean
        return np.tensordot(self.shares, by_mean, 1), np.tensordot(self.shares, by_variance, 1)

    def gradient(self, x: Array) -> Array:
        result = np.empty(x.shape)
        for part in self.chunks(len(x), width=x.shape[1]):
            result[part] = self.moment_slopes(x[part], variance=False)[0]
        return result

    def surfaces(self, size: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """``size`` random responses as one function, which gives a column for each.

        They come from at most 32 draws, by random features, so any number of points is cheap.
        """
        few = self.thinned(32)
        hit = np.searchsorted(np.cumsum(few.shares), (np.arange(size) + 0.5) / size)
        draws, counts = np.unique(np.minimum(hit, len(few) - 1), return_counts=True)
        latents = zip(map(few._alone, draws), counts, strict=True)
        paths = [(latent.output, latent.surfaces(count, rng)) for latent, count in latents]
        return lambda x: np.hstack([output.to_user(path(x)) for output, path in paths])

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Joint draws: exact for few points, and by random features for many."""
        result = np.empty((len(x), size))
        even = len(self.latents) == 1
        source = rng.choice(len(self), size, p=None if even else self.shares)
        for i in np.unique(source) if len(x) else ():
            columns = np.flatnonzero(source == i)
            latent = self._alone(i)
            if len(x) > _EXACT_SAMPLE_POINTS:
                values = latent.surfaces(len(columns), rng)(x)
            else:
                mean, cov = next(latent.joint_moments(Points(self.design, x)))
                standard = rng.standard_normal((len(x), len(columns)))
                values = mean[:, None] + normals.square_root(cov) @ standard
            result[:, columns] = latent.output.to_user(values)
        return result

    @cached_property
    def overlap(self) -> float:
        """The mean squared correlation of two runs, which shared seeds cause."""
        seeds = self.design.noise.seeds
        x = self.inputs.coordinates(self.sites.x)
        return 0.0 if seeds is None else seeds.overlap(x, self.inputs.owner, self.sites.count)

    @cached_property
    def runs_behind_spread(self) -> float:
        if np.isinf(self.sites.dof).all():
            return np.inf
        return 1 / (1 / (_NEARBY * self.sites.count.sum()) + self.overlap)

    def shared_noise(self, x: Array) -> Array:
        if (seeds := self.design.noise.seeds) is None:
            return np.eye(len(x))
        return seeds.between_runs(self.inputs.coordinates(x), self.inputs.owner)

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The variance of one run. It may follow the mean, which saves time if it is at hand."""
        variance = np.empty(len(x))
        following = self._run_model.variance
        if following and mean is None:
            mean = self.mean_and_std(x, variance=False)[0]
        for part in chunks(len(x), _NOISE_POINTS):
            if following and mean is not None:
                fixed = following(self.inputs.coordinates(x[part]), mean[part])
                variance[part] = self.design.run_variance(x[part], 0.0, fixed)
            else:
                variance[part] = self.design.run_variance(x[part], self.nugget)
        return variance

    @cached_property
    def _on_limit(self) -> OnLimit | None:
        if self.kept_runs is None:
            return None
        x = self.inputs.coordinates(self.sites.x)
        return find_on_limit(x, *self.kept_runs, self._run_model.support)

    def runs_at(self, x: Array) -> Iterator[RunsAt]:
        mean, std = self.mean_and_std(x)
        noise = np.zeros(len(x)) if self._run_model.support.is_two_valued else self.noise(x, mean)
        for block in chunks(len(x), _NOISE_POINTS):
            coordinates = self.inputs.coordinates(x[block])
            for few in chunks(len(coordinates), _RUN_POINTS):
                part = slice(block.start + few.start, block.start + few.stop)
                uncertainty = std[part] ** 2
                runs = self._run_model.at(coordinates[few], mean[part], uncertainty, noise[part])
                if self._on_limit:
                    runs = self._on_limit.mended(runs, coordinates[few], mean[part], std[part])
                yield part, runs, uncertainty + noise[part]

    def run_band(self, x: Array, levels: Levels) -> Array:
        """As :meth:`run_quantiles`, but a version 1 file keeps its exact mixture of normals."""
        if self.run_model is not None:
            return self.run_quantiles(x, levels)
        result = np.empty((len(levels), len(x)))
        (latent,) = self.latents
        for part in self.chunks(len(x)):
            means, variances = self.moments(x[part])
            stds = np.sqrt(variances + self.design.run_variance(x[part], latent.nuggets[:, None]))
            result[:, part] = [normals.quantile(means, stds, p) for p in levels]
        return result
