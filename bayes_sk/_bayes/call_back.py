"""How Numba runs our Ops. Importing this registers them, and loads Numba."""

from typing import Any

import numba
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import get_numba_type, numba_njit

from .op import Wrapped


@numba_funcify.register(Wrapped)
def _call_back(op: Wrapped, node: Any, **options: Any) -> Any:
    """Call back into Python. PyTensor's fallback warns of that, but the time is spent in LAPACK."""
    types = [get_numba_type(output.type) for output in node.outputs]
    returned = types[0] if len(types) == 1 else numba.types.Tuple(types)

    def in_python(inputs: Any) -> Any:
        cells: list[list[Any]] = [[None] for _ in types]
        op.perform(node, inputs, cells)
        return cells[0][0] if len(cells) == 1 else tuple(cell[0] for cell in cells)

    @numba_njit
    def compiled(*inputs: Any) -> Any:
        with numba.objmode(result=returned):
            result = in_python(inputs)
        return result

    return compiled
