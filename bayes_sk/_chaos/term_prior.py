"""The prior over which terms belong, and how large they are."""

import numpy as np

from .._base.types import Array


class TermPrior:
    """Log odds of inclusion and log prior precisions, both linear in five normal parameters.

    A term of total degree p in o inputs has log odds ``odds`` if o is 1, and otherwise
    ``odds − odds_by_degree · log(p / 2) − odds_by_order · (o − 1)``. If included, its coefficient
    is normal with log deviation ``size − size_by_degree · (p − 1)``, in scaled units.

    A main effect's odds do not fall with its degree, and the sizes start generous. A prior that
    cuts a series short, or shrinks its low orders, flattens a steep end of the range.
    """

    NAMES = ("odds", "odds_by_degree", "odds_by_order", "size", "size_by_degree")

    def __init__(self, terms: Array) -> None:
        """``terms`` are the candidates other than the constant."""
        self.mean = np.array([5.0, 1.0, 4.0, 1.0 - 0.5 * np.log(terms.shape[1]), 0.4])
        self.std = np.array([2.5, 1.0, 2.0, 0.3, 0.25])
        degree, order = terms.sum(axis=1), np.count_nonzero(terms, axis=1)
        one, zero = np.ones(len(terms)), np.zeros(len(terms))
        by_degree = -np.log(degree / 2) * (order > 1)
        self.to_log_odds = np.column_stack([one, by_degree, 1.0 - order, zero, zero])
        self.to_log_precision = np.column_stack([zero, zero, zero, -2 * one, 2.0 * (degree - 1)])

    def log_odds(self, parameters: Array) -> Array:
        """By column of the basis, the constant first."""
        return np.append(0.0, self.to_log_odds @ parameters)

    def scale(self, parameters: Array) -> Array:
        """Prior deviations by column of the basis, the constant first."""
        return np.append(1.0, np.exp(-0.5 * self.to_log_precision @ parameters))

    def precision(self, parameters: Array) -> Array:
        """Prior precisions by column of the basis. The constant's prior is flat."""
        return np.append(0.0, np.exp(self.to_log_precision @ parameters))
