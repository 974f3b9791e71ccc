"""Compiling graphs the same way under PyMC 5 and 6, whose defaults are C and Numba."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

import pytensor
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

from .ufuncs import to_ufunc

# The graph around the likelihood is a few dozen scalar operations. Running it in Python costs
# less than the likelihood does, and needs no compiler and no cache.
MODE = Mode("py", RewriteDatabaseQuery(include=["fast_compile", "canonicalize"])).register(
    (in2out(to_ufunc, name="to_ufunc"), 200)
)

_settings_lock = RLock()


@contextmanager
def python_backend() -> Iterator[None]:
    """Keep PyTensor, and PyMC's helper functions, away from the C and Numba compilers."""
    log = logging.getLogger("pymc")
    with _settings_lock, pytensor.config.change_flags(cxx="", mode=MODE, floatX="float64"):
        level = log.level
        log.setLevel(logging.CRITICAL)  # convergence is checked, and worded, by this library
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
                warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
                warnings.filterwarnings("ignore", "More chains", UserWarning)
                yield
        finally:
            log.setLevel(level)
