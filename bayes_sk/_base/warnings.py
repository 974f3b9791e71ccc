"""The library's warning classes, and the one way in which it gives or withholds them."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class FitWarning(UserWarning):
    """The data or the fit needs attention: an input left out, failed runs, a stalled search."""


class ExtrapolationWarning(UserWarning):
    """A prediction was asked for outside the range of the fit."""


class SamplingWarning(UserWarning):
    """The sampler's draws may not represent the posterior."""


_Holder = tuple[tuple[type[Warning], ...], list[Warning]]
_HOLDERS: ContextVar[tuple[_Holder, ...]] = ContextVar("holders", default=())


@contextmanager
def withheld(*categories: type[Warning]) -> Iterator[list[Warning]]:
    """Collect our own warnings of these categories in a list, and do not show them.

    ``warnings.catch_warnings`` swaps the filters of the whole process, so two threads that use it
    can leave them changed for good. This affects only the calling thread.
    """
    held: list[Warning] = []
    token = _HOLDERS.set(((categories, held), *_HOLDERS.get()))
    try:
        yield held
    finally:
        _HOLDERS.reset(token)


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the first line outside this package."""
    for categories, held in _HOLDERS.get():
        if issubclass(category, categories):
            held.append(category(message))
            return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayes_sk."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
