"""The library's warning classes."""

import sys
import warnings
from types import FrameType


class FitWarning(UserWarning):
    """The data or the fit needs attention: an input left out, failed runs, a stalled search."""


class ExtrapolationWarning(UserWarning):
    """A prediction was asked for outside the range of the fit."""


class SamplingWarning(UserWarning):
    """The sampler's draws may not represent the posterior."""


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayes_sk."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
