"""What a campaign is after: accuracy everywhere, an optimum, a threshold or inferred inputs."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base import arguments
from .._questions.question import SURE, Question
from .._questions.settings import finite
from .identity import comparable


def accepts(method: Any, argument: str) -> bool:
    parameters = inspect.signature(method).parameters
    return argument in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def described(value: Any) -> Any:
    """As a journal keeps it. Tables and arrays are known by their values."""
    if isinstance(value, Mapping):
        return {str(key): described(item) for key, item in value.items()}
    if isinstance(value, pd.Series | pd.DataFrame):
        labels = [list(map(str, axis)) for axis in value.axes]
        return [labels, described(value.to_numpy())]
    if isinstance(value, np.ndarray):
        return described(value.tolist())
    if isinstance(value, list | tuple):
        return [described(item) for item in value]
    if inspect.isroutine(value) or isinstance(value, partial):
        return "function"  # whose changes give a warning, as the simulator's do
    return comparable(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class Aim(Question):
    """The arguments of `run_campaign` that steer it, checked."""

    stop_regret: float | None = None
    over: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        arguments.probability("probability", self.probability)
        if not isinstance(self.output, str | None):
            raise ValueError(f"output must be the name of one output or None; got {self.output!r}.")
        if not isinstance(self.fixed, Mapping | None):
            raise ValueError(f"fixed must be a dict of values by input; got {self.fixed!r}.")
        if self.infers and self.over is not None:
            raise ValueError("observed infers the inputs, and over takes them as known. Drop one.")
        if self.stop_regret is None:
            return
        if finite("stop_regret", self.stop_regret) <= 0:
            raise ValueError(
                "stop_regret must be a positive number, in the output's units, or None; got "
                f"{self.stop_regret!r}."
            )
        if not self.optimizes:
            raise ValueError("stop_regret needs an optimum to aim at. Pass goal='min' or 'max'.")

    @property
    def outputs(self) -> dict[str, str]:
        """Those that the aim names, each with the argument that does."""
        named = dict.fromkeys(self.subject_to, "subject_to")
        if isinstance(self.observed, Mapping):
            named |= dict.fromkeys(map(str, self.observed), "observed")
        return named | ({} if self.output is None else {str(self.output): "output"})

    @property
    def error_functions(self) -> tuple[Any, ...]:
        given = self.error.values() if isinstance(self.error, Mapping) else [self.error]
        return tuple(filter(callable, given))

    def reached(self, regret: float) -> bool:
        return self.stop_regret is not None and regret < self.stop_regret

    def options(self, several: bool) -> dict[str, Any]:
        """Return the arguments for ``suggest`` that are not its defaults, which it may lack."""
        given = {
            "goal": self.goal if self.optimizes else None,
            "threshold": self.threshold,
            "output": self.output if several else None,
            "quantile": self.quantile,
            "subject_to": self.subject_to or None,
            "probability": None if self.probability == SURE else self.probability,
            "fixed": self.fixed or None,
            "observed": self.observed,
            "error": self.error,
            "priors": self.priors,
            "levers": list(self.levers) or None,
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
        if self.over is not None and not hasattr(model, "over"):
            lacking.append("over(conditions)")
        if self.infers and not hasattr(model, "infer_inputs"):
            lacking.append("infer_inputs(observed)")
        if lacking:
            raise TypeError(
                f"This campaign needs {' and '.join(lacking)}, which {type(model).__name__} lacks. "
                "Choose another model, or leave out those arguments."
            )
