"""Whether chosen terms earn their place against a constant."""

import numpy as np

from .._base.types import Array
from .._kriging.data import Data
from .._kriging.solver import Solver
from .trend import Task, TrendFit, fit_trend
from .validation import FoldTerms, residuals

# The constant's squared error must be this many times the terms'. Cross-validation sees neither the
# gaps nor the corners, where polynomials do worst, so a tie goes to the constant.
_PRICE = 1.2
_SCREENED_FOLDS = 2  # halves the time of a fit in which the terms lose, as they mostly do


def _stand_a_chance(constant: TrendFit, data: Data, solver: Solver, choices: FoldTerms) -> bool:
    """Whether the terms beat the constant in the folds where it errs most, under its covariance."""
    design, at = constant.design, constant.parameters._replace(precision=None, location=None)
    plain = (design.sites.mean - constant.held_out_mean) ** 2
    worst = np.argsort(
        -np.bincount(choices.fold, plain / design.output.spread**2).round(9), kind="stable"
    )
    data = design.linked(data)
    residual = residuals(data, at, solver, choices, worst[:_SCREENED_FOLDS])[0]
    done = np.isfinite(residual)
    own = (design.sites.mean - design.output.to_user(data.y - residual))[done] ** 2
    return bool(own.sum() <= plain[done].sum())


def guarded(task: Task, columns: Array, choices: FoldTerms) -> tuple[TrendFit, str]:
    """The terms or a constant, fitted, and the reason."""
    design, data = task.design, task.data
    held = FoldTerms(data, design.plain.y, columns[:1], None)
    constant, solver = fit_trend(task, columns[:1], held)
    instead = "A constant is used instead, since cross-validation does not clearly favour the terms"
    if not _stand_a_chance(constant, data, solver, choices):
        return constant, instead
    del solver
    terms = fit_trend(task, columns, choices)[0]
    own, plain = (np.mean((design.sites.mean - t.held_out_mean) ** 2) for t in (terms, constant))
    errors = f"(RMSE {own**0.5:.3g} for the terms, {plain**0.5:.3g} for a constant)"
    if _PRICE * own < plain:
        return terms, f"They are kept after cross-validation {errors}"
    return constant, f"{instead} {errors}"
