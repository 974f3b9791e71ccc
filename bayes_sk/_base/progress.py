"""Lines on standard error that say what a long fit or a sampler is doing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_DELAY = 5.0  # seconds before it shows
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


@contextmanager
def reporting(enabled: bool) -> Iterator[None]:
    if not enabled:
        yield
        return
    with tqdm(bar_format="{desc} [{elapsed}]", delay=_DELAY, mininterval=1, leave=False) as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)


def tick(step: str | None = None) -> None:
    """Say that work goes on, or that a step begins."""
    if (bar := _BAR.get()) is not None:
        if step is not None:
            bar.set_description_str(step, refresh=bar.format_dict["elapsed"] >= _DELAY)
        bar.update()


def sampling_bar(draws: int, enabled: bool) -> Any:
    """It is redrawn rarely unless on a terminal, so that it does not flood a log."""
    pause = 0.1 if sys.stderr is not None and sys.stderr.isatty() else 1.0
    return tqdm(total=draws, desc="Sampling", disable=not enabled, mininterval=pause)
