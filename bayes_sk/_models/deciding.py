"""The calls that lead to a decision."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._base import arguments
from .._base.arguments import choice, generator, whole_number
from .._base.types import Seed
from .._data.arrays import check_points
from .._questions.objective import Objective
from .._questions.optimum import Optimum, find_optimum
from .._questions.suggest import suggest_runs
from .._questions.threshold import Threshold, find_crossings
from .decision_arguments import finite, limits_on, line_with, output_name, region_with
from .questions import Questions

_SIGNS = {"variance": 0.0, "min": 1.0, "max": -1.0}


class Deciding(Questions):
    def optimize(
        self,
        goal: str = "min",
        fixed: Mapping[str, Any] | None = None,
        quantile: float | None = None,
        *,
        output: str | None = None,
        subject_to: Mapping[str, tuple[float | None, float | None]] | None = None,
        probability: float = 0.9,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> Optimum:
        """Find the best setting within the inputs' range, and say how good it is.

        Parameters
        ----------
        goal : {"min", "max"}
        fixed : dict, optional
            Values of the inputs that cannot be chosen.
        quantile : float, optional
            Optimise this quantile of one run, such as 0.9, instead of the mean.
        output : str, optional
            Which of several outputs to optimise.
        subject_to : dict, optional
            ``(low, high)`` limits on the means of outputs, with None for an open end.
        probability : float
            How sure the surrogate must be that all the limits hold together.
        level : float
            The probability within the interval.
        random_state : int, Generator or None

        Returns
        -------
        Optimum
            The setting ``x``, the ``mean``, ``low`` and ``high`` there, the expected ``regret``,
            and ``draws`` of where the optimum may lie.

        Raises
        ------
        ValueError
            If no setting keeps the limits with that probability. It names the nearest.
        """
        choice("goal", goal, ("min", "max"))
        level = arguments.probability("level", level)
        with self._asking() as outputs:
            name = output_name(outputs, output)
            objective = Objective(
                outputs[name],
                _SIGNS[goal],
                None if quantile is None else arguments.probability("quantile", quantile),
                limits_on(outputs, subject_to),
                arguments.probability("probability", probability),
            )
            region = region_with(outputs[name].inputs, fixed)
            return find_optimum(outputs, name, objective, region, level, generator(random_state))

    def find_threshold(
        self,
        input: str | int,
        value: float,
        fixed: Mapping[str, Any] | None = None,
        *,
        output: str | None = None,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> Threshold:
        """Find where the mean response crosses ``value`` along one input.

        No crossing, several, or one that may not be real gives a :class:`FitWarning` that says so.

        Parameters
        ----------
        input : str or int
            The input to vary.
        value : float
        fixed : dict, optional
            A value for each of the other inputs.
        output : str, optional
            Which of several outputs is meant.
        level : float
            The probability within the interval.
        random_state : int, Generator or None

        Returns
        -------
        Threshold
            The first crossing ``x``, NaN if there is none, with ``low`` and ``high``, and a table
            of all the ``crossings``.
        """
        value, level = finite("value", value), arguments.probability("level", level)
        with self._asking() as outputs:
            name = output_name(outputs, output)
            line = line_with(outputs[name].inputs, input, fixed)
            return find_crossings(outputs[name], name, line, value, level, generator(random_state))

    def suggest(
        self,
        n_runs: int,
        random_state: Seed | str = 0,
        *,
        goal: str = "variance",
        threshold: float | None = None,
        candidates: Any = None,
        output: str | None = None,
    ) -> pd.DataFrame:
        """Plan the ``n_runs`` further runs that teach the most.

        Parameters
        ----------
        n_runs : int
        random_state : int, Generator or None
            A goal may stand in its place, as in ``suggest(20, "min")``.
        goal : {"variance", "min", "max"}
            Whether to make the prediction accurate everywhere, or to find the least or the
            greatest mean.
        threshold : float, optional
            Find where the mean crosses this value instead.
        candidates : array or DataFrame, optional
            The only rows that may be run, which are also where the answer is sought.
        output : str, optional
            Which of several outputs to serve. An optimum or a threshold needs one.

        Returns
        -------
        DataFrame
            The input columns, then ``replications``, which sums to ``n_runs``. A row either
            repeats a site exactly or opens a new one within the inputs' range.
        """
        n_runs = whole_number("n_runs", n_runs, 1)
        if isinstance(random_state, str):
            if goal not in ("variance", random_state):
                raise ValueError(f"The goal is both {random_state!r} and {goal!r}. Give it once.")
            goal, random_state = random_state, 0
        choice("goal", goal, _SIGNS)
        if threshold is not None:
            threshold = finite("threshold", threshold)
            if goal != "variance":
                raise ValueError(f"Aim at goal={goal!r} or at a threshold, not both. Drop one.")
        with self._asking() as outputs:
            mixtures = list(outputs.values())
            if output is not None or goal != "variance" or threshold is not None:
                mixtures = [outputs[output_name(outputs, output)]]
            inputs, rows = mixtures[0].inputs, None
            if candidates is not None:
                inputs.check(rows := check_points(candidates, inputs, type(self).__name__))
                if not len(rows):
                    raise ValueError("candidates has no rows. Give some, or leave it out.")
            rng = generator(random_state)
            x, counts = suggest_runs(mixtures, n_runs, rows, rng, _SIGNS[goal], threshold)
        return inputs.table(x, {"replications": counts})
