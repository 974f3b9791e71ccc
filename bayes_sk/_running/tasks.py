"""Many independent calls of one function: in parallel, with progress, and resumable."""

import json
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from .._base.progress import Bar
from .._base.warnings import warn
from .journal import Journal, to_json
from .workers import call_all

_CRASH = "The worker process died: a crash in compiled code, a hard exit, or too little memory."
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
    """Tasks from all over the job, whose outcomes it holds, show one mistake in the code."""


class CannotStart(FileNotFoundError):
    """No task can work, since what it runs is missing. This ends the job."""


class Explained(RuntimeError):
    """A failure whose message says it all, so that a traceback would only bury it."""


class Outcome(NamedTuple):
    """What a task returned or, if `error` is not None, why it failed."""

    value: Any = None
    error: str | None = None
    traceback: str | None = None


class Doubted(NamedTuple):
    """A task's value with a warning, which a worker could not show to the caller."""

    value: Any
    warning: str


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
    retry: bool = True,
    probes: Callable[[int], Iterable[str]] | None = None,
    watch: Callable[[Any], None] | None = None,
) -> dict[str, Outcome]:
    """Run the tasks that an open journal lacks, and with `retry` those it has as failed.

    ``function(*arguments)`` may raise, which fails its own task only. Its value passes through
    JSON, so that fresh and resumed values are alike.

    Tasks start in order. But if the first few all fail, ``probes(n)`` names n from all over the
    job to try next, and `NothingWorks` is raised if they all show one mistake in the code. `watch`
    sees each new value once it is in the journal, and may raise to end the job.
    """
    pending = {}
    failed: dict[str, Outcome] = {}
    doubts: set[str] = set()
    works = False
    for key, arguments in tasks.items():
        known = Outcome(**journal.entries[key]) if key in journal.entries else None
        if known is None or (retry and known.error is not None):
            pending[key] = arguments
        else:
            works = True
            bar.count(known, resumed=True)
    bar.refresh()

    def record(key: str, entry: dict[str, Any] | None) -> None:
        nonlocal works
        entry = entry or {"error": _CRASH}
        if "missing" in entry:
            raise FileNotFoundError(entry["missing"])
        doubt = entry.pop("warning", None)
        journal.record(key, entry)
        pending.pop(key, None)
        outcome = Outcome(**entry)
        bar.count(outcome)
        if outcome.error is not None:
            failed[key] = outcome
            return
        works = True
        if doubt is not None and doubt not in doubts:
            doubts.add(doubt)
            warn(doubt)
        if watch is not None:
            watch(outcome.value)

    def run(keys: Iterable[str], enough: Callable[[], bool]) -> None:
        chosen = {key: pending[key] for key in keys if key in pending}
        call_all(partial(_attempt, function), chosen, n_jobs, record, enough)

    if probes is not None and len(pending) >= _PROBED:
        run(pending, lambda: not works and len(failed) >= _SUSPICIOUS)
        if not works:
            run(probes(_PROBED - _SUSPICIOUS), lambda: works)
            run(pending, lambda: works or len(failed) >= _PROBED)
        if not works:
            first, *others = {str(outcome.error).partition("\n")[0] for outcome in failed.values()}
            if not others and _MISTAKE.match(first):
                raise NothingWorks(failed)
            if not bar.disable:
                note = f"All {len(failed)} runs so far have failed, and the rest are being tried."
                example = next(iter(failed.values())).error
                bar.write(f"{note} One cause: {example}", file=sys.stderr)
    run(pending, lambda: False)
    return {key: Outcome(**journal.entries[key]) for key in tasks}


def _attempt(function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    try:
        result = function(*arguments)
        entry = result._asdict() if isinstance(result, Doubted) else {"value": result}
        return json.loads(to_json(entry))
    except CannotStart as error:
        return {"missing": str(error)}
    except Explained as error:
        return {"error": str(error)}
    except (Exception, SystemExit) as error:  # A wrapped script may well call sys.exit.
        return {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exc()}
