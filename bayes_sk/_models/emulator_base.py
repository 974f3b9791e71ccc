"""The calls of an emulator and its posterior, for one output or several, numbers or curves."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from .._base.arguments import generator, probability, whole_number
from .._base.types import Array, Seed
from .._curves.curve import Curve
from .._curves.mean import MeanCurve
from .._curves.sobol import curve_sobol
from .._questions.leave_one_out import LeftOut
from . import curve_calls
from .curve_calls import over_time
from .curve_ensemble import TimeEnsemble
from .emulator_outputs import EmulatorOutputs, Output
from .ensemble import Ensemble
from .summary import Summary, joined, render
from .surrogate import Surrogate


class EmulatorBase(EmulatorOutputs):
    """With one output it answers every call. With several, some answer for all at once."""

    _title: str

    def _for_each(self, X: Any, call: Callable[[Self], Any]) -> Any:
        """A call's answer for every output, or a pair of those if it gives a pair."""
        found = {name: call(self[name]) for name in self._ensembles}
        index = X.index if isinstance(X, pd.DataFrame) else None

        def gathered(answers: dict[str, Any]) -> Any:
            if self._form == "dict":
                return answers
            frame = pd.DataFrame(answers, index=index)
            return frame if self._form == "frame" else frame.to_numpy()

        if not isinstance(next(iter(found.values())), tuple):
            return gathered(found)
        return tuple(gathered({name: pair[i] for name, pair in found.items()}) for i in (0, 1))

    def predict(
        self, X: Any, return_std: bool = False, return_cov: bool = False, *, output: Output = None
    ) -> Any:
        """Predict the mean response, as :meth:`StochasticKriging.predict` does.

        The mean and the deviation of a curve are tables with a column a time. Those of several
        outputs are tables with a column an output, or dicts by output if one is a curve.
        """
        model = self._chosen(output)
        if model._form != "vector" and not return_cov:
            return model._for_each(X, lambda one: one.predict(X, return_std))
        if return_cov or (curve := model._curve()) is None:
            return Surrogate.predict(model, X, return_std, return_cov)
        with model._asking():
            mean, std = curve.mean_and_std(model._points(X), return_std)
        table = over_time(curve, X, mean)
        return (table, over_time(curve, X, std)) if return_std else table

    def predict_noise(self, X: Any, *, output: Output = None) -> Any:
        """Predict the variance of one run, in the form that :meth:`predict` gives."""
        model = self._chosen(output)
        if model._form != "vector":
            return model._for_each(X, lambda one: one.predict_noise(X))
        if (curve := model._curve()) is None:
            return Surrogate.predict_noise(model, X)
        with model._asking():
            return over_time(curve, X, curve.noise(model._points(X)))

    def predict_interval(
        self, X: Any, level: float = 0.95, of: str = "mean", *, output: Output = None
    ) -> tuple[Any, Any]:
        """Predict an equal-tailed band, each end in the form that :meth:`predict` gives.

        The band of a curve holds at each time by itself.
        """
        model = self._chosen(output)
        if model._form != "vector":
            return model._for_each(X, lambda one: one.predict_interval(X, level, of))
        if (curve := model._curve()) is None:
            return Surrogate.predict_interval(model, X, level, of)
        with model._asking():
            low, high = curve_calls.band(curve, model._points(X), level, of)
        return over_time(curve, X, low), over_time(curve, X, high)

    def predict_quantile(self, X: Any, q: Any, *, output: Output = None) -> Array:
        """Predict quantiles of one new run, as :meth:`StochasticKriging.predict_quantile` does.

        For a curve the shape is (n, times, len(q)).
        """
        model = self._chosen(output)
        if (curve := model._curve()) is None:
            return Surrogate.predict_quantile(model, X, q)
        with model._asking():
            return curve_calls.quantiles(curve, model._points(X), q)

    def predict_exceedance(
        self, X: Any, limit: Any, of: str = "run", *, output: Output = None
    ) -> Any:
        """Predict the chance of lying above ``limit``, as :class:`StochasticKriging` does.

        For a curve it is a table with a column a time, and ``limit`` may vary by point, by time
        or by both. For the chance that a run passes it at any time, count :meth:`sample_runs`.
        """
        model = self._chosen(output)
        if (curve := model._curve()) is None:
            return Surrogate.predict_exceedance(model, X, limit, of)
        with model._asking():
            return over_time(curve, X, curve_calls.exceedance(curve, model._points(X), limit, of))

    def sample_runs(
        self, X: Any, n_samples: int = 1, random_state: Seed = 0, *, output: Output = None
    ) -> Any:
        """Simulate new runs: shape (n, n_samples), or for a curve (n, n_samples, times).

        Several outputs give a dict by name. They are drawn together, so that the outputs of one
        run are related as the simulator's are. Different runs are independent.
        """
        model = self._chosen(output)
        if len(model._ensembles) == 1 and model._curve() is None:
            return Surrogate.sample_runs(model, X, n_samples, random_state)
        n_samples = whole_number("n_samples", n_samples, 1)
        with model._asking():
            runs = model._draw_runs(model._points(X), n_samples, generator(random_state))
        return runs if len(runs) > 1 else next(iter(runs.values()))

    def predict_gradient(self, X: Any, *, output: Output = None) -> Array:
        """Predict the gradient of the mean: shape (n, d), or for a curve (n, times, d).

        A category has no slope, so its column is NaN.
        """
        model = self._chosen(output)
        if (curve := model._curve()) is None:
            return Surrogate.predict_gradient(model, X)
        with model._asking():
            return curve.gradient(model._points(X))

    def sample_y(
        self, X: Any, n_samples: int = 1, random_state: Seed = 0, *, output: Output = None
    ) -> Array:
        """Draw the mean response jointly, as :meth:`StochasticKriging.sample_y` does.

        For a curve the shape is (n, n_samples, times).
        """
        model = self._chosen(output)
        if (curve := model._curve()) is None:
            return Surrogate.sample_y(model, X, n_samples, random_state)
        n_samples = whole_number("n_samples", n_samples, 1)
        with model._asking():
            return curve.sample(model._points(X), n_samples, generator(random_state))

    def loo(self, *, output: Output = None) -> pd.DataFrame:
        """Predict each site from the others, as :meth:`StochasticKriging.loo` does."""
        model = self._chosen(output)
        ensemble = model._number()
        return ensemble.loo() if isinstance(ensemble, TimeEnsemble) else Surrogate.loo(model)

    def sobol(
        self,
        level: float = 0.95,
        random_state: Seed = 0,
        *,
        output: Output = None,
        by_time: bool = False,
    ) -> pd.DataFrame:
        """Share the variance among the inputs, as :meth:`StochasticKriging.sobol` does.

        For a curve, the variances are first averaged over time. With ``by_time`` they are not,
        and the table has a row for each time and input.
        """
        model = self._chosen(output)
        curve: MeanCurve | None = model._curve()
        if by_time and curve is None:
            raise ValueError("by_time is for a curve, and this output is a number. Leave it out.")
        if isinstance(ensemble := model._only(), TimeEnsemble):
            curve = ensemble.mixture.curve
        if curve is None:
            return Surrogate.sobol(model, level, random_state)
        with model._asking():
            return curve_sobol(curve, probability("level", level), generator(random_state), by_time)

    def _left_out(self) -> tuple[LeftOut, Array]:
        ensemble = self._number()
        assert isinstance(ensemble, Ensemble)
        parts, weights = zip(*(member._left_out() for member in ensemble.used), strict=True)
        shares = [w * own for w, own in zip(ensemble.mixture.weights, weights, strict=True)]
        return LeftOut(*map(np.vstack, zip(*parts, strict=True))), np.vstack(shares)

    def summary(self, *, output: Output = None) -> Summary:
        """Return, for each output, the verdict, the bounds, and each member with its weight.

        Several outputs open with a table of their verdicts.
        """
        ensembles = self._chosen(output)._ensembles
        parts = {name: e.summary(f"{self._title} of {name}") for name, e in ensembles.items()}
        if len(parts) == 1:
            return next(iter(parts.values()))
        width = max(map(len, parts)) + 2
        verdicts = [(name.ljust(width), dict(own.facts)["Verdict"]) for name, own in parts.items()]
        opening = render(f"{self._title} of {len(parts)} outputs", verdicts, {})
        opening.facts = []  # they follow, under each output
        return joined([opening, *parts.values()])


def by_output(model: Surrogate) -> dict[str, Surrogate]:
    """A model of one output for each of this one's, by name."""
    if isinstance(model, EmulatorBase):
        model._require_fit()
        return {name: model[name] for name in model._ensembles}
    return dict.fromkeys(model._outputs(), model)


def one_output(model: Surrogate, output: Output) -> Surrogate:
    """The model of the output that a plot's ``output`` names."""
    if isinstance(model, EmulatorBase):
        return model._chosen(output)
    if isinstance(model, Surrogate) and output is not None:
        model._check_output(output)
    return model


def curve_of(model: Surrogate) -> Curve | None:
    """The model's one output, if it is a curve."""
    return model._curve() if isinstance(model, EmulatorBase) else None


def one_number(model: Surrogate, output: Output) -> Surrogate:
    """As :func:`one_output`, for a call that cannot take a curve."""
    if curve := curve_of(model := one_output(model, output)):
        raise curve.needs_one_time()
    return model


def is_chance(model: Surrogate) -> bool:
    """Whether every run is 0 or 1, so that the mean is a chance."""
    runs = model._mixture.run_model
    return runs is not None and runs.is_two_valued and runs.extremes == (0, 1)
