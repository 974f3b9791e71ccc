"""Whether a chosen trend earns its place against a constant.

Cross-validation decides, on the residuals of the site means. The terms must clearly beat the
constant. Where choosing them was safe, they need only not clearly lose.
"""

import numpy as np

from .._base.types import Array
from .validation import Validation, advantage

_STRONG_EVIDENCE, _FEW_CANDIDATES = 15.0, 20
_PRICE = 1.2  # the constant's squared error must be this many times the terms'
_SAFE_PRICE = 2.0  # one wild fold is always within a standard error, so the ratio is held too
_GAP_VARIANCE, _GAP_SHARE = 4.0, 0.1


def worst_first(fold: Array, constant: Array) -> Array:
    """The same folds, numbered from that in which the constant errs most."""
    return np.argsort(np.argsort(-np.bincount(fold, constant**2).round(9), kind="stable"))[fold]


def is_safe(candidates: int, evidence: float) -> bool:
    """Whether there was little to choose from, or the log odds over a constant are overwhelming."""
    return candidates <= _FEW_CANDIDATES or evidence > _STRONG_EVIDENCE


def is_hopeless(own: Array, constant: Array, sites: int) -> bool:
    """Whether the terms lose even in the constant's worst folds, which makes the rest a waste."""
    enough = len(own) >= 0.15 * sites
    return bool(enough and _PRICE * (own @ own) > constant @ constant)


def earns_its_place(own: Array, constant: Array, safe: bool) -> bool:
    if safe and own @ own < _SAFE_PRICE * (constant @ constant):
        return advantage(own, constant) > -1
    return bool(_PRICE * (own @ own) < constant @ constant or advantage(own, constant) > 2)


def has_gaps(constant: Validation, elsewhere: Array) -> bool:
    """Whether much of the range is far less certain than any site was when held out.

    ``elsewhere`` is the constant model's squared error across the range. Cross-validation cannot
    vouch for a polynomial there.
    """
    tested = (constant.mse + constant.noise).max()
    return bool(np.mean(elsewhere > _GAP_VARIANCE * tested) > _GAP_SHARE)
