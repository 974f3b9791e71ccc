"""When each curve happens: the delay and the stretch that lay it over the others.

Time t runs from 0 to 1. A curve with the *timing* (a, b) is at the *phase* u when

    t = pivot · exp(a) + (u − pivot) · exp(b),

so a moves the middle of the action, b draws it out, and a = b only changes the speed. Timings are
found by Gauss-Newton, fitting each site's mean as level + height · template(u), while the template
is the mean of the curves as they are then aligned.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._base.types import Array

PHASES_PER_TIME = 3  # so that a curve which is quicker than most loses no detail
_JOINT_STEPS = 20
_OWN_STEPS = 10
_LONGEST_STEP = 0.3  # in a or b; the linearisation holds for less than the width of a peak
_PRIOR_STD = 0.5  # of a site's timing about the plane, so that a flat curve keeps to the plane
_SIZE_FLOOR = 0.3  # of the mean size; curves far smaller than most are mainly noise
_LEAST_PIVOT = 0.1  # near 0, a could not move anything
_TINY = 1e-12  # the curves are scaled to a size of about 1


def time_of(phase: Array, timing: Array, pivot: float) -> Array:
    return pivot * np.exp(timing[..., :1]) + (phase - pivot) * np.exp(timing[..., 1:])


def phase_of(time: Array, timing: Array, pivot: float) -> Array:
    return pivot + (time - pivot * np.exp(timing[..., :1])) * np.exp(-timing[..., 1:])


def phase_slopes(phase: Array, timing: Array, pivot: float) -> Array:
    """The derivatives of the phase in a and b, along a new last axis."""
    by_delay = -pivot * np.exp(timing[..., :1] - timing[..., 1:])
    return np.stack(np.broadcast_arrays(by_delay, pivot - phase), axis=-1)


def is_recorded(time: Array) -> Array:
    return np.abs(time - 0.5) <= 0.5 + 1e-9


def resampled(curves: Array, positions: Array, time: Array) -> Array:
    """Each curve at its own row of times, by a cubic spline that is level beyond the ends."""
    powers = CubicSpline(positions, curves, axis=1, bc_type="natural").c
    time = np.clip(time, positions[0], positions[-1])
    piece = np.clip(np.searchsorted(positions, time) - 1, 0, len(positions) - 2)
    along = time - positions[piece]
    cubic, square, linear, level = powers[:, piece, np.arange(len(curves))[:, None]]
    return ((cubic * along + square) * along + linear) * along + level


class Registration(NamedTuple):
    pivot: float
    timing: Array  # (sites, 2)
    influence: Array  # (sites, 2, times): how a change in a site's curve changes its timing


class _Match(NamedTuple):
    level: Array
    height: Array
    residual: Array
    slopes: Array  # (sites, times, 2), less what the level and the height can do as well


def _matched(
    curves: Array, positions: Array, timing: Array, pivot: float, level: Array, height: Array
) -> _Match:
    """Renew the template, and fit it to each curve."""
    phase = phase_of(positions, timing, pivot)
    grid = np.linspace(phase.min(), phase.max(), PHASES_PER_TIME * len(positions))
    time = time_of(grid, timing, pivot)
    weight = height * (is_recorded(time) + 1e-6)
    template = np.sum(weight * (resampled(curves, positions, time) - level), axis=0)
    template /= np.sum(weight * height, axis=0) + _TINY
    shape = np.interp(phase, grid, template)
    centred = shape - shape.mean(axis=1, keepdims=True)
    dual = centred / (np.sum(centred**2, axis=1, keepdims=True) + _TINY)
    height = np.maximum(np.sum(dual * curves, axis=1, keepdims=True), 0.0)
    level = np.mean(curves - height * shape, axis=1, keepdims=True)
    rate = height * np.interp(phase, grid, np.gradient(template, grid))
    slopes = rate[..., None] * phase_slopes(phase, timing, pivot)
    slopes -= slopes.mean(axis=1, keepdims=True)
    slopes -= centred[..., None] * (dual[:, None] @ slopes)
    return _Match(level, height, curves - level - height * shape, slopes)


def _step_of_plane(curvature: Array, pull: Array, features: Array) -> Array:
    """The best change of the timings among those that are linear in the features."""
    size = 2 * features.shape[1]
    joint = np.einsum("nkl,ni,nj->kilj", curvature, features, features).reshape(size, size)
    joint += (1e-6 * np.trace(joint) + _TINY) * np.eye(size)
    step = features @ np.linalg.solve(joint, (pull.T @ features).ravel()).reshape(2, -1).T
    return step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)


def register(means: Array, positions: Array, coordinates: Array) -> Registration:
    """The timing of each site's mean curve.

    The timings first move together, as a plane over the inputs. That lets close sites lead
    distant ones, which by themselves would lock on to the wrong cycle or to none.
    """
    size = means.std(axis=1, keepdims=True)
    size += _SIZE_FLOOR * size.mean()
    curves = (means - means.mean(axis=1, keepdims=True)) / size
    action = np.mean(np.diff(curves) ** 2, axis=0) / np.diff(positions)
    middles = (positions[1:] + positions[:-1]) / 2
    pivot = max(float(action @ middles / action.sum()), _LEAST_PIVOT)
    features = np.column_stack([np.ones(len(means)), coordinates])
    timing = plane = np.zeros((len(means), 2))
    level = np.zeros_like(size)
    height = np.ones_like(size)
    for step in range(_JOINT_STEPS + _OWN_STEPS):
        level, height, residual, slopes = _matched(curves, positions, timing, pivot, level, height)
        across = slopes.transpose(0, 2, 1)
        curvature = across @ slopes
        pull = (across @ residual[..., None])[..., 0]
        if step < _JOINT_STEPS:
            timing = timing + _step_of_plane(curvature, pull, features)
            timing = plane = timing - timing.mean(axis=0)
            continue
        # Residuals at nearby times are alike, so a whole curve counts as one observation.
        prior = np.mean(np.sum(residual**2, axis=1)) / _PRIOR_STD**2 + _TINY
        inverse = np.linalg.inv(curvature + prior * np.eye(2))
        change = (inverse @ (pull - prior * (timing - plane))[..., None])[..., 0]
        # Half a step, since the template moves too.
        timing = timing + np.clip(change, -_LONGEST_STEP, _LONGEST_STEP) / 2
    return Registration(pivot, timing, inverse @ across / size[..., None])
