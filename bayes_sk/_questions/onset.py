"""Where an output leaves a bound that its runs lie on, as a loss leaves 0.

A smooth model rounds off that corner, and never quite reaches the bound. So between the bound and
the first site that leaves it, the runs and not the model say what can be told apart.
"""

import numpy as np

from .._base.types import Array
from .._fit.response import Number


def _on_bound(response: Number, side: float) -> Array:
    """The sites whose runs all have the least value, or for ``side`` −1 the greatest."""
    sites = response.sites
    found = (side * sites.mean == np.min(side * sites.mean)) & ~(sites.variance > 0)
    return found & (found.sum() > 1)  # some one site is always the extreme


def provable(response: Number, end: float, side: float, probability: float) -> float:
    """The upper end of a limit on the mean, or for ``side`` −1 the lower, moved off a bound.

    A setting then keeps the limit if it looks no worse than the sites that stay on the bound.
    """
    on_it = _on_bound(response, side) & (response.sites.mean == end)
    if not on_it.any():
        return end
    spread = response.spread
    worst = side * response.quantiles(response.sites.x, [0.5 + side * (probability - 0.5)])[0]
    if on_it.all():
        return side * (worst.max() + spread)
    staying = worst[worst < worst[~on_it].min()]
    return side * (staying.max(initial=side * end) + 1e-6 * spread)  # and so past rounding


def unresolved(response: Number, value: float) -> tuple[float, float]:
    """The fitted means that the runs cannot tell from a value near a bound. Else, only itself."""
    ends = [value]
    for side in (1.0, -1.0):
        on_it = _on_bound(response, side)
        if on_it.any() and not on_it.all() and side * value >= side * response.sites.mean[on_it][0]:
            leaving = response.mean_and_std(response.sites.x[~on_it], variance=False)[0]
            ends.append(side * max(np.min(side * leaving), side * value))
    return min(ends), max(ends)
