"""How an observed curve may differ from a run, and learning how much it does.

    observed(t) = run(t) (1 + f(t)) + g(t) + ε(t)

The *noise* ε is rough, though it may persist from one time to the next. The *offset* is f and g,
which are smooth. All are Gaussian processes, whose sizes are learned from how the observation
departs from the runs nearest to it. Those runs span what the inputs and chance can do, so an offset
that the inputs could imitate is still allowed for, at the size seen where they cannot.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from .._base.types import Array
from .._base.warnings import SamplingWarning, warn
from .record import Columns
from .sampler import sample
from .summaries import squared_distances

_NEIGHBOURS = 40  # enough runs to span how curves vary, and few enough to be alike
# Of the offset's length and the noise's memory, as shares of the whole curve.
_SHORTEST, _LONGEST = np.log([0.1, 1e-3]), np.log([1.0, 0.3])
_USUAL = 0.15  # a deviation's prior mean, as a share of how the runs and the observation spread
_MOST_COLUMNS = 80  # more would cost much, and tell little more of five numbers
_MOST_OBSERVATIONS = 8
_PARTICLES = 128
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
        pick = rng.integers(len(self.noise), size=(len(runs), 1))
        noise = rng.standard_normal(runs.shape)
        if clock is None:
            return np.zeros(runs.shape), self.noise[pick] * noise
        for t, kept in enumerate(np.exp(-np.diff(clock) / self.memory[pick]).T):
            noise[:, t + 1] = kept * noise[:, t] + np.sqrt(1 - kept**2) * noise[:, t + 1]
        added, relative = (_smooth_paths(clock / self.length[pick], rng) for _ in range(2))
        offset = self.added[pick] * added + self.relative[pick] * relative * runs
        return offset, self.noise[pick] * noise


def _smooth_paths(times: Array, rng: np.random.Generator) -> Array:
    """A path of unit variance and length along each row of ``times``, as a sum of random waves."""
    times, paths = times.astype(np.float32), np.zeros(times.shape)  # whose cosine is far quicker
    for _ in range(_WAVES):
        frequency = rng.standard_normal((len(times), 1), dtype=np.float32)
        paths += np.cos(frequency * times + 2 * np.pi * rng.random((len(times), 1), np.float32))
    return paths * np.sqrt(2 / _WAVES)


def error_covariance(sizes: Array, level: Array, clock: Array | None) -> Array:
    """Of the errors about a run at that ``level``, for each row of a discrepancy's sizes."""
    noise, added, relative, length, memory = sizes.T[..., None, None]
    if clock is None:
        return noise**2
    apart = np.abs(clock[:, None] - clock)
    variance = added**2 + relative**2 * np.outer(level, level)
    return variance * np.exp(-0.5 * (apart / length) ** 2) + noise**2 * np.exp(-apart / memory)


def _sizes(scores: Array) -> Array:
    """From standard normal scores to their priors, with shape (outputs, points, 5)."""
    scores = scores.reshape(len(scores), -1, 5).swapaxes(0, 1)
    deviations = -_USUAL * log_ndtr(-scores[..., :3])
    lengths = np.exp(_SHORTEST + (_LONGEST - _SHORTEST) * ndtr(scores[..., 3:]))
    return np.concatenate([deviations, lengths], axis=2)


def learn_discrepancy(
    columns: Columns, runs: Array, observed: Array, rng: np.random.Generator
) -> dict[str, Discrepancy]:
    """For each output whose error is to be inferred.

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
    used = np.concatenate([np.arange(columns.width)[output.place][::stride] for output in columns])
    known = np.cov(near[:, used].T).reshape(len(used), -1)
    known += np.diag((columns.known_error / scale)[used] ** 2 + 1e-8)
    departure = (observed / scale - level)[:, used]

    def log_likelihood(scores: Array) -> Array:
        total = np.tile(known, (len(scores), 1, 1))
        for output, sizes in zip(columns.inferred, _sizes(scores), strict=True):
            place = slice(*np.searchsorted(used, [output.place.start, output.place.stop]))
            clock = None if output.clock is None else output.clock[::stride]
            total[:, place, place] += error_covariance(sizes, level[output.place][::stride], clock)
        solved = np.linalg.solve(total, departure.T[None])
        # The observations share their offset, so together they count as one.
        squares = np.einsum("pto,ot->p", solved, departure) / len(departure)
        return -(np.linalg.slogdet(total)[1] + squares) / 2

    sampled = sample(log_likelihood, 5 * len(columns.inferred), _PARTICLES, rng, _PARTICLES)
    if not sampled.mixed:
        warn(
            "The sampler of the errors' sizes has not converged. Infer the error of fewer outputs, "
            "and give that of the others.",
            SamplingWarning,
        )
    found = {}
    for output, sizes in zip(columns.inferred, _sizes(sampled.scores), strict=True):
        noise, added, relative, length, memory = sizes.T
        unit = scale[output.place.start]
        typical = float(np.sqrt(np.mean(observed[:, output.place] ** 2)))
        found[output.name] = Discrepancy(
            noise * unit, added * unit, relative, length, memory, typical
        )
    return found
