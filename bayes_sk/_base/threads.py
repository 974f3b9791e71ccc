"""Threads: BLAS's, and our own for work that comes in many small pieces."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

# Below this many sites, waking BLAS threads costs more than they save.
_THREADED_FROM = 1500
_MOST_THREADS = 8  # more would queue for the interpreter
_OURS: ContextVar[int | None] = ContextVar("threads", default=None)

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


def _allowed() -> int:
    if ours := _OURS.get():
        return ours
    pools = _controller().select(user_api="blas").info()
    return min(min((pool["num_threads"] for pool in pools), default=1), _MOST_THREADS)


@contextmanager
def own_threads(enabled: bool = True) -> Iterator[None]:
    """Hand BLAS's threads to :func:`in_threads`. Idle BLAS threads spin, and would slow ours."""
    token = _OURS.set(_allowed() if enabled else _OURS.get())
    try:
        with one_blas_thread() if enabled else nullcontext():
            yield
    finally:
        _OURS.reset(token)


def in_threads(function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """``map``, on as many threads as BLAS is allowed. Only a few results are held at a time."""
    items = list(items)
    if len(items) < 2 or (workers := _allowed()) < 2:
        yield from map(function, items)
        return

    def alone(item: Any) -> T:
        _OURS.set(1)
        return function(item)

    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[T]] = deque()
        for item in items:
            # The context carries NumPy's error state.
            waiting.append(pool.submit(copy_context().run, alone, item))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
