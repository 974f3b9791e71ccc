"""The PyMC model.

The joint density is written p(θ, σ² | y) p(β | θ, σ², y). The second factor is Gaussian, so the
search and the sampler work on the first alone, and :func:`add_coefficients` completes it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pytensor.graph.basic import Constant
from pytensor.link.c.type import generic

from .._base.types import Array
from .._chaos.term_prior import TermPrior
from .._kriging import priors
from .._kriging.search import LOG_THETA_RANGE, LOG_VARIANCE_RANGE
from .op import Coefficients, LogLikelihood, Observations

# The likelihood's name for each parameter, and the user's.
NAMES = {"theta": "theta", "sigma2": "sigma2", "nugget": "noise_variance"}


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything the model is built from."""

    observations: Observations
    inputs: Sequence[str]
    units: Mapping[str, Any]  # a scaled parameter times its unit is in the user's units
    nugget_prior: priors.Normal | None
    flat: bool = False
    own_priors: Mapping[str, Any] = field(default_factory=dict)
    term_prior: TermPrior | None = None  # set when the terms are averaged over

    @property
    def parameters(self) -> list[str]:
        return ["theta", "sigma2", *(["nugget"] if self.nugget_prior else [])]

    def default_prior(self, name: str) -> priors.Normal:
        if name == "nugget" and self.nugget_prior:
            return self.nugget_prior
        return priors.log_theta(len(self.inputs)) if name == "theta" else priors.LOG_SIGMA2


def _logarithm(setup: Setup, name: str) -> Any:
    """Add one parameter and its prior. Returns the logarithm of its scaled value."""
    label, unit = NAMES[name], setup.units[name]
    dims = ("input",) if name == "theta" else None
    if label in setup.own_priors:
        prior = setup.own_priors[label]
        if prior.ndim == 0:
            prior = change_dist_size(prior, np.shape(unit))
        else:
            prior = change_dist_size(prior, (), expand=True)
        transform = _default_transform(prior.owner.op, prior) or pm.distributions.transforms.log
        model = pm.modelcontext(None)
        return pt.log(
            model.register_rv(prior, label, dims=dims, default_transform=transform) / unit
        )

    shape = np.shape(unit)
    if setup.flat:
        # Level within the search box; the walls outside make the posterior proper.
        low, high = LOG_THETA_RANGE if name == "theta" else LOG_VARIANCE_RANGE
        log = pm.Flat(f"log_{label}", dims=dims, shape=shape)
        pm.Potential(f"{label}_range", -0.5 * ((log - pt.clip(log, low, high)) ** 2).sum())
    else:
        log = pm.Normal(f"log_{label}", *setup.default_prior(name), dims=dims, shape=shape)
    pm.Deterministic(label, pt.exp(log) * unit, dims=dims)
    return log


def build_model(setup: Setup) -> Any:
    """The model of the parameters with β integrated out."""
    coords = {"input": list(setup.inputs)}
    with pm.Model(coords=coords, check_bounds=bool(setup.own_priors), model=None) as model:
        inputs = {name: _logarithm(setup, name) for name in setup.parameters}
        if (prior := setup.term_prior) is not None:
            model.add_coord("term_parameter", list(prior.NAMES))
            shape = pm.Normal(
                "term_prior", prior.mean, prior.std, dims="term_parameter", shape=len(prior.mean)
            )
            inputs["precision"] = pt.dot(prior.to_log_precision, shape)
            inputs["included"] = pm.Bernoulli("included", logit_p=pt.dot(prior.to_log_odds, shape))
        observations = Constant(generic, setup.observations, name="sites")
        pm.Potential("likelihood", LogLikelihood(list(inputs))(observations, *inputs.values())[0])
    return model


def likelihood_inputs(model: Any) -> tuple[Any, dict[str, Any]]:
    """The model's observations, and the named inputs of its likelihood."""
    node = model["likelihood"].owner
    return node.inputs[0], dict(zip(node.op.names, node.inputs[1:], strict=True))


def add_coefficients(model: Any, terms: Sequence[str], scale: float, shift: Array) -> Any:
    """Add ``beta``, in the user's units, as an exact function of standard normal ``beta_z``."""
    observations, inputs = likelihood_inputs(model)
    with model:
        model.add_coord("term", list(terms))
        z = pm.Normal("beta_z", dims="term", shape=len(terms))
        beta = Coefficients(list(inputs))(observations, z, *inputs.values())
        pm.Deterministic("beta", beta * np.float64(scale) + shift, dims="term")
    return model


def coordinates(model: Any, setup: Setup, point: Array) -> dict[str, Array]:
    """The model's value variables at a point (log θ, log σ², log nugget) in scaled units.

    A value outside the support of a user's prior comes out as NaN.
    """
    d, result = len(setup.inputs), {}
    for name, log in zip(setup.parameters, [point[:d], *point[d:]], strict=True):
        label = NAMES[name]
        if label not in setup.own_priors:
            result[f"log_{label}"] = np.asarray(log)
            continue
        rv, value = model[label], pt.as_tensor(np.exp(log) * setup.units[name])
        with np.errstate(all="ignore"):
            forward = model.rvs_to_transforms[rv].forward(value, *rv.owner.inputs).eval()
        result[model.rvs_to_values[rv].name] = np.asarray(forward)
    return result


def ravel(values: Mapping[str, Array]) -> Array:
    return np.concatenate([np.ravel(value) for value in values.values()])
