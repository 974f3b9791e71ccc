"""The likelihood as a PyTensor Op."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from .._base.types import Array
from .._kriging.draws import draw_beta
from .._kriging.likelihood import Data, Parameters, factorise, log_likelihood


@dataclass(frozen=True, eq=False)
class Observations:
    """What the Op conditions on.

    It enters the graph as an input, so one compiled function serves any number of data sets.
    """

    data: Data
    integrate: bool = True
    precision: Array | None = None
    location: Array | None = None

    def at(self, logs: dict[str, Array]) -> tuple[Data, Parameters]:
        """The data and parameters that the Op's named inputs stand for."""
        data, precision = self.data, self.precision
        if "included" in logs:
            inside = np.flatnonzero(logs["included"])
            data = data.columns(np.append(0, inside + 1))
            precision = np.append(0.0, np.exp(logs["precision"][inside]))
        nugget = float(np.exp(logs["nugget"])) if "nugget" in logs else 0.0
        theta, sigma2 = np.exp(logs["theta"]), float(np.exp(logs["sigma2"]))
        return data, Parameters(theta, sigma2, nugget, precision, self.location)


class LogLikelihood(Op):
    """Maps the observations and the named inputs to the value and one gradient an input.

    The inputs are the logarithms of ``theta``, ``sigma2`` and optionally ``nugget``. To average
    over terms, they end with each candidate's log ``precision`` and whether it is ``included``;
    those two have their own step method, and no gradient.
    """

    __props__ = ("names",)

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._continuous = tuple(name for name in names if name not in ("precision", "included"))

    def __str__(self) -> str:
        return "KrigingLogLikelihood"

    def make_node(self, observations: Any, *inputs: Any) -> Any:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        gradients = [tensor.type() for tensor in tensors[: len(self._continuous)]]
        return Apply(self, [observations, *tensors], [pt.dscalar(), *gradients])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        logs = dict(zip(self.names, inputs[1:], strict=True))
        d = len(logs["theta"])
        with np.errstate(all="ignore"):
            data, at = inputs[0].at(logs)
            try:
                value, gradient = log_likelihood(data, at, inputs[0].integrate)
            except np.linalg.LinAlgError:
                value = -np.inf
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            value, gradient = -np.inf, np.zeros(d + 2)
        parts = {"theta": gradient[:d], "sigma2": gradient[d], "nugget": gradient[d + 1]}
        outputs[0][0] = np.asarray(value)
        for output, name in zip(outputs[1:], self._continuous, strict=True):
            output[0] = np.asarray(parts[name])

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[name in self._continuous] * len(node.outputs) for name in ("", *self.names)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(isinstance(other.type, DisconnectedType) for other in cotangents[1:]):
            raise NotImplementedError("The kriging likelihood has no second derivatives.")
        gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        held = len(self.names) - len(self._continuous)
        return [DisconnectedType()(), *gradients, *[DisconnectedType()()] * held]

    L_op = pullback  # its name in PyTensor 2


class Coefficients(Op):
    """β = β̂ + T⁻¹z, which has β's conditional posterior when z is standard normal."""

    __props__ = ("names",)

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)

    def make_node(self, observations: Any, z: Any, *inputs: Any) -> Any:
        tensors = [pt.as_tensor_variable(value) for value in (z, *inputs)]
        return Apply(self, [observations, *tensors], [tensors[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        data, at = inputs[0].at(dict(zip(self.names, inputs[2:], strict=True)))
        outputs[0][0] = draw_beta(factorise(data, at), inputs[1])
