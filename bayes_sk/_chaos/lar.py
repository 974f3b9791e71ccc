"""Choosing terms along scikit-learn's LARS path. Column 0 of every basis is the constant."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from sklearn import config_context
from sklearn.linear_model import LassoLarsCV, lars_path
from sklearn.model_selection import PredefinedSplit

from .._base.limits import MANY_SITES
from .._base.linalg import least_squares
from .._base.types import Array

_DEPENDENT = 1e-7  # share of a column's norm that must lie outside the span of the others
EXACT = 1e-17  # a relative squared error below this is rounding
# LARS stops at an absolute tolerance, so a long response lets it reach weak terms.
_RESPONSE_NORM = 1e4
_FAINT = 5e-7  # beside columns of unit norm; LARS takes a pivot under 1e-7 for zero
_MOST_EXTRA_ROWS = 64
_INTERCEPT = 100.0


class Path(NamedTuple):
    """Columns in order of entry, the error of each prefix, and the length of the best one."""

    order: Array
    errors: Array
    size: int


def independent_columns(basis: Array, keep_surplus: bool = False) -> Array:
    """The columns that are not combinations of earlier ones.

    Once the earlier columns span every site, all later ones are such combinations.
    ``keep_surplus`` keeps those, since a sparse selection can still tell them apart.
    """
    k, m = basis.shape
    # Columns that some of the rows tell apart are independent.
    step = k // max(4 * m, MANY_SITES)
    if step > 1 and len(independent_columns(basis[::step])) == m:
        return np.arange(m)
    norms = np.linalg.norm(basis, axis=0)
    unit = basis / np.where(norms > 1e-10 * norms[0], norms, np.inf)
    if np.all(np.abs(qr(unit[:, :k], mode="r", check_finite=False)[0].diagonal()) > _DEPENDENT):
        return np.arange(m if keep_surplus else min(k, m))
    span = np.empty((min(k, m), k))
    kept: list[int] = []
    for j in range(m):
        if len(kept) == k:
            kept.extend(range(j, m) if keep_surplus else ())
            break
        rest = unit[:, j]
        for _ in range(2):
            rest = rest - (span[: len(kept)] @ rest) @ span[: len(kept)]
        if (length := np.linalg.norm(rest)) > _DEPENDENT:
            span[len(kept)] = rest / length
            kept.append(j)
    return np.array(kept)


def _standardised(basis: Array, y: Array) -> tuple[Array, Array, Array]:
    """Which columns vary, those columns centred with unit norm, and the response likewise."""
    centred = basis - basis.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    varying = np.flatnonzero(norms > _DEPENDENT * np.linalg.norm(basis, axis=0))
    response = y - y.mean()
    length = np.linalg.norm(response)
    if length <= 1e-12 * np.linalg.norm(y):
        return varying[:0], centred[:, :0], response
    return varying, centred[:, varying] / norms[varying], response * (_RESPONSE_NORM / length)


@lru_cache(maxsize=2)
def _faint_noise(rows: int, columns: int) -> Array:
    return _FAINT * np.random.default_rng(0).standard_normal((rows, columns))


def _with_faint_rows(columns: Array, response: Array, steps: int) -> tuple[Array, Array]:
    """So that no column is a combination of others, on which LARS warns and goes astray."""
    extra = _faint_noise(min(steps + 8, _MOST_EXTRA_ROWS), columns.shape[1])
    return np.asfortranarray(np.vstack([columns, extra])), np.append(response, np.zeros(len(extra)))


def prefix_errors(basis: Array, y: Array, corrected: bool) -> Array:
    """The relative leave-one-out error of least squares on each prefix of the columns.

    One QR factorisation serves every prefix. The correction for m terms at k sites is Blatman
    and Sudret's, k / (k − m) · (1 + tr((Ψ'Ψ)⁻¹)). Prefixes of deficient rank get infinity.
    """
    k, m = basis.shape
    q, r = qr(basis, mode="economic", check_finite=False)
    sound = np.abs(r.diagonal()) > _DEPENDENT * np.linalg.norm(basis[:, :k], axis=0)
    rank = min(int(np.cumprod(sound).sum()), k - 1)
    q, r, centred = q[:, :rank], r[:rank, :rank], y - y.mean()
    residuals = centred[:, None] - np.cumsum(q * (centred @ q), axis=1)
    slack = 1.0 - np.cumsum(q**2, axis=1)
    errors = ((residuals / np.maximum(slack, 1e-10)) ** 2).sum(axis=0) / (centred @ centred or 1.0)
    if corrected:
        inverse = solve_triangular(r, np.eye(rank), check_finite=False)
        errors *= k / (k - np.arange(1, rank + 1)) * (1 + np.cumsum((inverse**2).sum(axis=0)))
    errors[slack.min(axis=0) < 1e-10] = np.inf
    return np.concatenate([np.maximum(errors, EXACT), np.full(m - rank, np.inf)])


def lar_path(
    basis: Array, y: Array, corrected: bool, most: int, emphasis: Array | None = None
) -> Path:
    """Order up to ``most`` columns by LAR, and score the least-squares refit of each prefix.

    ``emphasis`` scales the columns, so that those with more of it enter earlier. Only the order
    of entry is used: scikit-learn's coefficients leave the LAR path once one crosses zero.
    """
    varying, columns, response = _standardised(basis, y)
    if emphasis is not None:
        columns *= emphasis[varying]
    steps = min(len(varying), len(y) - 2, most)
    active: list[int] = []
    if steps > 0:
        columns, response = _with_faint_rows(columns, response, steps)
        with config_context(skip_parameter_validation=True):
            options = {"max_iter": steps, "return_path": False, "copy_X": False}
            gram = "auto" if len(y) > MANY_SITES else None
            active = lars_path(columns, response, Gram=gram, method="lar", **options)[1]
    order = np.concatenate([[0], varying[active]]).astype(int)
    order = order[independent_columns(basis[:, order])]
    errors = prefix_errors(basis[:, order], y, corrected)
    return Path(order, errors, int(np.argmin(errors)) + 1)


def lasso_columns(basis: Array, y: Array, folds: Array) -> Array:
    """The constant and the columns that ``LassoLarsCV`` keeps, the strongest first."""
    varying, columns, response = _standardised(basis, y)
    if len(varying) == 0 or len(y) < 4:
        return np.zeros(1, dtype=int)
    # The faint rows must not be centred, so the intercept is a column too large to be penalised.
    columns = np.column_stack([columns, np.full(len(y), _INTERCEPT / np.sqrt(len(y)))])
    columns, response = _with_faint_rows(columns, response, len(y))
    never_held_out = np.full(len(response) - len(y), -1)
    splits = PredefinedSplit(np.append(folds, never_held_out))
    size = np.abs(LassoLarsCV(cv=splits, fit_intercept=False).fit(columns, response).coef_[:-1])
    strongest = np.argsort(-size)[: min(np.count_nonzero(size), len(y) - 2)]
    chosen = np.concatenate([[0], varying[strongest]])
    return chosen[independent_columns(basis[:, chosen])]


def without_idle(basis: Array, y: Array, columns: Array) -> Array:
    """Drop columns whose coefficient is zero to rounding, as on the way to an exact fit."""
    beta = least_squares(basis[:, columns], y)[0]
    share = np.abs(beta) * np.linalg.norm(basis[:, columns], axis=0)
    return columns[(share > np.sqrt(EXACT) * np.linalg.norm(y - y.mean())) | (columns == 0)]
