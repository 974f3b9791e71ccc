"""Running graphs in Python under both PyMC 5 and 6, whose defaults are C and Numba.

The graph around the likelihood is a few dozen scalar operations. Running it in Python costs less
than the likelihood does, and needs no compiler and no cache.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from threading import RLock
from typing import Any

import numpy as np
import pytensor
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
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
    """An elementwise operation, handed straight to NumPy.

    PyTensor's own checks shapes and types on every call, and makes sampling a third slower.
    """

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


MODE = Mode("py", RewriteDatabaseQuery(include=["fast_compile", "canonicalize"])).register(
    (in2out(to_ufunc, name="to_ufunc"), 200)
)

_flags_lock = RLock()


@contextmanager
def python_backend() -> Iterator[None]:
    """Keep PyTensor, and PyMC's helper functions, away from the C and Numba compilers.

    Those helpers take no mode, so PyTensor's flags are the only way. The lock lets one thread at a
    time hold them, so that they always come back as they were.
    """
    with _flags_lock, pytensor.config.change_flags(cxx="", mode=MODE, floatX="float64"):
        yield
