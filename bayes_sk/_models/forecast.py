"""A surrogate of the levers, whose runs continue an observed one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._base.types import Array
from .._conditions.given import conditions_text
from .._forecast.continuation import Continuation
from .._forecast.response import Forecasted, forecasted
from .._forecast.so_far import SoFar
from .._questions.outputs import Output, Outputs
from .average import Average
from .description import Description
from .summary import Summary, joined, render

_AFFORDABLE = 36  # settings in one picture


def _refused(call: str, remedy: str) -> Callable[..., NoReturn]:
    """A forecast simulates thousands of runs for each setting, which is too slow for a search."""

    def refuse(self: Any, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(f"A forecast does not answer {call}. {remedy}")

    refuse.__name__ = call
    refuse.__doc__ = f"Not answered by a forecast. {remedy}"
    return refuse


_LIST = "List some settings of the levers, and call compare_settings."
_OVER = "Ask model.over(idata), which is about new runs at the same inputs."


class Forecast(Average):
    """The result of ``forecast``: a surrogate of the levers, whose runs continue the observed one.

    It answers the predictions, ``compare_settings``, the plots and ``report``. Ask ``of="run"``
    for what will happen. ``of="mean"`` is about its expected value, and ``of="case"`` about that
    under one draw of the inferred inputs. Without levers, leave ``X`` out.
    """

    def __init__(self, model: Any, so_far: SoFar) -> None:
        self._model = model
        self._conditions = so_far.conditions
        self._continuation = Continuation(model._outputs, so_far)
        names = model._outputs.responses
        responses = {name: forecasted(self._continuation, name) for name in names}
        self._held = Outputs(responses, model._outputs.form)

    def __reduce__(self) -> Any:
        """The runs of one output depend on what was observed of the others, so all is kept."""
        return object.__new__, (type(self),), vars(self)

    def _description(self) -> Description:
        return replace(super()._description(), affordable=_AFFORDABLE)

    @property
    def observed(self) -> dict[str, pd.Series | float]:
        """The observed run by output: a curve as a Series at its observed times, or a number."""
        found: dict[str, pd.Series | float] = {}
        for name, seen in self._continuation.seen.items():
            times = self._continuation.outputs.responses[name].times
            if times is None:
                found[name] = float(seen.values[0])
            else:
                found[name] = pd.Series(seen.values, times.index, name=name).dropna()
        return found

    def _draw_runs(
        self, outputs: Outputs, x: Array, size: int, rng: np.random.Generator
    ) -> Mapping[str, Array]:
        places = rng.random((len(x), size))
        found = {}
        for name, response in outputs.responses.items():
            assert isinstance(response, Forecasted)
            found[name] = response.picked(x, places)
        return found

    optimize = _refused("optimize", _LIST)
    trade_off = _refused("trade_off", _LIST)
    find_threshold = _refused("find_threshold", _LIST)
    suggest = _refused("suggest", "Call the model's own suggest, with observed and levers.")
    sobol = _refused("sobol", _OVER)
    value_of_information = _refused("value_of_information", _OVER)

    def summary(self, *, output: Output = None) -> Summary:
        """Return what was observed and which levers remain, and then the fit's own summary."""
        observed = []
        for name, values in self.observed.items():
            if isinstance(values, pd.Series):
                last = values.index.astype(str)[-1]
                observed.append(f"{name} at {len(values)} times, up to {last}")
            else:
                observed.append(f"{name} = {values:g}")
        facts = {
            "Observed": "; ".join(observed),
            "Over": conditions_text(self._continuation.outputs.inputs, self._conditions),
            "Levers": ", ".join(self._held.inputs.active_names) or "none",
        }
        return joined([render("Forecast", facts, {}), self._model.summary(output=output)])

    def __repr__(self) -> str:
        levers = ", ".join(self._held.inputs.active_names)
        return f"<Forecast of {', '.join(self._held.responses)}{levers and ' by '}{levers}>"
