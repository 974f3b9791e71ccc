"""Carrying a real run from its own mean curve to another, so that it keeps its character."""

from collections.abc import Iterator

import numpy as np

from .._base.types import Array

_FLOOR = 0.02  # of a curve's mean distance from a bound; a ratio of smaller distances is noise


def _room(
    own: Array, target: Array, low: float, high: float
) -> Iterator[tuple[float, Array, Array]]:
    """For each bound: the sign away from it, ``own``'s distance, and the log growth of that."""
    for bound, sign in ((low, 1.0), (high, -1.0)):
        if np.isfinite(bound):
            before = sign * (own - bound)
            after = sign * (target - bound)
            floor = _FLOOR * np.mean(before + after, axis=-1, keepdims=True) / 2 + 1e-300
            yield sign, before, np.log(after + floor) - np.log(before + floor)


def variance_ratio(own: Array, target: Array, low: float, high: float) -> Array:
    """What :func:`carried` multiplies the variance of small departures by."""
    return np.exp(sum(growth for *_, growth in _room(own, target, low, high)))


def carried(run: Array, own: Array, target: Array, low: float, high: float) -> Array:
    """The run's departure from its ``own`` mean, scaled and laid on the ``target`` mean.

    Away from the bounds, departures scale with the root of the room to each, as counts do. The
    nearer a run lies to a bound, the more it scales in proportion instead, so that one which
    died out stays dead. The last axis is time.
    """
    log_scale = np.zeros(run.shape)
    for sign, before, growth in _room(own, target, low, high):
        toward = np.maximum(sign * (own - run), 0.0) / (before + 1e-300)
        log_scale += (1 + toward) / 2 * growth
    result = np.clip(target + np.exp(log_scale) * (run - own), low, high)
    return np.where(((run == low) | (run == high)) & (run != own), run, result)


def with_mean(runs: Array, wanted: Array, target: Array, low: float, high: float) -> Array:
    """Move each run's mean over time to ``wanted``, mostly where it departs from the target.

    A run that is only early or late has large departures that cancel, and they no longer do once
    they are scaled and resampled. Yet its total may be all but fixed, as an outbreak's is.
    """
    free = np.abs(runs - target) * ((low < runs) & (runs < high))
    shares = free / (free.mean(axis=-1, keepdims=True) + 1e-300)
    return np.clip(runs + shares * (wanted - runs.mean(axis=-1, keepdims=True)), low, high)
