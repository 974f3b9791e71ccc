"""Choosing each view of a curve, and fitting a model of one number to each of its scores.

Given the fitted timing, a score is linear in the run. Its mean is therefore the score of the mean
curve, and its noise is learned from the runs as that of any number is.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._kriging.predictor import chunks
from .gaps import completed
from .timing import PHASES_PER_TIME, is_recorded, phase_of, register, resampled, time_of
from .views import View

MOST_COMPONENTS = 10  # of each view, which bounds the time of a fit
_BATCH = 2  # components are added in pairs, since one may be noise and the next not
_LEAST_GAIN = 0.02  # of the held-out squared error, that a pair must take off for more to be tried
_ROUNDING = 1e-7  # of the largest component
_MOST_ALIGNED_TIMES = 200  # more are averaged in groups, and finer detail is the plain view's
_MOST_SITES = 1000  # that the components are found from
_RUNS_AT_A_TIME = 2048

# Fits a model to each of some scores. The flag says whether they lead their view.
FitScores = Callable[[Sequence[Array], bool], list[Fit]]


class Training(NamedTuple):
    """The runs of a curve, with no gaps."""

    values: Array  # (runs, times)
    site: Array  # of each run
    positions: Array  # of the times

    def means(self, values: Array) -> Array:
        """The mean at each site of anything with a row a run."""
        return pd.DataFrame(values).groupby(self.site).mean().to_numpy()


class FittedView(NamedTuple):
    view: View
    fits: list[Fit]  # one for each score
    scores: Array  # (runs, scores) that come nearest to each run


def held_out_scores(fit: Fit) -> Array:
    """With too few sites for cross-validation, nothing is known of a site but the overall mean."""
    means = fit.design.sites.mean
    return np.full(len(means), means.mean()) if fit.held_out is None else fit.held_out.mean


def _squared_error(fit: Fit) -> float:
    return float(np.mean((fit.design.sites.mean - held_out_scores(fit)) ** 2))


def _components(means: Array) -> Array:
    """The centre, and then the principal components of the site means."""
    centre = means.mean(axis=0)
    some = means[:: -(-len(means) // _MOST_SITES)]
    sizes, components = np.linalg.svd(some - centre, full_matrices=False)[1:]
    components = components[: np.clip(np.sum(sizes > _ROUNDING * sizes[0]), 1, MOST_COMPONENTS)]
    largest = np.take_along_axis(components, np.abs(components).argmax(axis=1)[:, None], axis=1)
    return np.vstack([centre, components * np.sign(largest)])  # LAPACK's signs are arbitrary


def _fit_while_gaining(scores: Array, fit_scores: FitScores) -> list[Fit]:
    fits: list[Fit] = []
    for batch in chunks(scores.shape[1], _BATCH):
        fits += (new := fit_scores(list(scores.T[batch]), not fits))
        gain = sum(fit.design.sites.mean.var() - _squared_error(fit) for fit in new)
        if gain <= _LEAST_GAIN * sum(map(_squared_error, fits)):
            break
    return fits


def plain_view(runs: Training, fit_scores: FitScores) -> FittedView:
    """The first time is a score by itself, and the components describe the later ones.

    A run starts from a state that its inputs all but fix. As a sum of components, that start would
    take on the errors of later times, and so would the peak of every falling curve.
    """
    times = len(runs.positions)
    is_later = np.arange(times) > 0
    shapes = _components(runs.means(runs.values) * is_later)[:times] * is_later
    scores = (runs.values - shapes[0]) @ shapes[1:].T
    fits = _fit_while_gaining(scores, fit_scores)
    start = runs.values[:, 0]
    view = View(np.vstack([shapes[: 1 + len(fits)], ~is_later]))
    scores = np.column_stack([scores[:, : len(fits)], start])
    return FittedView(view, fits + fit_scores([start], False), scores)


def _coarsened(runs: Training) -> Training:
    times = len(runs.positions)
    if times <= _MOST_ALIGNED_TIMES:
        return runs
    # The first and the last time stay by themselves, so that the span is kept.
    starts = np.append(0, np.linspace(1, times - 1, _MOST_ALIGNED_TIMES - 1).astype(int))
    counts = np.diff(starts, append=times)
    values = np.add.reduceat(runs.values, starts, axis=1) / counts
    return Training(values, runs.site, np.add.reduceat(runs.positions, starts) / counts)


def aligned_view(runs: Training, coordinates: Array, fit_scores: FitScores) -> FittedView:
    """Runs are aligned by their site's fitted timing, so the components take up what it misses."""
    runs = _coarsened(runs)
    values, site, positions = runs
    means = runs.means(values)
    pivot, found, influence = register(means, positions, coordinates)
    departures = values - means[site]
    timings = [found[site, k] + np.sum(influence[site, k] * departures, axis=1) for k in (0, 1)]
    fits = fit_scores(timings, True)
    fitted = [Mixture.of(fit).mean_and_std(fit.design.sites.x, False)[0] for fit in fits]
    timing = np.column_stack(fitted)

    levels = np.linspace(0, 1, PHASES_PER_TIME * len(positions))
    phases = np.unique(np.quantile(phase_of(positions, timing, pivot), levels).round(9))
    time = time_of(phases, timing, pivot)
    recorded = is_recorded(time)
    aligned = completed(np.where(recorded, resampled(means, positions, time), np.nan), phases)
    aligned = np.where(np.isnan(aligned), resampled(means, positions, time), aligned)
    shapes = _components(aligned)
    scores = ((aligned - shapes[0]) @ shapes[1:].T)[site]
    for part in chunks(len(site), _RUNS_AT_A_TIME):
        moved = resampled(departures[part], positions, time[site[part]])
        scores[part] += (moved * recorded[site[part]]) @ shapes[1:].T
    count = len(more := _fit_while_gaining(scores, fit_scores))
    view = View(shapes[: 1 + count], phases, pivot)
    return FittedView(view, fits + more, np.hstack([timing[site], scores[:, :count]]))
