"""Learning where a simulator fails.

A permutation test first asks whether failures depend on the inputs at all, since those that strike
anywhere are no reason to avoid a place. If they do, a forest estimates the chance of failure.
Points are rows of floats, in which a level stands as its position.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .._base.types import Array
from .._data.typed import Categorical, is_logarithmic, support
from ..problems._designs import codes_at

_SIGNIFICANCE = 0.05
_SHUFFLES = 499
_MOST_TESTED = 1000  # sites
_TOLERANCE = 0.35  # how far from the usual chance of failure towards certainty a point may lie
_CANDIDATES = 1024
_EDGE = 0.15


def failing_region(
    inputs: dict[str, Any], points: Array, failed: Array
) -> Callable[[Array], Array]:
    """Return a function that tells at which points runs are likely to fail."""
    sites, where = np.unique(points, axis=0, return_inverse=True)
    runs = np.bincount(where.ravel())
    failures = np.bincount(where.ravel(), failed)
    blocks = _features(inputs, sites, sites)
    if not _depends_on_site(blocks, runs, failures):
        return lambda x: np.zeros(len(x), dtype=bool)
    from sklearn.ensemble import ExtraTreesRegressor

    rates = failures / runs
    forest = ExtraTreesRegressor(100, random_state=0)
    forest.fit(np.hstack(blocks), rates, sample_weight=np.sqrt(runs))
    # The share that fails even at sites which work. A site's first success shows that it does.
    works = failures < runs
    usual = failures[works].sum() / max(1, int((runs[works] - 1).sum()))
    limit = max(min(usual + _TOLERANCE * (1 - usual), 0.9), rates.min() + 1e-9)
    return lambda x: forest.predict(np.hstack(_features(inputs, sites, x))) > limit


def _features(inputs: dict[str, Any], sites: Array, x: Array) -> list[Array]:
    """For each input, its values scaled to the sites' range, or a column for each level."""
    blocks = []
    for entry, known, values in zip(inputs.values(), sites.T, x.T, strict=True):
        if isinstance(entry, Categorical):
            blocks.append((values[:, None] == np.arange(len(entry.levels))).astype(float))
            continue
        if is_logarithmic(entry) and known.min() > 0:
            known, values = np.log(known), np.log(np.maximum(values, known.min()))
        blocks.append((values[:, None] - known.min()) / (np.ptp(known) or 1.0))
    return blocks


def _depends_on_site(blocks: list[Array], runs: Array, failures: Array) -> bool:
    """Whether failures cluster more than they do when they are shuffled among the runs.

    The statistics are r'Kr, for the sites' residuals r and kernels K that see clusters at one
    site, along one input and in all of them. The largest, standardised, is what is compared.
    """
    rng = np.random.default_rng(0)
    kept = rng.permutation(len(runs))[:_MOST_TESTED]
    runs, failures = runs[kept], failures[kept]
    if failures.sum() in (0, runs.sum()):
        return False
    shuffled = rng.multivariate_hypergeometric(runs, int(failures.sum()), _SHUFFLES)
    residuals = (np.vstack([failures, shuffled]) - runs * failures.sum() / runs.sum()) / runs**0.5
    columns = [(residuals**2).sum(axis=1)]
    for block in [*blocks, np.hstack(blocks) / len(blocks) ** 0.5]:
        kernel = np.exp(-cdist(block[kept], block[kept], "sqeuclidean") / (2 * 0.15**2))
        columns.append((residuals @ kernel * residuals).sum(axis=1))
    statistics = np.column_stack(columns)
    scores = ((statistics - statistics.mean(axis=0)) / (statistics.std(axis=0) + 1e-6)).max(axis=1)
    return bool(np.mean(scores >= scores[0] - 1e-6) <= _SIGNIFICANCE)


def spread(inputs: dict[str, Any], done: Array) -> Array:
    """Return points from all over the inputs, the last fifth drawn to the nearby bounds.

    Where a distribution has no bound, they stop at the outermost of the points `done`.
    """
    unit = qmc.Sobol(len(inputs), rng=np.random.default_rng(len(done))).random(_CANDIDATES)
    edges = unit[: _CANDIDATES // 4]
    unit = np.vstack([unit, np.where(np.abs(edges - edges.round()) < _EDGE, edges.round(), edges)])
    columns = []
    for (name, entry), column, known in zip(inputs.items(), unit.T, done.T, strict=True):
        if hasattr(entry, "ppf"):
            ends = np.asarray(entry.ppf(np.array([0.0, 1.0])), dtype=float)
            ends = np.where(np.isfinite(ends), ends, [known.min(), known.max()])
            column = np.clip(column, 1e-12, 1 - 1e-12)
        else:
            ends = np.array(entry if isinstance(entry, tuple) else support(entry))
        columns.append(np.clip(codes_at(name, entry, column), *ends))
    return np.column_stack(columns)
