"""From a rule for the trend to its candidate terms, and from those to the chosen ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._base.limits import MANY_SITES, max_candidates
from .._base.types import Array
from .._data.sites import folds, spread_rows
from .lar import (
    EXACT,
    Path,
    independent_columns,
    lar_path,
    lasso_columns,
    prefix_errors,
    without_idle,
)
from .subsets import Subset
from .truncation import least_degree, multi_indices, single_powers, widest

AUTO_DEGREE = 14
_AUTO_Q_NORM = 0.7
_AUTO_CANDIDATES = 600
_SEARCHED = 64
_SHORT_PATH, _LONGEST_PATH = 48, 500
_MOST_SITES, _MOST_TERMS = 25_000, 200  # with many sites


class Candidates(NamedTuple):
    terms: Array
    degree: int
    q_norm: float


def highest_powers(features: Array) -> Array:
    """An input with n distinct values cannot show a power above n − 1."""
    features = (features - features.min(axis=0)) / np.ptp(features, axis=0)
    return np.array([len(np.unique(np.round(column, 12))) - 1 for column in features.T])


def candidate_terms(
    caps: Array, sites: int, degree: int | None, q_norm: float | None
) -> Candidates:
    """The truncated set, for a degree and a q-norm that may each be left to choose."""
    if degree is None:
        q = q_norm or _AUTO_Q_NORM
        terms, degree = widest(caps, AUTO_DEGREE, q, _AUTO_CANDIDATES)
        # High powers of single inputs are few and often needed, so they are always candidates.
        return Candidates(np.vstack([terms, single_powers(caps, degree, AUTO_DEGREE)]), degree, q)
    if q_norm is None and (found := multi_indices(caps, degree, 1.0, _AUTO_CANDIDATES)) is not None:
        return Candidates(found, degree, 1.0)
    q, limit = q_norm or _AUTO_Q_NORM, max_candidates(sites)
    if (found := multi_indices(caps, degree, q, limit)) is None:
        raise ValueError(
            f"degree={degree} with q_norm={q:g} in {len(caps)} inputs gives more than {limit:,} "
            f"candidate terms, the limit at {sites:,} sites. Lower degree or q_norm, or "
            "leave degree='auto'."
        )
    return Candidates(found, degree, q)


@dataclass(frozen=True, eq=False)
class Selector:
    """Picks columns of a candidate basis. Cross-validation calls it again on each fold."""

    trend: str  # one of the estimator's names, or "given"
    candidates: Candidates
    auto_degree: bool
    corrected: bool

    @property
    def chooses(self) -> bool:
        """Whether the terms depend on the response."""
        if self.trend == "full":
            return self.auto_degree
        return self.trend not in ("constant", "ridge", "given")

    def __call__(
        self, basis: Array, x: Array, y: Array, among: Array | None = None
    ) -> tuple[Array, Path | None]:
        """The columns that the sites choose, or those ``among`` them, and any LAR path."""
        if self.trend == "constant":
            return np.zeros(1, dtype=int), None
        if self.trend == "ridge":
            return np.arange(basis.shape[1]), None
        rows = np.arange(len(y)) if among is None else np.flatnonzero(among)
        if len(rows) > _MOST_SITES and self.trend not in ("full", "given"):
            rows = rows[spread_rows(x[rows], y[rows], _MOST_SITES)]
        if len(rows) < len(y):
            basis, x, y = basis[rows], x[rows], y[rows]
        if self.trend == "lasso":
            return without_idle(basis, y, lasso_columns(basis, y, folds(x, y, 5))), None
        if self.trend == "full" and self.auto_degree:
            return self._best_full(basis, y), None
        if self.trend in ("full", "given"):
            return independent_columns(basis), None

        path = self._path(basis, y)
        columns = path.order[: path.size]
        if self.trend != "lar" and path.errors.min() > EXACT and len(y) > 3 and np.ptp(y) > 0:
            # A response with many small terms is better served by the whole prefix.
            sparse = self._stepwise(basis, y, columns)
            error = prefix_errors(basis[:, sparse], y, self.corrected)[-1]
            if path.errors.min() > error * (1 - 2 * np.sqrt(2 / len(y))):
                columns = sparse
        return np.sort(without_idle(basis, y, columns)), path

    def _path(self, basis: Array, y: Array) -> Path:
        """Before a stepwise search, a short path unless the error is still falling near its end."""
        longest = _LONGEST_PATH
        if self.trend != "lar":
            longest = min(len(y) // 2 + 2, _MOST_TERMS if len(y) > MANY_SITES else longest)
            longest = min(longest, max(len(y) // 3, 2 * _SHORT_PATH))
            for steps in (_SHORT_PATH, 2 * _SHORT_PATH):
                path = lar_path(basis, y, self.corrected, min(longest, steps), self._emphasis)
                if longest <= steps or path.size < 0.75 * steps:
                    return path
        return lar_path(basis, y, self.corrected, longest, self._emphasis)

    @cached_property
    def _emphasis(self) -> Array | None:
        """With the degree left open, simple terms go first, so one path covers every degree."""
        terms = self.candidates.terms
        if not self.auto_degree:
            return None
        return np.maximum(terms.sum(axis=1), 1) ** -0.5 * 1.2 ** (1.0 - (terms > 0).sum(axis=1))

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """Each coefficient's prior deviation and log odds of inclusion, for stepwise selection."""
        terms = self.candidates.terms
        degree, order = np.maximum(terms.sum(axis=1), 1), (terms > 0).sum(axis=1)
        return 0.5 * np.exp(-0.1 * (degree - 1)), 0.5 - np.log(degree) - 1.5 * (order - 1)

    def _stepwise(self, basis: Array, y: Array, columns: Array) -> Array:
        """Add and drop single terms while that makes the subset more probable.

        A LAR prefix keeps every term that entered before the last useful one; this sheds them.
        Sites count equally: weighting by noise would ignore a steep, noisy end of the range.
        """
        (scale, log_odds), squares = self.prior, np.einsum("ij,ij->j", basis, basis)
        for _ in range(3):
            q = qr(basis[:, columns], mode="economic", check_finite=False)[0]
            residual = y - q @ (y @ q)
            std = np.sqrt(max(residual @ residual / (len(y) - len(columns)), 1e-10))
            # Only the terms that would now gain most are searched, which keeps the algebra small.
            apart = np.maximum(squares - ((q.T @ basis) ** 2).sum(axis=0), 0) + (std / scale) ** 2
            gain = 0.5 * ((residual @ basis / std) ** 2 / apart - np.log(apart * scale**2))
            gain[columns] = np.inf
            pool = np.sort(np.argsort(-gain - log_odds)[: 2 * len(columns) + _SEARCHED])
            subset = Subset(basis[:, pool] / std, y / std, scale[pool], np.isinf(gain[pool]))
            subset.ascend(log_odds[pool], max(2 * len(y) // 3, 2))
            if np.array_equal(subset.included, np.isinf(gain[pool])):
                break
            columns = pool[subset.included]
            columns = columns[independent_columns(basis[:, columns])]
        return columns

    def _best_full(self, basis: Array, y: Array) -> Array:
        """Every term up to the degree with the least leave-one-out error."""
        degrees = least_degree(self.candidates.terms, self.candidates.q_norm)
        order = np.argsort(degrees, kind="stable")
        errors = prefix_errors(basis[:, order], y, self.corrected)
        ends = np.flatnonzero(np.diff(degrees[order], append=np.inf))
        return np.sort(order[: ends[np.argmin(errors[ends])] + 1])
