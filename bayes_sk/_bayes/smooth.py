"""A smooth NumPy function of points as a PyTensor Op, and the surrogate as one."""

from collections.abc import Callable, Mapping
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Variable

from .._base.types import Array
from .._data import typed
from .._data.inputs import InputMap
from .._fit.mixture import Mixture
from .._fit.response import Response
from .op import Wrapped


class Smooth(Wrapped):
    """Maps points, shape (n, d), to k values at each, shape (k, n), and their slopes (k, n, d)."""

    def make_node(self, x: Any) -> Any:
        return Apply(self, [pt.as_tensor_variable(x)], [pt.dmatrix(), pt.dtensor3()])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The surrogate has no second derivatives in PyTensor.")
        return [(cotangents[0][:, :, None] * outputs[1]).sum(axis=0)]

    L_op = pullback  # its name in PyTensor 2


class Prediction(NamedTuple):
    """Tensors with the shape of the inputs, and for a curve a last axis of times."""

    mean: Any
    variance: Any
    noise: Any


def can_be(inputs: InputMap, x: Array) -> Array:
    """Which points have features, since a sampler may stray from what inputs can be."""
    valid: Array = np.isfinite(x).all(axis=1)  # type: ignore[assignment]
    valid &= (x[:, inputs.log] > 0).all(axis=1)
    for j in np.flatnonzero(inputs.categorical):
        valid &= np.isin(x[:, j], np.arange(len(inputs.specs[j].levels)))
    return valid


def with_differences(
    function: Callable[[Array], Array], inputs: InputMap, moving: Array, x: Array
) -> tuple[Array, Array]:
    """The values, and central differences in the ``moving`` columns, from one call.

    ``function`` gets the points, then those a step ahead in each column, then those behind.
    """
    steps = inputs.small_steps(x) * np.eye(x.shape[1])[moving, None, :]
    points = np.concatenate([x[None], x + steps, x - steps])
    values = function(points.reshape(-1, x.shape[1])).reshape(-1, len(points), len(x))
    ahead, behind = np.split(values[:, 1:], 2, axis=1)
    slopes = np.zeros((len(values), *x.shape))
    slopes[..., moving] = ((ahead - behind) / (2 * steps.sum(axis=2))).transpose(0, 2, 1)
    return values[:, 0], slopes


def where_valid(
    function: Callable[[Array], tuple[Array, Array]], inputs: InputMap, size: int, x: Array
) -> tuple[Array, Array]:
    """``size`` values at each point with their slopes, and NaN at a point that cannot be."""
    values = np.full((size, len(x)), np.nan)
    slopes = np.zeros((size, *x.shape))
    if (valid := can_be(inputs, x)).any():
        with np.errstate(all="ignore"):  # far outside the range, polynomials overflow
            values[:, valid], slopes[:, valid] = function(x[valid])
    return values, slopes


def _three_moments(response: Response, x: Array) -> Array:
    """The mean, its variance and the noise, with a column a point. A curve's have a row a time."""
    mean, std = response.mean_and_std(x)
    return np.column_stack([mean, std**2, response.noise(x)]).T


def _moments_and_slopes(mixture: Mixture, moving: Array, x: Array) -> tuple[Array, Array]:
    """The slopes of the mean and its variance are analytic.

    The noise needs no solve, and is differenced along the mean.
    """
    mean, std = mixture.mean_and_std(x)
    slopes = np.zeros((2, *x.shape))
    if len(moving):
        slopes[..., moving] = np.array(mixture.moment_slopes(x))[..., moving]

    def noise(points: Array) -> Array:
        moved = ((points.reshape(-1, *x.shape) - x) * slopes[0]).sum(axis=2)
        return mixture.noise(points, (mean + moved).ravel())

    value, slope = with_differences(noise, mixture.inputs, moving, x)
    return np.vstack([mean, std**2, value]), np.concatenate([slopes, slope])


def _numbers(inputs: InputMap, j: int, value: Any) -> Array:
    """An input that is not a tensor, checked as ``predict`` would."""
    name = inputs.names[j]
    if spec := inputs.categories[j]:
        levels = np.asarray(value, dtype=object)
        values = typed.to_codes(spec, levels.ravel(), name).reshape(levels.shape)
    elif (values := np.asarray(value)).dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError(f"x[{name!r}] must be a tensor or finite numbers; got {value!r:.200}.")
    points = np.tile(inputs.low, (values.size, 1))
    for other in np.flatnonzero(inputs.categorical):
        points[:, other] = inputs.grid(int(other), 1)[0]
    points[:, j] = values.ravel()
    inputs.check(points)
    return values.astype(float)


def points_tensor(inputs: InputMap, x: Any) -> tuple[Any, Array, Any]:
    """The user's dict as points, the columns that may move, and a tensor of the broadcast shape."""
    if not isinstance(x, Mapping):
        raise ValueError(
            f"x must be a dict with a tensor or a number for each of the inputs "
            f"{inputs.active_names}; got {type(x).__name__}."
        )
    given = {inputs.position(name): value for name, value in x.items()}
    if missing := [name for name in inputs.active_names if inputs.position(name) not in given]:
        raise ValueError(f"x lacks the inputs {missing}. Give each a tensor or a number.")
    columns, moving = [], []
    for j, name in enumerate(inputs.names):
        if not isinstance(value := given.get(j), Variable):
            value = _numbers(inputs, j, value) if j in given else np.asarray(inputs.low[j])
        elif value.dtype.startswith("float") and inputs.categorical[j]:
            raise ValueError(
                f"{name!r} is a category. Give a level, or an integer tensor that holds positions "
                f"in {list(inputs.specs[j].levels)}, such as a pm.Categorical."
            )
        elif value.dtype.startswith("float") and inputs.active[j]:
            moving.append(j)
        columns.append(pt.as_tensor_variable(value).astype("float64"))
    columns = pt.broadcast_arrays(*columns)
    points = pt.stack([column.ravel() for column in columns], axis=1)
    return points, np.array(moving, dtype=int), columns[0]


def predict_tensors(response: Response, x: Any) -> Prediction:
    inputs = response.inputs
    points, moving, first = points_tensor(inputs, x)
    if isinstance(response, Mixture):
        moments = partial(_moments_and_slopes, response, moving)
    else:
        moments = partial(with_differences, partial(_three_moments, response), inputs, moving)
    by_time = () if response.times is None else (len(response.times),)
    width = prod(by_time)
    values = Smooth("Surrogate", partial(where_valid, moments, inputs, 3 * width))(points)[0]
    shape = (*(first.shape[axis] for axis in range(first.ndim)), *by_time)
    parts = (values[i * width : (i + 1) * width].T.reshape(shape) for i in range(3))
    return Prediction(*(pt.specify_shape(part, (*first.type.shape, *by_time)) for part in parts))
