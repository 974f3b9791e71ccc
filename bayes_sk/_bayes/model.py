"""The PyMC model.

The joint density is written p(θ, σ² | y) p(β | θ, σ², y). The second factor is Gaussian, so the
search and the sampler work on the first alone, and :func:`full_model` completes it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform

from .._base.types import Array
from .._chaos.term_prior import TermPrior
from .._fit.target import Target
from .._kriging.parameters import Hyperparameter
from .op import Coefficients, LogLikelihood


def _variable_name(target: Target, entry: Hyperparameter) -> str:
    return "log_" * entry.positive + target.design.shown[entry.name].label


def _coordinate(target: Target, entry: Hyperparameter) -> Any:
    """Add one hyperparameter and its prior. Returns its coordinate in the layout."""
    label, unit, dimension = target.design.shown[entry.name]
    dims = (dimension,) if dimension else None
    if label in target.own_priors:
        prior = target.own_priors[label]
        if prior.ndim == 0:
            prior = change_dist_size(prior, entry.shape)
        else:
            prior = change_dist_size(prior, (), expand=True)
        transform = _default_transform(prior.owner.op, prior) or pm.distributions.transforms.log
        model = pm.modelcontext(None)
        return pt.log(
            model.register_rv(prior, label, dims=dims, default_transform=transform) / unit
        )

    name = _variable_name(target, entry)
    if target.design.settings.flat:
        # Level within the search box; the walls outside make the posterior proper.
        value = pm.Flat(name, dims=dims, shape=entry.shape)
        pm.Potential(f"{label}_range", -0.5 * ((value - pt.clip(value, *entry.limits)) ** 2).sum())
    else:
        value = pm.Normal(name, *entry.prior, dims=dims, shape=entry.shape)
    if entry.positive:
        pm.Deterministic(label, pt.exp(value) * unit, dims=dims)
    return value


def build_model(target: Target, term_prior: TermPrior | None = None) -> Any:
    """The model of the parameters with β integrated out."""
    coords = target.design.dimensions
    with pm.Model(coords=coords, check_bounds=bool(target.own_priors), model=None) as model:
        inputs = [pt.concatenate([pt.atleast_1d(_coordinate(target, e)) for e in target.layout])]
        if (prior := term_prior) is not None:
            model.add_coord("term_parameter", list(prior.NAMES))
            shape = pm.Normal(
                "term_prior", prior.mean, prior.std, dims="term_parameter", shape=len(prior.mean)
            )
            inputs.append(pt.dot(prior.to_log_precision, shape))
            inputs.append(pm.Bernoulli("included", logit_p=pt.dot(prior.to_log_odds, shape)))
        pm.Potential("likelihood", LogLikelihood(target)(*inputs)[0])
    return model


def point_of(model: Any) -> Any:
    """The point of the layout, as a function of the model's variables."""
    return model["likelihood"].owner.inputs[0]


def full_model(target: Target, columns: Array) -> Any:
    """With ``beta``, in the user's units, as an exact function of standard normal ``beta_z``."""
    output = target.design.output
    with build_model(target) as model:
        model.add_coord("term", target.design.term_names(columns))
        z = pm.Normal("beta_z", dims="term", shape=len(columns))
        beta = Coefficients(target)(point_of(model), z) * np.float64(output.scale)
        pm.Deterministic("beta", beta + output.beta_out(np.zeros(len(columns))), dims="term")
    return model


def coordinates(model: Any, target: Target, point: Array) -> dict[str, Array]:
    """The model's value variables at a point of the layout.

    A value outside the support of a user's prior comes out as NaN.
    """
    result = {}
    for name, log in target.layout.split(point).items():
        label, unit, _ = target.design.shown[name]
        if label not in target.own_priors:
            result[_variable_name(target, target.layout[name])] = np.asarray(log)
            continue
        rv, value = model[label], pt.as_tensor(np.exp(log) * unit)
        with np.errstate(all="ignore"):
            forward = model.rvs_to_transforms[rv].forward(value, *rv.owner.inputs).eval()
        result[model.rvs_to_values[rv].name] = np.asarray(forward)
    return result


def ravel(values: Mapping[str, Array]) -> Array:
    return np.concatenate([np.ravel(value) for value in values.values()])
