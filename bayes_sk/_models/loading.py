"""Opening a saved model."""

from os import PathLike

from .._storage.model_file import read_model
from .kriging import StochasticKriging
from .posterior import Posterior


def load(path: str | PathLike[str]) -> StochasticKriging | Posterior:
    """Open a file written by ``save``, as the kind of object that wrote it.

    The file holds no pickle, and neither loading nor predicting imports PyMC.

    Raises
    ------
    ValueError
        If the file is truncated or damaged, is not a model, or comes from a newer release.
    """
    contents = read_model(path)
    if contents.state["model"] == "posterior":
        return Posterior._from(contents)
    return StochasticKriging(**contents.state["arguments"])._adopt(contents.state["fit"])
