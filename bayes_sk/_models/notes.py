"""What a fit chose and why, in words for its summary."""

import numpy as np

from .._base.types import Array
from .._chaos.lar import Path
from .._chaos.selection import Selector
from .._fit import validation
from .._fit.record import Design


def selection_note(selector: Selector, selected: Array, path: Path | None) -> str:
    terms, degree, q_norm = selector.candidates
    pool = f"{len(terms)} candidates (degree {degree}, q-norm {q_norm:g})"
    criterion = ("corrected " if selector.corrected else "") + "leave-one-out error"
    if path is not None:
        note = f"LAR chose {path.size} of {pool} by the {criterion}"
        changed = set(selected) != set(path.order[: path.size])
        return note + f"; adding and dropping single terms left {len(selected)}" * changed
    if selector.trend == "full" and selector.auto_degree:
        return f"all {len(selected)} terms up to the degree with the least {criterion}"
    return {
        "constant": "a constant, as asked",
        "given": f"{len(selected)} given terms",
        "full": f"{len(selected)} of {pool}: all that these sites can tell apart",
        "lasso": f"the cross-validated lasso chose {len(selected)} of {pool}",
    }[selector.trend]


def guard_note(
    design: Design, own: validation.Validation, constant: validation.Validation, margin: float
) -> str:
    errors = [design.output.scale * np.sqrt(np.mean(v.residual**2)) for v in (own, constant)]
    verdict = (
        "A constant is used instead, being" if margin > 1 else "They are kept: a constant is not"
    )
    return (
        f". {verdict} better by over one standard error in cross-validation (RMSE "
        f"{errors[1]:.3g} for the constant, {errors[0]:.3g} for the terms)"
    )


def band_note(design: Design, held_out: validation.Validation | None, factor: float) -> str:
    if held_out is None:
        reason = "there are too few sites" if design.settings.calibrate else "calibrate=False"
        return f"not cross-validated, since {reason}; it may be too narrow"
    folds = min(validation.FOLDS, len(design.sites))
    result = f"variance multiplied by {factor:.3g}" if factor > 1 else "no widening was needed"
    return f"{result}, by {folds}-fold cross-validation that repeats the choice of terms"
