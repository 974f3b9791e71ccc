"""Which sites the Vecchia solver conditions on which, by distance in the stretched space."""

from collections.abc import Callable
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .._base.threads import in_threads
from .._base.types import Array
from .kernels import left_factor, right_factor

_NEAR_BLOCKS = 12  # searched for a block's neighbours
_OVERLAP = 4  # a cell's neighbours, for each site within it
_CACHE_BYTES = 3 * 2**27
_POINTS = 256  # at a time


class Sizes(NamedTuple):
    anchors: int  # points at which the process is carried for all sites
    block: int  # the most sites that share one set of neighbours
    neighbours: int  # of a block
    nearest: int  # neighbours of the points to predict in a cell


COARSE = Sizes(256, 64, 64, 256)  # for the search
LIGHT = Sizes(128, 64, 32, 256)  # for fits that serve another, such as that of the noise


def fine(sites: int) -> Sizes:
    """For the fit that predicts. Denser sites need fewer neighbours."""
    return Sizes(1024, 96, 96, int(np.clip(25_000_000 // sites, 512, 1024)))


class SiteBlock(NamedTuple):
    sites: Array  # its neighbours, and then its own sites
    given: int  # how many are neighbours


class Graph(NamedTuple):
    anchors: csr_array  # times the sites, it gives the anchors: each is the mean of a cluster
    blocks: list[SiteBlock]
    nearest: int


def maximin(z: Array) -> Array:
    """Rows from the most central on, each the farthest from all before it."""
    left = left_factor(z)
    right = right_factor(z)
    order = [int(np.argmin(((z - z.mean(axis=0)) ** 2).sum(axis=1)))]
    gap = np.full(len(z), np.inf)
    while len(order) < len(z):
        np.minimum(gap, np.einsum("ij,j->i", right, left[order[-1]]), out=gap)
        gap[order[-1]] = -np.inf
        order.append(int(np.argmax(gap)))
    return np.array(order)


def partition(z: Array, parts: int, rows: Array | None = None) -> list[Array]:
    """Compact groups of rows of about equal size, by cutting across the widest coordinate."""
    rows = np.arange(len(z)) if rows is None else rows
    if parts == 1:
        return [rows]
    group = z[rows]
    rows = rows[np.argsort(group[:, np.argmax(group.var(axis=0))], kind="stable")]
    half = parts // 2
    cut = len(rows) * half // parts
    return partition(z, half, rows[:cut]) + partition(z, parts - half, rows[cut:])


def nearest_centre(z: Array, centres: Array) -> Array:
    left, right = left_factor(z), right_factor(centres)
    parts = np.array_split(left, len(z) * len(centres) // 2**17 + 1)
    return np.concatenate(list(in_threads(lambda part: (part @ right.T).argmin(axis=1), parts)))


def clusters(z: Array, most: int) -> csr_array:
    """The matrix that averages the rows of each cluster, after some steps of k-means."""

    def averaging(label: Array) -> csr_array:
        _, label, size = np.unique(label, return_inverse=True, return_counts=True)
        return csr_array((1 / size[label], (label, np.arange(len(z)))))

    label = np.empty(len(z), dtype=int)
    for number, group in enumerate(partition(z, min(most, len(z)))):
        label[group] = number
    for _ in range(3):
        label = nearest_centre(z, averaging(label) @ z)
    return averaging(label)


def closest(z: Array, group: Array, among: Array, most: int) -> Array:
    """The ``most`` of the rows ``among`` that come closest to any of the points ``group``."""
    if len(among) <= most:
        return among
    left = left_factor(group)
    parts = np.array_split(among, len(among) * len(group) // 2**18 + 1)
    r2 = [(left @ right_factor(z[part]).T).min(axis=0) for part in parts]
    return among[np.argpartition(np.concatenate(r2), most)[:most]]


def find_graph(z: Array, sizes: Sizes) -> Graph:
    """Blocks in maximin order, each given the closest sites of the blocks before it."""
    groups = partition(z, -(-len(z) // sizes.block))
    centres = np.array([z[group].mean(axis=0) for group in groups])
    order = maximin(centres)
    groups, centres = [groups[i] for i in order], centres[order]
    searched = max(_NEAR_BLOCKS, 4 * sizes.neighbours // sizes.block)
    blocks = [SiteBlock(groups[0], 0)]
    for i, group in enumerate(groups[1:], 1):
        near = np.argsort(((centres[:i] - centres[i]) ** 2).sum(axis=1))[:searched]
        among = np.concatenate([groups[j] for j in near])
        given = closest(z, z[group], among, sizes.neighbours)
        blocks.append(SiteBlock(np.concatenate([given, group]), len(given)))
    return Graph(clusters(z, sizes.anchors), blocks, sizes.nearest)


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

    def root(self, cell: int, factorise: Callable[[Array], Array]) -> Array:
        with self._lock:
            found = self._kept.pop(cell, None)
        if found is None:
            found = factorise(self.sites(cell))
        with self._lock:
            self._kept[cell] = found
            while len(self._kept) * 8 * self._nearest**2 > _CACHE_BYTES:
                del self._kept[next(iter(self._kept))]
        return found
