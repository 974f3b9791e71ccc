"""Opening a saved model."""

from os import PathLike
from typing import Any

from .._storage.model_file import Contents, parted, read_model
from .curve_ensemble import CurveEnsemble
from .emulator import Emulator, EmulatorPosterior
from .emulator_base import AnyEnsemble
from .ensemble import Ensemble
from .kriging import StochasticKriging
from .posterior import Posterior


def load(path: str | PathLike[str]) -> StochasticKriging | Posterior | Emulator | EmulatorPosterior:
    """Open a file written by ``save``, as the kind of object that wrote it.

    The file holds no pickle, and neither loading nor predicting imports PyMC.

    Raises
    ------
    ValueError
        If the file is truncated or damaged, is not a model, or comes from a newer release.
    """
    return _restore(read_model(path))


def _restore(contents: Contents) -> Any:
    state = contents.state
    if state["model"] == "kriging":
        return StochasticKriging(**state["arguments"])._adopt(state["fit"])
    if state["model"] == "posterior":
        return Posterior._from(contents)
    outputs = parted(state["outputs"], contents.groups, "output")
    ensembles = dict(zip(state["names"], map(_restore_ensemble, outputs), strict=True))
    runs = state.get("whole_runs")
    if state["model"] == "emulator":
        return Emulator(**state["arguments"])._adopt(ensembles, state["form"], runs)
    return EmulatorPosterior(ensembles, state["form"], runs, state["arguments"])


def _restore_ensemble(contents: Contents) -> AnyEnsemble:
    state, groups = contents
    members = [_restore(member) for member in parted(state["members"], groups, "member")]
    if "curve" not in state:
        return Ensemble(members, state["weights"], state["runs"], state["inferred"])
    whole = CurveEnsemble(members, state["curve"], state["inferred"])
    return whole.at(state["column"]) if "column" in state else whole
