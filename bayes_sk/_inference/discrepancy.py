"""How an observed curve may differ from a run, and learning how much it does.

    observed(t) = run(t) (1 + f(t)) + g(t) + ε(t)

The *noise* ε is rough, though it may persist from one time to the next. The *offset* is f and g,
which are smooth. All are Gaussian processes, whose sizes are learned from how the observation
departs from the runs nearest to it. Those runs span what the inputs and chance can do, so an offset
that the inputs could imitate is still allowed for, at the size seen where they cannot.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._base.types import Array
from .record import Columns
from .summaries import squared_distances

_NEIGHBOURS = 40  # enough runs to span how curves vary, and few enough to be alike
# Of the offset's length and the noise's memory, as shares of the whole curve.
_SHORTEST, _LONGEST = np.log([0.1, 1e-3]), np.log([1.0, 0.3])
_USUAL = 0.15  # a deviation's prior mean, as a share of how the runs and the observation spread
_MOST_COLUMNS = 160  # more would cost much, and tell little more of five numbers
_MOST_OBSERVATIONS = 8
_SWEEPS, _KEPT = 160, 100
_WAVES = 32


class Discrepancy(NamedTuple):
    """Draws of one output's sizes."""

    noise: Array  # the deviation of ε
    added: Array  # of g
    relative: Array  # of f
    length: Array  # of f and g, whose correlation is exp(−(Δt / length)² / 2)
    memory: Array  # of ε, whose correlation is exp(−Δt / memory)
    level: float  # the root mean square of the observation

    @property
    def offset(self) -> Array:
        """The typical size of the whole offset."""
        return np.hypot(self.added, self.relative * self.level)

    def draw(
        self, runs: Array, clock: Array | None, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The offset and the noise for each of the ``runs`` (n, times), under sizes of its own."""
        own = rng.integers(len(self.noise), size=(len(runs), 1))
        noise = rng.standard_normal(runs.shape)
        if clock is None:
            return np.zeros(runs.shape), self.noise[own] * noise
        for t, kept in enumerate(np.exp(-np.diff(clock) / self.memory[own]).T):
            noise[:, t + 1] = kept * noise[:, t] + np.sqrt(1 - kept**2) * noise[:, t + 1]
        added, relative = (_smooth_paths(clock / self.length[own], rng) for _ in range(2))
        offset = self.added[own] * added + self.relative[own] * relative * runs
        return offset, self.noise[own] * noise


def _smooth_paths(times: Array, rng: np.random.Generator) -> Array:
    """A path of unit variance and length along each row of ``times``, as a sum of random waves."""
    times, paths = times.astype(np.float32), np.zeros(times.shape)  # whose cosine is far quicker
    for _ in range(_WAVES):
        frequency = rng.standard_normal((len(times), 1), dtype=np.float32)
        paths += np.cos(frequency * times + 2 * np.pi * rng.random((len(times), 1), np.float32))
    return paths * np.sqrt(2 / _WAVES)


def error_covariance(sizes: Array, level: Array, clock: Array | None) -> Array:
    """Of the errors about a run at that ``level``. The ``sizes`` are as in a discrepancy."""
    noise, added, relative, length, memory = sizes
    if clock is None:
        return np.full((1, 1), noise**2)
    apart = np.abs(clock[:, None] - clock)
    offset = np.exp(-0.5 * (apart / length) ** 2) * (
        added**2 + relative**2 * np.outer(level, level)
    )
    return offset + noise**2 * np.exp(-apart / memory)


def learn_discrepancy(columns: Columns, runs: Array, observed: Array) -> dict[str, Discrepancy]:
    """For each output whose error is to be inferred, by Metropolis steps on its log sizes.

    The observation is normal about the nearest runs' mean, with their covariance and the errors'.
    Each deviation has an exponential prior, which keeps an error small unless the data need it.
    """
    observed = observed[:_MOST_OBSERVATIONS]
    squares = runs.var(axis=0) + np.mean((observed - runs.mean(axis=0)) ** 2, axis=0)
    scale = columns.pooled(squares) ** 0.5
    distances = squared_distances(observed.mean(axis=0, keepdims=True) / scale, runs / scale)
    near = runs[np.argsort(distances[0])[:_NEIGHBOURS]] / scale
    # Not the observation's own level, or a relative offset could account for its noise.
    level = near.mean(axis=0)
    stride = -(-columns.width // _MOST_COLUMNS)
    used = np.concatenate([np.arange(own.place.start, own.place.stop, stride) for own in columns])
    known = np.cov(near[:, used].T).reshape(len(used), -1)
    known += np.diag((columns.known_error / scale)[used] ** 2 + 1e-8)
    departure = (observed / scale - level)[:, used]

    def log_posterior(logs: Array) -> float:
        if np.any((logs[:, 3:] < _SHORTEST) | (logs[:, 3:] > _LONGEST)):
            return -np.inf
        total = known.copy()
        for block, sizes in zip(columns.inferred, np.exp(logs), strict=True):
            place = slice(*np.searchsorted(used, [block.place.start, block.place.stop]))
            clock = None if block.clock is None else block.clock[::stride]
            total[place, place] += error_covariance(sizes, level[block.place][::stride], clock)
        root = np.linalg.cholesky(total)
        white = solve_triangular(root, departure.T, lower=True, check_finite=False)
        prior = np.sum(logs[:, :3] - np.exp(logs[:, :3]) / _USUAL)
        # The observations share their offset, so together they count as one.
        return float(prior - np.log(root.diagonal()).sum() - np.sum(white**2) / 2 / len(departure))

    start = np.tile(np.log([0.1, 0.1, 0.1, 0.4, 0.01]), (len(columns.inferred), 1))
    draws = np.exp(_metropolis(log_posterior, start)).transpose(1, 2, 0)
    found = {}
    for block, (noise, added, relative, length, memory) in zip(
        columns.inferred, draws, strict=True
    ):
        unit = scale[block.place.start]
        typical = float(np.sqrt(np.mean(observed[:, block.place] ** 2)))
        found[block.name] = Discrepancy(
            noise * unit, added * unit, relative, length, memory, typical
        )
    return found


def _metropolis(log_density: Callable[[Array], float], point: Array) -> Array:
    """The last sweeps of a chain that moves one entry at a time, by short steps and long ones."""
    rng = np.random.default_rng(0)
    value, chain = log_density(point), []
    for _ in range(_SWEEPS):
        for index in np.ndindex(point.shape):
            tried = point.copy()
            tried[index] += (0.25 if rng.random() < 0.5 else 1.0) * rng.standard_normal()
            if (found := log_density(tried)) - value > -rng.standard_exponential():
                point, value = tried, found
        chain.append(point)
    return np.array(chain[-_KEPT:])
