"""The calls that lead to a decision."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from .._base import arguments
from .._base.arguments import choice, generator, whole_number
from .._base.types import Seed
from .._questions.aimed import runs_for_optimum, runs_for_threshold
from .._questions.dependence import warn_if_dependent
from .._questions.front import find_front
from .._questions.optimum import Optimum, find_optimum
from .._questions.region import Region
from .._questions.risk import Risk
from .._questions.suggest import batch_generator, common_inputs, runs_for_accuracy
from .._questions.threshold import Threshold, crossing_measure, find_crossings
from .decision_arguments import (
    SIGNS,
    Choices,
    candidate_rows,
    check_aim,
    finite,
    line_with,
    pending_runs,
    region_with,
    warn_of_untried,
)
from .inferring import Inferring

Limits = Mapping[str, tuple[float | None, float | None] | Risk]


class Deciding(Inferring):
    @contextmanager
    def _choices(self) -> Iterator[Choices]:
        with self._asking() as outputs:
            yield Choices(outputs, self._curves())

    def optimize(
        self,
        goal: str = "min",
        fixed: Mapping[str, Any] | None = None,
        quantile: float | None = None,
        *,
        output: str | None = None,
        subject_to: Limits | None = None,
        within: Mapping[str, Any] | None = None,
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
            By output, ``(low, high)`` limits on its mean, with None for an open end, or a `Risk`.
        within : dict, optional
            By input, the ``(low, high)`` or the levels to search. All the runs still count. A set
            allows only those values of a number.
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
        choice("goal", goal, SIGNS, "Name the output as output=.")
        level = arguments.probability("level", level)
        with self._choices() as choices:
            name = choices.name(output)
            objective = choices.objective(name, goal, quantile, subject_to, probability)
            region = region_with(objective.mixture.inputs, fixed, within)
            warn_of_untried(region.inputs, fixed, within)
            rng = generator(random_state)
            return find_optimum(choices.numbers, name, objective, region, level, rng)

    def trade_off(
        self,
        goals: Mapping[str, str | Risk],
        fixed: Mapping[str, Any] | None = None,
        *,
        subject_to: Limits | None = None,
        within: Mapping[str, Any] | None = None,
        n_settings: int = 20,
        probability: float = 0.9,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """List settings that no other beats on every one of two or three goals.

        Parameters
        ----------
        goals : dict
            By output, ``"min"`` or ``"max"`` for its mean, or a `Risk` to make small, up to its
            ``at_most`` if it has one. A single goal is traded against the risks in ``subject_to``.
        fixed, subject_to, within, probability
            As for :meth:`optimize`.
        n_settings : int
            The most rows to return. They are spread evenly along the trade-off.
        level : float
            The probability within each band.
        random_state : int, Generator or None

        Returns
        -------
        DataFrame
            A row a setting, from the best for the first goal to the worst. After the inputs come
            each goal's predicted mean and band, as ``cost``, ``cost_low`` and ``cost_high``. A risk
            has ``wait_risk`` with its band, and ``wait_risk_at_most``, the least allowed risk that
            the row keeps with ``probability``. Under limits, ``probability`` is that they hold.

        Raises
        ------
        ValueError
            If no setting keeps the limits with that probability. It names the nearest.
        """
        level = arguments.probability("level", level)
        n_settings = whole_number("n_settings", n_settings, 3, 1000)
        with self._choices() as choices:
            rivals = choices.rivals(goals, subject_to, probability)
            region = region_with(
                common_inputs([own.mixture for own in rivals.values()]), fixed, within
            )
            warn_of_untried(region.inputs, fixed, within)
            return find_front(rivals, region, n_settings, level, generator(random_state))

    def find_threshold(
        self,
        input: str | int,
        value: float,
        fixed: Mapping[str, Any] | None = None,
        *,
        output: str | None = None,
        quantile: float | None = None,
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
        quantile : float, optional
            Follow this quantile of one run instead of the mean. With 0.9, the crossing is where
            one run in ten exceeds the value.
        level : float
            The probability within the interval.
        random_state : int, Generator or None

        Returns
        -------
        Threshold
            The first crossing ``x``, NaN if there is none, with ``low`` and ``high``, and a table
            of all the ``crossings``.
        """
        value = finite("value", value)
        level = arguments.probability("level", level)
        if quantile is not None:
            quantile = arguments.probability("quantile", quantile)
        with self._choices() as choices:
            name = choices.name(output)
            mixture = choices.numbers[name]
            line = line_with(mixture.inputs, input, fixed)
            rng = generator(random_state)
            return find_crossings(mixture, name, line, value, quantile, level, rng)

    def suggest(
        self,
        n_runs: int,
        random_state: Seed | str = 0,
        *,
        goal: str = "variance",
        threshold: float | None = None,
        candidates: Any = None,
        output: str | None = None,
        quantile: float | None = None,
        subject_to: Limits | None = None,
        probability: float = 0.9,
        fixed: Mapping[str, Any] | None = None,
        within: Mapping[str, Any] | None = None,
        pending: Any = None,
        later_runs: int | None = None,
        observed: Any = None,
        error: Any = None,
        priors: Mapping[str, Any] | None = None,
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
        quantile : float, optional
            Aim the goal or the threshold at this quantile of one run instead of the mean.
        subject_to, probability
            The limits on the optimum, as for :meth:`optimize`. While no setting is known to keep
            them, the runs look for one.
        fixed, within : dict, optional
            As for :meth:`optimize`. The runs keep to them, and the answer is sought there.
        pending : DataFrame, optional
            A plan whose runs are under way. The new plan adds to it, and does not include it.
        later_runs : int, optional
            How many runs you will make after this plan. Only ``subject_to`` uses it: the fewer are
            left, the more of this plan goes to proving today's best setting. By default it is half.
        observed, error, priors : optional
            Run where the inputs that explain these observations lie. These three and ``fixed`` are
            as for :meth:`infer_inputs`.

        Returns
        -------
        DataFrame
            The input columns, then ``replications``, which sums to ``n_runs``. A row either
            repeats a site exactly or opens a new one within the inputs' range.
        """
        n_runs = whole_number("n_runs", n_runs, 1)
        later_runs = None if later_runs is None else whole_number("later_runs", later_runs, 0)
        if isinstance(random_state, str):
            if goal not in ("variance", random_state):
                raise ValueError(f"The goal is both {random_state!r} and {goal!r}. Give it once.")
            goal = random_state
            random_state = 0
        check_aim(goal, threshold, quantile, subject_to, observed, error, priors)
        owner = type(self).__name__
        with self._choices() as choices:
            if goal != "variance" or threshold is not None:
                output = choices.name(output)
            mixtures = choices.served(output)
            inputs = common_inputs(mixtures)
            under_way = pending_runs(inputs, pending, owner)
            rng = batch_generator(mixtures, under_way, generator(random_state))
            if observed is not None:
                if within is not None:
                    raise ValueError("With observed, narrow the inputs by priors, not by within.")
                rows = candidate_rows(Region(inputs), candidates, owner)
                known: dict[str, Any] = {
                    "fixed": fixed,
                    "error": error,
                    "priors": priors,
                    "candidates": rows,
                }
                x, counts = self._plan_for_observed(n_runs, observed, rng, **known)
                return inputs.table(x, {"replications": counts})
            region = region_with(inputs, fixed, within, planning=True)
            rows = candidate_rows(region, candidates, owner)
            if rows is None:
                consequence = "Suggested rows may be impossible; give possible ones as candidates."
                warn_if_dependent(inputs, mixtures[0].sites.x, consequence)
            batch = (region, rows, under_way, n_runs, rng)
            if threshold is not None:
                measure, value = crossing_measure(mixtures[0], float(threshold), quantile)
                x, counts = runs_for_threshold(measure, value, *batch)
            elif goal != "variance":
                objective = choices.objective(str(output), goal, quantile, subject_to, probability)
                x, counts = runs_for_optimum(objective, *batch, later_runs)
            else:
                x, counts = runs_for_accuracy(mixtures, *batch)
        return inputs.table(x, {"replications": counts})
