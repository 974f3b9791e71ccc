"""What a fit chose and why, in words for its summary."""

from .._base.types import Array
from .._chaos.lar import Path
from .._chaos.selection import Selector
from .band import Band
from .record import Design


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
        "ridge": f"all {len(selected)} terms, shrunk by a normal prior whose sizes are learned",
        "given": f"{len(selected)} given terms",
        "full": f"{len(selected)} of {pool}: all that these sites can tell apart",
        "lasso": f"the cross-validated lasso chose {len(selected)} of {pool}",
    }[selector.trend]


def band_note(design: Design, band: Band) -> str:
    if band.at_sites is None:
        reason = "there are too few sites" if design.settings.calibrate else "calibrate=False"
        return f"not cross-validated, since {reason}; it may be too narrow"
    most = band.factor * band.at_sites.max()
    return (
        f"between sites the variance is multiplied by typically {band.typical:.3g} and at most "
        f"{most:.3g}, by cross-validation that repeats the choice of terms"
    )
