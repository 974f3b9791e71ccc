"""Threads: BLAS's, and our own for work that comes in many small pieces."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import LibController, ThreadpoolController

# Below this many sites, waking BLAS threads costs more than they save.
_THREADED_FROM = 1500
_MOST_THREADS = 8  # more would queue for the interpreter
_OURS: ContextVar[int | None] = ContextVar("threads", default=None)

T = TypeVar("T")


@cache
def _blas_pools() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread for the length of a ``with`` block.

    A call restores only the counts that it lowered itself, so calls that overlap in threads leave
    them as they were. threadpoolctl's own ``limit`` would restore the 1 that it found. It also
    describes every library first, which a single prediction feels.
    """
    held = [(pool, count) for pool in _blas_pools() if (count := pool.num_threads or 1) > 1]
    try:
        for pool, _ in held:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, count in held:
            pool.set_num_threads(count)


def blas_threads_for(sites: int) -> AbstractContextManager[Any]:
    """One thread for small matrices, the caller's own setting for large ones."""
    return one_blas_thread() if sites < _THREADED_FROM else nullcontext()


def _allowed() -> int:
    if ours := _OURS.get():
        return ours
    return min(min((pool.num_threads or 1 for pool in _blas_pools()), default=1), _MOST_THREADS)


@contextmanager
def own_threads() -> Iterator[None]:
    """Hand BLAS's threads to :func:`in_threads`. Idle BLAS threads spin, and would slow ours."""
    token = _OURS.set(_allowed())
    try:
        with one_blas_thread():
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
