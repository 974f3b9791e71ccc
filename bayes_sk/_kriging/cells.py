"""Prediction under the Vecchia solver. The points of a cell share one set N of neighbours.

A point with loadings u has the weights λ = E_NN⁻¹ e on what the anchors leave over at N, where
e = σ²R(N, point) − U_N u. Its prediction is λ'(V − Uû)_N + u'û. With h = u − U_N'λ, the variance of
its error is σ² − u'u − λ'e + h'A⁻¹h. The cells depend on the sites alone, so a prediction does not
depend on the other points asked for.
"""

from functools import cached_property
from threading import Lock
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.spatial import KDTree

from .._base.linalg import divide_rows
from .._base.types import Array
from .kernels import towards
from .neighbours import closest, clusters, nearest_centre
from .solver import Weights

_OVERLAP = 4  # a cell's neighbours, for each site within it
_CACHE_BYTES = 3 * 2**27
_COEFFICIENT_BYTES = 2**26  # for one set of values
_POINTS = 256  # at a time
_JOINT_SITES = 3000


class CellValues(NamedTuple):
    """Site values V, split between the anchors and the rest."""

    rest: Array  # V − Uû
    at_anchors: Array  # û
    coefficients: dict[int, tuple[Array, Array]]  # by cell


class Anchored(Protocol):
    """What a prediction needs of the Vecchia solver."""

    sigma2: float
    z: Array
    noise: Array
    anchors: Array
    anchor_root: Array
    u: Array
    root: Array

    @property
    def cells(self) -> "Cells": ...

    @property
    def noise_share(self) -> float: ...

    def covariance(self, a: Array, b: Array, slope: bool = False) -> tuple[Array, Array]: ...

    def rest(self, sites: Array, u: Array) -> Array: ...


class Cells:
    """The k-means cells of the sites, with the factorisations of those last used."""

    def __init__(self, z: Array, nearest: int) -> None:
        self._z, self._nearest = z, nearest
        self._centres = clusters(z, 1 if len(z) <= nearest else _OVERLAP * len(z) // nearest) @ z
        self._tree, self._label = KDTree(self._centres), nearest_centre(z, self._centres)
        self._sites: dict[int, Array] = {}
        self._kept: dict[int, Array] = {}
        self._lock = Lock()

    def __len__(self) -> int:
        return len(self._centres)

    def of(self, z: Array) -> Array:
        return self._tree.query(np.clip(z, -1e100, 1e100))[1]

    def batches(self, z: Array) -> list[list[Array]]:
        """The points' rows by cell, a few at a time. Cells that are at hand come first."""
        cell = self.of(z)
        order = np.argsort(cell, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(cell[order])) + 1) if len(z) else []
        groups.sort(key=lambda rows: cell[rows[0]] not in self._kept)
        return [np.array_split(rows, -(-len(rows) // _POINTS)) for rows in groups]

    def sites(self, cell: int) -> Array:
        if cell not in self._sites:
            z, centre = self._z, self._centres[[cell]]
            members = closest(z, centre, np.flatnonzero(self._label == cell), 2 * self._nearest)
            among = np.union1d(members, closest(z, centre, np.arange(len(z)), 4 * self._nearest))
            group = np.vstack([centre, z[members]])
            self._sites[cell] = closest(z, group, among, max(self._nearest, len(members)))
        return self._sites[cell]

    def root(self, solver: Anchored, cell: int) -> Array:
        with self._lock:
            found = self._kept.pop(cell, None)
        if found is None:
            found = _factorised(solver, self.sites(cell))
        with self._lock:
            self._kept[cell] = found
            while len(self._kept) * 8 * self._nearest**2 > _CACHE_BYTES:
                del self._kept[next(iter(self._kept))]
        return found


def _factorised(solver: Anchored, sites: Array) -> Array:
    """The upper triangle T, with T'T = E_NN."""
    return np.linalg.cholesky(solver.rest(sites, solver.u[sites])).T


def _products(a: Array, joint: bool) -> Array:
    return a.T @ a if joint else np.einsum("ij,ij->j", a, a)


class CellWeights(Weights):
    """For points of one cell. Those of several are given the sites closest to any of them."""

    def __init__(self, solver: Anchored, z: Array) -> None:
        cell = solver.cells.of(z)
        self._solver, self._z = solver, z
        self._cell = None if np.ptp(cell) else int(cell[0])

    @cached_property
    def _sites(self) -> Array:
        solver = self._solver
        if self._cell is None:
            return closest(solver.z, self._z, np.arange(len(solver.z)), _JOINT_SITES)
        return solver.cells.sites(self._cell)

    @cached_property
    def _root(self) -> Array:
        if self._cell is None:
            return _factorised(self._solver, self._sites)
        return self._solver.cells.root(self._solver, self._cell)

    @cached_property
    def _u(self) -> Array:
        return self._solver.u[self._sites]

    @cached_property
    def _loadings(self) -> Array:
        return divide_rows(self._far_cross.copy(), self._solver.anchor_root)

    @cached_property
    def _cross(self) -> Array:
        return self._solver.covariance(self._z, self._solver.z[self._sites])[0]

    @cached_property
    def _far_cross(self) -> Array:
        return self._solver.covariance(self._z, self._solver.anchors)[0]

    @cached_property
    def _whitened(self) -> Array:
        return divide_rows(self._cross - self._loadings @ self._u.T, self._root.T).T

    @cached_property
    def _local(self) -> Array:
        """λ."""
        return divide_rows(self._whitened.T.copy(), self._root.T, transposed=False).T

    @cached_property
    def _anchor_error(self) -> Array:
        """A^(-1/2) h."""
        h = self._loadings - self._local.T @ self._u
        return divide_rows(h, self._solver.root.T).T

    def _coefficients(self, prepared: CellValues) -> tuple[Array, Array]:
        """What the covariances with the neighbours, and with the anchors, are multiplied by."""
        if self._cell in prepared.coefficients:
            return prepared.coefficients[self._cell]
        whitened = dtrsm(1.0, self._root, prepared.rest[self._sites], trans_a=True)
        local = dtrsm(1.0, self._root, whitened)
        left = prepared.at_anchors - self._u.T @ local
        found = local, dtrsm(1.0, self._solver.anchor_root.T, left)
        if self._cell is not None:
            prepared.coefficients[self._cell] = found
        return found

    def apply(self, prepared: CellValues) -> Array:
        """By coefficients that are kept, unless those cost more than the points' own weights."""
        solver, columns = self._solver, prepared.rest.shape[1]
        size = 8 * columns * len(solver.cells) * (len(self._sites) + len(solver.anchors))
        if columns > 1 and (columns > len(self._z) or size > _COEFFICIENT_BYTES):
            return self._local.T @ prepared.rest[self._sites] + self._loadings @ prepared.at_anchors
        local, far = self._coefficients(prepared)
        return self._cross @ local + self._far_cross @ far

    def slope(self, prepared: CellValues) -> Array:
        solver = self._solver
        centres = np.vstack([solver.z[self._sites], solver.anchors])
        pull = solver.covariance(self._z, centres, slope=True)[1]
        pull *= np.vstack(self._coefficients(prepared))[:, 0]
        return 2.0 * solver.sigma2 * towards(pull, self._z, centres)

    def unexplained(self, joint: bool = False) -> Array:
        prior = np.full(len(self._z), self._solver.sigma2)
        if joint:
            prior = self._solver.covariance(self._z, self._z)[0]
            np.fill_diagonal(prior, self._solver.sigma2)
        explained = _products(self._loadings.T, joint) + _products(self._whitened, joint)
        return prior - explained + _products(self._anchor_error, joint)

    def from_noise(self, joint: bool = False) -> Array:
        """Of what the sites add to the anchors' error, the noise is given its share of E."""
        solver, error = self._solver, self._anchor_error
        passed = _products(error, joint) - _products(dtrsm(1.0, solver.root, error), joint)
        local = np.sqrt(solver.noise[self._sites])[:, None] * self._local
        return _products(local, joint) + solver.noise_share * passed
