"""LAR-PCE stochastic kriging: surrogates of noisy simulators, with calibrated error bands."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base.warnings import ExtrapolationWarning, FitWarning, SamplingWarning
from ._storage.legacy.pickles import explain_old_pickles as _explain_old_pickles

if TYPE_CHECKING:
    from ._data.typed import Categorical, Integer, Real
    from ._models.comparison import compare
    from ._models.emulator import Emulator, EmulatorPosterior
    from ._models.kriging import StochasticKriging
    from ._models.loading import load
    from ._models.posterior import Posterior
    from ._questions.risk import Risk
    from ._running.campaign import Campaign, run_campaign
    from ._running.plan import run_plan
    from ._running.program import Program
    from ._tables.runs import read_runs

__version__ = "0.3.0"
_explain_old_pickles()

__all__ = [
    "Campaign",
    "Categorical",
    "Emulator",
    "EmulatorPosterior",
    "ExtrapolationWarning",
    "FitWarning",
    "Integer",
    "Posterior",
    "Program",
    "Real",
    "Risk",
    "SamplingWarning",
    "StochasticKriging",
    "compare",
    "load",
    "read_runs",
    "run_campaign",
    "run_plan",
]

# Names load on first use, so that `bayes-sk --help` and simulator workers start quickly.
_HOMES = {
    "Categorical": "._data.typed",
    "Integer": "._data.typed",
    "Real": "._data.typed",
    "Risk": "._questions.risk",
    "Campaign": "._running.campaign",
    "Emulator": "._models.emulator",
    "EmulatorPosterior": "._models.emulator",
    "Posterior": "._models.posterior",
    "Program": "._running.program",
    "StochasticKriging": "._models.kriging",
    "compare": "._models.comparison",
    "load": "._models.loading",
    "read_runs": "._tables.runs",
    "run_campaign": "._running.campaign",
    "run_plan": "._running.plan",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in ("plots", "problems"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plots", "problems"]
