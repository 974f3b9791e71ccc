"""Standing for many weighted draws by a few, as plain functions on arrays."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from sklearn.utils.extmath import randomized_svd

from .._base.types import Array

_RAREST = 0.002  # the tail share at which draws stop being taken ever more densely


class Nodes(NamedTuple):
    """Values of the conditions, a row each. A weighted sum over them stands for an average."""

    values: Array
    weights: Array

    @classmethod
    def equal(cls, values: Array) -> "Nodes":
        return cls(values, np.full(len(values), 1 / len(values)))

    @classmethod
    def distinct(cls, values: Array) -> "Nodes":
        """As :meth:`equal`, but a row that is repeated is one node."""
        rows, counts = np.unique(values, axis=0, return_counts=True)
        return cls(rows, counts / len(values)) if len(rows) < len(values) else cls.equal(values)

    def normalised(self) -> "Nodes":
        return Nodes(self.values, self.weights / self.weights.sum())


def matching(nodes: Nodes, functions: Array, most: int) -> Nodes:
    """At most that many nodes, reweighted to keep the averages of the functions, a column each.

    Non-negative least squares leaves no more weights above zero than it has equations. Those are
    the sum of the weights, and the directions in which the functions vary most.
    """
    centred = functions - nodes.weights @ functions
    rank = min(most - 1, *centred.shape)
    directions, sizes, _ = randomized_svd(centred, rank, n_iter=1, random_state=0)
    directions = directions[:, sizes > 1e-9 * sizes[0]] * np.sqrt(len(centred))
    system = np.vstack([np.ones(len(centred)), directions.T])
    weights = nnls(system, system @ nodes.weights, maxiter=100 * most)[0]
    return Nodes(nodes.values[weights > 0], weights[weights > 0]).normalised()


def systematic(nodes: Nodes, importance: Array, order: Array, most: int) -> Nodes:
    """At most that many nodes, evenly along an order, and more densely where they are important."""
    if len(nodes.weights) <= most:
        return nodes
    wanted = nodes.weights * importance
    chances = np.zeros(len(wanted))
    for _ in range(10):  # a node is taken once at most, and what it cannot use goes to the others
        certain = chances == 1
        scale = (most - certain.sum()) / max(wanted[~certain].sum(), 1e-300)
        chances = np.where(certain, 1.0, np.minimum(scale * wanted, 1.0))
    marks = np.floor(np.cumsum(chances[order]) + 0.5)
    taken = order[np.diff(marks, prepend=0.0) > 0]
    return Nodes(nodes.values[taken], nodes.weights[taken] / chances[taken])


def with_tails(nodes: Nodes, functions: Array, most: int) -> Nodes:
    """At most that many nodes, which keep the distribution of each function far into its tails."""
    order = np.argsort(functions, axis=0, kind="stable")
    share_below = np.empty(functions.shape)
    np.put_along_axis(share_below, order, np.cumsum(nodes.weights[order], axis=0), axis=0)
    tail = np.maximum(np.minimum(share_below, 1 - share_below), _RAREST)
    importance = np.mean(tail**-0.5, axis=1)
    centred = share_below - nodes.weights @ share_below
    leading = randomized_svd(centred, 1, random_state=0)[0][:, 0]
    return systematic(nodes, importance, np.argsort(leading, kind="stable"), most).normalised()
