"""The user's own PyMC distributions: checking them, rebuilding them, and the mode under them."""

from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pymc.logprob.abstract import MeasurableOp
from pytensor.tensor.random.basic import NormalRV
from scipy import optimize

from .._base.types import Array
from .._fit.stored_prior import StoredPrior, family_name, is_random
from .._fit.target import Target
from .._fit.trend import find_default_mode, given_point
from .._kriging.search import Mode, Objective, climb, evolve
from .._kriging.starts import starts
from .compat import python_backend
from .positive_prior import PositivePrior, refuse

_MOST_STARTS = 32
_WITH_POINT_MASSES = ("Censored", "DiracDelta")
_FAMILIES = {
    op.__name__: family
    for family in vars(pm).values()
    if isinstance(family, type)
    and issubclass(family, Continuous)
    and isinstance(op := getattr(family, "rv_type", None), type)
}


def _has_point_mass(prior: Any) -> bool:
    """Also where that is one component of a mixture."""
    if prior.owner is None:
        return False
    if isinstance(prior.owner.op, MeasurableOp) and family_name(prior) in _WITH_POINT_MASSES:
        return True
    return any(map(_has_point_mass, prior.owner.inputs))


def check_prior(name: str, prior: Any, size: int | None) -> None:
    op = getattr(getattr(prior, "owner", None), "op", None)
    if not (isinstance(op, MeasurableOp) and prior.dtype.startswith("float")):
        raise ValueError(
            f"The prior on {name} must be a continuous PyMC distribution made with .dist(), such "
            f"as pm.Gamma.dist(2, 1); got {prior!r}."
        )
    if _has_point_mass(prior):
        fault = "puts probability on single values, so it has no density to maximise"
        refuse(name, prior, fault, "Use pm.Truncated.dist to bound a prior")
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
    sizes = {"theta": design.space.n_inputs, "beta": m}
    priors = design.settings.own_priors
    for name, prior in priors.items():
        priors[name] = rebuild(prior) if isinstance(prior, StoredPrior) else prior
        check_prior(name, priors[name], sizes.get(name))
    if "noise_variance" in priors and design.noise.nugget_prior is None:
        raise ValueError(
            "priors has 'noise_variance', but the noise is fixed here by replications or known "
            "variances. Remove that prior."
        )
    if (prior := priors.pop("beta", None)) is not None:
        if not isinstance(op := prior.owner.op, NormalRV):
            raise ValueError(
                "The prior on beta must be pm.Normal.dist(mu, sigma), because beta is integrated "
                "out."
            )
        if any(map(is_random, op.dist_params(prior.owner))):
            refuse("beta", prior, "has a random parameter", "Give its parameters as numbers")
        with python_backend():
            mean, std = (np.broadcast_to(v.eval(), m) for v in op.dist_params(prior.owner))
        precision, location = (design.output.scale / std) ** 2, design.output.beta_in(mean)
        target = replace(target, precision=precision, location=location)
    by_name = {}
    with python_backend():
        for entry in target.layout:
            label, unit, _ = design.shown[entry.name]
            if label in priors:
                by_name[entry.name] = PositivePrior(label, priors[label], entry, unit)
    return replace(target, own_priors=by_name)


def _objective(target: Target) -> Objective:
    """The log density of the PyMC model, with no Jacobian term, as in ``pm.find_MAP``."""
    layout, priors, likelihood = target.layout, target.own_priors, target.objective(flat=True)
    default = layout.join({entry.name: entry.name not in priors for entry in layout}) > 0

    def objective(point: Array) -> tuple[float, Array]:
        value, gradient = likelihood(point)
        prior, slope = layout.log_prior(np.where(default, point, layout.mean))
        slopes = layout.split(slope)
        for name, coordinate in layout.split(point).items():
            if name in priors:
                density, slopes[name] = priors[name].log_density(coordinate)
                prior += density
        gradient = gradient + layout.join(slopes)
        if not np.isfinite(value + prior + gradient.sum()):
            return -np.inf, np.zeros(layout.size)
        return value + prior, gradient

    return objective


def _from_peaks(objective: Objective, found: Mode, peaks: dict[int, Array], box: Array) -> Mode:
    """Climb again from the priors' peaks: in every combination, or if too many one at a time."""
    few = prod(map(len, peaks.values())) <= _MOST_STARTS
    for group in [list(peaks)] if few else 2 * [[j] for j in peaks]:
        choices = list(product(*(peaks[j][:_MOST_STARTS] for j in group)))
        points = np.tile(found.point, (len(choices), 1))
        points[:, group] = choices
        for point in points:
            if np.isfinite(objective(np.clip(point, *box.T))[0]):
                other = _polish(objective, climb(objective, [point], box), box)
                found = max(found, other, key=lambda mode: mode.value)
    return found


def _polish(objective: Objective, found: Mode, box: Array) -> Mode:
    """A search by gradient stalls at a kink or a step of a prior, so finish without one."""
    step = np.clip(found.point + objective(found.point)[1], *box.T) - found.point
    if np.abs(step).max() < 0.02:
        return found
    best = optimize.minimize(
        lambda point: -objective(point)[0],
        found.point,
        method="Nelder-Mead",
        bounds=box,
        options={"adaptive": True, "xatol": 1e-5, "fatol": 1e-6},
    )
    return found._replace(point=best.x, value=-best.fun) if -best.fun > found.value else found


def _find_mode(target: Target, rng: np.random.Generator) -> Mode:
    """The mode of the PyMC model. It is sought in the layout's coordinates, whatever the prior."""
    layout, objective = target.layout, _objective(target)
    box, typical = layout.box, layout.mean.copy()
    peaks: dict[int, Array] = {}
    places = layout.split(np.arange(layout.size))
    for name, prior in target.own_priors.items():
        place = np.ravel(places[name])
        box[place], typical[place] = prior.box(layout[name].limits).T, prior.typical
        peaks |= {j: tops for j, tops in zip(place, prior.peaks, strict=True) if len(tops)}
    with python_backend(), np.errstate(all="ignore"):
        if target.design.settings.optimizer == "evolution":
            found = evolve(objective, box, rng)
        else:
            first = [typical, *starts(target.data, layout), *given_point(target.design)]
            found = climb(objective, first, box)
        return _from_peaks(objective, _polish(objective, found, box), peaks, box)


def search(target: Target, rng: np.random.Generator, near: Array | None) -> tuple[Target, Mode]:
    """The target under the user's priors, and its mode."""
    target = attach(target)
    if not target.own_priors or target.design.settings.optimizer is None:
        return find_default_mode(target, rng, near)
    target = target.for_mode()
    return target, _find_mode(target, rng)
