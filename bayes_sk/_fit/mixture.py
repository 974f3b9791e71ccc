"""Predictions in the user's units, as a weighted mixture over models and their draws.

A MAP fit is one model with one draw, a posterior one model with many, and an emulator several.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._base.types import Array
from .._kriging.predictor import chunks
from .._noise.families import Support
from .._noise.runs import RunModel
from . import normals
from .member import Draw, Member, evenly
from .record import Fit

_EXACT_SAMPLE_POINTS = 1000
_RUN_POINTS = 256  # at a time
_BISECTIONS = 48


class Mixture:
    """The mean response. Points are rows of floats, as the input map defines them."""

    def __init__(
        self,
        members: Sequence[Member],
        weights: Sequence[float] | Array = (1.0,),
        runs: RunModel | None = None,
    ) -> None:
        self.members, self.weights, self.runs = members, np.asarray(weights), runs
        self.nugget = float(self.weights @ [member.nuggets.mean() for member in members])
        # The members share their data and their noise.
        self.design = members[0].design
        self.inputs, self.sites = self.design.inputs, self.design.sites
        sizes = [len(member) for member in members]
        self.shares = np.repeat(self.weights / sizes, sizes)  # of each draw
        self._draws = [(member, i) for member in members for i in range(len(member))]

    @classmethod
    def of(cls, fit: Fit) -> "Mixture":
        """A MAP fit's."""
        return cls(
            [Member(fit.design, [Draw(fit.columns, fit.parameters)], fit.band)], runs=fit.runs
        )

    def __len__(self) -> int:
        return len(self._draws)

    def component(self, i: int) -> "Mixture":
        """Draw ``i`` alone."""
        member, draw = self._draws[i]
        return Mixture([member.only([draw])], runs=self.runs)

    def spread_draws(self, size: int) -> tuple[Array, Array]:
        """The draws at ``size`` evenly spaced points of the weights, and how often each is hit."""
        hit = np.searchsorted(np.cumsum(self.shares), (np.arange(size) + 0.5) / size)
        return np.unique(np.minimum(hit, len(self) - 1), return_counts=True)

    def thinned(self, most: int) -> "Mixture":
        """About ``most`` draws that stand for all, and at least one of each model."""
        if len(self) <= most:
            return self
        sizes = np.maximum(np.rint(self.weights * most).astype(int), 1)
        pairs = zip(self.members, sizes, strict=True)
        return Mixture([m.only(evenly(len(m), size)) for m, size in pairs], self.weights, self.runs)

    def chunks(self, n: int, width: int = 1) -> Iterator[slice]:
        size = min(member.chunk_size(width) for member in self.members) // len(self.members)
        return chunks(n, max(size, 1))

    def moments(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """Means and variances, one row a draw. Under a link the mean needs the variance too."""
        found = [
            m.output.moments(*m.moments(x, variance or not m.output.affine)) for m in self.members
        ]
        return np.vstack([pair[0] for pair in found]), np.vstack([pair[1] for pair in found])

    def _average(self, values: Array) -> Array:
        """Within the range of the values, which rounding could otherwise leave."""
        return np.clip(self.shares @ values, values.min(axis=0), values.max(axis=0))

    def mean_and_std(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        mean, std = np.empty((2, len(x)))
        for part in self.chunks(len(x)):
            means, variances = self.moments(x[part], variance)
            mean[part] = self._average(means)
            std[part] = np.sqrt(self.shares @ (variances + (means - mean[part]) ** 2))
        return mean, std

    def mean_and_covariance(self, x: Array) -> tuple[Array, Array]:
        means = self.moments(x, variance=False)[0]
        spread = np.sqrt(self.shares)[:, None] * (means - (mean := self._average(means)))
        cov = spread.T @ spread
        for member, weight in zip(self.members, self.weights, strict=True) if len(x) else ():
            latent = member.moments(x, variance=False)[0]
            for own, joint in zip(latent, member.covariances(x), strict=True):
                cov += weight / len(member) * member.output.covariance(own, joint)
        return mean, cov

    def noise(self, x: Array, mean: Array | None = None) -> Array:
        """The variance of one run. It may follow the mean, which saves time if it is at hand."""
        variance, following = np.empty(len(x)), self.runs and self.runs.variance
        if following and mean is None:
            mean = self.mean_and_std(x, variance=False)[0]
        for part in chunks(len(x), _RUN_POINTS * 16):
            fixed = None
            if following and mean is not None:
                fixed = following(self.inputs.coordinates(x[part]), mean[part])
            variance[part] = self.design.run_variance(x[part], self.nugget, fixed)
        return variance

    def _above(self, latent: Sequence[tuple[Array, Array]], limit: Array) -> Array:
        pairs = zip(self.members, latent, strict=True)
        return self._average(np.vstack([m.output.above(limit, *own) for m, own in pairs]))

    def above(self, x: Array, limit: Array) -> Array:
        """The probability that the mean at each point lies above its limit."""
        result = np.empty(len(x))
        for part in self.chunks(len(x)):
            result[part] = self._above([m.moments(x[part]) for m in self.members], limit[part])
        return result

    def quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Of the mean, one row a level."""
        result = np.empty((len(levels), len(x)))
        for part in self.chunks(len(x)):
            latent = [member.moments(x[part]) for member in self.members]
            for row, p in enumerate(levels):
                own = [
                    member.output.to_user(normals.quantile(means, np.sqrt(variances), p))
                    for member, (means, variances) in zip(self.members, latent, strict=True)
                ]
                low, high = np.min(own, axis=0), np.max(own, axis=0)
                for _ in range(_BISECTIONS if len(own) > 1 else 0):
                    short = self._above(latent, middle := (low + high) / 2) > 1 - p
                    low, high = np.where(short, middle, low), np.where(short, high, middle)
                result[row, part] = low
        return result

    def gradient(self, x: Array) -> Array:
        total = np.zeros(x.shape)
        for part in self.chunks(len(x), width=x.shape[1]):
            for member, weight in zip(self.members, self.weights, strict=True):
                slopes, output = member.slopes(x[part]), member.output
                if output.affine:
                    slopes *= output.scale
                else:
                    by_mean, by_deviation = output.mean_slopes(*member.moments(x[part]))
                    slopes *= by_mean[..., None]
                    slopes += by_deviation[..., None] * member.deviation_slopes(x[part])
                total[part] += weight * slopes.mean(axis=0)
        return total

    def surfaces(self, size: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """``size`` random responses as one function, which gives a column for each.

        They come from at most 32 draws, by random features, so any number of points is cheap.
        """
        few = self.thinned(32)
        members = [
            (few.component(i).members[0], count)
            for i, count in zip(*few.spread_draws(size), strict=True)
        ]
        paths = [(member.output, member.surfaces(count, rng)) for member, count in members]
        return lambda x: np.hstack([output.to_user(path(x)) for output, path in paths])

    def sample(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Joint draws: exact for few points, and by random features for many."""
        result = np.empty((len(x), size))
        even = len(self.members) == 1
        source = rng.choice(len(self), size, p=None if even else self.shares)
        for i in np.unique(source) if len(x) else ():
            own, (member,) = np.flatnonzero(source == i), self.component(i).members
            if len(x) > _EXACT_SAMPLE_POINTS:
                latent = member.surfaces(len(own), rng)(x)
            else:
                root = normals.square_root(next(member.covariances(x)))
                latent = member.moments(x, variance=False)[0].T
                latent = latent + root @ rng.standard_normal((len(x), len(own)))
            result[:, own] = member.output.to_user(latent)
        return result

    @property
    def _run_model(self) -> RunModel:
        return self.runs or RunModel(Support(), (np.nan, np.nan))

    def run_grids(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """The run model's grids of quantiles, a few points at a time."""
        mean, std = self.mean_and_std(x)
        noise = self.noise(x, mean)
        for part in chunks(len(x), _RUN_POINTS):
            moments = (mean[part], std[part] ** 2, noise[part])
            yield part, self._run_model.grid(self.inputs.coordinates(x[part]), *moments)

    def run_quantiles(self, x: Array, levels: Sequence[float] | Array) -> Array:
        """Of one run, one row a level. ``levels`` may also have a column for each point."""
        levels = np.asarray(levels, dtype=float)
        levels = np.broadcast_to(
            levels if levels.ndim == 2 else levels[:, None], (len(levels), len(x))
        )
        result = np.empty(levels.shape)
        for part, grid in self.run_grids(x):
            result[:, part] = self._run_model.quantiles(grid, levels[:, part].T).T
        return result

    def run_above(self, x: Array, limit: Array) -> Array:
        """The probability that one run at each point lies above its limit."""
        result = np.empty(len(x))
        for part, grid in self.run_grids(x):
            result[part] = self._run_model.above(grid, limit[part])
        return result

    def run_band(self, x: Array, levels: Sequence[float]) -> Array:
        """As :meth:`run_quantiles`, but a version 1 file keeps its exact mixture of normals."""
        if self.runs is not None:
            return self.run_quantiles(x, levels)
        result, (member,) = np.empty((len(levels), len(x))), self.members
        for part in self.chunks(len(x)):
            means, variances = self.moments(x[part])
            stds = np.sqrt(variances + self.design.run_variance(x[part], member.nuggets[:, None]))
            result[:, part] = [normals.quantile(means, stds, p) for p in levels]
        return result
