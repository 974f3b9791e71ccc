"""The model's part in a campaign: fitting the runs so far, and placing the next ones."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy.special import ndtr, ndtri
from sklearn.base import clone

from .._base.types import Array
from .._base.warnings import FitWarning, warn, withheld
from .._conditions.conditions import Table
from .._conditions.given import as_conditions
from .._data.bounds import as_bounds
from .._data.inputs import map_inputs
from .._data.sites import collapse
from .._data.typed import Categorical, as_spec, is_discrete, support
from .._models.emulator import Emulator
from .._models.kriging import StochasticKriging
from ..problems._designs import latin_hypercube
from ..problems._problem import named_inputs
from ..problems._sites import decode
from .aim import Aim, accepts, described
from .failures import failing_region, spread
from .identity import comparable
from .inputs import combine_inputs, encode
from .journal import matches, to_json
from .outputs import usable_outputs
from .tasks import Outcome

_WIDER = 1.5  # in normal scores, so that 40 sites span 999 draws in 1,000
_KEPT = "The runs so far are kept only if run_campaign was given a path."


@dataclass(frozen=True, eq=False)
class Results:
    """The runs so far, with each output that any of them has."""

    points: pd.DataFrame
    codes: Array  # the points, with a level as its position
    outputs: dict[str, Any]  # those that the model fits: a Series, or for a curve a table
    missing: pd.DataFrame  # which runs lack each of them
    aimed_at: list[str]  # those that the campaign is after
    failed: Array  # which runs are of no use

    def is_curve(self, name: str) -> bool:
        return isinstance(self.outputs[name], pd.DataFrame)

    @property
    def several(self) -> bool:
        """Whether the outputs are more than one number."""
        return len(self.outputs) > 1 or any(map(self.is_curve, self.outputs))

    @property
    def incomplete(self) -> Array:
        """Which runs lack some output that the campaign is after."""
        return self.missing[self.aimed_at].any(axis=1).to_numpy()


def _vary(points: pd.DataFrame) -> bool:
    """Whether they are two sites or more, the fewest that can be fitted."""
    return len(points.drop_duplicates()) > 1


def _held(inputs: dict[str, Any], aim: Aim) -> dict[int, float]:
    """The codes of the inputs that every run has one value of, by position."""
    found = {}
    for name, value in (aim.fixed or {}).items():
        if name not in inputs:
            raise ValueError(f"fixed names {name!r}, but the inputs are {list(inputs)}.")
        if np.ndim(value) and not aim.infers:
            raise ValueError(f"fixed[{name!r}] must be one value; got {value!r}.")
        values = pd.DataFrame({name: list(value) if np.ndim(value) else [value]})
        codes = encode("fixed", values, {name: inputs[name]})
        spec = as_spec(inputs[name], name)
        low, high = support(spec)
        if not isinstance(spec, Categorical) and not low <= codes.min() <= codes.max() <= high:
            raise ValueError(
                f"fixed[{name!r}] is {value!r}, but inputs allows {low:g} to {high:g}. Make them "
                "agree."
            )
        if not np.ptp(codes):
            found[list(inputs).index(name)] = float(codes[0, 0])
    if len(aim.fixed or {}) == len(inputs):
        raise ValueError("fixed holds every input. Leave one free, or call run_plan.")
    return found


def _described_conditions(inputs: dict[str, Any], aim: Aim) -> dict[str, Any]:
    """The conditions as a journal keeps them, by their values. Mistakes show before any run."""
    if aim.over is None:
        return {}
    x = encode("The design", latin_hypercube(inputs, 256), inputs)
    categories = [spec if isinstance(spec, Categorical) else None for spec in inputs.values()]
    sites = collapse(x, np.zeros(len(x)), None, None)[0]
    input_map = map_inputs(inputs, tuple(map(str, inputs)), True, categories, sites)
    with withheld(FitWarning):  # the last fit's average gives them
        conditions = as_conditions(input_map, aim.over)
    names = [input_map.names[j] for j in conditions.columns]
    if both := [name for name in aim.fixed or {} if str(name) in names]:
        raise ValueError(f"{both[0]!r} is in both fixed and over. Leave it out of one.")
    if aim.optimizes and len(names) + len(aim.fixed or {}) == len(inputs):
        raise ValueError("over leaves no input to choose. Leave some out, or drop the goal.")
    values = conditions.rows if isinstance(conditions, Table) else vars(conditions)["specs"]
    return {"over": [names, comparable(values)]}


class Planner:
    """Fits and plans."""

    def __init__(self, model: Any, inputs: dict[str, Any], aim: Aim, progress: bool) -> None:
        methods = ("get_params", "fit", "suggest")
        if model is not None and (
            isinstance(model, type) or not all(hasattr(model, name) for name in methods)
        ):
            raise TypeError(
                "model must be an estimator with fit and suggest, such as StochasticKriging(); "
                f"got {model!r}."
            )
        self.model = model
        self.is_single = isinstance(model, StochasticKriging)
        self.inputs = inputs
        self.aim = aim
        self.progress = progress
        self.held = _held(inputs, aim)
        self.conditions = _described_conditions(inputs, aim)
        aim.check_model(self._template(several=False))
        if self.is_single and len(aim.outputs) > 1:
            raise ValueError(
                f"This campaign is about the outputs {list(aim.outputs)}, and StochasticKriging "
                "fits one. Leave model out."
            )

    def _template(self, several: bool) -> Any:
        """``several`` says that the outputs are more than one number."""
        if self.model is not None:
            template = clone(self.model)
        elif several or self.aim.optimizes or self.aim.infers or self.aim.over is not None:
            template = Emulator()  # the average of models finds better optima and inputs
        else:
            template = StochasticKriging()
        if "inputs" in (settings := template.get_params()):
            template.set_params(inputs=combine_inputs(settings["inputs"], self.inputs))
        return template

    def widened(self, sites: pd.DataFrame) -> pd.DataFrame:
        """A first design whose conditions reach into their tails, where failures lie."""
        wide = sites.copy()
        for name, given in self.inputs.items():
            spec = as_spec(given, name)
            is_condition = str(name) in self.conditions.get("over", [[]])[0]
            if is_condition and np.isinf(support(spec)).any() and not is_discrete(spec):
                wide[name] = spec.ppf(ndtr(_WIDER * ndtri(spec.cdf(sites[name]))))
        return wide

    def holding(self, points: Array) -> Array:
        """The points with the fixed inputs at their values."""
        moved = points.copy()
        moved[:, list(self.held)] = list(self.held.values())
        return moved

    def check_spelling(self, outputs: list[str]) -> None:
        """Compare the names in the aim with the outputs of the first run.

        A run may leave an output out, so a name that resembles none of them only gets a warning.
        """
        named = self.aim.outputs
        others = [name.lower() for name in outputs if name not in named]
        for name, argument in named.items():
            if name in outputs:
                continue
            lacking = f"{argument} names {name!r}, but the first run has the outputs {outputs}."
            if outputs == ["y"] or get_close_matches(name.lower(), others):
                raise ValueError(
                    f"{lacking} Choose one of those, or have every run return it, as NaN if need "
                    f"be. {_KEPT}"
                )
            warn(f"{lacking} Unless a later run has it, the campaign will stop after this batch.")

    def check_outputs(self, numbers: list[str]) -> None:
        """Refuse several outputs where one must be chosen. One run is enough to tell."""
        if len(numbers) < 2 or self.aim.output is not None:
            return
        if self.aim.needs_a_number:
            raise ValueError(
                f"The simulator has the outputs {numbers}. Say which to aim at, as in "
                f"output={numbers[0]!r}. {_KEPT}"
            )
        if self.is_single and not self.aim.outputs:
            raise ValueError(
                f"The simulator has the outputs {numbers}, and StochasticKriging fits one. Choose "
                f"it, as in output={numbers[0]!r}, or leave model out to serve them all. {_KEPT}"
            )

    def results(self, runs: pd.DataFrame, outcomes: list[Outcome]) -> Results:
        points = runs[list(self.inputs)]
        numbers, curves = usable_outputs(runs, outcomes)
        found = dict(numbers.items()) | curves
        missing = pd.DataFrame({n: pd.DataFrame(y).isna().all(axis=1) for n, y in found.items()})
        names = self._to_fit(list(numbers), list(curves))
        if not self.is_single:
            enough = [n for n in names if n in self.aim.outputs or _vary(points[~missing[n]])]
            names = enough or names
        aimed_at = [name for name in names if name in self.aim.outputs] or names
        # An optimum needs its output, and those of its limits.
        lacking = missing[aimed_at].to_numpy()
        failed = lacking.any(axis=1) if self.aim.optimizes else lacking.all(axis=1)
        codes = encode("The runs", points, self.inputs)
        return Results(points, codes, {n: found[n] for n in names}, missing, aimed_at, failed)

    def _to_fit(self, numbers: list[str], curves: list[str]) -> list[str]:
        named = self.aim.outputs
        self.check_outputs(numbers)
        outputs = [*numbers, *curves]
        for name, argument in named.items():
            if name not in outputs:
                raise ValueError(
                    f"{argument} names {name!r}, but the runs have numbers only for {outputs}. "
                    f"Choose one of those. {_KEPT}"
                )
        if not outputs:
            raise ValueError(f"The runs have no number, nor a curve on shared times. {_KEPT}")
        if self.is_single:
            return list(named) or numbers or outputs
        if self.aim.needs_a_number and self.aim.output is None and numbers:
            return [*numbers, *(name for name in curves if name in named)]
        return outputs

    def search(self, runs: Results, n_runs: int) -> dict[str, Any] | None:
        """Return a batch of new sites from all over if failures have left too few to fit."""
        if not runs.failed.any() or _vary(runs.points[~runs.failed]):
            return None
        return self._entry(np.resize(self._spread(runs), (n_runs, len(self.inputs))), runs)

    def _spread(self, runs: Results) -> Array:
        """Points from all over the model's own inputs, which may be narrower than ours."""
        inputs = named_inputs(self._template(several=False).get_params().get("inputs", self.inputs))
        candidates = decode(inputs, spread(inputs, runs.codes))
        return self.holding(encode("The candidates", candidates, self.inputs))

    def fit(self, runs: Results, final: bool = False) -> Any:
        """Until the ``final`` fit, the default model skips the outputs that the aim leaves out."""
        outputs = list(runs.outputs) if final or self.model is not None else runs.aimed_at
        needed = [name for name in outputs if not runs.is_curve(name) or name in self.aim.outputs]
        try:
            return self._fitted(runs, outputs)
        except ValueError as error:
            if needed in ([], outputs):
                raise
            left_out = [name for name in outputs if name not in needed]
            fitted = self._fitted(runs, needed)
            warn(f"The model leaves out the curves {left_out}, which could not be fitted: {error}")
            return fitted

    def _fitted(self, runs: Results, outputs: list[str]) -> Any:
        template = self._template(runs.several)
        good = ~runs.missing[outputs].all(axis=1).to_numpy()
        # Inference must know where runs fail. An Emulator keeps such runs, if they are in a table.
        keeps_failures = self.aim.infers and isinstance(template, Emulator) and not good.all()
        good = good | keeps_failures
        y: Any = {name: runs.outputs[name][good] for name in outputs}
        if not any(map(runs.is_curve, outputs)):
            y = pd.DataFrame(y)
            if len(outputs) == 1 and not keeps_failures:
                y = y["y"].to_numpy() if outputs == ["y"] else y[outputs[0]]
        if not self.progress and "progress" in template.get_params():
            template.set_params(progress=False)
        try:
            # A backend around the campaign is for its runs.
            with parallel_config("loky", n_jobs=1), withheld(FitWarning) as notes:
                fitted = template.fit(runs.points[good], y)
                if unbounded := self._bounds_to_drop(fitted, outputs):
                    notes.clear()
                    fitted = template.set_params(output_bounds=unbounded).fit(runs.points[good], y)
        except Exception as error:
            error.add_note(f"run_campaign was fitting {good.sum()} runs. {_KEPT}")
            raise
        on_purpose = [f"{str(list(self.inputs)[j])!r} is constant" for j in self.held]
        on_purpose += ["is missing in"] if keeps_failures else []
        for note in notes:
            if not any(words in str(note) for words in on_purpose):
                warn(str(note), type(note))
        return fitted[outputs[0]] if keeps_failures and len(outputs) == 1 else fitted

    def _bounds_to_drop(self, fitted: Any, outputs: list[str]) -> dict[str, None]:
        """To seek a threshold is to say that it can be passed, whatever the runs so far suggest."""
        threshold = self.aim.threshold
        if threshold is None or self.model is not None or not isinstance(fitted, Emulator):
            return {}
        name = str(self.aim.output or outputs[0])
        low, high = as_bounds(fitted[name].output_bounds_)
        return {} if low < threshold < high else {name: None}

    def asked(self, fitted: Any) -> Any:
        """What the campaign's question is put to: the fit, or its average."""
        return fitted if self.aim.over is None else fitted.over(self.aim.over)

    def optimum(self, fitted: Any, runs: Results) -> Any:
        options = self.aim.options(runs.several)
        return fitted.optimize(options.pop("goal"), **options)

    def warn_if_failing(self, optimum: Any, runs: Results) -> None:
        if not runs.failed.any():
            return
        # The conditions, if there are any, take the values that they had in the runs.
        settings = {name: optimum.x.get(str(name), runs.points[name]) for name in self.inputs}
        best = encode("The optimum", pd.DataFrame(settings, runs.points.index), self.inputs)
        if failing_region(self.inputs, runs.codes, runs.failed)(best).mean() > 0.5:
            warn(
                f"The predicted optimum, {optimum.x}, lies where runs tend to fail, so its value "
                "and the regret are extrapolated. Narrow inputs to where the simulator works."
            )

    def plan(self, fitted: Any, runs: Results, n_runs: int, later_runs: int) -> dict[str, Any]:
        """Return the journal's entry for the next batch."""
        options = self.aim.options(runs.several)
        if self.aim.subject_to and accepts(fitted.suggest, "later_runs"):
            options["later_runs"] = later_runs

        def suggest(count: int, among: Array | None = None) -> Array:
            limits = {} if among is None else {"candidates": decode(self.inputs, among)}
            plan = fitted.suggest(count, **options, **limits)
            points = encode("The model's suggestion", plan, self.inputs)
            if len(points) != count:
                raise ValueError(
                    f"model.suggest({count}) planned {len(points)} runs. Its replications must sum "
                    "to the number asked for."
                )
            return points

        points = suggest(n_runs)
        if runs.incomplete.any() and accepts(fitted.suggest, "candidates"):
            points = self._avoid_failures(points, runs, suggest)
        return self._entry(points, runs)

    def _described_aim(self, several: bool) -> dict[str, Any]:
        return described(self.aim.options(several)) | self.conditions

    def _entry(self, points: Array, runs: Results) -> dict[str, Any]:
        several = runs.several
        options = self._described_aim(several)
        entry = {"points": points.tolist(), "model": to_json(comparable(self._template(several)))}
        return entry | ({"aim": options, "several": several} if options or several else {})

    def made(self, entry: dict[str, Any]) -> bool:
        """Whether a journal's plan came from this model, with this aim."""
        if "model" not in entry:
            return True
        several = entry.get("several", False)
        return matches(entry.get("aim", {}), self._described_aim(several)) and matches(
            json.loads(entry["model"]), comparable(self._template(several))
        )

    def _avoid_failures(
        self, wished: Array, runs: Results, suggest: Callable[[int, Array], Array]
    ) -> Array:
        """Plan again if the model's own choice lies where runs fail.

        Where only some outputs fail the others still need runs, but the model would ask for ever
        more, as it never learns the missing ones. So that region gets its share by volume.
        """
        loses_all = loses_some = failing_region(self.inputs, runs.codes, runs.failed)
        if (runs.incomplete != runs.failed).any():
            loses_some = failing_region(self.inputs, runs.codes, runs.incomplete)
        if not (loses_all(wished) | loses_some(wished)).any():
            return wished
        even = self._spread(runs)
        pool = np.unique(np.vstack([even, wished, self.holding(runs.codes[~runs.failed])]), axis=0)
        pool = pool[~loses_all(pool)]
        partial = loses_some(pool)
        share = round(len(wished) * np.mean(loses_some(even) & ~loses_all(even)))
        n_partial = min(share, int(np.sum(loses_some(wished) & ~loses_all(wished))))
        if partial.all():
            n_partial = len(wished)
        parts = [(len(wished) - n_partial, pool[~partial]), (n_partial, pool[partial])]
        return np.vstack([suggest(count, among) for count, among in parts if count])
