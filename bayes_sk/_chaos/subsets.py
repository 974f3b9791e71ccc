"""The evidence for subsets of terms, updated one term at a time."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dger

from .._base.types import Array


class Subset:
    """A subset of the columns of ``y ~ N(Bβ, I)``, with independent normal priors on β.

    Holds the cross-products [B y]'[B y] + Λ swept on the included columns. The change in log
    evidence from flipping any one column is then read off, and a flip is a rank-one update.
    Column 0 has a flat prior and is always in.
    """

    def __init__(self, basis: Array, y: Array, scale: Array, included: Array) -> None:
        """``scale`` is each coefficient's prior deviation; that of column 0 is ignored."""
        both = np.column_stack([basis * scale, y])
        both[:, 0] = basis[:, 0]
        gram = both.T @ both
        free = np.arange(1, len(scale))
        gram[free, free] += 1.0
        self.included = included.astype(bool)
        inside = np.flatnonzero(self.included)
        rows = gram[inside]
        factor = cho_factor(rows[:, inside], check_finite=False)
        solved = cho_solve(factor, rows, check_finite=False)
        gram -= rows.T @ solved
        gram[inside], gram[:, inside] = solved, solved.T
        gram[np.ix_(inside, inside)] = -cho_solve(factor, np.eye(len(inside)), check_finite=False)
        self._swept = gram.T

    def evidence(self) -> Array:
        """log p(y | column in) − log p(y | column out) for each column, the others as they are."""
        pivot, cross = self._swept.diagonal()[:-1], self._swept[:-1, -1]
        pivot = np.where(self.included, np.maximum(-pivot, 1e-300), np.maximum(pivot, 1.0))
        log_pivot = np.log(pivot)
        result = 0.5 * (cross**2 / pivot + np.where(self.included, log_pivot, -log_pivot))
        result[0] = np.inf
        return result

    def flip(self, j: int) -> None:
        """Take column ``j`` in or out."""
        column = self._swept[:, j].copy()
        pivot = column[j] if self.included[j] else max(column[j], 1.0)
        self._swept = dger(-1.0 / pivot, column, column, a=self._swept, overwrite_a=True)
        self._swept[j] = self._swept[:, j] = column / abs(pivot)
        self._swept[j, j] = -1.0 / pivot
        self.included[j] = not self.included[j]

    def gibbs_sweep(self, log_odds: Array, rng: np.random.Generator) -> None:
        """Draw each indicator in turn from its conditional, given prior ``log_odds``."""
        threshold = rng.logistic(size=len(log_odds)) - log_odds
        start = 1
        while len(
            changes := np.flatnonzero(((self.evidence() > threshold) != self.included)[start:])
        ):
            self.flip(start + changes[0])
            start += changes[0] + 1

    def gibbs_swap(self, log_odds: Array, rng: np.random.Generator) -> None:
        """Take a random column out and draw which one takes its place.

        This moves between near-aliased terms, which single flips seldom do.
        """
        inside = np.flatnonzero(self.included)[1:]
        if len(inside):
            self.flip(inside[rng.integers(len(inside))])
            weights = self.evidence() + log_odds + rng.gumbel(size=len(log_odds))
            self.flip(int(np.argmax(np.where(self.included, -np.inf, weights))))

    def ascend(self, log_odds: Array, most: int) -> None:
        """Make the best single flip until none raises the posterior, up to ``most`` columns."""
        for _ in range(4 * len(log_odds)):
            gain = (self.evidence() + log_odds) * np.where(self.included, -1.0, 1.0)
            if self.included.sum() >= most:
                gain[~self.included] = -np.inf
            best = int(np.argmax(gain))
            if not gain[best] > 1e-6:
                return
            self.flip(best)
