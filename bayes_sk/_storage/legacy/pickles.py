"""A pickle of format version 1 names classes that have moved. Loading it should say so."""

import sys
from types import ModuleType
from typing import NoReturn

OTHER_RELEASE = (
    "This pickle comes from another release of bayes_sk. Open it there, and keep the model with "
    "save(), whose file opens in every later release."
)
_OLD_HOMES = {"bayes_sk._estimator": "StochasticKriging", "bayes_sk._posterior": "Posterior"}


class _Moved:
    def __new__(cls) -> NoReturn:
        raise ValueError(OTHER_RELEASE)


def explain_old_pickles() -> None:
    """Put a stand-in where such a pickle looks for its model."""
    for home, name in _OLD_HOMES.items():
        sys.modules[home] = ModuleType(home)
        setattr(sys.modules[home], name, _Moved)
