"""Progress on standard error: a bar on a terminal or in a notebook, and a line a stage in a log."""

import io
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_DELAY = 5.0  # seconds before a fit's steps show
_FIRST_SIGN_OF_LIFE = 60.0  # seconds. The wait then doubles, so a day's work logs ten lines
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


def _redraws(stream: Any) -> bool:
    """Whether a carriage return overwrites the line, as it does in Jupyter too."""
    notebook = any(kind.__module__.startswith("ipykernel") for kind in type(stream).__mro__)
    return notebook or (hasattr(stream, "isatty") and stream.isatty())


class Bar(tqdm):
    """The one progress bar. It takes the arguments of tqdm, and shows only if `enabled`.

    Where a line cannot be redrawn it writes one as it closes, and a few more if it takes minutes.
    """

    def __init__(
        self, iterable: Iterable[Any] | None = None, *, enabled: bool, **options: Any
    ) -> None:
        self._log = None if _redraws(sys.stderr) else sys.stderr
        self._began = time.monotonic()
        self._due = _FIRST_SIGN_OF_LIFE
        if self._log is not None:
            options = {"file": io.StringIO(), "ncols": 0} | options
        super().__init__(iterable, disable=not enabled or sys.stderr is None, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if self._log is None:
            return bool(super().display(msg, pos))
        if (elapsed := time.monotonic() - self._began) >= self._due:
            self._due = 2 * elapsed
            self._write_line()
        return False

    def begin(self, stage: str) -> None:
        """Name the stage that the work has reached."""
        shown = time.monotonic() - self._began >= self.delay
        self.set_description_str(stage, refresh=shown and self._log is None)
        if shown and self._log is not None:
            self._write_line()

    def close(self) -> None:
        if not getattr(self, "disable", True) and self._log is not None:
            self._due = float("inf")
            if self.leave and time.monotonic() - self._began >= self.delay:
                self._write_line()
        super().close()

    def _write_line(self) -> None:
        if not getattr(self._log, "closed", False):
            print(self, file=self._log, flush=True)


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
            bar.begin(step)
        bar.update()


def sampling_bar(draws: int, enabled: bool) -> Bar:
    return Bar(enabled=enabled, total=draws, desc="Sampling")
