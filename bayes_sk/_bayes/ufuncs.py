"""A rewrite that hands elementwise operations straight to NumPy.

PyTensor's own Python evaluation checks shapes and types on every call, at several times the
cost of the arithmetic. Over a whole graph that would rival the likelihood itself.
"""

from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.elemwise import Elemwise

_FUNCTIONS: dict[str, Any] = {
    "Add": lambda *values: reduce(np.add, values),
    "Mul": lambda *values: reduce(np.multiply, values),
    "Sub": np.subtract,
    "TrueDiv": np.divide,
    "Neg": np.negative,
    "Sqr": np.square,
    "Pow": np.power,
    "Exp": np.exp,
    "Log": np.log,
    "Switch": np.where,
    "Clip": lambda value, low, high: np.minimum(np.maximum(value, low), high),
}


class Ufunc(Op):
    __props__ = ("name", "result")

    def __init__(self, name: str, result: Any) -> None:
        self.name, self.result = name, result

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, list(inputs), [self.result()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.asarray(_FUNCTIONS[self.name](*inputs), dtype=float)


@node_rewriter([Elemwise])
def to_ufunc(fgraph: Any, node: Any) -> list[Any] | None:
    name = type(node.op.scalar_op).__name__
    if name in _FUNCTIONS and node.outputs[0].dtype == "float64":
        return [Ufunc(name, node.outputs[0].type)(*node.inputs)]
    return None
