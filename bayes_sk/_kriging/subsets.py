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
_LOOSE = 0.3  # in log density for each prior deviation; the slope at which a rough search stops
_SEARCH_SITES, _SEARCH_SHARE = 4000, 0.2  # whichever is more
_GAIN = 0.2  # in log density; a climb stops when its next step promises less
_MOST_STEPS, _LONGEST_STEP = 40, 1.5
_RESHAPED = 0.4  # a change in the inputs' shares of the distance that calls for a new graph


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
        start = climb(objective(half), starts(half, layout), layout.box, 0.2).point
        return climb(objective(few), [start, *extra], layout.box, 1.0).point


def _curvature(objective: Objective, point: Array, layout: Layout, growth: float) -> Array:
    """A pilot's negated Hessian, as it would be with ``growth`` times the sites.

    Every site tells of the nugget, but the process has fewer features to learn from.
    """
    with one_blas_thread():
        here = objective(point)[1]
        rows = np.array([here - objective(point + s)[1] for s in 1e-2 * np.eye(len(point))]) / 1e-2
    values, vectors = np.linalg.eigh((rows + rows.T) / 2)
    powers = layout.join({entry.name: 0.5 if entry.name == "nugget" else 0.2 for entry in layout})
    vectors *= growth ** powers[:, None]
    return vectors * np.maximum(np.abs(values), 0.25) @ vectors.T


def _ascend(objective: Objective, point: Array, curvature: Array, box: Array) -> tuple[Mode, Array]:
    """BFGS from a given curvature, which SciPy's bounded search cannot take, and its new value.

    The curvatures differ a thousandfold, so knowing them saves most of the evaluations.
    """
    (value, gradient), reach = objective(point), _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        tick()
        free = np.where(gradient > 0, point < box[:, 1], point > box[:, 0])
        step = np.zeros(len(point))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        if gradient @ step < 2 * _GAIN or reach < 1e-3:
            return Mode(point, value, bool(np.isfinite(value))), curvature
        step = np.clip(point + step * min(reach / np.abs(step).max(), 1.0), *box.T) - point
        new_value, new_gradient = objective(point + step)
        change, expected = gradient - new_gradient, curvature @ step
        if np.isfinite(new_value):
            seen, believed = step @ change, step @ expected
            if seen < 0.2 * believed:  # Powell's damping keeps it positive definite
                change += (expected - change) * (0.2 * believed - seen) / (believed - seen)
            curvature = curvature + np.outer(change, change) / (step @ change)
            curvature -= np.outer(expected, expected) / believed
        if new_value > value:
            point, value, gradient = point + step, new_value, new_gradient
            reach = min(2 * reach, _LONGEST_STEP)
        else:
            reach = np.abs(step).max() / 2
    return Mode(point, value, False), curvature


def refine(
    objective: Callable[[Data], Objective], data: Data, layout: Layout, point: Array
) -> Mode:
    """Climb from a point near the mode. A light fit takes half the sites that others do."""
    most = max(_SEARCH_SITES, int(_SEARCH_SHARE * len(data.y)))
    data = subset(data, most // 2 if data.sizes else most)
    few = pilot(data)
    curvature = _curvature(objective(few), point, layout, len(data.y) / len(few.y))

    def shares(point: Array) -> Array:
        root = np.sqrt(layout.parameters(point).theta)
        return root / np.linalg.norm(root)

    for _ in range(3):
        z = data.space.stretch(data.x, layout.parameters(point))
        held = objective(replace(data, graph=find_graph(z, data.sizes or COARSE)))
        mode, curvature = _ascend(held, point, curvature, layout.box)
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
    return climb(objective(data), given, layout.box, _LOOSE, units=layout.std).point
