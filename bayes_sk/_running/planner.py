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
from .._data.inputs import map_inputs
from .._data.sites import collapse
from .._data.typed import Categorical, as_spec, is_discrete, support
from .._models.emulator import Emulator
from .._models.kriging import StochasticKriging
from ..problems._designs import latin_hypercube, named_inputs
from ..problems._sites import decode
from .aim import Aim, accepts, described
from .failures import failing_region, spread
from .identity import comparable
from .inputs import combine_inputs, encode
from .journal import matches, to_json
from .outputs import curve_names, output_names
from .tasks import Outcome

_WIDER = 1.5  # in normal scores, so that 40 sites span 999 draws in 1,000
_KEPT = "The runs so far are kept only if run_campaign was given a path."


@dataclass(frozen=True, eq=False)
class Results:
    """The runs so far, with each output that any of them has."""

    points: pd.DataFrame
    numbers: pd.DataFrame
    curves: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, runs: pd.DataFrame, inputs: dict[str, Any], outcomes: list[Outcome]) -> "Results":
        curves = {name: runs[name] for name in curve_names(outcomes)}
        return cls(runs[list(inputs)], runs[output_names(outcomes)], curves)

    def lack(self, outputs: list[str]) -> Array:
        """Which runs lack each of those outputs."""
        tables = [self.curves[n] if n in self.curves else self.numbers[[n]] for n in outputs]
        return np.column_stack([table.isna().all(axis=1) for table in tables])

    def vary(self, rows: Array) -> bool:
        """Whether those rows hold two sites or more, the fewest that can be fitted."""
        return len(self.points[rows].drop_duplicates()) > 1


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

    def _outputs(self, runs: Results) -> list[str]:
        """The outputs that the model fits."""
        numbers = list(runs.numbers)
        named = self.aim.outputs
        self.check_outputs(numbers)
        outputs = [*numbers, *runs.curves]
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
            outputs = [*numbers, *(name for name in runs.curves if name in named)]
        enough = [name for name in outputs if name in named or runs.vary(~runs.lack([name])[:, 0])]
        return enough or outputs

    def _several(self, runs: Results) -> bool:
        outputs = self._outputs(runs)
        return len(outputs) > 1 or outputs[0] in runs.curves

    def _aimed_at(self, runs: Results) -> list[str]:
        """The outputs that the campaign is after."""
        outputs = self._outputs(runs)
        return [name for name in outputs if name in self.aim.outputs] or outputs

    def search(self, runs: Results, n_runs: int) -> dict[str, Any] | None:
        """Return a batch of new sites from all over if failures have left too few to fit."""
        failed = self._failed(runs)
        if not failed.any() or runs.vary(~failed):
            return None
        return self._entry(np.resize(self._spread(runs), (n_runs, len(self.inputs))), runs)

    def _spread(self, runs: Results) -> Array:
        """Points from all over the model's own inputs, which may be narrower than ours."""
        inputs = named_inputs(self._template(several=False).get_params().get("inputs", self.inputs))
        candidates = decode(inputs, spread(inputs, self._points(runs)))
        return self.holding(encode("The candidates", candidates, self.inputs))

    def fit(self, runs: Results, final: bool = False) -> Any:
        """Until the ``final`` fit, the default model skips the outputs that the aim leaves out."""
        outputs = self._outputs(runs) if final or self.model is not None else self._aimed_at(runs)
        needed = [name for name in outputs if name in runs.numbers or name in self.aim.outputs]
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
        template = self._template(self._several(runs))
        good = ~runs.lack(outputs).all(axis=1)
        # Inference must know where runs fail. An Emulator keeps such runs, if they are in a table.
        keeps_failures = self.aim.infers and isinstance(template, Emulator) and not good.all()
        good = good | keeps_failures
        y: Any
        if any(name in runs.curves for name in outputs):
            y = {n: (runs.curves if n in runs.curves else runs.numbers)[n][good] for n in outputs}
        elif keeps_failures:
            y = runs.numbers[outputs]
        else:
            y = runs.numbers.loc[good, outputs if len(outputs) > 1 else outputs[0]]
            y = y.to_numpy() if outputs == ["y"] else y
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
        low, high = fitted[name].output_bounds_
        is_beyond = (low is not None and threshold <= low) or (
            high is not None and threshold >= high
        )
        return {name: None} if is_beyond else {}

    def asked(self, fitted: Any) -> Any:
        """What the campaign's question is put to: the fit, or its average."""
        return fitted if self.aim.over is None else fitted.over(self.aim.over)

    def optimum(self, fitted: Any, runs: Results) -> Any:
        return fitted.optimize(self.aim.goal, **self.aim.options_for_optimum(self._several(runs)))

    def warn_if_failing(self, optimum: Any, runs: Results) -> None:
        failed = self._failed(runs)
        if not failed.any():
            return
        # The conditions, if there are any, take the values that they had in the runs.
        settings = {name: optimum.x.get(str(name), runs.points[name]) for name in self.inputs}
        best = encode("The optimum", pd.DataFrame(settings, runs.points.index), self.inputs)
        if failing_region(self.inputs, self._points(runs), failed)(best).mean() > 0.5:
            warn(
                f"The predicted optimum, {optimum.x}, lies where runs tend to fail, so its value "
                "and the regret are extrapolated. Narrow inputs to where the simulator works."
            )

    def plan(self, fitted: Any, runs: Results, n_runs: int, later_runs: int) -> dict[str, Any]:
        """Return the journal's entry for the next batch."""
        options = self.aim.options(self._several(runs))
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
        if self._missing(runs).any() and accepts(fitted.suggest, "candidates"):
            points = self._avoid_failures(points, runs, suggest)
        return self._entry(points, runs)

    def _described_aim(self, several: bool) -> dict[str, Any]:
        return described(self.aim.options(several)) | self.conditions

    def _entry(self, points: Array, runs: Results) -> dict[str, Any]:
        several = self._several(runs)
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

    def _points(self, runs: Results) -> Array:
        return encode("The runs", runs.points, self.inputs)

    def _missing(self, runs: Results) -> Array:
        return runs.lack(self._aimed_at(runs))

    def _failed(self, runs: Results) -> Array:
        """Which runs are of no use. An optimum needs its output, and those of its limits."""
        missing = self._missing(runs)
        return np.asarray(missing.any(axis=1) if self.aim.optimizes else missing.all(axis=1))

    def _avoid_failures(
        self, wished: Array, runs: Results, suggest: Callable[[int, Array], Array]
    ) -> Array:
        """Plan again if the model's own choice lies where runs fail.

        Where only some outputs fail the others still need runs, but the model would ask for ever
        more, as it never learns the missing ones. So that region gets its share by volume.
        """
        done = self._points(runs)
        failed = self._failed(runs)
        lacking = np.asarray(self._missing(runs).any(axis=1))
        loses_all = loses_some = failing_region(self.inputs, done, failed)
        if (lacking != failed).any():
            loses_some = failing_region(self.inputs, done, lacking)
        if not (loses_all(wished) | loses_some(wished)).any():
            return wished
        even = self._spread(runs)
        pool = np.unique(np.vstack([even, wished, self.holding(done[~failed])]), axis=0)
        pool = pool[~loses_all(pool)]
        partial = loses_some(pool)
        share = round(len(wished) * np.mean(loses_some(even) & ~loses_all(even)))
        n_partial = min(share, int(np.sum(loses_some(wished) & ~loses_all(wished))))
        if partial.all():
            n_partial = len(wished)
        parts = [(len(wished) - n_partial, pool[~partial]), (n_partial, pool[partial])]
        return np.vstack([suggest(count, among) for count, among in parts if count])
