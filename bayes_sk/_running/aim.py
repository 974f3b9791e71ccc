"""What a campaign is after: accuracy everywhere, an optimum or a threshold."""

import inspect
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .._base.arguments import choice


def accepts(method: Any, argument: str) -> bool:
    parameters = inspect.signature(method).parameters
    return argument in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


@dataclass(frozen=True)
class Aim:
    """The arguments of `run_campaign` that steer it, checked."""

    goal: str
    threshold: float | None
    output: str | None
    stop_regret: float | None

    def __post_init__(self) -> None:
        choice("goal", self.goal, ("variance", "min", "max"))
        if self.threshold is not None and not _is_finite(self.threshold):
            raise ValueError(f"threshold must be a finite number or None; got {self.threshold!r}.")
        if self.threshold is not None and self.optimizes:
            raise ValueError(
                f"A campaign aims at goal={self.goal!r} or at a threshold, not both. Drop one."
            )
        if not isinstance(self.output, str | None):
            raise ValueError(f"output must be the name of one output or None; got {self.output!r}.")
        if self.stop_regret is None:
            return
        if not (_is_finite(self.stop_regret) and self.stop_regret > 0):
            raise ValueError(
                "stop_regret must be a positive number, in the output's units, or None; got "
                f"{self.stop_regret!r}."
            )
        if not self.optimizes:
            raise ValueError("stop_regret needs an optimum to aim at. Pass goal='min' or 'max'.")

    @property
    def optimizes(self) -> bool:
        return self.goal != "variance"

    def reached(self, regret: float) -> bool:
        return self.stop_regret is not None and regret < self.stop_regret

    def options(self, several: bool) -> dict[str, Any]:
        """Return the arguments for ``suggest`` that are not its defaults, which it may lack."""
        given = {
            "goal": self.goal if self.optimizes else None,
            "threshold": None if self.threshold is None else float(self.threshold),
            "output": self.output if several else None,
        }
        return {name: value for name, value in given.items() if value is not None}

    def check_model(self, model: Any) -> None:
        lacking = [
            f"suggest({name}=...)"
            for name in self.options(several=False)
            if not accepts(model.suggest, name)
        ]
        if self.optimizes and not hasattr(model, "optimize"):
            lacking.append("optimize(goal)")
        if lacking:
            raise TypeError(
                f"This campaign needs {' and '.join(lacking)}, which {type(model).__name__} lacks. "
                "Choose another model, or leave out goal and threshold."
            )
