"""From a run's values to the few summaries whose density is learned.

A few values are their own summaries. Of more, each summary is an estimate of one input from the
run, by kernel ridge regression (Fearnhead and Prangle's construction). A poor summary widens the
posterior but does not bias it, since the density is that of whatever the summary is.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from .._base.types import Array
from .process import Places
from .record import Columns
from .regimes import TWO_GROUPS, can_vary, two_groups

_LANDMARKS = 400  # of Nyström's approximation, which makes the cost linear in the runs
_SHARPNESS = (0.05, 0.3)  # of the kernel, where two runs lie a squared distance of 2 apart
_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_AVERAGED = 2  # of those settings, the best
_LEAST_EXPLAINED = 0.02  # of an input's variance; a weaker summary adds more error than it tells
_SECOND_MODE = 0.3  # what a product of inputs must gain by a summary of its own
_MOST_PRODUCTS = 3
_BY_CHANCE = 0.1  # the share of runs that must differ in kind from a run like them


class Summaries(NamedTuple):
    of_values: Callable[[Array], Array]
    of_runs: Array  # (n, k) of about unit spread; no run's summary was learned from its own site
    steps: Array  # (n, k) to the next value that each could take
    error_unit: Array | None  # (columns, k) takes the values' error variances to the summaries'


def _neighbours(places: Places, site: Array, y: Array) -> Array:
    """For each run one like it: another at its site, or if those are alike, one at the nearest."""
    order = np.argsort(site, kind="stable")
    other = np.arange(len(site))
    for earlier, later in ((order[:-1], order[1:]), (order[1:], order[:-1])):
        same = site[earlier] == site[later]
        other[earlier[same]] = later[same]
    if np.mean(y != y[other]) > 0.25:
        return other
    nearest = KDTree(places.x).query(places.x, k=2)[1][:, 1]
    return np.unique(site, return_index=True)[1][nearest[site]]


def _bend(y: Array, other: Array) -> float:
    """The c for which asinh(y / c) has the most even noise, by Box and Cox's likelihood.

    That is straight below c and a logarithm above it. Zeros, which are a regime, have no say.
    """
    paired = (y > 0) & (y[other] > 0) & (other != np.arange(len(y)))
    if y.min() < 0 or paired.sum() < 10 or (y == y[other])[paired].all():
        return np.inf
    bends = np.append(np.quantile(y[paired], [0.02, 0.25, 0.6]), 1e3 * y.max())
    first, second = (np.arcsinh(own[paired, None] / bends) for own in (y, y[other]))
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


def as_given(values: Array, places: Places, site: Array, exact: Array) -> Summaries:
    """The values themselves. Those that are measured ``exact``ly may take a logarithmic scale."""
    kept = _distinct(values, exact)
    bends = np.array(
        [
            _bend(values[:, j], _neighbours(places, site, values[:, j])) if exact[j] else np.inf
            for j in kept
        ]
    )
    bent = np.isfinite(bends)

    def scaled(values: Array) -> Array:
        return np.where(bent, np.arcsinh(values[:, kept] / bends), values[:, kept])

    centre, spread = scaled(values).mean(axis=0), scaled(values).std(axis=0)
    spread = np.where(np.ptp(values[:, kept], axis=0) > 0, spread, np.abs(centre) + (centre == 0))
    whole = ~(values % 1).any(axis=0)
    return Summaries(
        lambda values: (scaled(values) - centre) / spread,
        (scaled(values) - centre) / spread,
        (scaled(values + whole) - scaled(values)) / spread,
        np.eye(values.shape[1])[:, kept] / spread**2,
    )


def _curve_views(y: Array, unit: float | None) -> list[Array]:
    """The curve, its running total, and what one reads off it.

    ``unit`` is a small value of a curve that is never negative. The root of such a curve has more
    even noise, and its total grows by factors.
    """
    if unit is None:
        level, total, mass = y, np.cumsum(y, axis=1), y - y.min(axis=1, keepdims=True)
    else:
        mass = np.maximum(y, 0.0) / unit
        level, total = np.sqrt(mass), np.log1p(np.cumsum(mass, axis=1))
    times = np.arange(y.shape[1])
    shares = mass / (mass.sum(axis=1, keepdims=True) + (1.0 if unit else 1e-300))
    middle = shares @ times
    rough = [np.abs(np.diff(level, order)).mean(axis=1) for order in (1, 2)[: len(times) - 1]]
    sizes = [np.log(own + 0.05) if unit else own for own in (mass.std(axis=1), *rough)]
    width = np.sqrt(np.sum(shares * (times - middle[:, None]) ** 2, axis=1))
    marks = [level.max(axis=1), level.min(axis=1), y.argmax(axis=1), middle, width, total[:, -1]]
    return [level, total, np.column_stack([*sizes, *marks])]


def _unit(exact: Array, error: Array) -> float | None:
    """The least value that a curve shows clearly, unless it is sometimes negative."""
    if exact.min() < 0 or exact.max() == 0:
        return None
    least = max(np.quantile(exact[exact > 0], 0.01), 1e-4 * exact.max())
    return float(max(least, np.median(error)))


def _features(columns: Columns, exact: Array, measured: Array) -> Callable[[Array], Array]:
    """Each view of each curve has an equal say in the distance between runs, as do the numbers."""
    errors = (measured - exact).std(axis=0)
    curves = [own.place for own in columns if own.clock is not None]
    units = [_unit(exact[:, place], errors[place]) for place in curves]
    numbers = [own.place.start for own in columns if own.clock is None]
    positive = exact[:, numbers].min(axis=0, initial=0.0) == 0

    def views(values: Array) -> list[Array]:
        found = [
            view
            for own, unit in zip(curves, units, strict=True)
            for view in _curve_views(values[:, own], unit)
        ]
        if numbers:
            found.append(
                np.where(positive, np.sqrt(values[:, numbers].clip(0)), values[:, numbers])
            )
        return found

    known = views(measured)
    scales = []
    for i, view in enumerate(known):
        over_time = i < 3 * len(curves) and i % 3 < 2  # whose columns share their unit
        variance = (
            np.full(view.shape[1], view.var(axis=0).mean()) if over_time else view.var(axis=0)
        )
        scales.append(np.sqrt(variance * view.shape[1] * len(known)))
    centre, scale = np.hstack(known).mean(axis=0), np.concatenate(scales)
    scale[scale <= 1e-12 * np.abs(centre)] = np.inf
    return lambda values: (np.hstack(views(values)) - centre) / scale


def squared_distances(a: Array, b: Array) -> Array:
    return np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0.0)


def held_out_ridge(basis: Array, targets: Array, site: Array, ridge: float) -> tuple[Array, Array]:
    """Ridge regression on orthogonal columns: its coefficients, and each site's predictions
    from the other sites, which are the targets less (I − H)⁻¹ times the residuals in its block."""
    inverse = 1 / (np.einsum("nm,nm->m", basis, basis) + ridge)
    coefficients = inverse[:, None] * (basis.T @ targets)
    residuals = targets - basis @ coefficients
    order, counts = np.argsort(site, kind="stable"), np.bincount(site)
    starts = np.cumsum(counts) - counts
    for size in np.unique(counts):
        rows = order[starts[counts == size, None] + np.arange(size)]
        own = basis[rows]
        hat = (own * inverse) @ own.swapaxes(1, 2)
        residuals[rows] = np.linalg.solve(np.eye(size) - hat, residuals[rows])
    return coefficients, targets - residuals


def _targets(places: Places) -> tuple[Array, int]:
    """The coordinates, whitened, then their products. Also the number of the former."""
    first = places.x[:, np.ptp(places.x, axis=0) > 0]
    first = (first - first.mean(axis=0)) / first.std(axis=0)
    return np.hstack([first, _products(first)]), first.shape[1]


def _products(columns: Array) -> Array:
    i, j = np.array(list(combinations_with_replacement(range(columns.shape[1]), 2))).T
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


def _kind(rows: Array, places: Places, site: Array) -> Callable[[Array], Array]:
    """A column of 0 and 1 if chance parts the runs into two kinds, as outbreaks that die out and
    those that take off. Otherwise no column. Estimates of inputs would not tell the kinds apart."""
    direction = rows[np.argmax((rows**2).sum(axis=1))]
    for _ in range(20):  # towards the first principal component
        direction = rows.T @ (rows @ direction)
        direction /= np.linalg.norm(direction) or 1.0
    along = rows @ direction
    share, above = two_groups(along[:, None])
    large = can_vary(site[above]) and can_vary(site[~above])
    if share > TWO_GROUPS and large:
        threshold = (along[above].min() + along[~above].max()) / 2
        if np.mean(above != above[_neighbours(places, site, along)]) > _BY_CHANCE:
            return lambda rows: (rows @ direction[:, None] > threshold).astype(float)
    return lambda rows: rows[:, :0]


def learned(
    columns: Columns, exact: Array, measured: Array, places: Places, site: Array
) -> Summaries:
    """From runs as they would be ``measured``, and without that error."""
    features = _features(columns, exact, measured)
    rows = features(measured)
    landmarks = rows[np.random.default_rng(0).permutation(len(rows))[:_LANDMARKS]]
    among, across = (squared_distances(own, landmarks) for own in (landmarks, rows))
    targets, linear = _targets(places)
    targets = targets[site]
    fits = []
    for sharpness in _SHARPNESS:
        root = np.linalg.cholesky(np.exp(-sharpness * among) + 1 + 1e-8 * np.eye(len(among)))
        basis = solve_triangular(root, np.exp(-sharpness * across).T + 1, lower=True).T
        vectors = np.linalg.eigh(basis.T @ basis)[1]
        basis = basis @ vectors
        for ridge in _RIDGES:
            coefficients, estimates = held_out_ridge(basis, targets, site, ridge)
            weights = solve_triangular(root, vectors @ coefficients, lower=True, trans="T")
            # The errors' volume rewards any combination of inputs that the runs pin down.
            errors = (estimates - targets)[:, :linear]
            volume = np.linalg.slogdet(errors.T @ errors + 1e-6 * np.eye(linear))[1]
            fits.append((volume, sharpness, weights, estimates))
    best = sorted(fits, key=lambda fit: fit[0])[:_AVERAGED]
    estimates = np.mean([fit[3] for fit in best], axis=0)
    kept = _useful(estimates, targets, linear)
    centre, spread = estimates[:, kept].mean(axis=0), estimates[:, kept].std(axis=0) + 1e-12
    parts = [(sharpness, weights[:, kept]) for _, sharpness, weights, _ in best]

    kind = _kind(rows, places, site)

    def of_values(values: Array) -> Array:
        own = features(values)
        distances = squared_distances(own, landmarks)
        found = [(np.exp(-sharpness * distances) + 1) @ weights for sharpness, weights in parts]
        return np.hstack([(np.mean(found, axis=0) - centre) / spread, kind(own)])

    of_runs = np.hstack([(estimates[:, kept] - centre) / spread, kind(rows)])
    return Summaries(of_values, of_runs, np.zeros(of_runs.shape), None)
