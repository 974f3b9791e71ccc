"""Which sites the Vecchia solver conditions on which, by distance in the stretched space."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.threads import in_threads
from .._base.types import Array
from .kernels import left_factor, right_factor

_NEAR_BLOCKS = 12  # searched for a block's neighbours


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
