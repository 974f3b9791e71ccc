"""A curve's predictions as tensors, with a last axis of times."""

from functools import partial
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.times import Times
from .smooth import Prediction, Smooth, points_tensor, where_valid, with_differences


class Curve(Protocol):
    """Its moments have a row a point and a column a time."""

    inputs: InputMap
    times: Times

    def mean_and_std(self, x: Array) -> tuple[Array, Array]: ...

    def noise(self, x: Array) -> Array: ...


def _moments(curve: Curve, x: Array) -> Array:
    mean, std = curve.mean_and_std(x)
    return np.hstack([mean, std**2, curve.noise(x)]).T


def curve_tensors(curve: Curve, x: Any) -> Prediction:
    points, moving, first = points_tensor(curve.inputs, x)
    width = len(curve.times)
    moments = partial(with_differences, partial(_moments, curve), curve.inputs, moving)
    values = Smooth(partial(where_valid, moments, curve.inputs, 3 * width))(points)[0]
    shape = (*(first.shape[axis] for axis in range(first.ndim)), width)
    shaped = (values[i * width : (i + 1) * width].T.reshape(shape) for i in range(3))
    return Prediction(*(pt.specify_shape(own, (*first.type.shape, width)) for own in shaped))
