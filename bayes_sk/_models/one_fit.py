"""Fitting one model to a user's runs, under the library's priors or the user's own."""

from typing import Any

from .._data.arrays import check_runs
from .._fit.record import Fit
from .._fit.settings import Settings
from .._fit.steps import fit_runs


def fit_one(settings: Settings, X: Any, y: Any, **known: Any) -> Fit:
    """``known`` are the further arguments of ``fit``."""
    runs = check_runs(X, y, inputs=settings.inputs, **known)
    if not settings.own_priors:
        return fit_runs(runs, settings)
    from .._bayes.own_priors import search

    return fit_runs(runs, settings, search)
