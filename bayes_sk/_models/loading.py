"""Opening a saved model."""

from os import PathLike
from typing import Any

from .._storage.model_file import Contents, read_model
from .emulator import Emulator, EmulatorPosterior
from .emulator_base import restored_ensembles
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
    ensembles = restored_ensembles(contents, _restore)
    runs = state.get("whole_runs")
    if state["model"] == "emulator":
        return Emulator(**state["arguments"])._adopt(ensembles, state["form"], runs)
    return EmulatorPosterior(ensembles, state["form"], runs, state["arguments"])
