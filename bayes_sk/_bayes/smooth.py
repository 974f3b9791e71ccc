"""A smooth NumPy function of points as a PyTensor Op, and the surrogate as one."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op

from .._base.types import Array
from .._data import typed
from .._data.inputs import InputMap
from .._fit.mixture import Mixture

_STEP = 2e-5  # of a central difference, in half-widths of the input's range


class Smooth(Op):
    """Maps points, shape (n, d), to k values at each, shape (k, n), and their slopes.

    The slopes are central differences from the same call of ``function`` as the values, which
    for a few points costs hardly more. ``steps`` gives their sizes, for the ``moving`` columns.
    """

    def __init__(
        self, function: Callable[[Array], Array], moving: Array, steps: Callable[[Array], Array]
    ) -> None:
        self.function, self.moving, self.steps = function, moving, steps

    def __str__(self) -> str:
        return "Surrogate"

    def make_node(self, x: Any) -> Any:
        return Apply(self, [pt.as_tensor_variable(x)], [pt.dmatrix(), pt.dtensor3()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        (x,), m = inputs, len(self.moving)
        steps = self.steps(x) * np.eye(x.shape[1])[self.moving, None, :]
        points = np.concatenate([x[None], x + steps, x - steps])
        values = self.function(points.reshape(-1, x.shape[1]))
        values = values.reshape(len(values), 2 * m + 1, len(x))
        slopes = np.zeros((len(values), *x.shape))
        with np.errstate(all="ignore"):
            rises = (values[:, 1 : m + 1] - values[:, m + 1 :]) / (2 * steps.sum(axis=2))
        slopes[..., self.moving] = rises.transpose(0, 2, 1)
        outputs[0][0], outputs[1][0] = np.ascontiguousarray(values[:, 0]), slopes

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The surrogate has no second derivatives in PyTensor.")
        return [(cotangents[0][:, :, None] * outputs[1]).sum(axis=0)]

    L_op = pullback  # its name in PyTensor 2


class Prediction(NamedTuple):
    """Tensors with the shape of the inputs."""

    mean: Any
    variance: Any
    noise: Any


class _Moments:
    """The three moments at points, with NaN where a sampler has strayed from what inputs can be."""

    def __init__(self, mixture: Mixture) -> None:
        self.mixture, self.inputs = mixture, mixture.inputs

    def steps(self, x: Array) -> Array:
        inputs = self.inputs
        return _STEP * inputs.widen(inputs.half_width) * np.where(inputs.log, x, 1.0)

    def __call__(self, x: Array) -> Array:
        inputs, found = self.inputs, np.full((3, len(x)), np.nan)
        valid = np.isfinite(x).all(axis=1) & (x[:, inputs.log] > 0).all(axis=1)
        for j in np.flatnonzero(inputs.categorical):
            valid &= np.isin(x[:, j], np.arange(len(inputs.specs[j].levels)))
        if valid.any():
            with np.errstate(all="ignore"):  # far outside the range, polynomials overflow
                mean, std = self.mixture.mean_and_std(x[valid])
                found[:, valid] = mean, std**2, self.mixture.noise(x[valid], mean)
        return found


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


def predict_tensors(mixture: Mixture, x: Any) -> Prediction:
    inputs = mixture.inputs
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
    moments, first = _Moments(mixture), columns[0]
    points = pt.stack([column.ravel() for column in columns], axis=1)
    values = Smooth(moments, np.array(moving, dtype=int), moments.steps)(points)[0]
    shaped = (values[i].reshape(first.shape, ndim=first.ndim) for i in range(3))
    return Prediction(*(pt.specify_shape(own, first.type.shape) for own in shaped))
