"""The user's own PyMC distributions: checking them, and rebuilding them from a model file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pymc.logprob.abstract import MeasurableOp
from pytensor.tensor.random.basic import NormalRV

from .._base.types import Array
from .._fit import mode
from .._fit.stored_prior import StoredPrior
from .._fit.target import Target
from .._kriging.search import Mode, climb, evolve
from .._kriging.starts import starts
from .compat import MODE, python_backend
from .model import build_model, coordinates, point_of, ravel

_FAMILIES = {
    op.__name__: family
    for family in vars(pm).values()
    if isinstance(family, type)
    and issubclass(family, Continuous)
    and isinstance(op := getattr(family, "rv_type", None), type)
}


def check_prior(name: str, prior: Any, size: int | None) -> None:
    op = getattr(getattr(prior, "owner", None), "op", None)
    if not (isinstance(op, MeasurableOp) and prior.dtype.startswith("float")):
        raise ValueError(
            f"The prior on {name} must be a continuous PyMC distribution made with .dist(), such "
            f"as pm.Gamma.dist(2, 1); got {prior!r}."
        )
    if prior.ndim:
        with python_backend():
            shape = tuple(map(int, prior.shape.eval()))
        if shape != (size,):
            wanted = "one distribution" + (f", or one with {size} entries" if size else "")
            hint = " A vector needs the terms to be given in trend." * (name == "beta")
            raise ValueError(f"The prior on {name} has shape {shape}; give {wanted}.{hint}")


def rebuild(stored: StoredPrior) -> Any:
    if stored.family not in _FAMILIES:
        raise ValueError(
            f"The prior {stored.text} could not be kept in the model file. Pass it again with "
            "set_params(priors=...), and refit."
        )
    # The base class's dist() takes the Op's own parameters, which each family's reorders.
    parameters = [pt.as_tensor(np.asarray(value, float)) for value in stored.parameters]
    with python_backend():
        return pm.Distribution.dist.__func__(_FAMILIES[stored.family], parameters)


def attach(target: Target) -> Target:
    """The target under the priors of its settings."""
    design, m = target.design, target.data.basis.shape[1]
    own, sizes = design.settings.own_priors, {"theta": design.space.n_inputs, "beta": m}
    for name, prior in own.items():
        own[name] = rebuild(prior) if isinstance(prior, StoredPrior) else prior
        check_prior(name, own[name], sizes.get(name))
    if "noise_variance" in own and design.noise.nugget_prior is None:
        raise ValueError(
            "priors has 'noise_variance', but the noise is fixed here by replications or known "
            "variances. Remove that prior."
        )
    if (prior := own.pop("beta", None)) is not None:
        if not isinstance(op := prior.owner.op, NormalRV):
            raise ValueError(
                "The prior on beta must be pm.Normal.dist(mu, sigma), because beta is integrated "
                "out."
            )
        with python_backend():
            mean, std = (np.broadcast_to(v.eval(), m) for v in op.dist_params(prior.owner))
        precision, location = (design.output.scale / std) ** 2, design.output.beta_in(mean)
        target = replace(target, precision=precision, location=location)
    return replace(target, own_priors=own)


def find_mode(target: Target, rng: np.random.Generator, extra: Sequence[Array]) -> Mode:
    """The mode of the PyMC model, with no Jacobian term as in ``pm.find_MAP``."""
    if not target.own_priors:
        return mode.find_mode(target, rng, extra)
    layout = target.layout
    with python_backend(), np.errstate(all="ignore"):
        model = build_model(target)
        logp, values = model.logp(jacobian=False), model.value_vars
        function = pm.pytensorf.compile(values, [logp, model.dlogp(jacobian=False)], mode=MODE)

        def mapped(point: Array, instead: Array | float) -> Array:
            found = ravel(coordinates(model, target, point))
            return np.where(np.isfinite(found), found, instead)

        def objective(point: Array) -> tuple[float, Array]:
            value, gradient = function(*layout.split(point).values())
            return float(value), gradient

        typical = ravel(model.initial_point(0))
        own = [*starts(target.data, layout), *extra]
        bounds = np.column_stack([mapped(layout.box[:, 0], -30.0), mapped(layout.box[:, 1], 30.0)])
        if target.design.settings.optimizer == "evolution":
            found = evolve(objective, bounds, rng)
        else:
            found = climb(objective, [typical, *(mapped(start, typical) for start in own)], bounds)
        point = pytensor.function(values, model.replace_rvs_by_values([point_of(model)])[0])
        return found._replace(point=point(*layout.split(found.point).values()))
