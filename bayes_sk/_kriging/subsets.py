"""The search for the mode under the Vecchia solver, on growing subsets of the sites.

A few thousand sites settle the hyperparameters well enough, since predictions hardly depend on the
last digit. Each climb holds one graph, so that its objective is smooth.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from .._base.progress import tick
from .._base.threads import one_blas_thread
from .._base.types import Array
from .._data.sites import spread_rows
from .data import Data
from .neighbours import COARSE, find_graph
from .parameters import Layout
from .search import Mode, Objective, climb
from .starts import piloted_starts, starts

PILOT_SITES = 800
_SEARCH_SITES, _SEARCH_SHARE = 5000, 0.2  # whichever is more
_SLOPE = 0.5  # of the log density, at which a climb stops
_RESHAPED = 0.25  # a change in the inputs' shares of the distance that calls for a new graph


def subset(data: Data, most: int) -> Data:
    """Some of the sites, less any terms with a flat prior that they cannot tell apart."""
    if len(data.y) <= most:
        return data
    data = data.rows(spread_rows(data.x, data.y, most))
    if data.traits is not None or data.basis.shape[1] < 2:
        return data
    r, order = qr(data.basis, mode="r", pivoting=True)
    sound = np.abs(r.diagonal()) > 1e-7 * abs(r[0, 0])
    return data.columns(np.sort(order[: min(np.count_nonzero(sound), most // 2)]))


def pilot(data: Data) -> Data:
    return replace(subset(data, PILOT_SITES), solver="dense")


def pilot_mode(
    objective: Callable[[Data], Objective], few: Data, layout: Layout, extra: Sequence[Array] = ()
) -> Array:
    """Roughly the mode at a pilot's sites, from the best start for half of them."""
    half = subset(few, len(few.y) // 2)
    with one_blas_thread():
        start = climb(objective(half), starts(half, layout), layout.box, 0.1).point
        return climb(objective(few), [start, *extra], layout.box, _SLOPE).point


def refine(
    objective: Callable[[Data], Objective], data: Data, layout: Layout, point: Array
) -> Mode:
    """Climb from a point near the mode. Light solves are for fits that only serve another."""
    most = max(_SEARCH_SITES, int(_SEARCH_SHARE * len(data.y)))
    data = subset(data, most // 2 if data.sizes else most)

    def shares(point: Array) -> Array:
        root = np.sqrt(layout.parameters(point).theta)
        return root / np.linalg.norm(root)

    def ticking(point: Array) -> tuple[float, Array]:
        tick()
        return held(point)

    for _ in range(3):
        z = data.space.stretch(data.x, layout.parameters(point))
        held = objective(replace(data, graph=find_graph(z, data.sizes or COARSE)))
        mode = climb(ticking, [point], layout.box, _SLOPE)
        before, point = point, mode.point
        if np.linalg.norm(shares(point) - shares(before)) < _RESHAPED:
            break
    return mode


def is_large(data: Data) -> bool:
    """Whether the search goes by subsets. A pilot would hold all of a few sites."""
    return data.solver == "vecchia" and len(data.y) > PILOT_SITES


def rough_mode(
    objective: Callable[[Data], Objective],
    data: Data,
    layout: Layout,
    given: Sequence[Array] | None = None,
    most: int = 2,
) -> Array:
    """The mode to a loose tolerance, from the ``given`` starts or ``most`` of its own."""
    if is_large(data):
        start = pilot_mode(objective, pilot(data), layout) if given is None else given[0]
        return refine(objective, data, layout, start).point
    data = replace(data, solver="dense")
    given = given or piloted_starts(objective, data, layout)[:most]
    return climb(objective(data), given, layout.box, 2e-2).point
