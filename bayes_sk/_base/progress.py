"""Progress: a bar on a terminal or in a notebook, and a line a stage in a log of standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_DELAY = 5.0  # seconds before a fit's steps show
_FIRST_SIGN_OF_LIFE = 60.0  # seconds. The wait then doubles, so a day's work logs ten lines
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


class _Display:
    """One output of a notebook, drawn again in place. Each write to a stream would be kept."""

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        if not text.strip("\r\n"):
            return
        shown = {"text/plain": text.strip()}  # which is empty as a bar clears itself
        if self._handle is None:
            self._handle = display(shown, raw=True, display_id=True)
        else:
            self._handle.update(shown, raw=True)


class _Log:
    """Standard error where a line cannot be redrawn.

    Of what a bar draws, it keeps each new stage, the end, and a few lines if that takes minutes.
    """

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = _FIRST_SIGN_OF_LIFE
        self._line = ""
        self.new_stage = False

    def write(self, text: str) -> None:
        self._line = text.strip() or self._line
        elapsed = time.monotonic() - self._began
        if text == "\n" or (text.strip() and (self.new_stage or elapsed >= self._due)):
            print(self._line, file=sys.stderr, flush=True)
            self._due = max(self._due, 2 * elapsed)
            self.new_stage = False


class Bar(tqdm):
    """The one progress bar. It takes the arguments of tqdm, and shows only if `enabled`."""

    def __init__(self, iterable: Any = None, *, enabled: bool, **options: Any) -> None:
        self.log = _Log()
        if any(kind.__module__.startswith("ipykernel") for kind in type(sys.stderr).__mro__):
            options |= {"file": _Display(), "ncols": 80, "position": 0}
        elif not (hasattr(sys.stderr, "isatty") and sys.stderr.isatty()):
            options |= {"file": self.log, "ncols": 0, "position": 0}
        super().__init__(iterable, disable=not enabled or sys.stderr is None, **options)


@contextmanager
def reporting(enabled: bool) -> Iterator[None]:
    """Show what `tick` is told, once the work has taken a few seconds."""
    if not enabled:
        yield
        return
    form = "{desc} [{elapsed}]"
    with Bar(enabled=True, bar_format=form, delay=_DELAY, mininterval=1, leave=False) as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)


def tick(step: str | None = None) -> None:
    """Say that work goes on, or that a step begins."""
    if (bar := _BAR.get()) is not None and not bar.disable:
        if step is not None and step != bar.desc:
            bar.log.new_stage = True
            bar.set_description_str(step, refresh=bar.format_dict["elapsed"] >= bar.delay)
        bar.update()
