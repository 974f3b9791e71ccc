"""Cross-validation of the whole fit by site, in scaled units.

Closed-form leave-one-out treats the terms as given, and so misses the error of choosing them.
Here each fold chooses its own terms; only the hyperparameters and the noise are held.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .._base.types import Array
from .._data.sites import folds
from .._kriging.data import Data
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor

FOLDS = 10
LEAST_SITES = 4
_LOG_FACTORS = np.linspace(0.0, 14.0, 57)


class Validation(NamedTuple):
    """Each site as predicted from the folds that lack it."""

    residual: Array
    mse: Array
    noise: Array


def cross_validate(data: Data, at: Parameters, choose: Callable[[Data], Array]) -> Validation:
    """``data`` holds every candidate, and ``choose`` picks columns from a training fold."""
    fold = folds(data.x, data.y, FOLDS)
    residual, mse = np.empty((2, len(fold)))
    for number in np.unique(fold):
        train, test = data.rows(fold != number), data.rows(fold == number)
        columns = choose(train)
        predictor = Predictor(train.columns(columns), at)
        mean, mse[fold == number], _ = predictor.moments(test.x, test.basis[:, columns])
        residual[fold == number] = test.y - mean
    return Validation(residual, mse, data.total_noise(at) + 1e-18)


def variance_factor(held_out: Validation) -> float:
    """The c ≥ 1 under which residual ~ N(0, c · mse + noise) is most likely."""

    def deviance(log_factor: float) -> float:
        variance = np.exp(log_factor) * held_out.mse + held_out.noise
        return float(np.sum(np.log(variance) + held_out.residual**2 / variance))

    best = min(_LOG_FACTORS, key=deviance)
    bounds = (max(best - 0.25, 0.0), best + 0.25)
    polished = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-8}).x
    return float(np.exp(min(best, polished, key=deviance)))


def advantage(first: Validation, second: Validation) -> float:
    """How many standard errors the first's mean squared residual lies below the second's."""
    gain = second.residual**2 - first.residual**2
    return float(gain.mean() / (gain.std() / np.sqrt(len(gain)) + 1e-18))
