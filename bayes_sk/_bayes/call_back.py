"""How Numba runs our Ops. Importing this registers them, and loads Numba."""

import warnings
from typing import Any

from pytensor.link.numba.dispatch import numba_funcify

from .op import Computed
from .smooth import Smooth


@numba_funcify.register(Computed)
@numba_funcify.register(Smooth)
def _call_back(op: Computed | Smooth, node: Any = None, **options: Any) -> Any:
    """Numba's usual call back into Python, less its warning: the time is spent in LAPACK."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return numba_funcify.dispatch(object)(op, node=node, **options)
