"""One model's predictions on its latent scale, a row for each draw. A MAP fit has one draw."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._chaos.basis import Basis
from .._data.inputs import InputMap
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor, chunks
from .._kriging.spectral import solver_for_bands
from .band import Band
from .record import Design

_MOST_DRAWS, _LEAST_DRAWS = 256, 16
_CACHE_BYTES = 2**29
_CHUNK_VALUES = 2**18
_MANY_POINTS = 2**16


class Draw(NamedTuple):
    columns: Array
    parameters: Parameters


def evenly(total: int, most: int) -> Array:
    """At most ``most`` evenly spaced indices below ``total``."""
    size = min(total, most)
    return (2 * np.arange(size) + 1) * total // (2 * size)


def draws_to_mix(total: int, sites: int) -> Array:
    """Which of a posterior's draws to mix, so that their factorisations fit the cache."""
    return evenly(total, min(max(_CACHE_BYTES // (8 * sites**2), _LEAST_DRAWS), _MOST_DRAWS))


class Points:
    """What the models of a mixture all need of some points, worked out once."""

    def __init__(self, inputs: InputMap, x: Array) -> None:
        self.features = inputs.features(x)
        self.coordinates = inputs.scaled(self.features)
        self._widenings: dict[int, Array | None] = {}

    def widening(self, band: Band) -> Array | None:
        if band.key not in self._widenings:
            self._widenings[band.key] = band.widening(self.coordinates)
        return self._widenings[band.key]


class Latent:
    """Each draw is a kriging predictor, whose error the band widens."""

    def __init__(self, design: Design, draws: Sequence[Draw], band: Band) -> None:
        self.design, self.draws, self.band, self.output = design, draws, band, design.output
        self._columns = draws[0].columns
        self._positions = [np.arange(len(self._columns))] * len(draws)
        self._same_terms = all(np.array_equal(draw.columns, self._columns) for draw in draws)
        if not self._same_terms:
            self._columns = np.unique(np.concatenate([draw.columns for draw in draws]))
            self._positions = [np.searchsorted(self._columns, draw.columns) for draw in draws]
        self.nuggets = np.array([draw.parameters.nugget for draw in draws])
        self._data = design.data(self._columns)
        self._basis = Basis(design.families, design.candidates[self._columns])
        self._cache: dict[int, Predictor] = {}
        # Each of many draws answers too little to repay its eigenvectors.
        self._spectral = len(draws) == 1 and band.local is not None and not band.local.legacy

    def __len__(self) -> int:
        return len(self.draws)

    def predictor(self, i: int) -> Predictor:
        if (found := self._cache.get(i)) is None:
            data = self._data.columns(self._positions[i])
            at = self.draws[i].parameters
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

    def _draws_at(self, points: Points) -> Iterator[tuple[Predictor, Array]]:
        """Each draw's predictor, with its basis at the points."""
        basis = self._basis(points.features)
        for i, own in enumerate(self._positions):
            yield self.predictor(i), basis if self._same_terms else basis[:, own]

    def moments(self, x: Array | Points, variance: bool = True) -> tuple[Array, Array]:
        """Means and variances; the latter are zero unless asked for."""
        points = x if isinstance(x, Points) else Points(self.design.inputs, x)
        means, variances = np.empty((2, len(self), len(points.coordinates)))
        widening = points.widening(self.band) if variance else None
        for i, (predictor, basis) in enumerate(self._draws_at(points)):
            means[i], variances[i] = predictor.moments(
                points.coordinates, basis, variance, widening
            )
        variances *= self.band.factor
        return means, variances

    def covariances(self, x: Array) -> Iterator[Array]:
        points = Points(self.design.inputs, x)
        widening = points.widening(self.band)
        for predictor, basis in self._draws_at(points):
            yield self.band.factor * predictor.covariance(points.coordinates, basis, widening)

    def slopes(self, x: Array, variance: bool = True) -> tuple[Array, Array]:
        """The gradients of the means and the variances in the inputs, shape (draws, n, inputs)."""
        inputs = self.design.inputs
        points = Points(inputs, x)
        by_feature = self._basis.slopes(points.features)
        means, variances = np.zeros((2, len(self), *x.shape))
        exact = variance and not self.predictor(0).solver.local
        factor, factor_slope = np.ones(len(x)), np.zeros(points.coordinates.shape)
        if exact and self.band.local is not None:
            factor = self.band.local(points.coordinates)
            factor_slope = self.band.local.slope(points.coordinates)
        for i, (predictor, basis) in enumerate(self._draws_at(points)):
            terms = by_feature[:, :, self._positions[i]]
            by_coordinate = predictor.slope(points.coordinates)
            means[i] = inputs.pull_back(x, (terms @ predictor.beta).T, by_coordinate)
            if exact:
                by_coordinate, by_basis, misfit = predictor.mse_slopes(
                    points.coordinates, basis, factor
                )
                by_coordinate += misfit[:, None] * factor_slope
                trend = np.einsum("jnm,nm->nj", terms, by_basis)
                variances[i] = self.band.factor * inputs.pull_back(x, trend, by_coordinate)
        return means, self._variance_differences(x) if variance and not exact else variances

    def _variance_differences(self, x: Array) -> Array:
        inputs = self.design.inputs
        result = np.zeros((len(self), *x.shape))
        steps = inputs.small_steps(x)
        for j in np.flatnonzero(inputs.active & ~inputs.categorical):
            step = steps * (np.arange(x.shape[1]) == j)
            rise = self.moments(x + step)[1] - self.moments(x - step)[1]
            result[..., j] = rise / (2 * steps[:, j])
        return result

    def surfaces(self, size: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """``size`` random responses from the first draw, as one function with a column each."""
        errors = self.predictor(0).error_paths(size, rng)

        def surfaces(x: Array) -> Array:
            values = np.empty((len(x), size))
            for part in chunks(len(x), self.chunk_size()):
                points = Points(self.design.inputs, x[part])
                predictor, basis = next(self._draws_at(points))
                error = errors(points.coordinates, basis, points.widening(self.band))
                mean = predictor.moments(points.coordinates, basis, variance=False).mean
                values[part] = mean[:, None] + np.sqrt(self.band.factor) * error
            return values

        return surfaces
