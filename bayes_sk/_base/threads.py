"""BLAS threading."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Below this many sites, waking BLAS threads costs more than they save.
_THREADED_FROM = 1500


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread for the length of a ``with`` block."""
    return _controller().limit(limits=1, user_api="blas")


def blas_threads_for(sites: int) -> AbstractContextManager[Any]:
    """One thread for small matrices, the caller's own setting for large ones."""
    return one_blas_thread() if sites < _THREADED_FROM else nullcontext()
