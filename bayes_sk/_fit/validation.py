"""Cross-validation of the whole fit by site, on the latent scale.

Closed-form leave-one-out treats the terms as given, and so misses the error of choosing them.
Here each fold chooses its own terms; only the hyperparameters and the noise are held.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._kriging.data import Data
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor

FOLDS = 10
LEAST_SITES = 4


class Validation(NamedTuple):
    """Each site as predicted from the folds that lack it, with variance mse + noise."""

    residual: Array
    mse: Array
    from_noise: Array  # the part of mse that the other sites' noise causes
    noise: Array


class HeldOut(NamedTuple):
    """The same in the user's units: the prediction of each site's mean, and its z."""

    mean: Array
    z: Array


def cross_validate(
    data: Data,
    at: Parameters,
    fold: Array,
    choose: Callable[[Data], Array],
    hopeless: Callable[[Array, Array], bool] | None = None,
) -> Validation | None:
    """``data`` holds every candidate, and ``choose`` picks columns from a training fold.

    The folds are taken in order. The result is None as soon as ``hopeless`` says so of the sites
    done so far and their predictions.
    """
    found, noise = np.empty((3, len(fold))), data.total_noise(at)
    for number in np.unique(fold):
        test, shared = fold == number, None
        columns = choose(train := data.rows(~test))
        if data.shared is not None:
            shared = data.shared[np.ix_(test, ~test)] * np.sqrt(np.outer(noise[test], noise[~test]))
        predictor, basis = Predictor(train.columns(columns), at), data.basis[np.ix_(test, columns)]
        found[:, test] = predictor.moments(data.x[test], basis, split=True, shared=shared)
        if hopeless and hopeless(done := fold <= number, found[0, done]):
            return None
    return Validation(data.y - found[0], found[1], found[2], noise + 1e-18)


def advantage(first: Array, second: Array) -> float:
    """How many standard errors the first residuals' mean square lies below the second's."""
    gain = second**2 - first**2
    return float(gain.mean() / (gain.std() / np.sqrt(len(gain)) + 1e-18))
