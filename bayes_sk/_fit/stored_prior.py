"""A user's prior as plain data, which can be shown, saved and loaded without PyMC."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, repr=False)
class StoredPrior:
    """The name and parameters of a random-variable Op. ``family`` is None for a composite one."""

    text: str
    family: str | None = None
    parameters: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        return self.text


def family_name(prior: Any) -> str:
    op = prior.owner.op
    return getattr(op, "_print_name", [type(op).__name__])[0]


def is_random(value: Any) -> bool:
    """Whether a PyTensor variable depends on a random generator, however indirectly."""
    pending, seen = [value], {value}
    while pending:
        if type((value := pending.pop()).type).__name__ == "RandomGeneratorType":
            return True
        new = set(value.owner.inputs if value.owner else ()) - seen
        seen |= new
        pending += new
    return False


def as_stored(prior: Any) -> StoredPrior:
    if isinstance(prior, StoredPrior):
        return prior
    op, name = prior.owner.op, family_name(prior)
    try:
        inputs = op.dist_params(prior.owner)
    except (AttributeError, ValueError):  # composite Ops have no list of parameters
        return StoredPrior(name)
    if any(map(is_random, inputs)):
        return StoredPrior(name)
    values = [np.squeeze(value.eval(mode="FAST_COMPILE")) for value in inputs]
    shown = ", ".join(np.array2string(value, precision=4) for value in values)
    return StoredPrior(f"{name}({shown})", type(op).__name__, tuple(v.tolist() for v in values))
