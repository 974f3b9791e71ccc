"""Carrying a real run from its own mean curve to another, so that it keeps its character."""

import numpy as np

from .._base.types import Array

_FLOOR = 0.02  # of a curve's mean distance from a bound; a ratio of smaller distances is noise


def carried(run: Array, own: Array, target: Array, low: float, high: float) -> Array:
    """The run's departure from its ``own`` mean, scaled and laid on the ``target`` mean.

    Away from the bounds, departures scale with the root of the room to each, as counts do. The
    nearer a run lies to a bound, the more it scales in proportion instead, so that one which
    died out stays dead. The last axis is time.
    """
    log_scale = np.zeros(np.broadcast_shapes(run.shape, target.shape))
    ends = [(bound, sign) for bound, sign in ((low, 1.0), (high, -1.0)) if np.isfinite(bound)]
    for bound, sign in ends:
        before = sign * (own - bound)
        after = sign * (target - bound)
        floor = _FLOOR * np.mean(before + after, axis=-1, keepdims=True) / 2 + 1e-300
        toward = np.clip(sign * (own - run) / (before + 1e-300), 0.0, 1.0)
        log_scale += (1 + toward) / 2 * (np.log(after + floor) - np.log(before + floor))
    result = np.clip(target + np.exp(log_scale) * (run - own), low, high)
    return np.where(((run == low) | (run == high)) & (run != own), run, result)
