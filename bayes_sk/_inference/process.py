"""The three surfaces that describe a run: a mean, a log variance and a log odds.

Each is a kriging fit to one value a site. The last two are working values from Fisher scoring.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, polygamma

from .._base.types import Array
from .._kriging import parameters
from .._kriging.data import Data, Space
from .._kriging.parameters import NUGGET, SIGMA2, Layout, Normal, Parameters
from .._kriging.predictor import Predictor
from .._kriging.search import climb, log_posterior

_SEARCH_SITES = 250  # the hyperparameters are few, and settle long before the surface does
_SLOPE = 0.25  # a search stops at this gradient, since held-out errors calibrate what it finds
_SCORING_STEPS = 4


class Places(NamedTuple):
    """Sites as the kernel sees them."""

    x: Array  # (sites, coordinates)
    owner: Array  # the input that each coordinate belongs to


@dataclass(frozen=True, eq=False)
class Process:
    """A kriging fit with a constant trend."""

    data: Data
    at: Parameters

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.data, self.at)

    @property
    def optimism(self) -> float:
        """Twice the number of hyperparameters, over the number of sites."""
        bends = 0 if self.at.warp is None else len(self.at.warp)
        return 2 * (len(self.at.theta) + bends + 2) / len(self.data.y)

    def mean(self, x: Array) -> Array:
        return self.predictor.moments(x, np.ones((len(x), 1)), variance=False).mean

    def moments(self, x: Array) -> tuple[Array, Array]:
        """The mean and the variance of its error."""
        found = self.predictor.moments(x, np.ones((len(x), 1)))
        return found.mean, found.mse

    def left_out(self) -> tuple[Array, Array]:
        """The same at each site, from the other sites alone."""
        residual, variance = self.predictor.leave_one_out()
        error = np.nan_to_num(variance - self.predictor.solver.noise, nan=self.at.sigma2)
        return self.data.y - np.nan_to_num(residual), np.maximum(error, 0.0)


def _data(places: Places, y: Array, noise: Array, count: Array) -> Data:
    return Data(places.x, y, noise, count, np.ones((len(y), 1)), Space("matern52", places.owner))


def _search(data: Data, layout: Layout, start: Array) -> Parameters:
    few = data.rows(np.arange(0, len(data.y), -(-len(data.y) // _SEARCH_SITES)))
    objective = log_posterior(few, layout)
    return layout.parameters(climb(objective, [start], layout.box, _SLOPE).point)


def fit_mean(
    places: Places, mean: Array, variance: Array, count: Array, near: Process | None = None
) -> Process:
    """From site means of about unit spread. A nugget adds to the ``variance`` of one run."""
    data = _data(places, mean, variance / count, count)
    entries = [
        *parameters.process(data.space.n_inputs, alone=True),
        NUGGET._replace(prior=Normal(-5.0, 4.0)),
    ]
    if len(data.space.numeric):
        entries.append(parameters.warp(len(data.space.numeric)))
    layout = Layout(*entries)
    start = layout.start(
        {"theta": parameters.typical_theta(data.space.n_inputs), "sigma2": 0.0, "nugget": -3.0}
    )
    return Process(data, _search(data, layout, start if near is None else layout.point(near.at)))


def fit_log_variance(places: Places, variance: Array, dof: Array) -> Process:
    """From positive estimates. Its nugget is the runs' kurtosis, so a rare run makes no peak."""
    half = dof / 2
    logs = _data(places, np.log(variance) + np.log(half) - digamma(half), polygamma(1, half), dof)
    layout = Layout(
        parameters.theta(logs.space.n_inputs),
        SIGMA2._replace(prior=Normal(0.0, 2.0)),
        NUGGET._replace(prior=Normal(-1.0, 2.0)),
    )
    at = _search(logs, layout, layout.start({}))
    process = Process(logs, at)
    # Skewed runs put the mean of their variances far above that of the logarithms.
    for _ in range(_SCORING_STEPS):
        fitted = process.predictor.at_sites()
        ratio = variance / np.exp(fitted)
        curvature = np.maximum(ratio, 1.0)
        scatter = (1 / half + at.nugget / dof) / curvature
        working = _data(places, fitted + (ratio - 1) / curvature, scatter, dof)
        process = Process(working, at._replace(nugget=0.0))
    return process


def fit_log_odds(places: Places, hits: Array, count: Array) -> Process:
    """From the number of ``hits`` in ``count`` runs, by Laplace's approximation."""
    layout = Layout(*parameters.process(int(places.owner[-1]) + 1, alone=True))
    at = layout.parameters(
        layout.start({"theta": parameters.typical_theta(int(places.owner[-1]) + 1) - 1})
    )
    fitted = np.full(len(hits), np.log((hits.sum() + 0.5) / ((count - hits).sum() + 0.5)))
    for step in range(3 * _SCORING_STEPS):
        chance = expit(np.clip(fitted, -12, 12))
        information = count * chance * (1 - chance)
        move = np.clip((hits - count * chance) / information, -30, 30)
        data = _data(places, fitted + move, 1 / information, count)
        if step in (2, 5):
            at = _search(data, layout, layout.point(at))
        process = Process(data, at)
        fitted = process.predictor.at_sites()
    return process
