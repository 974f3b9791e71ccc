"""Where to start the search for the mode, as points of a layout."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._base.linalg import least_squares
from .._base.types import Array
from .._data.sites import canonical_order
from .data import Data
from .likelihood import factorise, log_density
from .parameters import Layout, typical_theta
from .search import Objective, climb

_SCREENED, _REFINED, _SCREEN_SITES = 128, 10, 400
_PILOT_SITES = 400
_FEW_STARTS_FROM = 200  # sites
_PAIRS = 2048  # taken at a time, to stay in cache
_IDLE = -1.5  # below this log θ an input plays almost no part


def detrended(data: Data) -> Data:
    """The residuals of least squares on the trend, with no trend left to estimate."""
    if not data.basis.shape[1]:
        return data
    return replace(data.columns([]), y=least_squares(data.basis, data.y)[1])


def _plain_starts(data: Data, layout: Layout) -> list[dict[str, Any]]:
    """A long and a short length scale, with the variance that the noise does not explain."""
    if "ridge" in layout:
        data = data.columns([0])
    total = float(np.mean(detrended(data).y ** 2))
    excess = np.log(max(total - data.noise.mean(), 0.1 * total, 1e-12))
    return [
        {"theta": typical_theta(data.space.n_inputs) + shift, "sigma2": excess} for shift in (0, 3)
    ]


class _Score:
    """The score statistic for σ² > 0 under a Gaussian kernel, which needs no factorisation."""

    def __init__(self, data: Data) -> None:
        # The added variance keeps a few very precise sites from deciding the statistic alone.
        weight = 1.0 / (data.noise + 0.15 * np.mean(data.y**2) + 1e-12)
        self._unit = weight.max()
        weight, pull = weight / self._unit, weight * data.y / np.sqrt(self._unit)
        i, j = np.triu_indices(len(weight), 1)
        x = data.x.T.astype(np.float32)
        self._squares = (x.take(i, axis=1) - x.take(j, axis=1)) ** 2
        if len(x) > data.space.n_inputs:
            firsts = np.unique(data.space.owner, return_index=True)[1]
            self._squares = np.add.reduceat(self._squares, firsts)
        self._pairs = [(2 * v[i] * v[j]).astype(np.float32) for v in (pull, weight)]
        self._diagonal = pull @ pull - weight.sum(), weight @ weight

    def __call__(self, log_theta: Array) -> tuple[Array, Array]:
        """For each row, the statistic and the log σ² that one scoring step gives."""
        score, information = (np.full(len(log_theta), total) for total in self._diagonal)
        minus_theta = -np.exp(log_theta).astype(np.float32)
        for start in range(0, self._squares.shape[1], _PAIRS):
            part = slice(start, start + _PAIRS)
            r = minus_theta @ self._squares[:, part]
            np.exp(np.maximum(r, np.full(r.shape[1], -20, np.float32), out=r), out=r)
            score += r @ self._pairs[0][part]
            information += np.square(r, out=r) @ self._pairs[1][part]
        statistic = score / np.sqrt(information)
        return statistic, np.log(np.maximum(statistic, 0.3) / np.sqrt(information) / self._unit)


def _apart(log_theta: Array, distance: float, most: int) -> list[int]:
    """The first ``most`` rows that are not within ``distance`` of an earlier one."""
    where, chosen = np.maximum(log_theta, _IDLE), [0]
    for row in range(1, len(where)):
        if len(chosen) < most and np.abs(where[chosen] - where[row]).max(axis=1).min() > distance:
            chosen.append(row)
    return chosen


def _promising_starts(data: Data, layout: Layout, number: int) -> list[dict[str, Any]]:
    """Starts for a likelihood with no prior, whose modes are many and shallow.

    Settings of θ are screened and then improved on the score statistic. They and the plain starts
    are ranked by the likelihood itself, and the best few that lie apart are returned.
    """
    data = detrended(data)
    k, d = len(data.y), data.space.n_inputs
    score = _Score(data.rows(canonical_order(data.x, data.y)[:: -(-k // _SCREEN_SITES)]))
    # Inputs take the Sobol coordinates in an order set by the data, not by their position.
    rank = np.argsort(np.argsort(np.bincount(data.space.owner, data.y**2 @ np.exp(data.x))))
    log_theta = qmc.Sobol(d, rng=0).random(_SCREENED)[:, rank] * 13.0 - 4.0
    log_theta[log_theta < _IDLE] = -6.0
    log_theta = log_theta[np.argsort(-score(log_theta)[0], kind="stable")]
    log_theta = log_theta[_apart(log_theta, 2.0, _REFINED)]
    moves, rows = np.vstack([np.zeros(d), np.eye(d), -np.eye(d)]), np.arange(len(log_theta))
    for step in (1.2, 0.8, 0.5):
        tried = np.minimum(log_theta[:, None] + step * moves, layout["theta"].limits[1])
        statistic = score(tried.reshape(-1, d))[0].reshape(len(rows), -1)
        log_theta = tried[rows, statistic.argmax(axis=1)]
    log_theta = log_theta[_apart(log_theta, 0.75, _REFINED)]

    found = [{"theta": t, "sigma2": s} for t, s in zip(log_theta, score(log_theta)[1], strict=True)]
    found += _plain_starts(data, layout)
    plain = Layout(layout["theta"], layout["sigma2"])
    values = [log_density(factorise(data, plain.parameters(plain.join(s))), False) for s in found]
    found = [found[i] for i in np.argsort(values, kind="stable")[::-1]]
    log_theta = np.array([np.broadcast_to(start["theta"], d) for start in found])
    return [found[i] for i in _apart(log_theta, 1.5, number)]


def starts(data: Data, layout: Layout, flat: bool = False) -> list[Array]:
    found = _plain_starts(data, layout) if len(data.y) < _FEW_STARTS_FROM or not flat else []
    if flat:
        found = _promising_starts(data, layout, 4 if found else 2) + found
    return [layout.start(s | {"nugget": s["sigma2"] - i % 2 * 3}) for i, s in enumerate(found)]


def piloted_starts(
    objective: Callable[[Data], Objective], data: Data, layout: Layout
) -> list[Array]:
    """The starts. With many sites they are first run on a subset, and the best is kept."""
    k, m = data.basis.shape
    if k < 2 * _PILOT_SITES or (4 * m > k and "ridge" not in layout):
        return starts(data, layout)
    subset = data.rows(canonical_order(data.x, data.y)[:: 2 if k < 2000 else 3])
    if "ridge" not in layout and np.linalg.matrix_rank(subset.basis) < m:
        return starts(data, layout)
    first = piloted_starts(objective, subset, layout)
    return [climb(objective(subset), first, layout.box, 0.3, units=layout.std).point]
