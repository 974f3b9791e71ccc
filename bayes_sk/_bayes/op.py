"""The likelihood as a PyTensor Op."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from .._fit.target import Target
from .._kriging.draws import draw_beta
from .._kriging.likelihood import factorise
from .._kriging.search import log_posterior


class LogLikelihood(Op):
    """Maps a point of the layout to the value and its gradient. The Op holds the data.

    To average over terms it also takes each candidate's log precision and whether it is included;
    those two have their own step method, and no gradient.
    """

    def __init__(self, target: Target) -> None:
        self.target = target

    def __str__(self) -> str:
        return "KrigingLogLikelihood"

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), tensors[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        target = self.target
        objective = target.objective(flat=True)
        if len(inputs) > 1:
            inside = np.flatnonzero(inputs[2])
            data = target.data.columns(np.append(0, inside + 1))
            precision = np.append(0.0, np.exp(inputs[1][inside]))
            objective = log_posterior(data, target.layout, flat=True, precision=precision)
        for output, value in zip(outputs, objective(inputs[0]), strict=True):
            output[0] = np.asarray(value)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i == 0] * 2 for i in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The kriging likelihood has no second derivatives.")
        return [cotangents[0] * outputs[1], *(DisconnectedType()() for _ in inputs[1:])]

    L_op = pullback  # its name in PyTensor 2


class Coefficients(Op):
    """β = β̂ + T⁻¹z, which has β's conditional posterior when z is standard normal."""

    def __init__(self, target: Target) -> None:
        self.target = target

    def make_node(self, point: Any, z: Any) -> Any:
        return Apply(self, [point, z], [z.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        factor = factorise(self.target.data, self.target.parameters(inputs[0]))
        outputs[0][0] = draw_beta(factor, inputs[1])
