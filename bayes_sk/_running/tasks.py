"""Many independent calls of one function: in parallel, with progress, and resumable."""

import json
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from .._base.progress import Bar
from .journal import FilePath, Journal, open_journal, to_json
from .workers import call_all, check_n_jobs

_CRASH = {
    "error": "The worker process died: a crash in compiled code, a hard exit, or too little memory."
}

_SUSPICIOUS = 4  # failures, with no success, after which tasks from all over the job are tried
_PROBED = 20  # failures, with no success, after which their causes are compared
# Errors in the code or in how it is called, which no value of an input brings about or avoids.
_MISTAKE = re.compile(
    r"(Name|Import|ModuleNotFound|Syntax|Indentation|OutputName)Error: "
    r"|IndexError: only integers, slices"
    r"|TypeError: .*(float64' object cannot be interpreted|keyword argument|positional argument)"
    r"|AttributeError: (module |.*Generator' object|'numpy.ndarray' object|'dict' object)"
)


class NothingWorks(Exception):
    """Tasks from all over the job have all failed through the same mistake in the code."""

    def __init__(self, outcomes: dict[str, "Outcome"]) -> None:
        self.outcomes = outcomes


class Outcome(NamedTuple):
    """What a task returned or, if `error` is not None, why it failed."""

    value: Any = None
    error: str | None = None
    traceback: str | None = None


def run_tasks(
    function: Callable[..., Any],
    tasks: Mapping[str, tuple],
    *,
    journal: FilePath | None = None,
    identity: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    threads: int | None = None,
) -> dict[str, Outcome]:
    """Call ``function(*arguments)`` for every task that has not already succeeded.

    Parameters
    ----------
    function : callable
        Its result passes through JSON, so fresh and resumed results are alike: tuples and NumPy
        arrays become lists. An exception fails its own task only.
    tasks : mapping of str to tuple
        The arguments of each call, under a key that stands for them in the journal. A later call
        may hold more tasks, or fewer.
    journal : path, optional
        The file that outcomes are appended to as they come, and resumed from.
    identity : JSON-able
        Whatever the results depend on besides the keys. A journal of another identity is refused.
    n_jobs : int, optional
        As in joblib: None is one process, unless `joblib.parallel_config` says otherwise.
    progress : bool, default=True
        Whether to show a bar on standard error.
    threads : int, optional
        The most BLAS and OpenMP threads a task may use. Setting it costs milliseconds a task.

    Returns
    -------
    dict of str to Outcome
        In the order of `tasks`. Reporting the failures is left to the caller.
    """
    check_n_jobs(n_jobs)
    if not callable(function):
        raise TypeError(f"function must be callable; got {function!r}.")
    for key, arguments in tasks.items():
        if not isinstance(key, str) or not isinstance(arguments, tuple):
            raise TypeError(
                f"tasks must map strings to tuples of arguments; got {key!r}: {arguments!r:.80}."
            )
    with open_journal(journal, identity) as log, Progress(len(tasks), progress, "task") as bar:
        return complete(function, tasks, log, bar, n_jobs=n_jobs, threads=threads)


class Progress(Bar):
    """A bar on standard error that also counts failures."""

    def __init__(self, total: int, show: bool, unit: str) -> None:
        super().__init__(enabled=show, total=total, unit=unit, miniters=1)
        self.n_failed = 0

    def count(self, outcome: Outcome, *, resumed: bool = False) -> None:
        if self.disable:
            return
        if outcome.error is not None:
            self.n_failed += 1
            self.set_postfix(failed=self.n_failed, refresh=False)
        if resumed:  # Work from the journal must not enter the rate.
            self.n += 1
            self.initial += 1
            self.last_print_n += 1
        else:
            self.update()


def complete(
    function: Callable[..., Any],
    tasks: Mapping[str, tuple],
    journal: Journal,
    bar: Progress,
    *,
    n_jobs: int | None,
    threads: int | None = None,
    retry: bool = True,
    probes: Callable[[int], Iterable[str]] | None = None,
    watch: Callable[[Any], None] | None = None,
) -> dict[str, Outcome]:
    """Run the tasks that an open journal lacks, and with `retry` those it has as failed.

    Tasks start in order. But if the first few all fail, ``probes(n)`` names n from all over the
    job to try next, and `NothingWorks` is raised if they all show one mistake in the code. `watch`
    sees each new value once it is in the journal, and may raise to end the job.
    """
    pending = {}
    failed: dict[str, Outcome] = {}
    works = False
    for key, arguments in tasks.items():
        known = Outcome(**journal.entries[key]) if key in journal.entries else None
        if known is None or (retry and known.error is not None):
            pending[key] = arguments
        else:
            works = True
            bar.count(known, resumed=True)
    bar.refresh()

    def record(key: str, entry: dict[str, Any]) -> None:
        nonlocal works
        journal.record(key, entry)
        pending.pop(key, None)
        bar.count(outcome := Outcome(**entry))
        if outcome.error is not None:
            failed[key] = outcome
            return
        works = True
        if watch is not None:
            watch(outcome.value)

    def run(keys: Iterable[str], enough: Callable[[], bool]) -> None:
        attempt = partial(_attempt, function, threads)
        chosen = {key: pending[key] for key in keys if key in pending}
        call_all(attempt, chosen, n_jobs, record, lambda key: record(key, _CRASH), enough)

    if probes is not None and len(pending) >= _PROBED:
        run(pending, lambda: not works and len(failed) >= _SUSPICIOUS)
        if not works:
            run(probes(_PROBED - _SUSPICIOUS), lambda: works)
            run(pending, lambda: works or len(failed) >= _PROBED)
        if not works:
            first, *others = {str(outcome.error) for outcome in failed.values()}
            if not others and _MISTAKE.match(first):
                raise NothingWorks(failed)
            if not bar.disable:
                note = f"All {len(failed)} runs so far have failed, and the rest are being tried."
                bar.write(f"{note} One cause: {first}", file=sys.stderr)
    run(pending, lambda: False)
    return {key: Outcome(**journal.entries[key]) for key in tasks}


def _attempt(function: Callable[..., Any], threads: int | None, *arguments: Any) -> dict[str, Any]:
    try:
        with nullcontext() if threads is None else threadpool_limits(threads):
            return {"value": json.loads(to_json(function(*arguments)))}
    except (Exception, SystemExit) as error:  # A wrapped script may well call sys.exit.
        return {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exc()}
