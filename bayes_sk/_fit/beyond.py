"""Going on in a straight line beyond the runs.

Polynomials, a warp and a smooth process all curve ever faster once no run holds them. So a point
outside the box of the runs is answered from an *anchor*, which follows it a little way past the
edge and then stays behind, and from two more points, one and two strides back on the line from
the point through its anchor. If the model gives f0, f1 and f2 at those three, and the point lies t
strides from its anchor, then

    mean  = f0 + t · slope,    slope = the gentler of f0 − f1 and (f0 − f2) / 2
    error = (1 + t) · the error at the anchor  +  z · t (f0 − 2 f1 + f2),    z ~ N(0, 1).

The slope is taken over whole strides, since a polynomial's own is least reliable at the edge. The
last term is the curvature that the line leaves out, so a response that is straight keeps a narrow
band. t grows at first as the cube of the distance, so the join is smooth.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._data.inputs import InputMap

# In half-widths of the runs' range.
_STRIDE = 0.6
_LEAST_LEEWAY, _MOST_LEEWAY = 0.02, 0.1
_SPACINGS = 3.0  # a random design stops this far short of its bounds once in twenty times


class Box(NamedTuple):
    """The features within which the model answers for itself."""

    low: Array
    high: Array
    leeway: float  # how far an anchor can pass the edge; it grows with the spacing of the sites


def box_of_runs(inputs: InputMap, sites: int) -> Box:
    """Their range, and the sliver that a design leaves between itself and a declared bound."""
    least, most = inputs.origin, inputs.origin + 2 * inputs.half_width
    sliver = _SPACINGS * (most - least) / sites
    low, high = inputs.features(np.array([inputs.low, inputs.high]))
    unordered = inputs.categorical[inputs.active]
    return Box(
        np.where(unordered, -np.inf, np.clip(low, least - sliver, least)),
        np.where(unordered, np.inf, np.clip(high, most, most + sliver)),
        float(np.clip(_SPACINGS / sites, _LEAST_LEEWAY, _MOST_LEEWAY)),
    )


class Lines(NamedTuple):
    """Of the points that lie outside the box."""

    rows: Array
    strides: Array  # t
    features: Array  # of the anchors, then of the points one stride back, and two


def find_lines(features: Array, box: Box, half_width: Array) -> Lines | None:
    """None if every point lies within the box."""
    outside = (features < box.low) | (features > box.high)
    if not outside.any():
        return None
    rows = np.flatnonzero(outside.any(axis=1))
    edge = np.clip(features[rows], box.low, box.high)
    excess = (features[rows] - edge) / half_width
    followed = box.leeway * np.tanh(excess / box.leeway)
    distance = np.linalg.norm(excess - followed, axis=1)
    direction = (excess - followed) / np.maximum(distance, 1e-300)[:, None]
    back = [edge + half_width * (followed - n * _STRIDE * direction) for n in range(3)]
    return Lines(rows, distance / _STRIDE, np.vstack(back))


def gentler(first: Array, second: Array) -> Array:
    """A smooth choice of the slope that is nearer to zero: van Albada's limiter."""
    return first * second * (first + second) / np.maximum(first**2 + second**2, 1e-300)
