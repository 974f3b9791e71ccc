"""The special rules of a fit, each with a way to switch it off from outside the package."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from bayes_sk._fit.steps import _fit_model
from bayes_sk._fit.trend import fit_trend
from bayes_sk._fit.validation import FoldTerms
from bayes_sk._kriging.parameters import process
from bayes_sk._models.ensemble import recipes
from bayes_sk._noise.pooling import windows
from bayes_sk._noise.support import Support

EVERY = ("stepwise", "constant", "ridge", "rough")


class Switch(NamedTuple):
    replacements: dict[str, Any]  # by their names within the package
    refits: tuple[str, ...] = ()  # the members whose own fit it changes
    alone: bool = False  # whether it is scored on one `StochasticKriging`, which it is there for


def _without_member(number: int) -> Switch:
    def others(low: float, high: float) -> list[dict]:
        return [own for i, own in enumerate(recipes(low, high)) if i != number]

    return Switch({"_models.emulator.recipes": others})


def _for_terms(name: str, replacement: Any) -> Switch:
    return Switch({name: replacement}, ("stepwise",))


def _for_one_model(name: str, replacement: Any) -> Switch:
    return Switch({name: replacement}, alone=True)


def _rough_without_link(low: float, high: float) -> list[dict]:
    *smooth, rough = recipes(low, high)
    return [*smooth, rough | {"link": "identity"}]


SWITCHES = {
    "Member 0, chosen terms": _without_member(0),
    "Member 1, warped": _without_member(1),
    "Member 2, ridge": _without_member(2),
    "Member 3, rough": _without_member(3),
    "Stacking, against equal weights": Switch(
        {"_fit.steps.model_weights": lambda rows, _: np.full(len(rows), 1 / len(rows))}
    ),
    "The weights' prior": Switch({"_fit.validation._PRIOR_COUNT": 0.0}),
    "The rough member's penalty": Switch({"_fit.rough._SEARCH_COST": 0.0}, ("rough",)),
    "Its logit link": Switch({"_models.emulator.recipes": _rough_without_link}, ("rough",)),
    "The check before the rough member": Switch({"_fit.steps.may_be_rough": lambda *_: True}),
    "The average of its modes": Switch({"_fit.rough._NEARLY": 1.0}, ("rough",)),
    "A straight line beyond the runs": Switch({"_fit.latent.find_lines": lambda *_: None}),
    "A narrowed belief": Switch({"_fit.preparation._WIDEST": np.inf}, EVERY),
    "A bound yields to a trend": Switch(
        {"_fit.inferred_bounds._runs_through_zero": lambda *_: False}, EVERY
    ),
    "Bounds from the runs": Switch(
        {"_models.emulator.infer_bounds": lambda runs: (-np.inf, np.inf)}, EVERY
    ),
    "A log link where the mean blows up": _for_one_model("_fit.link._BLOW_UP", np.inf),
    "A smoother prior without a trend": Switch(
        {"_kriging.parameters.process": lambda d, alone: process(d, False)}, EVERY
    ),
    "Terms must beat a constant": _for_one_model(
        "_fit.steps.guarded", lambda *given: (fit_trend(*given)[0], "")
    ),
    "They must beat it by a fifth": _for_one_model("_fit.trend._PRICE", 1.0),
    "Simple terms enter first": _for_one_model("_chaos.selection.Selector._emphasis", None),
    "The stepwise search": _for_terms(
        "_chaos.selection.Selector._stepwise", lambda self, basis, y, columns: columns
    ),
    "Terms are chosen again in each fold": _for_terms(
        "_fit.steps.FoldTerms",
        lambda data, order, columns, _: FoldTerms(data, order, columns, None),
    ),
    "The band is calibrated": Switch(
        {"_fit.band.LocalFactor._from": lambda _, a: np.ones(a.shape[1])}
    ),
    "It is calibrated locally": Switch({"_fit.calibration._window": lambda x, own: 1e-9 * own}),
    "Its allowance for estimation": Switch({"_fit.calibration._CAUTION": 0.0}),
    "Single runs may have uneven noise": Switch({"_noise.variance._CLEAR": np.inf}, EVERY),
    "Noise follows the mean": Switch({"_fit.run_model._following": lambda *_: None}),
    "A run's shape may vary": Switch(
        {"_noise.pooling.windows": lambda relevance: windows(relevance)[:2]}
        | {"_noise.pooling._CLEAR": np.inf}
    ),
    "It is shrunk towards normal": Switch({"_noise.pooling._NORMAL_SCATTER": 0.0}),
    "It has fitted tails": Switch({"_noise.pooling.with_tails": lambda own, *_: own}),
    "Its chance of lying on a limit": Switch({"_fit.mixture.find_on_limit": lambda *_: None}),
    "Whole numbers and proved limits": Switch(
        {"_fit.run_model.find_support": lambda y, worth, mean, std, low, high: Support(low, high)}
    ),
}


@contextmanager
def switched_off(switch: Switch, fitted: dict[str, Any]) -> Iterator[None]:
    """``fitted`` collects the members of a first fit, so that a later one skips those unchanged."""

    def fit_model(design: Any, likelihood: Any, search: Any, settings: Any) -> Any:
        member = "rough" if settings.rough else settings.rule
        if switch.alone or member in switch.refits:
            return _fit_model(design, likelihood, search, settings)
        if member not in fitted:
            fitted[member] = _fit_model(design, likelihood, search, settings)
        return fitted[member]

    with ExitStack() as stack:
        for name, own in (switch.replacements | {"_fit.steps._fit_model": fit_model}).items():
            stack.enter_context(patch(f"bayes_sk.{name}", own))
        yield
