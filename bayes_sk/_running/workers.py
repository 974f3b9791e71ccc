"""Calls on joblib's workers that outlast the death of a worker."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from itertools import takewhile
from typing import Any

from joblib import Parallel, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import MultiprocessingBackend, get_active_backend


def call_all(
    function: Callable[..., Any],
    tasks: Mapping[str, tuple],
    n_jobs: int | None,
    on_result: Callable[[str, Any], None],
    enough: Callable[[], bool],
) -> None:
    """Call `function` on each task's arguments, reporting in this thread as each one ends.

    No task is begun while `enough()` holds, and those in flight are left to finish.

    A dead worker aborts every task in flight and does not say which one killed it. Those tasks
    are halved and run again until one kills a worker on its own, and only that one is blamed:
    its result is None.
    """
    call = delayed(partial(_keyed, function))

    def calls(group: list[str], sent: list[str]) -> Iterator[Any]:
        for key in takewhile(lambda key: not enough(), group):
            sent.append(key)
            yield call(key, *tasks[key])

    done: set[str] = set()
    groups = [list(tasks)] if tasks else []
    workers_start = False
    while groups and not enough():
        group = groups.pop()
        sent: list[str] = []
        try:
            with closing(_stream(calls(group, sent), n_jobs)) as results:
                for key, result in results:
                    done.add(key)
                    on_result(key, result)
        except Exception as error:
            if not _is_crash(error):
                raise
            if not workers_start:
                # This raises if workers die whatever they are given, which is no task's fault.
                list(_stream(iter([delayed(int)()]), n_jobs))
                workers_start = True
            if len(group) == 1:
                on_result(group[0], None)
                continue
            n_sent = len(sent)
            suspects = [key for key in group[:n_sent] if key not in done]
            half = len(suspects) // 2
            groups += filter(None, [group[n_sent:], suspects[half:], suspects[:half]])


def _keyed(function: Callable[..., Any], key: str, *arguments: Any) -> tuple[str, Any]:
    """Return a task's key with its result, since results arrive in any order."""
    return key, function(*arguments)


def _stream(calls: Iterator[Any], n_jobs: int | None) -> Any:
    backend = get_active_backend()[0]
    # That backend returns nothing until all tasks have ended, and waits for ever on a dead worker.
    instead = "loky" if isinstance(backend, MultiprocessingBackend) else None
    with _guarded(backend):
        yield from Parallel(n_jobs, instead, return_as="generator_unordered")(calls)


def _is_crash(error: Exception) -> bool:
    # Dask is optional, so its exception is known by name.
    return isinstance(error, TerminatedWorkerError) or type(error).__name__ == "KilledWorker"


@contextmanager
def _guarded(backend: Any) -> Iterator[None]:
    """Mend two habits of joblib's Dask backend for the length of one call.

    It waits for ever on a task that the scheduler has given up on. And when the cluster has one
    thread, as it may while a dead worker restarts, it runs the tasks in the calling process.
    """
    if type(backend).__name__ != "DaskDistributedBackend" or "configure" in vars(backend):
        yield
        return
    submit_name = "submit" if hasattr(backend, "submit") else "apply_async"  # joblib 1.4
    submit, configure = getattr(backend, submit_name), backend.configure

    def submit_and_report(batch: Any, callback: Any = None) -> Any:
        future = submit(batch, callback=callback)
        future.add_done_callback(lambda ended: ended.exception() and callback(ended.exception()))
        return future

    setattr(backend, submit_name, submit_and_report)
    backend.configure = lambda *args, **kwargs: max(2, configure(*args, **kwargs))
    try:
        yield
    finally:
        delattr(backend, submit_name)
        del backend.configure
