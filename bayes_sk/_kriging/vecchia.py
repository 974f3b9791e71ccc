"""The solver for many sites: scaled Vecchia in blocks, on what a few anchors leave over.

The process at the anchors, u ~ N(0, I) once whitened, accounts for UU' of the covariance. It lets
every site inform every prediction, which noisy data need. The rest, E = σ²R − UU' + D, has a short
range, so each block of sites is conditioned on its neighbours alone, and E⁻¹ ≈ B'B with B sparse:

    C ≈ UU' + (B'B)⁻¹,    A = I + U'B'BU,    û = A⁻¹U'B'BV,    WV = [B(V − Uû); û].

It is exact when each block has all earlier sites as its neighbours.

In a prediction, the points of a cell share one set N of neighbours.
A point with loadings u has the weights λ = E_NN⁻¹ e on what the anchors leave over at N, where
e = σ²R(N, point) − U_N u. Its prediction is λ'(V − Uû)_N + u'û. With h = u − U_N'λ, the variance of
its error is σ² − u'u − λ'e + h'A⁻¹h. The cells depend on the sites alone, so a prediction does not
depend on the other points asked for.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dtrtri

from .._base.linalg import divide_rows
from .._base.progress import tick
from .._base.threads import in_threads, own_threads
from .._base.types import Array
from .data import Data
from .kernels import left_factor, profile, right_factor, towards
from .neighbours import Cells, SiteBlock, closest, find_graph, fine
from .parameters import Parameters
from .solver import Solver, Weights

_ANCHOR_JITTER = 1e-9  # of σ². What it withholds from U stays in E, so it changes no result.
_ROWS = 256  # of U at a time
_BLOCKS_A_TASK = 8
_COEFFICIENT_BYTES = 2**26  # for one set of values
_JOINT_SITES = 3000


def _slices(total: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, total, size)]


class CellValues(NamedTuple):
    """Site values V, split between the anchors and the rest."""

    rest: Array  # V − Uû
    at_anchors: Array  # û
    coefficients: dict[int, tuple[Array, Array]]  # by cell


class Vecchia(Solver):
    """Time and memory grow in step with the number of sites."""

    local = True

    @own_threads()
    def __init__(self, data: Data, at: Parameters, for_gradient: bool = False) -> None:
        super().__init__(data, at)
        assert self.shared is None
        self.graph = data.graph or find_graph(self.z, data.sizes or fine(len(self.z)))
        self._factors = left_factor(self.z), right_factor(self.z)
        self.anchors = self.graph.anchors @ self.z
        among = self.covariance(self.anchors, self.anchors)[0]
        np.fill_diagonal(among, self.sigma2 * (1 + _ANCHOR_JITTER))
        self.anchor_root = np.linalg.cholesky(among)
        self.u = self.loadings(self.z)

        self._rows: list[Array] = []  # of B, for each block, over its neighbours and itself
        self._given: list[Array] = []  # the inverse Cholesky factor of each block's neighbours
        self._keep = for_gradient
        inner, tasks = np.eye(len(self.anchors)), _slices(len(self.graph.blocks), _BLOCKS_A_TASK)
        for rows, given, gram in in_threads(self._factorise, tasks):
            self._rows += rows
            self._given += given
            inner += gram
            tick()
        self.root = np.linalg.cholesky(inner).T  # upper triangle of A
        self.half_log_determinant = float(np.log(self.root.diagonal()).sum())
        for block, whitening in self._blocks():
            self.half_log_determinant -= float(np.log(whitening.diagonal(block.given)).sum())

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.z, self.graph.nearest)

    @cached_property
    def noise_share(self) -> float:
        """Of a site's variance, given the anchors and its neighbours, on average."""
        shares = [
            self.noise[b.sites[b.given :]] * r.diagonal(b.given) ** 2 for b, r in self._blocks()
        ]
        return float(np.concatenate(shares).mean())

    @property
    def nbytes(self) -> int:
        return self.u.nbytes + sum(rows.nbytes for rows in self._rows)

    def covariance(self, a: Array, b: Array, slope: bool = False) -> tuple[Array, Array]:
        """σ²R between stretched points and, if asked for, −dR/dr²."""
        r2 = left_factor(a) @ right_factor(b).T
        value, rate = profile(self.kernel, np.abs(r2, out=r2), slope)
        return value * self.sigma2, rate

    def _among(self, sites: Array, slope: bool = False) -> tuple[Array, Array]:
        r2 = self._factors[0][sites] @ self._factors[1][sites].T
        return profile(self.kernel, np.abs(r2, out=r2), slope)

    def loadings(self, z: Array) -> Array:
        """The rows of U at stretched points."""
        result = np.empty((len(z), len(self.anchors)))

        def fill(part: slice) -> None:
            result[part] = divide_rows(self.covariance(z[part], self.anchors)[0], self.anchor_root)

        list(in_threads(fill, _slices(len(z), _ROWS)))
        return result

    def rest(self, sites: Array, u: Array) -> Array:
        """E among those sites, whose rows of U are ``u``."""
        cov = self._among(sites)[0]
        cov *= self.sigma2
        np.fill_diagonal(cov, self.sigma2 + self.noise[sites])
        cov -= u @ u.T
        return cov

    def rest_root(self, sites: Array) -> Array:
        """The upper triangle T, with T'T = E among those sites."""
        return np.linalg.cholesky(self.rest(sites, self.u[sites])).T

    def _factorise(self, task: slice) -> tuple[list[Array], list[Array], Array]:
        rows, given, whitened = [], [], []
        for block in self.graph.blocks[task]:
            u = self.u[block.sites]
            chol = np.linalg.cholesky(self.rest(block.sites, u))
            inverse = dtrtri(chol.T, overwrite_c=True)[0].T
            rows.append(inverse[block.given :].copy())
            whitened.append(rows[-1] @ u)
            if self._keep:
                given.append(inverse[: block.given, : block.given].copy())
        stacked = np.vstack(whitened)
        return rows, given, stacked.T @ stacked

    def _blocks(self) -> Iterator[tuple[SiteBlock, Array]]:
        return zip(self.graph.blocks, self._rows, strict=True)

    def _forward(self, values: Array) -> Array:
        """B V."""
        result, values = np.empty(values.shape), np.ascontiguousarray(values)
        for (sites, given), rows in self._blocks():
            result[sites[given:]] = rows @ values[sites]
        return result

    def _backward(self, values: Array) -> Array:
        """B'V."""
        result, values = np.zeros(values.shape), np.ascontiguousarray(values)
        for (sites, given), rows in self._blocks():
            result[sites] += rows.T @ values[sites[given:]]
        return result

    def prepare(self, values: Array) -> CellValues:
        solved, parts = self._backward(self._forward(values)), _slices(len(values), 16 * _ROWS)
        pull = sum(in_threads(lambda part: self.u[part].T @ solved[part], parts))
        at_anchors = cho_solve((self.root, False), pull, check_finite=False)
        rest = in_threads(lambda part: values[part] - self.u[part] @ at_anchors, parts)
        return CellValues(np.vstack(list(rest)), at_anchors, {})

    def whiten(self, values: Array) -> Array:
        rest, at_anchors, _ = self.prepare(values)
        return np.vstack([self._forward(rest), at_anchors])

    def solve_whitened(self, whitened: Array) -> Array:
        return self._backward(whitened[: len(self.z)])

    @cached_property
    def inverse_diagonal(self) -> Array:
        """C⁻¹ = B'B − ZZ', where Z = B'BU A^(-1/2) is formed some columns at a time."""
        result, inverse = np.zeros(len(self.z)), dtrtri(self.root)[0]
        for block, rows in self._blocks():
            result[block.sites] += np.einsum("ij,ij->j", rows, rows)

        def squares(part: slice) -> Array:
            z = self._backward(self._forward(self.u[:, : part.stop] @ inverse[: part.stop, part]))
            return np.einsum("ij,ij->i", z, z)

        return result - sum(in_threads(squares, _slices(len(inverse), 64)))

    def gradient(self, values: Array, whitened: Array) -> tuple[Array, float, Array]:
        """With F = [V − Uû, U A^(-1/2)] held, B's part is that of log|B| − ½ |BF|²."""
        k, z, u = len(self.z), self.z, self.u
        at_anchors, inverse = whitened[k:], dtrtri(self.root)[0]
        left, inner = np.ascontiguousarray(values - u @ at_anchors), inverse @ inverse.T  # A⁻¹

        def of_block(i: int) -> tuple[Array, Array, Array]:
            (sites, given), rows, first = self.graph.blocks[i], self._rows[i], self._given[i]
            own_u, own_left = u[sites], left[sites]
            white_left, white_u = rows @ own_left, (rows @ own_u) @ inner
            cross = white_left @ own_left.T + white_u @ own_u.T  # BFF'
            half = cross @ rows.T
            half.flat[:: len(half) + 1] -= 1.0
            half = 0.5 * half @ rows
            half[:, :given] += cross[:, :given] @ first.T @ first
            g = rows.T @ half
            g = g + g.T  # twice the derivative in this block's E
            by_u = rows.T @ (white_left @ at_anchors.T - white_u) - g @ own_u
            by_noise = 0.5 * g.diagonal()
            g *= self._among(sites, slope=True)[1]
            np.fill_diagonal(g, 0.0)
            return towards(g, z[sites], z[sites]), by_u, by_noise

        by_z, by_u, by_noise = np.zeros_like(z), np.zeros(u.shape), np.zeros(k)
        found = in_threads(of_block, range(len(self._rows)))
        for block, shares in zip(self.graph.blocks, found, strict=True):
            for total, share in zip((by_z, by_u, by_noise), shares, strict=True):
                total[block.sites] += share
        by_z += self._through_anchors(by_u)
        # tr(V'C⁻¹V) − k is twice the derivative in the scale of C, of which σ² has the most part.
        by_scale = 0.5 * (np.einsum("ij,ij->", whitened, whitened) - k)
        return 2.0 * self.sigma2 * by_z, by_scale - by_noise @ self.fixed_noise, by_noise

    def _through_anchors(self, by_u: Array) -> Array:
        """From the gradient in U, which is overwritten, to that in the sites, over 2σ²."""
        z, anchors, root = self.z, self.anchors, self.anchor_root

        def of_part(part: slice) -> tuple[Array, Array, Array]:
            cross = divide_rows(by_u[part], root, transposed=False)
            pairs = cross * self.covariance(z[part], anchors, slope=True)[1]
            pulls = towards(pairs, z[part], anchors), towards(pairs.T, anchors, z[part])
            return *pulls, cross.T @ self.u[part]

        by_z, by_anchors, among = np.empty_like(z), np.zeros_like(anchors), np.zeros_like(root)
        parts = _slices(len(z), _ROWS)
        for part, found in zip(parts, in_threads(of_part, parts), strict=True):
            by_z[part] = found[0]
            by_anchors += found[1]
            among -= found[2]
        divide_rows(among, root, transposed=False)
        among = 0.5 * (among + among.T) * self.covariance(anchors, anchors, slope=True)[1]
        np.fill_diagonal(among, 0.0)
        return by_z + self.graph.anchors.T @ (by_anchors + towards(among, anchors, anchors))

    def weights(self, z: Array) -> Weights:
        return CellWeights(self, z)

    def in_batches(self, z: Array, task: Callable[[Any], None]) -> None:
        for _ in in_threads(lambda batches: list(map(task, batches)), self.cells.batches(z)):
            tick()


def _products(a: Array, joint: bool) -> Array:
    return a.T @ a if joint else np.einsum("ij,ij->j", a, a)


class CellWeights(Weights):
    """For points of one cell. Those of several are given the sites closest to any of them."""

    def __init__(self, solver: Vecchia, z: Array) -> None:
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
            return self._solver.rest_root(self._sites)
        return self._solver.cells.root(self._cell, self._solver.rest_root)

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
