"""The steps of a curve's fit: gaps, the two views, their weights, and the checks."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._base.types import Array
from .._base.warnings import warn
from .._data.arrays import Runs
from .._data.bounds import as_pair
from .._data.curves import CurveRuns
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._fit.record import Fit
from .._kriging.predictor import chunks
from .gaps import completed_runs
from .record import Checks, CurveMap
from .scores import FittedView, Training, aligned_view, held_out_scores, plain_view

_LEAST_TIMES_TO_ALIGN = 6  # a level, a height and a timing take four
_LEAST_SITES_TO_ALIGN = 10  # fewer cannot show whether it helps
_LEAST_WEIGHT = 0.05  # alignment below it changes little, and doubles the cost of a prediction
_WEIGHT_STD = 0.15  # of a time's weight about the whole curve's, before its errors are seen
_LEAST_STEPS = 100  # all one way, before that counts as a rule
_FITS_WITH_GAPS = 3  # most of the gain has come by then
_FEW_GAPS = 0.01  # of the table of sites by times; so few do not repay another fit
_CHUNK_VALUES = 2**17
_ALL = slice(None)

# Fits a model to each of some numbers. The flag says whether they are a view's leading scores.
FitRuns = Callable[[Sequence[Runs], bool], list[Fit]]


def _check_bounds(given: CurveRuns, low: float, high: float) -> None:
    """Allow for the rounding of a simulator's own arithmetic, and for nothing more."""
    slack = 1e-12 * np.nanmax(np.abs(given.values))
    if (outside := (given.values < low - slack) | (given.values > high + slack)).any():
        row, column = np.argwhere(outside)[0]
        raise ValueError(
            f"The curve {given.runs.output!r} is {float(given.values[row, column])!r} in a run at "
            f"the time {given.times.text(column)}, outside its bounds {as_pair(low, high)}. Mend "
            "or drop such runs, or widen output_bounds."
        )


def _without_copies(given: CurveRuns) -> CurveRuns:
    """The same site, seed and curve make one run, however often it was repeated."""
    runs = given.runs
    if runs.seeds is None:
        return given
    table = pd.DataFrame(np.column_stack([runs.x, runs.seeds, given.values]))
    if (copies := pd.util.hash_pandas_object(table, index=False).duplicated().to_numpy()).any():
        warn(
            f"{copies.sum()} of {len(copies)} runs of {runs.output!r} repeat another's site, seed "
            "and curve, so they were counted once. Give each replication its own seed."
        )
    return CurveRuns(runs.rows(~copies), given.values[~copies], given.times)


def _direction(values: Array) -> int:
    steps = np.diff(pd.DataFrame(values).ffill(axis=1).to_numpy(), axis=1)
    rises = int(np.sum(steps > 0))
    falls = int(np.sum(steps < 0))
    if min(rises, falls) > 0 or rises + falls < _LEAST_STEPS:
        return 0
    return 1 if rises else -1


def _by_parts(function: Callable[..., Array], times: int, *rows: Array) -> Array:
    parts = chunks(len(rows[0]), max(_CHUNK_VALUES // times, 1))
    return np.vstack([function(*(table[part] for table in rows)) for part in parts])


def _held_out_curves(fitted: FittedView, positions: Array) -> Array:
    scores = np.column_stack([held_out_scores(fit) for fit in fitted.fits])
    return _by_parts(lambda few: fitted.view.curves(few, positions, _ALL), len(positions), scores)


def stacking_weights(errors: Sequence[Array]) -> Array:
    """For one view or two, the weights at each time whose mean has the least held-out error.

    A time's weight shrinks towards that of the whole curve, unless its own errors are clear, as
    they are where every run starts from the same value.
    """
    if len(errors) == 1:
        return np.ones((1, errors[0].shape[1]))
    apart = errors[0] - errors[1]
    size = np.sum(apart**2, axis=0) + 1e-300
    by_time = np.sum(errors[0] * apart, axis=0) / size
    overall = np.clip(by_time @ size / size.sum(), 0.0, 1.0)
    if overall < _LEAST_WEIGHT:
        return np.array([np.ones(len(by_time)), np.zeros(len(by_time))])
    variance = np.sum(((errors[0] - by_time * apart) * (apart / size)) ** 2, axis=0)
    trust = _WEIGHT_STD**2 / (_WEIGHT_STD**2 + variance)
    second = np.clip(overall + trust * (by_time - overall), 0.0, 1.0)
    return np.array([1 - second, second])


def _held_out_std(fit: Fit) -> Array:
    """Of a site's mean score about its prediction from the other sites."""
    residual = fit.design.sites.mean - held_out_scores(fit)
    std = np.full(len(residual), np.sqrt(np.mean(residual**2)))
    if fit.held_out is not None:
        np.divide(residual, fit.held_out.z, out=std, where=np.abs(fit.held_out.z) > 1e-6)
    return np.abs(std)


def _misfit(left_out: Array, runs: Training, coordinates: Array, exact: bool) -> Array:
    """The square of the mean of what the components leave out, free of the runs' noise.

    That is the mean product of two different runs. A lone run pairs with the nearest site's mean.
    """
    mean = runs.means(left_out)
    if exact:
        return mean**2
    count = np.bincount(runs.site)[:, None]
    nearest = KDTree(coordinates).query(coordinates, 2)[1][:, 1]
    paired = (count * mean**2 - runs.means(left_out**2)) / np.maximum(count - 1, 1)
    return np.where(count > 1, paired, mean * mean[nearest])


def _checks(
    draft: CurveMap, given: CurveRuns, runs: Training, fits: list[Fit], scores: Array
) -> Checks:
    """At every site. ``scores`` are those of each run."""
    times = len(runs.positions)
    design = fits[0].design
    left_out = runs.values - _by_parts(lambda few: draft.curves(few, _ALL), times, scores)
    exact = given.runs.variance is not None
    misfit = _misfit(left_out, runs, design.inputs.coordinates(design.sites.x), exact)
    predicted = np.column_stack([held_out_scores(fit) for fit in fits])
    stds = np.column_stack([_held_out_std(fit) for fit in fits])
    held_out = _by_parts(lambda few: draft.curves(few, _ALL), times, predicted)
    std = _by_parts(lambda m, s: draft.deviation(draft.slopes(m, _ALL), s), times, predicted, stds)
    std = np.sqrt(std**2 + np.mean(runs.means(left_out) ** 2, axis=0))
    count = runs.means(~np.isnan(given.values)) * np.bincount(runs.site)[:, None]
    held_out = np.clip(held_out, draft.low, draft.high)
    return Checks(design.sites.x, count.round(), runs.means(runs.values), held_out, std, misfit)


def _with_kept_runs(draft: CurveMap, kept: WholeRuns) -> CurveMap:
    checks = draft.checks
    values = kept.values[draft.name]
    worked = ~np.isnan(values).all(axis=1)
    among_all = group_rows(np.vstack([checks.x, kept.x[worked]]))[0][len(checks.x) :]
    site = np.full(len(values), -1)
    rows, site[worked] = np.unique(among_all, return_inverse=True)
    checks = Checks(**{name: field[rows] for name, field in vars(checks).items()})
    filled = values.copy()
    found = completed_runs(values[worked], site[worked], draft.times.positions, checks.observed)
    filled[worked] = np.clip(found, draft.low, draft.high)
    same = np.array_equal(filled, values, equal_nan=True)  # a file then holds the array once
    return replace(draft, checks=checks, runs=values if same else filled, site=site)


def _fit_filled(
    given: CurveRuns, runs: Training, bounds: tuple[float, float], fit_runs: FitRuns
) -> tuple[CurveMap, list[Fit]]:
    """A map that is checked at every site, and has no kept runs yet."""
    positions = runs.positions
    numbers = itertools.count(1)

    def fit_scores(scores: Sequence[Array], leading: bool) -> list[Fit]:
        names = [f"{given.runs.output}, score {next(numbers)}" for _ in scores]
        pairs = zip(scores, names, strict=True)
        return fit_runs([given.runs._replace(y=y, output=name) for y, name in pairs], leading)

    tried = {"plain": plain_view(runs, fit_scores)}
    means = runs.means(runs.values)
    enough = len(positions) >= _LEAST_TIMES_TO_ALIGN and len(means) >= _LEAST_SITES_TO_ALIGN
    if enough and np.ptp(means, axis=1).any() and np.ptp(means, axis=0).any():
        design = tried["plain"].fits[0].design
        coordinates = design.inputs.coordinates(design.sites.x)
        tried["aligned"] = aligned_view(runs, coordinates, fit_scores)
    errors = {k: np.clip(_held_out_curves(v, positions), *bounds) - means for k, v in tried.items()}
    weights = stacking_weights(list(errors.values()))
    used = [fitted for fitted, weight in zip(tried.values(), weights, strict=True) if weight.any()]
    fits = [fit for fitted in used for fit in fitted.fits]
    nothing = np.empty(0)
    draft = CurveMap(
        name=given.runs.output,
        times=given.times,
        low=bounds[0],
        high=bounds[1],
        views=[fitted.view for fitted in used],
        weights=weights[weights.any(axis=1)],
        errors={kind: float(np.sqrt(np.mean(error**2))) for kind, error in errors.items()},
        checks=Checks(*[nothing] * 6),
        runs=nothing,
        site=nothing,
        whole=bool(np.ptp(runs.values) > 0 and not np.any(given.values % 1 > 0)),
        direction=_direction(given.values),
        missing=int(np.isnan(given.values).sum()),
    )
    checks = _checks(draft, given, runs, fits, np.hstack([fitted.scores for fitted in used]))
    return replace(draft, checks=checks), fits


def fit_curve(
    given: CurveRuns, kept: WholeRuns, bounds: tuple[float, float], fit_runs: FitRuns
) -> tuple[CurveMap, list[Fit]]:
    """The map, and the fit of each of its scores.

    Where whole sites lack some times, each fit's held-out predictions fill them for the next.
    """
    _check_bounds(given, *bounds)
    given = _without_copies(given)
    positions = given.times.positions
    site = group_rows(given.runs.x)[0]
    expected = None
    for _ in range(_FITS_WITH_GAPS):
        values = np.clip(completed_runs(given.values, site, positions, expected), *bounds)
        draft, fits = _fit_filled(given, Training(values, site, positions), bounds, fit_runs)
        if np.mean(draft.checks.count == 0) < _FEW_GAPS:
            break
        expected = draft.checks.held_out
    return _with_kept_runs(draft, kept), fits
