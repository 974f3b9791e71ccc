"""Quantiles and chances from simulated runs, with exponential tails where those run out.

Samples are sorted along their last axis.
"""

import numpy as np

from .._base.types import Array

_TAIL = 0.02  # beyond this chance, a pool of runs has only one or two to go by
_FITTED_ON = 0.1  # the share of runs whose mean excess gives the tail's scale


def _upper_tail(samples: Array) -> tuple[Array, Array]:
    """Where the tail starts, and its scale."""
    size = samples.shape[-1]
    top = samples[..., -int(_FITTED_ON * size) - 1 :]
    return samples[..., int((1 - _TAIL) * size)], top[..., 1:].mean(axis=-1) - top[..., 0]


def quantile(samples: Array, level: float) -> Array:
    if level < _TAIL:
        return -quantile(-samples[..., ::-1], 1 - level)
    if level <= 1 - _TAIL:
        return samples[..., int(level * samples.shape[-1])]
    start, scale = _upper_tail(samples)
    return start + scale * np.log(_TAIL / (1 - level))


def _beyond(samples: Array, limit: Array) -> tuple[Array, Array]:
    """Whether the limit lies in the upper tail, and the chance of passing it there."""
    start, scale = _upper_tail(samples)
    with np.errstate(all="ignore"):
        return limit > start, _TAIL * np.exp((start - limit) / np.maximum(scale, 0.0))


def above(samples: Array, limit: Array) -> Array:
    high, upper = _beyond(samples, limit)
    low, lower = _beyond(-samples[..., ::-1], -limit)
    return np.select([high, low], [upper, 1 - lower], np.mean(samples > limit[..., None], axis=-1))
