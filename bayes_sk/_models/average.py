"""A surrogate of the inputs that can be chosen, over the conditions that cannot."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._base.arguments import choice, generator, probability
from .._base.types import Array, Seed
from .._base.warnings import warn
from .._conditions.averaged import averaged, lift_of
from .._conditions.conditions import Conditions
from .._conditions.given import conditions_text, share_beyond
from .._data.arrays import as_table
from .._questions import information
from .._questions.outputs import Output, Outputs
from .._questions.question import SIGNS
from .._questions.region import distinct
from .._questions.settings import one_setting
from .._questions.shapley import condition_indices
from .summary import Summary, joined, render
from .surrogate import Surrogate


class Average(Surrogate):
    """The result of ``over``: a surrogate of the remaining inputs.

    It answers the predictions, the decisions, the plots and ``report``. Its mean is averaged over
    the conditions, and its band is the surrogate's error in that average. With ``of="case"`` a
    call is about the mean under one draw of the conditions, and with ``of="run"`` about one run
    under conditions drawn afresh. Where no input remains, leave ``X`` out.
    """

    def __init__(self, model: Any, conditions: Conditions) -> None:
        self._model = model
        self._conditions = conditions
        fitted = model._outputs
        responses = {name: averaged(one, conditions) for name, one in fitted.responses.items()}
        self._held = Outputs(responses, fitted.form)

    @property
    def _outputs(self) -> Outputs:
        return self._held

    def _only(self, name: str) -> Self:
        one = object.__new__(type(self))
        vars(one).update(vars(self), _model=self._model._only(name), _held=self._held.chosen(name))
        return one

    def __getitem__(self, output: str | int) -> Self:
        """Return the same kind of object for one output, given its name or its position."""
        return self._only(self._held.key(output))

    __iter__ = None  # indexing by position would otherwise make it look like a sequence

    def at(self, time: Any, *, output: Output = None) -> Self:
        """Return the same kind of object for one time of a curve."""
        name, column = self._held.time_of_curve(time, output)
        one = self._only(name)
        one._model = self._model.at(time, output=name)
        one._held = Outputs({name: self._held.responses[name].at(column)})
        return one

    def __reduce__(self) -> tuple[type, tuple[Any, Conditions]]:
        return type(self), (self._model, self._conditions)

    def _points(self, outputs: Outputs, X: Any) -> Array:
        table = as_table(X)
        conditions = [self._model._outputs.inputs.names[j] for j in self._conditions.columns]
        if given := [name for name in getattr(table, "columns", ()) if name in conditions]:
            warn(
                f"The columns {given} are conditions, which this surrogate averages over, so their "
                "values were ignored. Drop them, or to hold them ask the fit itself."
            )
        return super()._points(outputs, table)

    def _draw_runs(
        self, outputs: Outputs, x: Array, size: int, rng: np.random.Generator
    ) -> Mapping[str, Array]:
        points = lift_of(outputs.one(0)).drawn(x, size, rng)
        runs = self._model._draw_runs(self._model._outputs, points, 1, rng)
        return {name: one.reshape(len(x), size, *one.shape[2:]) for name, one in runs.items()}

    def sobol(
        self,
        level: float = 0.95,
        random_state: Seed = 0,
        *,
        output: Output = None,
        by_time: bool = False,
        fixed: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Share the variance of the mean among the conditions, which may depend on each other.

        Parameters
        ----------
        level, random_state, output, by_time
            As for a fit's :meth:`sobol`.
        fixed : dict
            A value for each remaining input.

        Returns
        -------
        DataFrame
            One row a condition. ``first`` is the share of the variance that knowing it alone would
            remove, and ``total`` the share that remains when all the others are known. Under
            dependence ``first`` can be the greater. ``shapley`` averages over all the orders of
            learning them, and sums to 1. Each has ``_low`` and ``_high`` columns.
        """
        level = probability("level", level)
        with self._asking(output) as outputs:
            response = outputs.curve_if(by_time)
            setting = one_setting(response.inputs, fixed)
            rng = generator(random_state)
            return condition_indices(lift_of(response), setting, level, by_time, rng)

    def value_of_information(
        self,
        goal: str = "min",
        *,
        output: Output = None,
        settings: Any = None,
        groups: Mapping[str, Sequence[str]] | None = None,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Say how much better a choice would be if some conditions were known before making it.

        Parameters
        ----------
        goal, output, level, random_state
            As for :meth:`optimize`.
        settings : DataFrame, optional
            The settings to choose among. By default, any within the inputs' range.
        groups : dict, optional
            By name, lists of conditions that would be learned together. By default, each alone.

        Returns
        -------
        DataFrame
            A row for each condition or group, and one named ``all``. ``value`` is the expected
            gain in the mean, in the output's units, between ``low`` and ``high``.
        """
        choice("goal", goal, SIGNS, "Name the output as output=.")
        level = probability("level", level)
        rng = generator(random_state)
        with self._asking() as outputs:
            lift = lift_of(outputs.number(output))
            if not lift.inputs.active.any():
                raise ValueError(
                    "Every input is a condition, so there is no choice to improve. Leave the "
                    "inputs that can be chosen out of the conditions."
                )
            if settings is None:
                x = information.useful_settings(lift, SIGNS[goal], rng)
            else:
                x = distinct(self._points(outputs, settings))
            return information.value_of_information(lift, SIGNS[goal], x, groups, level, rng)

    def summary(self, *, output: Output = None) -> Summary:
        """Return the conditions and the inputs that remain, and then the fit's own summary."""
        inputs = self._model._outputs.inputs
        share, which = share_beyond(inputs, self._conditions)
        facts = {
            "Over": conditions_text(inputs, self._conditions),
            "Choose": ", ".join(self._held.inputs.active_names) or "nothing",
            "Beyond": f"{share:.1%} of the conditions lie beyond the runs: {which or 'none'}",
        }
        return joined(
            [render("Average over conditions", facts, {}), self._model.summary(output=output)]
        )

    def __repr__(self) -> str:
        inputs = self._model._outputs.inputs
        names = ", ".join(inputs.names[j] for j in self._conditions.columns)
        return f"<{type(self).__name__} of {', '.join(self._held.responses)} over {names}>"

    def _repr_html_(self) -> str:
        return self.summary().html
