"""The density of one run of a number, from its fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .._data.whole_runs import WholeRuns
from .._fit.mixture import Mixture
from .._fit.response import Number
from .density import EXACT, NEARLY_NORMAL
from .learning import Learned, from_runs
from .record import Columns
from .shape import log_student
from .summaries import Summaries

_LEVELS = ndtr(np.linspace(-4, 4, 25))  # between which a run is taken to be evenly spread
_DRAWN_SITES, _DRAWN_RUNS = 256, 4


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """The fitted distribution of a run."""

    number: Number

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        """A normal ``error`` is convolved with each stretch between two quantiles of the run."""
        if error is None:
            return self.number.run_log_density(x, observed[:, 0])
        deviation = np.sqrt(error)
        quantiles = self.number.run_quantiles(x, _LEVELS)[..., None]
        # Quantiles that tie, as those of counts do, are parted by a trace of the error.
        quantiles = quantiles + 1e-3 * deviation * np.linspace(-1, 1, len(_LEVELS))[:, None, None]
        below = ndtr((quantiles - observed[:, 0]) / deviation)
        widths = np.maximum(np.diff(quantiles, axis=0), 1e-5 * deviation)
        density = np.tensordot(np.diff(_LEVELS), np.abs(np.diff(below, axis=0)) / widths, 1)
        # The chance that lies beyond the levels has long tails, which lead a sampler inwards.
        low, middle, high = quantiles[[9, 12, 15]]
        variance = ((high - low) / 2) ** 2 + error
        tails = log_student((observed[:, 0] - middle) ** 2 / variance, NEARLY_NORMAL, 1)
        tails += np.log(2 * _LEVELS[0]) - np.log(variance) / 2
        return np.logaddexp(np.log(density + 1e-300), tails)

    def shared(self, x: Array, observed: Array, error: Array | None) -> Array:
        mean, std = self.number.mean_and_std(x)
        unsure = std[:, None] ** 2
        total = unsure + self.number.noise(x, mean)[:, None] + (EXACT * self.number.spread) ** 2
        return unsure / (total if error is None else total + error) * np.ones(len(observed))

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.number.sample_runs(x, size, rng)[..., None]


def from_fit(columns: Columns, number: Number) -> Learned:
    """For the columns of one number. A function that measures it is given runs of the fit."""
    if columns.has_function:
        rng = np.random.default_rng(0)
        x = number.inputs.sample(_DRAWN_SITES, rng)
        values = {columns.names[0]: number.sample_runs(x, _DRAWN_RUNS, rng).ravel()}
        runs = WholeRuns(np.repeat(x, _DRAWN_RUNS, axis=0), values, {})
        return from_runs(columns, runs, number.inputs, np.empty(0), {})
    as_given = Summaries(np.asarray, np.empty((0, 1)), np.empty((0, 1)), np.ones((1, 1)))
    return Learned(columns, as_given, np.asarray, FittedDensity(number), np.array([number.spread]))


def kept_runs(name: str, number: Number) -> WholeRuns | None:
    """The runs that a number's fit holds. Of runs that shared seeds, it does not say which did."""
    if number.kept_runs is None:
        return None
    if isinstance(number, Mixture) and number.design.noise.seeds is not None:
        return None
    site, y = number.kept_runs
    order = np.random.default_rng(0).permutation(len(y))  # they are sorted by value
    return WholeRuns(number.sites.x[site[order]], {name: y[order]}, {})
