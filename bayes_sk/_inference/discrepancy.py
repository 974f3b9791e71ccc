"""How an observed curve may differ from a run, and learning how much it does.

    observed(t) = run(t) (1 + f(t)) + g(t) + ε(t)

ε is independent at each time. The *offset* is f and g, which are smooth Gaussian processes. Their
sizes are learned from how the observation departs from the runs nearest to it. Those runs span
what the inputs and chance can do, so an offset that the inputs could imitate is still allowed for,
at the size seen in the directions that they cannot.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._base.types import Array
from .record import Block, Columns
from .summaries import squared_distances

_NEIGHBOURS = 40  # enough runs to span how curves vary, and few enough to be alike
_LENGTHS = (0.1, 1.0)  # as shares of the curve; anything quicker is left to ε
_MOST_COLUMNS = 160  # more would cost much, and tell little more of four numbers
_MOST_OBSERVATIONS = 8
_SWEEPS = 150
_KEPT = 32  # draws of the sizes
_WAVES = 64


def _correlation(clock: Array, length: float) -> Array:
    """Matérn's, of order 3/2."""
    distance = np.sqrt(3) * np.abs(clock[:, None] - clock) / length
    return (1 + distance) * np.exp(-distance)


def _paths(clock: Array, lengths: Array, rng: np.random.Generator) -> Array:
    """One draw with that correlation for each length, as a sum of random waves."""
    paths = np.zeros((len(lengths), len(clock)))
    for _ in range(_WAVES):
        frequency = rng.standard_t(3, len(lengths)) / lengths
        paths += np.cos(frequency[:, None] * clock + 2 * np.pi * rng.random((len(lengths), 1)))
    return paths * np.sqrt(2 / _WAVES)


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Draws of one output's sizes."""

    noise: Array  # the deviation of ε
    added: Array  # of g
    relative: Array  # of f
    length: Array
    level: float  # the root mean square of the observation

    @property
    def offset(self) -> Array:
        """The typical size of the whole offset."""
        return np.hypot(self.added, self.relative * self.level)

    def draw(
        self, runs: Array, clock: Array | None, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The offset and ε for each of the ``runs`` (n, times), each under its own sizes."""
        own = rng.integers(len(self.noise), size=len(runs))
        noise = self.noise[own, None] * rng.standard_normal(runs.shape)
        if clock is None:
            return np.zeros(runs.shape), noise
        added, relative = (_paths(clock, self.length[own], rng) for _ in range(2))
        return self.added[own, None] * added + self.relative[own, None] * relative * runs, noise


def learn_discrepancy(columns: Columns, runs: Array, observed: Array) -> dict[str, Discrepancy]:
    """For each output whose error is to be inferred, by Metropolis steps on its sizes.

    The observation is normal about the nearest runs' mean, with their covariance and the errors'.
    The sizes have half-normal priors as wide as the runs and the observation spread.
    """
    rng = np.random.default_rng(0)
    observed = observed[:_MOST_OBSERVATIONS]
    scale = np.empty(columns.width)
    for block in columns:
        both = (runs[:, block.place], observed[:, block.place])
        scale[block.place] = (
            np.sqrt(sum(np.mean((own - both[0].mean(axis=0)) ** 2) for own in both)) or 1.0
        )
    level = observed.mean(axis=0) / scale
    near = np.argsort(squared_distances(level[None], runs / scale)[0])[:_NEIGHBOURS]
    stride = -(-columns.width // _MOST_COLUMNS)
    used = np.concatenate([np.arange(own.place.start, own.place.stop, stride) for own in columns])
    local = (runs[near] / scale)[:, used]
    base = np.cov(local.T).reshape(len(used), -1) + np.diag(
        (columns.known_error / scale)[used] ** 2 + 1e-8
    )
    departure = (observed / scale)[:, used] - local.mean(axis=0)

    def covariance(block: Block, sizes: Array) -> Array:
        noise, added, relative, length = np.exp(sizes)
        own = level[block.place][::stride]
        found = noise**2 * np.eye(len(own))
        if block.clock is not None:
            smooth = _correlation(block.clock[::stride], length)
            found += smooth * (added**2 + relative**2 * np.outer(own, own))
        return found

    def log_posterior(sizes: Array) -> float:
        if not np.all((np.log(_LENGTHS[0]) <= sizes[:, 3]) & (sizes[:, 3] <= np.log(_LENGTHS[1]))):
            return -np.inf
        total = base.copy()
        for block, own in zip(columns.inferred, sizes, strict=True):
            place = slice(*np.searchsorted(used, [block.place.start, block.place.stop]))
            total[place, place] += covariance(block, own)
        root = np.linalg.cholesky(total)
        white = solve_triangular(root, departure.T, lower=True, check_finite=False)
        prior = np.sum(sizes[:, :3] - np.exp(2 * sizes[:, :3]) / 2)
        # The observations share their offset, so together they count as one.
        return float(prior - np.log(root.diagonal()).sum() - np.sum(white**2) / 2 / len(departure))

    sizes = np.tile(np.log([0.1, 0.1, 0.1, 0.4]), (len(columns.inferred), 1))
    value, chain = log_posterior(sizes), []
    for _ in range(_SWEEPS):
        for index in np.ndindex(sizes.shape):
            tried = sizes.copy()
            tried[index] += rng.choice([0.2, 1.0]) * rng.standard_normal()
            if (found := log_posterior(tried)) - value > -rng.standard_exponential():
                sizes, value = tried, found
        chain.append(np.exp(sizes))
    draws = np.array(chain)[-3 * _KEPT :: 3].transpose(1, 2, 0)
    found_sizes = {}
    for block, (noise, added, relative, length) in zip(columns.inferred, draws, strict=True):
        unit = scale[block.place.start]
        typical = float(np.sqrt(np.mean(observed[:, block.place] ** 2)))
        found_sizes[block.name] = Discrepancy(noise * unit, added * unit, relative, length, typical)
    return found_sizes
