"""One model's predictions on its latent scale, a row for each draw.

A MAP fit has one draw, or if it is rough one for each coordinate that it learned.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.types import Array
from .._chaos.basis import Basis
from .._kriging.network import Network
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor, chunks
from .._kriging.spectral import solver_for_bands
from .band import Band
from .beyond import Lines, find_lines, gentler
from .record import Design

_MOST_DRAWS, _LEAST_DRAWS = 256, 16
_FEW_DRAWS = 6
_CACHE_BYTES = 2**29
_CHUNK_VALUES = 2**18
_MANY_POINTS = 2**16

Error = Literal["none", "each", "joint"]


class Draw(NamedTuple):
    columns: Array
    parameters: Parameters
    network: Network | None = None  # in place of the design's


def evenly(total: int, most: int) -> Array:
    """At most ``most`` evenly spaced indices below ``total``."""
    size = min(total, most)
    return (2 * np.arange(size) + 1) * total // (2 * size)


def draws_to_mix(total: int, sites: int) -> Array:
    """Which of a posterior's draws to mix, so that their factorisations fit the cache."""
    return evenly(total, min(max(_CACHE_BYTES // (8 * sites**2), _LEAST_DRAWS), _MOST_DRAWS))


class Points:
    """What the models of a mixture all need of some points, worked out once.

    A point beyond the runs is replaced by its anchor, and ``lines`` leads back to it.
    """

    def __init__(self, design: Design, x: Array) -> None:
        inputs = design.inputs
        self.features = inputs.features(x)
        self.lines = design.box and find_lines(self.features, design.box, inputs.half_width)
        if self.lines:
            self.features = self.features.copy()
            self.features[self.lines.rows] = self.lines.features[: len(self.lines.rows)]
        self.coordinates = inputs.scaled(self.features)
        self._widenings: dict[int, Array] = {}

    def widening(self, band: Band) -> Array | None:
        """What multiplies the deviation of the misfit."""
        if band.local is not None and band.key not in self._widenings:
            self._widenings[band.key] = np.sqrt(band.local(self.coordinates))
        return self._widenings.get(band.key)


class Belief(NamedTuple):
    """One draw's normal belief at some points.

    Its error is ``gain`` times the predictor's, plus ``bend`` times one more standard normal.
    Under a link those two depend on the variance, so they hold only if that was worked out.
    """

    mean: Array
    variance: Array
    gain: Array | float
    bend: Array | float
    predictor_cov: Array | None


class Latent:
    """Each draw is a kriging predictor, whose error the band widens."""

    def __init__(self, design: Design, draws: Sequence[Draw], band: Band) -> None:
        self.design, self.draws, self.band, self.output = design, draws, band, design.output
        self._columns = np.unique(np.concatenate([draw.columns for draw in draws]))
        self._positions = [np.searchsorted(self._columns, draw.columns) for draw in draws]
        self._same_terms = all(np.array_equal(draw.columns, self._columns) for draw in draws)
        self.nuggets = np.array([draw.parameters.nugget for draw in draws])
        self._data = design.data(self._columns)
        self._basis = Basis(design.families, design.candidates[self._columns])
        self._cache: dict[int, Predictor] = {}
        # Each of many draws answers too little to repay its eigenvectors.
        self._spectral = (
            len(draws) <= _FEW_DRAWS and band.local is not None and not band.local.legacy
        )

    def __len__(self) -> int:
        return len(self.draws)

    def predictor(self, i: int) -> Predictor:
        if (found := self._cache.get(i)) is None:
            data = self._data.columns(self._positions[i])
            _, at, network = self.draws[i]
            if network is not None:
                data = replace(data, space=replace(data.space, network=network))
            found = Predictor(data, at, solver_for_bands(data, at) if self._spectral else None)
            if len(self._cache) * found.solver.nbytes < _CACHE_BYTES:
                self._cache[i] = found
        return found

    def only(self, which: Sequence[int] | Array) -> "Latent":
        """The same model with some of its draws."""
        if list(which) == list(range(len(self))):
            return self
        latent = Latent(self.design, [self.draws[i] for i in which], self.band)
        latent._spectral = self._spectral
        latent._cache = {new: self._cache[i] for new, i in enumerate(which) if i in self._cache}
        return latent

    def chunk_size(self, width: int = 1) -> int:
        """How many points to take at a time, for bounded memory."""
        if width == 1 and self.predictor(0).solver.local:  # each call factorises the cells it meets
            return _MANY_POINTS
        values = len(self) * (1 if self.output.affine else 32)
        return max(_CHUNK_VALUES // max(values, width * len(self._columns), 16), 1)

    def _draws_at(self, features: Array) -> Iterator[tuple[Predictor, Array]]:
        """Each draw's predictor, with its basis at the points."""
        basis = self._basis(features)
        for i, columns in enumerate(self._positions):
            yield self.predictor(i), basis if self._same_terms else basis[:, columns]

    def _onward(self, lines: Lines) -> Iterator[tuple[Array, Array]]:
        """For each draw, the mean at the ends of the lines, and the bend that they leave out."""
        coordinates = self.design.inputs.scaled(lines.features)
        for predictor, basis in self._draws_at(lines.features):
            anchor, near, far = predictor.moments(coordinates, basis, False).mean.reshape(3, -1)
            slope = gentler(anchor - near, (anchor - far) / 2)
            mean = self.output.onward(anchor, lines.strides * slope)
            yield mean, lines.strides * (anchor - 2 * near + far)

    def _beliefs(self, points: Points, error: Error) -> Iterator[Belief]:
        """Of each draw. ``error`` says how much of the predictor's error is worked out."""
        widening = None if error == "none" else points.widening(self.band)
        lines = points.lines
        onward = self._onward(lines) if lines else iter(())
        for predictor, basis in self._draws_at(points.features):
            mean, mse = predictor.moments(points.coordinates, basis, error == "each", widening)
            cov = None
            if error == "joint":
                cov = predictor.covariance(points.coordinates, basis, widening)
                mse = cov.diagonal()
            gain: Any = self.band.factor**0.5
            bend: Any = 0.0
            if lines:
                gain = np.full(len(mean), gain)
                gain[lines.rows] *= 1 + lines.strides
                bend = np.zeros(len(mean))
                mean[lines.rows], bend[lines.rows] = next(onward)
            if error != "none" and (lines or gain != 1):
                mse = gain**2 * mse + bend**2
            if error != "none" and not self.output.affine:
                narrowing = self.output.narrowing(mean, mse)
                mse = narrowing * narrowing * mse
                gain = narrowing * gain
                bend = narrowing * bend if lines else 0.0
            yield Belief(mean, mse, gain, bend, cov)

    def moments(self, x: Array | Points, variance: bool = True) -> tuple[Array, Array]:
        """Means and variances; the latter are zero unless asked for."""
        points = x if isinstance(x, Points) else Points(self.design, x)
        means, variances = np.empty((2, len(self), len(points.coordinates)))
        for i, belief in enumerate(self._beliefs(points, "each" if variance else "none")):
            means[i], variances[i] = belief.mean, belief.variance
        return means, variances

    def joint_moments(self, points: Points) -> Iterator[tuple[Array, Array]]:
        """Each draw's mean, and the covariance of its errors."""
        for mean, _, gain, bend, cov in self._beliefs(points, "joint"):
            assert cov is not None
            yield mean, cov * np.outer(gain, gain) + np.outer(bend, bend)

    def slopes(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """The gradients of the means and the variances in the inputs, shape (draws, n, inputs).

        Differences serve beyond the runs, and for the variances of the Vecchia solver.
        """
        points = Points(self.design, x)
        exact = variance and not self.predictor(0).solver.local
        means, variances = self._exact_slopes(x, points, exact)
        if variance and not exact:
            variances = self._differences(x, variance)[1]
        if points.lines:
            rows = points.lines.rows
            means[:, rows], variances[:, rows] = self._differences(x[rows], variance)
        return means, variances

    def _exact_slopes(self, x: Array, points: Points, variance: bool) -> tuple[Array, Array]:
        inputs, coordinates = self.design.inputs, points.coordinates
        by_feature = self._basis.slopes(points.features)
        means, variances = np.zeros((2, len(self), *x.shape))
        factor, factor_slope = np.ones(len(x)), np.zeros(coordinates.shape)
        if variance and self.band.local is not None:
            factor = self.band.local(coordinates)
            factor_slope = self.band.local.slope(coordinates)
        for i, (predictor, basis) in enumerate(self._draws_at(points.features)):
            terms = by_feature[:, :, self._positions[i]]
            means[i] = inputs.pull_back(x, (terms @ predictor.beta).T, predictor.slope(coordinates))
            if not variance:
                continue
            by_coordinate, by_basis, misfit = predictor.mse_slopes(coordinates, basis, factor)
            by_coordinate += misfit[:, None] * factor_slope
            trend = np.einsum("jnm,nm->nj", terms, by_basis)
            variances[i] = self.band.factor * inputs.pull_back(x, trend, by_coordinate)
            if not self.output.affine:
                moments = predictor.moments(coordinates, basis, widening=np.sqrt(factor))
                by_mean, by_variance = self.output.narrowed_slopes(*moments)
                variances[i] = by_mean[:, None] * means[i] + by_variance[:, None] * variances[i]
        return means, variances

    def _differences(self, x: Array, variance: bool) -> Array:
        """Central differences of the means, and then of the variances."""
        inputs = self.design.inputs
        varied = np.flatnonzero(inputs.active & ~inputs.categorical)
        sizes = inputs.small_steps(x)[:, varied].T
        steps = sizes[:, :, None] * np.eye(x.shape[1])[varied, None]
        moved = np.concatenate([x + steps, x - steps]).reshape(-1, x.shape[1])
        values = np.reshape(self.moments(moved, variance), (2, len(self), 2, *sizes.shape))
        slopes = np.zeros((2, len(self), *x.shape))
        slopes[..., varied] = ((values[:, :, 0] - values[:, :, 1]) / (2 * sizes)).swapaxes(2, 3)
        slopes[..., inputs.categorical] = np.nan
        return slopes

    def surfaces(self, size: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """``size`` random responses from the first draw, as one function with a column each."""
        errors = self.predictor(0).error_paths(size, rng)
        bends = rng.standard_normal(size)

        def surfaces(x: Array) -> Array:
            values = np.empty((len(x), size))
            for part in chunks(len(x), self.chunk_size()):
                points = Points(self.design, x[part])
                belief = next(self._beliefs(points, "none" if self.output.affine else "each"))
                basis = next(self._draws_at(points.features))[1]
                error = errors(points.coordinates, basis, points.widening(self.band))
                error *= np.reshape(belief.gain, (-1, 1))
                if points.lines:
                    error += np.outer(belief.bend, bends)
                values[part] = belief.mean[:, None] + error
            return values

        return surfaces
