"""The mode under the library's own priors. It is the PyMC model's, found without loading PyMC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.types import Array
from .._kriging.search import Mode, climb, evolve, off_the_plateau
from .._kriging.starts import piloted_starts, starts
from .._kriging.subsets import is_large, pilot, pilot_mode, refine
from .target import Target


def find_mode(
    target: Target, rng: np.random.Generator, extra: Sequence[Array], near: Array | None = None
) -> Mode:
    """``extra`` are further starts, as points of the layout. One ``near`` the mode is enough."""
    settings, data, layout = target.design.settings, target.data, target.layout
    if is_large(data):
        if settings.flat or settings.optimizer == "evolution":
            start = find_mode(replace(target, data=pilot(data)), rng, extra).point
        elif near is not None:
            start = near
        else:
            start = pilot_mode(target.objective, pilot(data), layout, extra)
        return refine(target.objective, data, layout, start)
    data = replace(data, solver="dense")
    objective = target.objective(data)
    if settings.optimizer == "evolution":
        mode = evolve(objective, layout.box, rng)
    elif settings.flat:
        # With no prior the likelihood has long level stretches, not worth following to the end.
        mode = climb(objective, [*starts(data, layout, flat=True), *extra], layout.box, 5e-3)
    elif near is not None and np.isfinite(objective(np.clip(near, *layout.box.T))[0]):
        mode = climb(objective, [near], layout.box, units=layout.std)
    else:
        plain = piloted_starts(target.objective, data, layout)
        mode = climb(objective, [*plain, *extra], layout.box, units=layout.std)
    return off_the_plateau(objective, mode, data, layout) if settings.flat else mode
