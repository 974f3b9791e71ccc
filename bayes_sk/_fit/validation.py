"""Cross-validation of a fit by site, and the weights that it gives an average of models.

Each site is left out in closed form, with the hyperparameters and the noise held. That alone would
treat the terms as given, and miss the error of choosing them. So the sites are dealt into folds,
and each is predicted under terms that were chosen without its fold.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, ndtr, ndtri, softmax

from .._base.progress import tick
from .._base.types import Array
from .._chaos.selection import Selector
from .._data.sites import folds
from .._kriging.data import Data
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor
from .._kriging.solver import Solver

FOLDS = 10  # so that each choice of terms sees nine tenths of the sites
_PLENTY = 100  # sites, of which four fifths choose about as well, in half the time
LEAST_SITES = 4  # with fewer, a line through the others leaves nothing over
_PRIOR_COUNT = 0.5  # without it a few dozen sites hand all the weight to one
_NEGLIGIBLE = 0.03  # about what the prior alone gives; such a model costs time and adds nothing


class Validation(NamedTuple):
    """Each site as the others predict it, on the latent scale. Its error is mse + its own noise."""

    mean: Array
    mse: Array
    misfit: Array  # the part of mse that the other sites' noise does not cause
    own_share: Array  # of its noise, which is below 1 if other sites share its seeds


class HeldOut(NamedTuple):
    """Each site's mean as the others predict it, in the user's units, and its z."""

    mean: Array
    z: Array


class FoldTerms:
    """The terms that are chosen without each fold. With no selector they are ``columns``."""

    def __init__(self, data: Data, order: Array, columns: Array, selector: Selector | None) -> None:
        """``data`` holds every candidate. The sites are dealt into folds by their ``order``."""
        self._data = data
        self._selector = selector
        self._found: dict[int, Array] = {}
        self.fold = folds(data.x, order, FOLDS if len(order) < _PLENTY else FOLDS // 2)
        if selector is None or not selector.chooses:
            self.fold = np.zeros(len(order), dtype=int)
            self._found[0] = columns

    def __getitem__(self, fold: int) -> Array:
        if fold not in self._found:
            assert self._selector is not None
            data = self._data
            self._found[fold] = self._selector(data.basis, data.x, data.y, self.fold != fold)[0]
        return self._found[fold]


def residuals(
    data: Data, at: Parameters, solver: Solver, choices: FoldTerms, wanted: Iterable[int]
) -> tuple[Array, Array]:
    """At the sites of the ``wanted`` folds, the residual and its variance. NaN at the others."""
    residual, variance = np.full((2, len(data.y)), np.nan)
    found = {}
    for fold in wanted:
        columns, rows = choices[fold], choices.fold == fold
        if (key := columns.tobytes()) not in found:
            found[key] = Predictor(data.columns(columns), at, solver).leave_one_out()
        residual[rows], variance[rows] = (values[rows] for values in found[key])
        tick()
    return residual, variance


def cross_validate(data: Data, at: Parameters, solver: Solver, choices: FoldTerms) -> Validation:
    """A site that a term cannot do without counts as exact, and as wholly uncertain."""
    residual, variance = residuals(data, at, solver, choices, np.unique(choices.fold))
    own_share = solver.own_share
    mse = np.nan_to_num(np.maximum(variance - own_share * solver.noise, 0.0), nan=at.sigma2)
    misfit = np.nan_to_num(np.maximum(variance - solver.left_out_noise(), 0.0), nan=at.sigma2)
    return Validation(data.y - np.nan_to_num(residual), mse, np.minimum(misfit, mse), own_share)


def averaged(validations: Sequence[Validation]) -> Validation | None:
    """The validation of an equal mixture of models on one latent scale. None if there are none."""
    if not validations:
        return None
    means, mse, misfit, own_share = np.stack(validations, axis=1)
    mse = mse.mean(axis=0) + means.var(axis=0)
    return Validation(means.mean(axis=0), mse, misfit.mean(axis=0), own_share[0])


def model_weights(residuals: Array, trusted: Array) -> Array:
    """Stacking, from a row a model: the most probable weights if the average errs normally.

    With k sites they minimise (k / 2) log Σ (w'r)² − Σ count · log w. Only a ``trusted`` model has
    a count, so the others must earn all their weight.
    """
    if len(residuals) == 1:
        return np.ones(1)
    residuals = residuals / max(float(np.abs(residuals).max()), 1e-300)
    products = residuals @ residuals.T + 1e-18
    counts = _PRIOR_COUNT * trusted
    half = residuals.shape[1] / 2

    def loss(logits: Array) -> tuple[float, Array]:
        logs = log_softmax(logits)
        weights = np.exp(logs)
        error = weights @ products @ weights
        pull = 2 * half * weights * (products @ weights) / error - counts
        return half * np.log(error) - counts @ logs, pull - weights * pull.sum()

    start = -0.5 * np.log(products.diagonal())
    weights = softmax(minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-11).x)
    weights[weights < _NEGLIGIBLE] = 0.0
    return weights / weights.sum()


def combined(held_out: list[HeldOut], weights: Array) -> HeldOut:
    """The average's own predictions, with the z that its mixture of bands gives."""
    means, z = np.array(held_out).transpose(1, 0, 2)
    below, above = weights @ ndtr(z), weights @ ndtr(-z)
    size = np.minimum(-ndtri(np.minimum(below, above)), np.abs(z).max(axis=0))
    return HeldOut(weights @ means, np.sign(below - above) * size)
