"""The model's part in a campaign: fitting the runs so far, and placing the next ones."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._base.types import Array
from .._base.warnings import warn
from ..problems._designs import named_inputs
from ..problems._sites import decode
from .aim import Aim, accepts
from .failures import failing_region, spread
from .identity import comparable
from .inputs import combine_inputs, encode
from .journal import matches, to_json

_KEPT = "The runs so far are kept only if run_campaign was given a path."


def _default_model(several: bool, aim: Aim) -> Any:
    if several or aim.optimizes:  # the average of models finds better optima
        from .._models.emulator import Emulator

        return Emulator()
    from .._models.kriging import StochasticKriging

    return StochasticKriging()


def _is_single(model: Any) -> bool:
    from .._models.kriging import StochasticKriging

    return isinstance(model, StochasticKriging)


class Planner:
    """Fits and plans. Its `runs` are the inputs, then each output that any run has a number for."""

    def __init__(self, model: Any, inputs: dict[str, Any], aim: Aim) -> None:
        methods = ("get_params", "fit", "suggest")
        if model is not None and (
            isinstance(model, type) or not all(hasattr(model, name) for name in methods)
        ):
            raise TypeError(
                "model must be an estimator with fit and suggest, such as StochasticKriging(); "
                f"got {model!r}."
            )
        self.model, self.inputs, self.aim = model, inputs, aim
        aim.check_model(self._template(several=False))

    def _template(self, several: bool) -> Any:
        template = _default_model(several, self.aim) if self.model is None else clone(self.model)
        if "inputs" in (settings := template.get_params()):
            template.set_params(inputs=combine_inputs(settings["inputs"], self.inputs))
        return template

    def check_outputs(self, outputs: list[str]) -> None:
        """Refuse several outputs where one must be chosen. One run is enough to tell."""
        if len(outputs) < 2 or self.aim.output is not None:
            return
        if self.aim.options(several=False):
            raise ValueError(
                f"The simulator has the outputs {outputs}. Say which to aim at, as in "
                f"output={outputs[0]!r}. {_KEPT}"
            )
        if _is_single(self.model):
            raise ValueError(
                f"The simulator has the outputs {outputs}, and StochasticKriging fits one. Choose "
                f"it, as in output={outputs[0]!r}, or leave model out to serve them all. {_KEPT}"
            )

    def _outputs(self, runs: pd.DataFrame) -> list[str]:
        """The outputs that the model fits."""
        outputs, chosen = list(runs.columns[len(self.inputs) :]), self.aim.output
        self.check_outputs(outputs)
        if chosen is not None and chosen not in outputs:
            raise ValueError(
                f"output is {chosen!r}, but the runs have numbers only for {outputs}. Choose one "
                f"of those. {_KEPT}"
            )
        if chosen is not None and _is_single(self.model):
            return [chosen]
        enough = [
            name for name in outputs if name == chosen or self._varies(runs[name].notna(), runs)
        ]
        return enough or outputs

    def _varies(self, rows: Any, runs: pd.DataFrame) -> bool:
        """Whether those rows hold two sites or more, the fewest that can be fitted."""
        return len(runs.loc[rows, list(self.inputs)].drop_duplicates()) > 1

    def search(self, runs: pd.DataFrame, n_runs: int) -> dict[str, Any] | None:
        """Return a batch of new sites from all over if failures have left too few to fit."""
        failed = np.asarray(self._missing(runs).all(axis=1))
        if not failed.any() or self._varies(~failed, runs):
            return None
        return self._entry(np.resize(self._spread(runs), (n_runs, len(self.inputs))), runs)

    def _spread(self, runs: pd.DataFrame) -> Array:
        """Points from all over the model's own inputs, which may be narrower than ours."""
        own = named_inputs(self._template(several=False).get_params().get("inputs", self.inputs))
        return encode("The candidates", decode(own, spread(own, self._points(runs))), self.inputs)

    def fit(self, runs: pd.DataFrame) -> Any:
        outputs = self._outputs(runs)
        good = runs.dropna(subset=outputs, how="all")
        y = good[outputs] if len(outputs) > 1 else good[outputs[0]]
        template = self._template(several=len(outputs) > 1)
        try:
            return template.fit(good[list(self.inputs)], y.to_numpy() if outputs == ["y"] else y)
        except Exception as error:
            error.add_note(f"run_campaign was fitting {len(good)} runs. {_KEPT}")
            raise

    def optimum(self, fitted: Any, runs: pd.DataFrame) -> Any:
        several = len(self._outputs(runs)) > 1
        return fitted.optimize(self.aim.goal, **{"output": self.aim.output} if several else {})

    def warn_if_failing(self, optimum: Any, runs: pd.DataFrame) -> None:
        failed = np.asarray(self._missing(runs).all(axis=1))
        if not failed.any():
            return
        best = encode("The optimum", pd.DataFrame([optimum.x]), self.inputs)
        if failing_region(self.inputs, self._points(runs), failed)(best)[0]:
            warn(
                f"The predicted optimum, {optimum.x}, lies where runs tend to fail, so its value "
                "and the regret are extrapolated. Narrow inputs to where the simulator works."
            )

    def plan(self, fitted: Any, runs: pd.DataFrame, n_runs: int) -> dict[str, Any]:
        """Return the journal's entry for the next batch."""
        options = self.aim.options(several=len(self._outputs(runs)) > 1)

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

    def _entry(self, points: Array, runs: pd.DataFrame) -> dict[str, Any]:
        several = len(self._outputs(runs)) > 1
        options = self.aim.options(several)
        entry = {"points": points.tolist(), "model": to_json(comparable(self._template(several)))}
        return entry | ({"aim": options, "several": several} if options or several else {})

    def made(self, entry: dict[str, Any]) -> bool:
        """Whether a journal's plan came from this model, with this aim."""
        if "model" not in entry:
            return True
        several = entry.get("several", False)
        return matches(entry.get("aim", {}), self.aim.options(several)) and matches(
            json.loads(entry["model"]), comparable(self._template(several))
        )

    def _points(self, runs: pd.DataFrame) -> Array:
        return encode("The runs", runs[list(self.inputs)], self.inputs)

    def _missing(self, runs: pd.DataFrame) -> Array:
        """Which runs lack each of the outputs that the campaign is after."""
        outputs = self._outputs(runs)
        return runs[outputs if self.aim.output is None else [self.aim.output]].isna().to_numpy()

    def _avoid_failures(
        self, wished: Array, runs: pd.DataFrame, suggest: Callable[[int, Array], Array]
    ) -> Array:
        """Plan again if the model's own choice lies where runs fail.

        Where only some outputs fail the others still need runs, but the model would ask for ever
        more, as it never learns the missing ones. So that region gets its share by volume.
        """
        done, missing = self._points(runs), self._missing(runs)
        loses_all = loses_some = failing_region(self.inputs, done, np.asarray(missing.all(axis=1)))
        if (missing.any(axis=1) != missing.all(axis=1)).any():
            loses_some = failing_region(self.inputs, done, np.asarray(missing.any(axis=1)))
        if not (loses_all(wished) | loses_some(wished)).any():
            return wished
        even = self._spread(runs)
        pool = np.unique(np.vstack([even, wished, done[~missing.all(axis=1)]]), axis=0)
        pool = pool[~loses_all(pool)]
        partial = loses_some(pool)
        share = round(len(wished) * np.mean(loses_some(even) & ~loses_all(even)))
        n_partial = min(share, int(np.sum(loses_some(wished) & ~loses_all(wished))))
        if partial.all():
            n_partial = len(wished)
        parts = [(len(wished) - n_partial, pool[~partial]), (n_partial, pool[partial])]
        return np.vstack([suggest(count, among) for count, among in parts if count])
