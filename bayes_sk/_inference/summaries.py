"""From a run's values to the few summaries whose density is learned.

A few values are their own summaries. Of more, each summary is an estimate of one input from the
run (Fearnhead and Prangle's construction): the setting that matches it best, corrected by kernel
ridge regression on what one reads off the run. A poor summary widens the posterior but does not
bias it, since the density is that of whatever the summary is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from .._base.types import Array
from .._data.sites import group_rows
from .matching import Matching
from .record import Columns

_LANDMARKS = 300  # of Nyström's approximation, which makes the cost linear in the runs
_SHARPNESS = (0.05, 0.3)  # of the kernel, where two runs lie a squared distance of 2 apart
_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 30.0)
_TRUST = (0.0, 0.5, 1.0)  # the share of the best match that an estimate starts from
_LEAST_EXPLAINED = 0.02  # of an input's variance; a weaker summary adds more error than it tells
_SECOND_MODE = 0.3  # what a product of inputs must gain by a summary of its own
_MOST_PRODUCTS = 3
_PEERS = 10  # the runs whose departures set the unit of another's
_TAIL = 0.1  # the share of the runs' log strangenesses to which an exponential tail is fitted

Strangeness = Callable[[Array], tuple[Array, Array]]


class Summaries(NamedTuple):
    of_values: Callable[[Array], Array]
    of_runs: Array  # (n, k) of about unit spread; no run's summary was learned from its own site
    steps: Array  # (n, k) to the next value that each could take
    error_unit: Array | None  # (columns, k) takes the values' error variances to the summaries'
    strangeness: Strangeness | None = None  # None where the summaries are the whole run


class _Estimator(NamedTuple):
    volume: float  # the log determinant of its errors at held-out sites
    sharpness: float
    trust: float
    weights: Array  # of the landmarks
    held_out: Array  # its estimates for the runs


def _neighbours(sites: Array, site: Array, y: Array) -> Array:
    """For each run one like it: another at its site, or if those are alike, one at the nearest."""
    order = np.argsort(site, kind="stable")
    other = np.arange(len(site))
    for earlier, later in ((order[:-1], order[1:]), (order[1:], order[:-1])):
        same = site[earlier] == site[later]
        other[earlier[same]] = later[same]
    if np.mean(y != y[other]) > 0.25:
        return other
    nearest = KDTree(sites).query(sites, k=2)[1][:, 1]
    return np.unique(site, return_index=True)[1][nearest[site]]


def _bend(y: Array, other: Array) -> float:
    """The c for which asinh(y / c) has the most even noise, by Box and Cox's likelihood.

    That is straight below c and a logarithm above it. Zeros, which are a regime, have no say.
    """
    paired = (y > 0) & (y[other] > 0) & (other != np.arange(len(y)))
    if y.min() < 0 or paired.sum() < 10 or (y == y[other])[paired].all():
        return np.inf
    bends = np.append(np.quantile(y[paired], [0.02, 0.25, 0.6]), 1e3 * y.max())
    first, second = (np.arcsinh(runs[paired, None] / bends) for runs in (y, y[other]))
    slopes = 1 / np.hypot(bends, y[paired, None])
    values = np.log(slopes).mean(axis=0) - np.log(np.mean((first - second) ** 2, axis=0)) / 2
    # A straight mean is the easier to fit, so a bend must gain more than a few per cent.
    return float(bends[values.argmax()]) if values.max() > values[-1] + 0.05 else np.inf


def _distinct(values: Array, exact: Array) -> Array:
    """The columns, less any exact one that is a linear function of earlier ones."""
    kept: list[int] = []
    centred = values - values.mean(axis=0)
    for j in range(values.shape[1]):
        earlier = centred[:, [i for i in kept if exact[i] and exact[j]]]
        left = centred[:, j] - earlier @ np.linalg.lstsq(earlier, centred[:, j])[0]
        if left.std() >= 1e-6 * centred[:, j].std():
            kept.append(j)
    return np.array(kept, dtype=int)


def as_given(values: Array, sites: Array, site: Array, exact: Array) -> Summaries:
    """The values themselves. Those that are measured ``exact``ly may take a logarithmic scale."""
    kept = _distinct(values, exact)
    bends = np.array(
        [
            _bend(values[:, j], _neighbours(sites, site, values[:, j])) if exact[j] else np.inf
            for j in kept
        ]
    )
    bent = np.isfinite(bends)

    def scaled(values: Array) -> Array:
        return np.where(bent, np.arcsinh(values[:, kept] / bends), values[:, kept])

    centre = scaled(values).mean(axis=0)
    spread = scaled(values).std(axis=0)
    spread = np.where(np.ptp(values[:, kept], axis=0) > 0, spread, np.abs(centre) + (centre == 0))
    whole = ~(values % 1).any(axis=0)
    return Summaries(
        lambda values: (scaled(values) - centre) / spread,
        (scaled(values) - centre) / spread,
        (scaled(values + whole) - scaled(values)) / spread,
        np.eye(values.shape[1])[:, kept] / spread**2,
    )


def _curve_views(y: Array, unit: float | None) -> tuple[Array, Array]:
    """The curve, and what one reads off it.

    ``unit`` is a small value of a curve that is never negative. The root of such a curve has more
    even noise, and its total grows by factors.
    """
    if unit is None:
        mass = y - y.min(axis=1, keepdims=True)
        level = y
        total = y.sum(axis=1)
    else:
        mass = np.maximum(y, 0.0) / unit
        level = np.sqrt(mass)
        total = np.log1p(mass.sum(axis=1))
    times = np.arange(y.shape[1])
    shares = mass / (mass.sum(axis=1, keepdims=True) + (1.0 if unit else 1e-300))
    middle = shares @ times
    rough = [np.abs(np.diff(level, order)).mean(axis=1) for order in (1, 2)[: len(times) - 1]]
    sizes = [np.log(size + 0.05) if unit else size for size in (mass.std(axis=1), *rough)]
    width = np.sqrt(np.sum(shares * (times - middle[:, None]) ** 2, axis=1))
    marks = [level.max(axis=1), level.min(axis=1), y.argmax(axis=1), middle, width, total]
    return level, np.column_stack([*sizes, *marks])


def _unit(exact: Array, error: Array) -> float | None:
    """The least value that a curve shows clearly, unless it is sometimes negative."""
    if exact.min() < 0 or exact.max() == 0:
        return None
    least = max(np.quantile(exact[exact > 0], 0.01), 1e-4 * exact.max())
    return float(max(least, np.median(error)))


def _features(columns: Columns, exact: Array, measured: Array) -> Callable[[Array], Array]:
    """Each view of each curve has an equal say in the distance between runs, as do the numbers."""
    errors = (measured - exact).std(axis=0)
    curves = [output.place for output in columns if output.clock is not None]
    units = [_unit(exact[:, place], errors[place]) for place in curves]
    numbers = [output.place.start for output in columns if output.clock is None]
    positive = exact[:, numbers].min(axis=0, initial=0.0) == 0

    def views(values: Array) -> list[tuple[Array, bool]]:
        """Each view, and whether its columns share their unit."""
        found = []
        for place, unit in zip(curves, units, strict=True):
            level, marks = _curve_views(values[:, place], unit)
            found += [(level, True), (marks, False)]
        if numbers:
            rooted = np.where(positive, np.sqrt(values[:, numbers].clip(0)), values[:, numbers])
            found.append((rooted, False))
        return found

    def side_by_side(values: Array) -> Array:
        return np.hstack([view for view, _ in views(values)])

    known = views(measured)
    scales = []
    for view, one_unit in known:
        variance = np.where(one_unit, view.var(axis=0).mean(), view.var(axis=0))
        scales.append(np.sqrt(variance * view.shape[1] * len(known)))
    centre = side_by_side(measured).mean(axis=0)
    scale = np.concatenate(scales)
    scale[scale <= 1e-12 * np.abs(centre)] = np.inf
    return lambda values: (side_by_side(values) - centre) / scale


def squared_distances(a: Array, b: Array) -> Array:
    return np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0.0)


def held_out_ridge(basis: Array, targets: Array, site: Array, ridge: float) -> tuple[Array, Array]:
    """Ridge regression on orthogonal columns: its coefficients, and each site's predictions
    from the other sites, which are the targets less (I − H)⁻¹ times the residuals in its block."""
    inverse = 1 / (np.einsum("nm,nm->m", basis, basis) + ridge)
    coefficients = inverse[:, None] * (basis.T @ targets)
    residuals = targets - basis @ coefficients
    order = np.argsort(site, kind="stable")
    counts = np.bincount(site)
    starts = np.cumsum(counts) - counts
    for size in np.unique(counts):
        rows = order[starts[counts == size, None] + np.arange(size)]
        at_sites = basis[rows]
        hat = (at_sites * inverse) @ at_sites.swapaxes(1, 2)
        residuals[rows] = np.linalg.solve(np.eye(size) - hat, residuals[rows])
    return coefficients, targets - residuals


def _products(columns: Array) -> Array:
    i, j = np.triu_indices(columns.shape[1])
    return columns[:, i] * columns[:, j]


def _unexplained(targets: Array, by: Array) -> Array:
    basis = np.column_stack([np.ones(len(by)), by])
    return np.var(targets - basis @ np.linalg.lstsq(basis, targets)[0], axis=0)


def _useful(estimates: Array, targets: Array, linear: int) -> Array:
    """The estimates of inputs that explain something. An input's estimate cannot tell a posterior
    with two modes from one between them, so also those of products which these do not foresee."""
    explained = 1 - np.mean((estimates - targets) ** 2, axis=0) / (targets.var(axis=0) + 1e-12)
    kept = np.flatnonzero(
        explained[:linear] > min(_LEAST_EXPLAINED, explained[:linear].max() - 1e-9)
    )
    kept = kept[_distinct(estimates[:, kept], np.ones(len(kept), dtype=bool))]
    for _ in range(_MOST_PRODUCTS if len(kept) else 0):
        known = np.hstack([estimates[:, kept], _products(estimates[:, kept])])
        missed = _unexplained(targets, known) + 0.05 * targets.var(axis=0) + 1e-12
        gains = 1 - (1.05 - explained) * targets.var(axis=0) / missed
        gains[targets.var(axis=0) < 1e-9] = 0.0
        if gains.max() < _SECOND_MODE:
            break
        kept = np.append(kept, gains.argmax())
    return kept


def _strangeness(
    rows: Array, site: Array, departures: Array, of_values: Callable[[Array], tuple[Array, Array]]
) -> Strangeness:
    """A run's departure from its best match, over that of the runs most like it, and the chance of
    one as great. The ratio means the same where runs are noisy and where they are not."""
    peers = np.random.default_rng(0).permutation(len(rows))[: 2 * _LANDMARKS]

    def log_ratios(features: Array, logs: Array, barred: Array | bool) -> Array:
        distances = np.where(barred, np.inf, squared_distances(features, rows[peers]))
        return logs - departures[peers][np.argsort(distances, axis=1)[:, :_PEERS]].mean(axis=1)

    def strangeness(values: Array) -> tuple[Array, Array]:
        usual = log_ratios(rows[peers], departures[peers], site[peers, None] == site[peers])
        logs = log_ratios(*of_values(values), False)
        start = np.quantile(usual, 1 - _TAIL) + 1e-9
        excess = np.maximum(usual - start, 0.0).sum() + 1e-3
        # The tail's scale is itself estimated, which makes it Lomax's distribution.
        tail = _TAIL * (1 + np.maximum(logs - start, 0) / excess) ** -(1 + _TAIL * len(usual))
        ranks = np.mean(usual >= logs[:, None] - 1e-9, axis=1)
        return np.exp(logs / 2), np.where(logs > start, tail, ranks)

    return strangeness


def _with_products(z: Array) -> Array:
    return np.hstack([z, _products(z)])


def learned(
    columns: Columns, exact: Array, measured: Array, sites: Array, site: Array
) -> Summaries:
    """From runs as they would be ``measured``, and without that error."""
    features = _features(columns, exact, measured)
    rows = features(measured)
    matching = Matching(columns, measured, sites, site)
    matches, departures = matching.held_out(measured)
    landmarks = rows[np.random.default_rng(0).permutation(len(rows))[:_LANDMARKS]]
    among = squared_distances(landmarks, landmarks)
    across = squared_distances(rows, landmarks)
    targets = _with_products(sites)[site]
    starts = _with_products(matches)
    d = sites.shape[1]
    both = np.hstack([targets, starts])  # a regression of any blend is that blend of theirs
    fits = []
    for sharpness in _SHARPNESS:
        root = np.linalg.cholesky(np.exp(-sharpness * among) + 1 + 1e-8 * np.eye(len(among)))
        basis = solve_triangular(root, np.exp(-sharpness * across).T + 1, lower=True).T
        vectors = np.linalg.eigh(basis.T @ basis)[1]
        basis = basis @ vectors
        for ridge in _RIDGES:
            coefficients, held_out = held_out_ridge(basis, both, site, ridge)
            weights = solve_triangular(root, vectors @ coefficients, lower=True, trans="T")
            for trust in _TRUST:
                blend = np.kron([[1.0], [-trust]], np.eye(targets.shape[1]))
                estimates = trust * starts + held_out @ blend
                # The errors' volume rewards any combination of inputs that the runs pin down.
                errors = (estimates - targets)[:, :d]
                volume = np.linalg.slogdet(errors.T @ errors + 1e-10 * np.eye(d))[1]
                fits.append(_Estimator(volume, sharpness, trust, weights @ blend, estimates))
    best = min(fits, key=lambda fit: fit.volume)

    def estimated(values: Array) -> Array:
        kernel = np.exp(-best.sharpness * squared_distances(features(values), landmarks)) + 1
        return best.trust * _with_products(matching.of(values)[0]) + kernel @ best.weights

    estimates = best.held_out
    # Runs that are alike must have one summary. Held out, each would lean away from its own site.
    same = group_rows(rows.round(4))[0]
    alike = pd.Series(site).groupby(same).transform("nunique").to_numpy() > 1
    if alike.any():
        _, first, copy = np.unique(same[alike], return_index=True, return_inverse=True)
        estimates[alike] = estimated(measured[alike][first])[copy]
        departures[alike] = matching.of(measured[alike][first])[1][copy]
    kept = _useful(estimates, targets, d)
    return Summaries(
        of_values=lambda values: estimated(values)[:, kept],
        of_runs=estimates[:, kept],
        steps=np.zeros((len(rows), len(kept))),
        error_unit=None,
        strangeness=_strangeness(
            rows, site, departures, lambda values: (features(values), matching.of(values)[1])
        ),
    )
