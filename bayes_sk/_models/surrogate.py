"""Every prediction and decision, written once for all that hold responses by name."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from .._base import arguments
from .._base.arguments import choice, generator, probability, whole_number
from .._base.limits import MAX_COVARIANCE_POINTS
from .._base.progress import reporting
from .._base.threads import blas_threads_for
from .._base.types import Array, Seed
from .._base.warnings import warn
from .._curves.joint import draw_runs
from .._fit.response import Response
from .._inference.calls import plan_for_observed
from .._questions.compare import compare_settings
from .._questions.exceedance import exceedance, exceedance_band
from .._questions.front import find_front
from .._questions.optimum import Optimum, find_optimum
from .._questions.outputs import Output, Outputs, as_number, output_name
from .._questions.plan import common_inputs, plan
from .._questions.question import SIGNS, Question
from .._questions.risk import Risk
from .._questions.settings import finite
from .._questions.sobol import sobol_indices
from .._questions.threshold import Threshold, find_crossings
from .description import Description
from .labels import by_each, labelled, limits_for

Limits = Mapping[str, tuple[float | None, float | None] | Risk]
_KINDS = ("mean", "run", "case")


class Surrogate:
    """Checks arguments and hands them to its responses. Everything is in the user's units."""

    @property
    def _outputs(self) -> Outputs:
        raise NotImplementedError

    def _only(self, name: str) -> Self:
        """The same kind of object, for one of its outputs."""
        return self

    def _description(self) -> Description:
        return Description.of(self._outputs.one())

    @contextmanager
    def _asking(self, output: Output = None) -> Iterator[Outputs]:
        """The output that is named, or all of them, with BLAS's threads set to suit."""
        outputs = self._outputs.chosen(output)
        with blas_threads_for(max(one.n_sites for one in outputs.responses.values())):
            yield outputs

    def _points(self, outputs: Outputs, X: Any) -> Array:
        return outputs.points(X, type(self).__name__)

    def _draw_runs(
        self, outputs: Outputs, x: Array, size: int, rng: np.random.Generator
    ) -> Mapping[str, Array]:
        """Runs of several outputs together."""
        return draw_runs(outputs.responses, outputs.runs, x, size, rng)

    def predict(
        self,
        X: Any = None,
        return_std: bool = False,
        return_cov: bool = False,
        *,
        output: Output = None,
    ) -> Any:
        """Predict the mean response, and its uncertainty without run-to-run noise.

        The mean and the deviation of a curve are tables with a column a time. Those of several
        outputs are tables with a column an output, or dicts by output if one is a curve.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
            The points. A DataFrame's columns are matched by name.
        return_std, return_cov : bool
            Also return the standard deviation, shape (n,), or the covariance, shape (n, n).
        output : str, optional
            The output that is meant, here and in every other call. Only several need it.

        Returns
        -------
        mean : ndarray of shape (n,)
            Or ``(mean, std)``, or ``(mean, cov)``.
        """
        if return_std and return_cov:
            raise ValueError("Ask for return_std or for return_cov, not both.")
        with self._asking(output) as outputs:
            x = self._points(outputs, X)
            if return_std:
                return by_each(outputs, X, lambda response: response.mean_and_std(x))
            if not return_cov:
                return by_each(outputs, X, lambda response: response.mean_and_std(x, False)[:1])[0]
            if len(x) > MAX_COVARIANCE_POINTS:
                raise ValueError(
                    f"return_cov is limited to {MAX_COVARIANCE_POINTS:,} points, and X has "
                    f"{len(x):,}. Use return_std, or sample_y for joint draws."
                )
            return as_number(outputs.one()).mean_and_covariance(x)

    def predict_noise(self, X: Any = None, *, output: Output = None) -> Any:
        """Predict the variance of one run, in the form that :meth:`predict` gives."""
        with self._asking(output) as outputs:
            x = self._points(outputs, X)
            return by_each(outputs, X, lambda response: [response.noise(x)])[0]

    def predict_interval(
        self, X: Any = None, level: float = 0.95, of: str = "mean", *, output: Output = None
    ) -> tuple[Any, Any]:
        """Predict an equal-tailed band. For a posterior, its ends are quantiles of the mixture.

        Each end has the form that :meth:`predict` gives. A curve's band holds at each time alone.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        level : float
            The probability within the band.
        of : {"mean", "run", "case"}
            A band for the mean response, for one new run as in :meth:`predict_quantile`, or after
            :meth:`over` for the mean under one draw of the conditions.

        Returns
        -------
        low, high : ndarray of shape (n,)
        """
        choice("of", of, _KINDS)
        tail = (1 - probability("level", level)) / 2
        with self._asking(output) as outputs:
            x = self._points(outputs, X)
            return by_each(outputs, X, lambda response: response.band(x, [tail, 1 - tail], of))

    def predict_quantile(self, X: Any = None, q: Any = None, *, output: Output = None) -> Array:
        """Predict quantiles of one new run, shape (n, len(q)), or for a curve (n, times, len(q)).

        The distribution follows the runs that were seen: their skew, any mass at a bound, whole
        numbers, or two modes. It includes the uncertainty of the mean. Beyond the outermost few
        runs it rests on a fitted tail.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        q : float or list of float
            Probabilities strictly between 0 and 1.
        """
        levels = [probability("Each entry of q", p) for p in np.atleast_1d(np.asarray(q, object))]
        with self._asking(output) as outputs:
            response = _with_runs(outputs.one())
            return np.moveaxis(response.run_quantiles(self._points(outputs, X), levels), 0, -1)

    def predict_exceedance(
        self,
        X: Any = None,
        limit: Any = None,
        of: str = "run",
        *,
        output: Output = None,
        below: bool = False,
        return_interval: bool = False,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> Any:
        """Predict the probability of lying above ``limit``, shape (n,).

        For a curve it is a table with a column a time, and ``limit`` may vary by point, by time
        or by both. For the chance that a run passes it at any time, count :meth:`sample_runs`.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        limit : float or array of shape (n,)
        of : {"run", "mean", "case"}
            Whether the question is about one new run, about the mean response, or after
            :meth:`over` about the mean under one draw of the conditions, without the runs' noise.
        below : bool
            Give the probability of lying strictly under the limit instead.
        return_interval : bool
            Return ``(chance, low, high)``, whose interval holds the surrogate's error.
        level : float
            The probability within that interval.
        random_state : int, Generator or None
        """
        choice("of", of, _KINDS)
        level = probability("level", level)
        if limit is None:
            raise TypeError("predict_exceedance needs a limit. Where X is left out, give limit=.")
        if return_interval and of == "mean":
            raise ValueError(
                "With of='mean' the answer is how sure the surrogate is, and has no interval of "
                "its own. Leave out return_interval, or ask of='run' or of='case'."
            )
        with self._asking(output) as outputs:
            response = _with_runs(outputs.one()) if of == "run" else outputs.one()
            x = self._points(outputs, X)
            limits = limits_for(response, limit, len(x))
            if not return_interval:
                return labelled(response, X, exceedance(response, x, limits, of, below))
            rows = exceedance_band(response, x, limits, of, below, level, generator(random_state))
            return tuple(labelled(response, X, row) for row in rows)

    def sample_runs(
        self, X: Any = None, n_samples: int = 1, random_state: Seed = 0, *, output: Output = None
    ) -> Any:
        """Simulate new runs: shape (n, n_samples), or for a curve (n, n_samples, times).

        Several outputs give a dict by name. They are drawn together, so that the outputs of one
        run are related as the simulator's are. Different runs are independent. For joint draws of
        the mean, use :meth:`sample_y`.
        """
        n_samples = whole_number("n_samples", n_samples, 1)
        rng = generator(random_state)
        with self._asking(output) as outputs:
            x = self._points(outputs, X)
            if len(outputs.responses) == 1:
                return _with_runs(outputs.one()).sample_runs(x, n_samples, rng)
            return self._draw_runs(outputs, x, n_samples, rng)

    def predict_gradient(self, X: Any = None, *, output: Output = None) -> Array:
        """Predict the gradient of the mean: shape (n, d), or for a curve (n, times, d).

        The inputs are in the fit's order. A category has no slope, so its column is NaN.
        """
        with self._asking(output) as outputs:
            return outputs.one().gradient(self._points(outputs, X))

    def sample_y(
        self, X: Any = None, n_samples: int = 1, random_state: Seed = 0, *, output: Output = None
    ) -> Array:
        """Draw the mean jointly: shape (n, n_samples), or for a curve (n, n_samples, times).

        Draws are exact up to 1,000 points. Beyond that they use random features, so that memory
        grows only linearly.
        """
        n_samples = whole_number("n_samples", n_samples, 1)
        with self._asking(output) as outputs:
            x = self._points(outputs, X)
            return outputs.one().sample(x, n_samples, generator(random_state))

    def sobol(
        self,
        level: float = 0.95,
        random_state: Seed = 0,
        *,
        output: Output = None,
        by_time: bool = False,
    ) -> pd.DataFrame:
        """Share the variance of the mean response among the inputs, taken as independent.

        Parameters
        ----------
        level : float
            The probability within each interval.
        random_state : int, Generator or None
        by_time : bool
            For a curve, give a row for each time and input, and do not pool the times.

        Returns
        -------
        DataFrame
            One row an input: ``first`` and ``total``, each with ``_low`` and ``_high`` columns
            that carry the surrogate's uncertainty. Its ``attrs`` hold the response's ``mean`` and
            ``variance`` under the input distributions, with ``_low`` and ``_high`` likewise.
        """
        level = probability("level", level)
        with self._asking(output) as outputs:
            response = outputs.curve_if(by_time)
            return sobol_indices(response, level, generator(random_state), by_time)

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
            The probability within each interval or band.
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
        question = Question(
            goal=goal,
            output=output,
            quantile=quantile,
            subject_to=subject_to,
            probability=probability,
            fixed=fixed,
            within=within,
        )
        with self._asking() as outputs:
            return find_optimum(outputs, question, level, generator(random_state))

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
        fixed, subject_to, within, probability, level, random_state
            As for :meth:`optimize`, which also says what is raised if no setting keeps the limits.
        n_settings : int
            The most rows to return. They are spread evenly along the trade-off.

        Returns
        -------
        DataFrame
            A row a setting, from the best for the first goal to the worst. After the inputs come
            each goal's predicted mean and band, as ``cost``, ``cost_low`` and ``cost_high``. A risk
            has ``wait_risk`` with its band, and ``wait_risk_at_most``, the least allowed risk that
            the row keeps with ``probability``. Under limits, ``probability`` is that they hold.
        """
        level = arguments.probability("level", level)
        n_settings = whole_number("n_settings", n_settings, 3, 1000)
        question = Question(
            goal="min", subject_to=subject_to, probability=probability, fixed=fixed, within=within
        )
        with self._asking() as outputs:
            rivals = question.rivals(outputs, goals)
            inputs = common_inputs([rival.response for rival in rivals.values()])
            region = question.searched_region(inputs)
            return find_front(rivals, region, n_settings, level, generator(random_state))

    def compare_settings(
        self,
        settings: Any,
        goal: str = "min",
        *,
        output: str | None = None,
        subject_to: Limits | None = None,
        of: str = "mean",
        probability: float = 0.9,
        level: float = 0.95,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Compare a few settings, each with the first.

        All share the surrogate's error and any conditions, so a difference is often far surer than
        the two bands suggest. Runs share their seed too, if the fit was given ``seeds``.

        Parameters
        ----------
        settings : DataFrame, array or list of dicts
            A row a setting.
        goal, output, subject_to, probability, level, random_state
            As for :meth:`optimize`. Every setting is listed, whether or not it keeps the limits.
        of : {"mean", "run", "case"}
            What the bands and ``probability_best`` are about, as for :meth:`predict_interval`.

        Returns
        -------
        DataFrame
            The inputs; ``mean``, ``low`` and ``high``; the ``difference`` from the first row, with
            ``difference_low`` and ``difference_high``; and ``probability_best``, which ignores the
            limits. Each risk, and the ``probability`` that all limits hold, follow as in
            :meth:`trade_off`.
        """
        choice("goal", goal, SIGNS, "Name the output as output=.")
        choice("of", of, _KINDS)
        level = arguments.probability("level", level)
        question = Question(
            goal=goal, output=output, subject_to=subject_to, probability=probability
        )
        with self._asking() as outputs:
            x = self._points(outputs, settings)
            table = compare_settings(outputs, question, x, of, level, generator(random_state))
        return table.set_axis(settings.index) if isinstance(settings, pd.DataFrame) else table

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
        quantile : float, optional
            Follow this quantile of one run instead of the mean. With 0.9, the crossing is where
            one run in ten exceeds the value.
        output, level, random_state
            As for :meth:`optimize`.

        Returns
        -------
        Threshold
            The first crossing ``x``, NaN if there is none, with ``low`` and ``high``, and a table
            of all the ``crossings``.
        """
        value = finite("value", value)
        level = arguments.probability("level", level)
        question = Question(threshold=value, output=output, quantile=quantile, fixed=fixed)
        with self._asking() as outputs:
            return find_crossings(outputs, question, input, level, generator(random_state))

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
        levers: Sequence[str] | None = None,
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
        observed, error, priors, levers : optional
            Run where the inputs that explain these observations lie. These and ``fixed`` are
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
        question = Question(
            goal=goal,
            threshold=threshold,
            output=output,
            quantile=quantile,
            subject_to=subject_to,
            probability=probability,
            fixed=fixed,
            within=within,
            observed=observed,
            error=error,
            priors=priors,
            levers=levers,
        )
        rng = generator(random_state)
        with self._asking() as outputs:
            if question.infers:
                return plan_for_observed(outputs, question, n_runs, candidates, pending, rng)
            return plan(outputs, question, n_runs, later_runs, candidates, pending, rng)

    def report(self, path: str | PathLike[str], *answers: Any, title: str | None = None) -> None:
        """Write one HTML file that works offline, for someone who does not code.

        It opens with the recommended setting, what to expect there, its risks and how sure those
        are. The evidence follows, with controls that move the inputs, and the method comes last.
        The controls use a compact copy of the model, and the page says how close that is.

        Parameters
        ----------
        path : str or path-like
            The file, such as ``"study.html"``. An existing report is replaced whole.
        *answers
            Results of this model's questions, in the order to show them. The first from
            :meth:`optimize` or :meth:`compare_settings` gives the recommendation. A dict of
            `Risk` by output asks for those chances of failure. Any other DataFrame is shown as it
            is, under its ``attrs["title"]``.
        title : str, optional
        """
        from .._report.page import Output, write_report  # matplotlib is slow to load

        observed = getattr(self, "observed", {})  # which a forecast continues
        outputs = {
            name: Output(one, one._outputs.one(), describe(one), observed.get(name))
            for name, one in by_output(self).items()
        }
        listed: list[Any] = []
        for answer in answers:
            listed += answer if isinstance(answer, list | tuple) else [answer]
        listed = [answer for answer in listed if answer is not None]
        with self._asking(), reporting(getattr(self, "progress", True)):
            write_report(path, outputs, listed, title, is_forecast=bool(observed))


AnySurrogate = TypeVar("AnySurrogate", bound=Surrogate)


def _with_runs(response: Response) -> Response:
    """The response, with a warning if it knows little of single runs."""
    if not response.has_runs:
        warn(
            "This model holds no single runs, so the distribution of a run rests on its "
            "moments alone and may miss skew and outliers. Fit the runs themselves for its "
            "real shape."
        )
    return response


def _checked(model: Any) -> Surrogate:
    if not isinstance(model, Surrogate):
        raise TypeError(
            f"Give a fitted StochasticKriging, Emulator or posterior; got {type(model).__name__}."
        )
    return model


def by_name(models: Any) -> Mapping[str, Any]:
    if isinstance(models, Mapping) and models:
        return models
    raise ValueError("models must be a dict by name, such as {'MAP': model, 'Bayes': posterior}.")


def describe(model: Surrogate) -> Description:
    """What plots, the report and the command line may know of a model of one output."""
    return _checked(model)._description()


def by_output(model: Surrogate) -> dict[str, Surrogate]:
    """A model of one output for each of this one's, by name."""
    return {name: model._only(name) for name in _checked(model)._outputs.responses}


def one_output(model: AnySurrogate, output: Output) -> AnySurrogate:
    """The model of the output that ``output`` names, or the model itself."""
    if output is None:
        return model
    return model._only(output_name(_checked(model)._outputs.responses, output))


def one_number(model: AnySurrogate, output: Output) -> AnySurrogate:
    """As :func:`one_output`, for a call that cannot take a curve."""
    as_number(_checked(model)._outputs.one(output))
    return one_output(model, output)
