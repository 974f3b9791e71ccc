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
_FREE_TERMS, _PRICE = 8, 0.05  # each further term must cut the squared error by that share
_GAP_VARIANCE, _GAP_SHARE = 4.0, 0.1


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
    data: Data, at: Parameters, fold: Array, choose: Callable[[Data], Array]
) -> Validation:
    """``data`` holds every candidate, and ``choose`` picks columns from a training fold."""
    found, noise = np.empty((3, len(fold))), data.total_noise(at)
    for number in np.unique(fold):
        test, shared = fold == number, None
        columns = choose(train := data.rows(~test))
        if data.shared is not None:
            shared = data.shared[np.ix_(test, ~test)] * np.sqrt(np.outer(noise[test], noise[~test]))
        predictor, basis = Predictor(train.columns(columns), at), data.basis[np.ix_(test, columns)]
        found[:, test] = predictor.moments(data.x[test], basis, split=True, shared=shared)
    return Validation(data.y - found[0], found[1], found[2], noise + 1e-18)


def advantage(first: Array, second: Array) -> float:
    """How many standard errors the first residuals' mean square lies below the second's."""
    gain = second**2 - first**2
    return float(gain.mean() / (gain.std() / np.sqrt(len(gain)) + 1e-18))


def earns_its_place(own: Array, constant: Array, terms: int) -> bool:
    """Whether held-out residuals speak for a trend. The more terms, the more they must show."""
    price = np.exp(_PRICE * (terms - _FREE_TERMS))
    return bool(price * (own @ own) < constant @ constant or advantage(own, constant) > 2)


def has_gaps(constant: Validation, elsewhere: Array) -> bool:
    """Whether much of the range is far less certain than any site was when held out.

    ``elsewhere`` is the constant model's squared error across the range. Cross-validation cannot
    vouch for a polynomial there.
    """
    tested = (constant.mse + constant.noise).max()
    return bool(np.mean(elsewhere > _GAP_VARIANCE * tested) > _GAP_SHARE)
