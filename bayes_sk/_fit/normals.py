"""Arithmetic on normal distributions and their mixtures."""

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array


def square_root(cov: Array) -> Array:
    """S with SS' = ``cov``, which may be singular."""
    try:
        return np.linalg.cholesky(cov + 1e-12 * np.diag(cov.diagonal()))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(cov)
        return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def quantile(means: Array, stds: Array, p: float) -> Array:
    """The p-quantile of each column's equal mixture of normals, by bracketed Newton steps."""
    if p > 0.5:  # the lower tail is the one that floats resolve
        return -quantile(-means, stds, 1 - p)
    own = means + ndtri(p) * stds
    if len(own) == 1:
        return own[0]
    low, high, guess = own.min(axis=0), own.max(axis=0), own.mean(axis=0)
    stds = np.maximum(stds, 1e-100)
    todo = np.flatnonzero(high > low)
    for _ in range(100):
        z = (guess[todo] - means[:, todo]) / stds[:, todo]
        excess = ndtr(z).mean(axis=0) - p
        unsettled = (np.abs(excess) > 1e-11 * p) & (high - low > 4e-16 * np.abs(guess))[todo]
        todo, z, excess = todo[unsettled], z[:, unsettled], excess[unsettled]
        if not len(todo):
            break
        density = (np.exp(-0.5 * z**2) / stds[:, todo]).mean(axis=0) / np.sqrt(2 * np.pi)
        low[todo] = np.where(excess < 0, guess[todo], low[todo])
        high[todo] = np.where(excess > 0, guess[todo], high[todo])
        step = guess[todo] - excess / np.maximum(density, 1e-100)
        inside = (step > low[todo]) & (step < high[todo])
        guess[todo] = np.where(inside, step, (low[todo] + high[todo]) / 2)
    return guess
