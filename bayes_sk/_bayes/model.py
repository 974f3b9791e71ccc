"""The hyperparameters as PyMC variables, and their model with β integrated out.

That model is what ``sample_posterior`` draws from. ``full_model`` has the same variables.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._base.types import Array
from .._chaos.term_prior import TermPrior
from .._fit.target import Target
from .._kriging.parameters import Hyperparameter
from .._kriging.search import log_posterior
from .op import LogDensity

TERM_VARIABLES = ["term_prior", "included"]  # what averaging adds


def _walled(limits: tuple[float, float], value: Any) -> Any:
    """Level within the search box; the walls outside make the posterior proper."""
    return -0.5 * (value - pt.clip(value, *np.array(limits))) ** 2


def _coordinate(target: Target, entry: Hyperparameter, start: Array) -> Any:
    """Add one hyperparameter and its prior. Returns its coordinate in the layout."""
    label, unit, dimension = target.design.shown[entry.name]
    shape = entry.shape
    dims = (dimension,) if dimension else None

    def add(name: str, first: Array, **options: Any) -> Any:
        # The start is a support point, since PyMC cannot copy a model that has an `initval`.
        return pm.CustomDist(
            name,
            support_point=lambda *_: pt.as_tensor(np.asarray(first)),
            dims=dims,
            shape=shape,
            **options,
        )

    if given := target.own_priors.get(entry.name):
        value = add(
            label,
            np.exp(given.inside(start)) * unit,
            dist=lambda _: given.copy(),
            default_transform=given.transform,
            class_name=given.family,
        )
        return pt.log(value / unit)

    name = f"log_{label}" if entry.positive else label
    if target.design.settings.flat:
        level, logp = partial(pm.Uniform.dist, *entry.limits), partial(_walled, entry.limits)
        value = add(name, start, dist=lambda _: level(shape=shape), logp=logp, class_name="Level")
    else:
        normal = partial(pm.Normal.dist, *map(np.asarray, entry.prior), shape=shape)
        value = add(name, start, dist=lambda _: normal(), class_name="Normal")
    if entry.positive:
        pm.Deterministic(label, pt.exp(value) * unit, dims=dims)
    return value


def add_hyperparameters(target: Target, start: Array) -> Any:
    """Add them to the current model, to begin at ``start``. Returns their point of the layout."""
    starts = target.layout.split(start)
    return pt.concatenate(
        [pt.atleast_1d(_coordinate(target, entry, starts[entry.name])) for entry in target.layout]
    )


def _given_terms(
    target: Target, prior: TermPrior, point: Array, shape: Array, included: Array
) -> tuple[float, Array]:
    columns = np.flatnonzero(np.append(1, included))
    data, precision = target.data.columns(columns), prior.precision(shape)[columns]
    return log_posterior(data, target.layout, flat=True, precision=precision)(point)


def marginal_model(target: Target, start: Array, term_prior: TermPrior | None = None) -> Any:
    """With ``term_prior``, which of the candidates belong is a variable too."""
    coords = target.design.dimensions
    with pm.Model(coords=coords, check_bounds=bool(target.own_priors), model=None) as model:
        inputs = [add_hyperparameters(target, start)]
        likelihood: Any = target.objective(flat=True)
        if (prior := term_prior) is not None:
            model.add_coord("term_parameter", list(prior.NAMES))
            shape = pm.Normal(
                "term_prior", prior.mean, prior.std, dims="term_parameter", shape=len(prior.mean)
            )
            inputs.append(shape)
            inputs.append(pm.Bernoulli("included", logit_p=pt.dot(prior.to_log_odds, shape)))
            likelihood = partial(_given_terms, target, prior)
        pm.Potential("likelihood", LogDensity("KrigingLikelihood", likelihood)(*inputs))
    return model


def point_of(model: Any) -> Any:
    """The point of the layout, as a function of the variables of a marginal model."""
    return model["likelihood"].owner.inputs[0]
