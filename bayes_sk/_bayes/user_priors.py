"""The user's own PyMC distributions: checking them, and rebuilding them from a model file."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pymc.logprob.abstract import MeasurableOp

from .._fit.stored_prior import StoredPrior
from .compat import python_backend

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
