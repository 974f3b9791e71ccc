"""Which link a model takes, and how sharply it bends."""

from dataclasses import replace

import numpy as np
from scipy import stats

from .._data.bounds import resolve_link
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .settings import Settings

_SOFTNESS = 0.1  # of softplus, in deviations of the site means; a softer one blurs an onset
_BLOW_UP = 2.5  # the power of the mean that the variance follows; 2 is a constant relative noise
_LOG_REACH = 3.0  # times the farthest site mean; the log link goes on in a straight line from there


def blows_up(sites: Sites, low: float, high: float) -> bool:
    """Whether the mean spans a wide range from one bound, and its noise grows faster still.

    Such an output behaves as a queue's wait does near saturation, and suits a log link.
    """
    if np.isinf(low) == np.isinf(high):
        return False
    distance = sites.mean - low if low > -np.inf else high - sites.mean
    noisy = np.nan_to_num(sites.variance) > 0
    if distance.min() <= 0 or noisy.sum() < 6 or distance[noisy].max() < 3 * distance[noisy].min():
        return False
    line = stats.linregress(np.log(distance[noisy]), np.log(sites.variance[noisy]))
    return bool(line.slope - line.stderr > _BLOW_UP)


def chosen_link(settings: Settings, sites: Sites) -> str:
    link, low, high = resolve_link(settings.link, settings.output_bounds)
    if not np.ptp(sites.mean) and not np.nansum(sites.variance):
        return "identity"  # an output that never varies gives a link no scale
    return "log" if settings.link == "auto" and blows_up(sites, low, high) else link


def with_link(plain: OutputMap, link: str, sites: Sites) -> OutputMap:
    softness = min(_SOFTNESS * plain.spread, (plain.high - plain.low) / 4)
    if link == "log":
        farthest = np.abs(sites.mean - (plain.low if plain.low > -np.inf else plain.high)).max()
        softness = _LOG_REACH * max(float(farthest), plain.spread)
    return replace(plain, link=link, softness=softness)
