"""Estimates for the values that some curves lack, from the curves that have them."""

import numpy as np
import pandas as pd

from .._base.types import Array

_RANK = 4  # more patterns than this cannot be told apart in the part of a curve that is seen
_ROUNDS = 32
_SITE_ROUNDS = 2  # the first takes each time's mean from other runs than the next time's


def _bridged(values: Array, seen: Array, positions: Array) -> Array:
    """Straight lines across each row's gaps, and level ones beyond its ends."""
    result = values.copy()
    for row in np.flatnonzero(~seen.all(axis=1) & seen.any(axis=1)):
        result[row] = np.interp(positions, positions[seen[row]], values[row, seen[row]])
    return result


def completed(values: Array, positions: Array) -> Array:
    """Each NaN becomes what the curves' main patterns give, plus the row's own departure from them
    on either side of the gap. Rows that are all NaN stay so.

    The patterns and the estimates are refined in turn, by one step of subspace iteration a round.
    Patterns join one by one, so that the later ones do not learn the first guess's errors.
    """
    seen = ~np.isnan(values)
    rows = seen.any(axis=1)
    if seen[rows].all():
        return values
    known = values[rows]
    seen = seen[rows]
    filled = _bridged(known, seen, positions)
    spread = np.linspace(0, len(filled) - 1, 4 * _RANK).astype(int)
    patterns = filled[spread] - filled.mean(axis=0)
    for turn in range(_ROUNDS):
        centre = filled.mean(axis=0)
        basis = np.linalg.qr((filled - centre) @ patterns.T)[0]
        left, sizes, patterns = np.linalg.svd(basis.T @ (filled - centre), full_matrices=False)
        # As in probabilistic principal components, each pattern shrinks by the first one left out.
        rank = min(1 + turn * _RANK // _ROUNDS, len(sizes) - 1)
        shrunk = sizes[:rank] - sizes[rank] ** 2 / np.maximum(sizes[:rank], np.finfo(float).tiny)
        smooth = centre + basis @ (left[:, :rank] * shrunk) @ patterns[:rank]
        filled = np.where(seen, known, smooth)
    result = values.copy()
    result[rows] = np.where(seen, known, smooth + _bridged(known - smooth, seen, positions))
    return result


def completed_runs(values: Array, site: Array, positions: Array, expected: Array | None) -> Array:
    """As :func:`completed`, but a site's other runs come first, since they say the most.

    Where none has a time, the site's ``expected`` mean curve stands in, if there is one. A value
    that most runs have, and none differs from, is that of the others too.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    filled = values
    for _ in range(_SITE_ROUNDS):
        means = pd.DataFrame(filled).groupby(site).mean().to_numpy()
        if expected is None:
            means = completed(means, positions)
        else:
            means = np.where(np.isnan(means), expected, means)
        filled = np.where(missing, means[site] + completed(values - means[site], positions), values)
    least = np.fmin.reduce(values)
    is_constant = (least == np.fmax.reduce(values)) & (missing.mean(axis=0) < 0.5)
    return np.where(is_constant, least, filled)
