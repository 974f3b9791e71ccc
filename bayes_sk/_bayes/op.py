"""NumPy functions as PyTensor Ops. An Op holds its data, so no two are equal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op


class Wrapped(Op):
    """A function that returns the value of each output."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.function = name, function

    def __str__(self) -> str:
        return self.name

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, self.function(*inputs), strict=True):
            output[0] = np.asarray(value, order="C")


class Computed(Wrapped):
    """A function with no gradient, whose result is a vector as long as its last argument."""

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=tensors[-1].type.shape)])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        try:
            with np.errstate(all="ignore"):
                outputs[0][0] = self.function(*inputs)
        except np.linalg.LinAlgError:  # an extreme draw from a heavy-tailed prior
            outputs[0][0] = np.full(len(inputs[-1]), np.nan)


class LogDensity(Wrapped):
    """A function that returns a number, then its gradient in each of its first ``smooth`` inputs.

    Calling the Op gives the number. Any further inputs must have a step method of their own.
    """

    default_output = 0

    def __init__(self, name: str, function: Callable[..., Any], smooth: int = 1) -> None:
        super().__init__(name, function)
        self.smooth = smooth

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        gradients = [pt.tensor(dtype="float64", shape=t.type.shape) for t in tensors[: self.smooth]]
        return Apply(self, tensors, [pt.dscalar(), *gradients])

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i < self.smooth] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(isinstance(other.type, DisconnectedType) for other in cotangents[1:]):
            raise NotImplementedError("The kriging likelihood has no second derivatives.")
        rest = [DisconnectedType()() for _ in inputs[self.smooth :]]
        return [cotangents[0] * gradient for gradient in outputs[1:]] + rest

    L_op = pullback  # its name in PyTensor 2
