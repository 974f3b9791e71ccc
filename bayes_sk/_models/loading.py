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
    saved = read_model(path)
    if saved.chains is None:
        return StochasticKriging(**saved.arguments)._adopt(saved.fit)
    return Posterior(saved.fit, saved.chains, saved.groups)
