"""Names that callers still import from here."""

from typing import Any

from .._questions.outputs import output_name
from .._questions.question import Question
from .._questions.settings import finite

__all__ = ["check_aim", "finite", "output_name"]


def check_aim(*given: Any) -> None:
    names = ("goal", "threshold", "quantile", "subject_to", "observed", "error", "priors")
    Question(**dict(zip(names, given, strict=True)))
