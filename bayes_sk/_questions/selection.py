"""How much a search flatters the setting that it picks.

A setting is picked partly because its errors happen to be favourable. Both measures here are
bootstraps: the prediction stands for the truth, and each draw for another fit, which makes its own
pick. Arrays of draws have a row a point and a column a draw.
"""

import numpy as np
from scipy.special import ndtri

from .._base.types import Array
from .objective import Cloud


def _at_picks(errors: Array, picks: Array, draws: Array) -> Array:
    """Those draws' errors at their picks, in deviations of all the errors there."""
    rows, row = np.unique(picks, return_inverse=True)
    picked = errors[picks, draws] - errors[rows].mean(axis=1)[row]
    return picked / np.maximum(errors[rows].std(axis=1), 1e-300)[row]


def optimism(errors: Array, picks: Array) -> float:
    """By how many of its own deviations a prediction flatters the point that it picks as best."""
    return max(-float(_at_picks(errors, picks, np.arange(len(picks))).mean()), 0.0)


def caution(cloud: Cloud, probability: float) -> float:
    """The deviations to add to a limit's margin, for the pick to keep it with that probability."""
    sure = ndtri(probability)
    std = cloud.beyond_draws.std(axis=1, keepdims=True)
    added = 0.0
    for _ in range(2):  # a wider margin moves the picks, though little the second time
        allowed = cloud.beyond_draws + (sure + added) * std <= 0
        draws = np.flatnonzero(allowed.any(axis=0))
        if len(draws) < 2:
            break
        picks = np.where(allowed, cloud.draws, np.inf).argmin(axis=0)[draws]
        errors = _at_picks(cloud.beyond_draws, picks, draws)
        added = max(float(sure * errors.std() - errors.mean() - sure), 0.0)
    return added
