"""Threads: BLAS's, and our own for work that comes in many small pieces."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

# Below this many sites, waking BLAS threads costs more than they save.
_THREADED_FROM = 1500
_MOST_THREADS = 8  # more would queue for the interpreter

T = TypeVar("T")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread for the length of a ``with`` block."""
    return _controller().limit(limits=1, user_api="blas")


def blas_threads_for(sites: int) -> AbstractContextManager[Any]:
    """One thread for small matrices, the caller's own setting for large ones."""
    return one_blas_thread() if sites < _THREADED_FROM else nullcontext()


def in_threads(function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """``map``, on as many threads as BLAS is allowed. Only a few results are held at a time."""
    items = list(items)
    allowed = [pool["num_threads"] for pool in _controller().select(user_api="blas").info()]
    workers = min(*allowed or [1], len(items), _MOST_THREADS)
    if workers < 2:
        yield from map(function, items)
        return
    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[T]] = deque()
        for item in items:
            # The context carries NumPy's error state.
            waiting.append(pool.submit(copy_context().run, function, item))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
