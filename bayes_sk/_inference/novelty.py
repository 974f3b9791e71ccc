"""Whether a whole run looks like the simulator's, in ways that no summary measures.

A run's *departure* is how far it lies from what a blend of the nearest runs at other sites can
make. Its *novelty* is that departure over those runs' own, so it means the same where runs are
noisy and where they are not. The novelty of the runs themselves shows how much is normal.
"""

from functools import cached_property

import numpy as np

from .._base.types import Array
from .record import Columns
from .summaries import squared_distances

CHANCE = 0.01  # a misfit is reported if it would arise less often than this
MOST_CHECKED = 200  # observations
_MOST_RUNS = 400
_NEIGHBOURS = 60  # more than most curves have ways to vary
_RIDGE = 1e-3  # of the neighbours' variance; directions in which they vary less count in full
_PEERS = 10  # whose departures set the local unit
_TAIL = 0.1  # the share of the runs' log novelties to which an exponential tail is fitted


class Novelty:
    def __init__(self, columns: Columns, measured: Array, site: Array) -> None:
        rows = np.random.default_rng(0).permutation(len(site))[:_MOST_RUNS]
        self._site = site[rows]
        self._rooted = np.zeros(columns.width, dtype=bool)
        for block in columns:
            self._rooted[block.place] = measured[:, block.place].min() >= 0
        rooted = self._root(measured[rows])
        self._centre = rooted.mean(axis=0)
        widths = np.concatenate([[len(own.times)] * len(own.times) for own in columns])
        self._scale = np.sqrt(columns.pooled(rooted.var(axis=0)) * widths)
        self._runs = (rooted - self._centre) / self._scale
        self._products = self._runs @ self._runs.T
        self._size = min(_NEIGHBOURS, len(rows) - int(np.bincount(self._site).max()))

    def _root(self, values: Array) -> Array:
        return np.where(self._rooted, np.sign(values) * np.sqrt(np.abs(values)), values)

    def _departures(self, z: Array, barred: Array | bool) -> tuple[Array, Array]:
        """The least of |z − Σ wᵢ zᵢ|² + λ|w|² over weights that sum to 1, and the neighbours."""
        distances = squared_distances(z, self._runs)
        near = np.argsort(np.where(barred, np.inf, distances), axis=1)[:, : self._size]
        products = self._products[near[:, :, None], near[:, None, :]]
        lengths = np.einsum("nii->ni", products)
        spread = lengths.mean(axis=1) - products.mean(axis=(1, 2))
        half = (np.take_along_axis(distances, near, axis=1) - lengths) / 2
        gram = products + half[:, :, None] + half[:, None, :]  # of the differences from z
        gram += (_RIDGE * spread + 1e-9)[:, None, None] * np.eye(self._size)
        totals = np.linalg.solve(gram, np.ones((len(z), self._size, 1))).sum(axis=(1, 2))
        # Where runs are all alike, as outbreaks that never start are, the unit must not vanish.
        return np.log(1 / totals + 1e-8) / 2, near

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """The runs' log departures and log novelties."""
        logs, near = self._departures(self._runs, self._site[:, None] == self._site)
        logs = np.maximum(logs, np.median(logs) - 1.5)
        return logs, logs - logs[near[:, :_PEERS]].mean(axis=1)

    def of(self, values: Array) -> tuple[Array, Array]:
        """Each row's novelty, and the chance that a run's is as great."""
        logs, near = self._departures((self._root(values) - self._centre) / self._scale, False)
        own, usual = self._own
        logs = logs - own[near[:, :_PEERS]].mean(axis=1)
        start = np.quantile(usual, 1 - _TAIL)
        excess = usual[usual >= start] - start
        # The tail's scale is itself estimated, which makes it Lomax's distribution.
        tail = _TAIL * (1 + np.maximum(logs - start, 0) / (excess.sum() + 1e-9)) ** -len(excess)
        return np.exp(logs), np.where(logs > start, tail, (usual >= logs[:, None]).mean(axis=1))
