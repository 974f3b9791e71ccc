"""How likely each setting was before anything was observed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from .._base.text import interval
from .._base.types import Array
from .._data import typed
from .._questions.region import Narrowed, Region

_BEYOND = 0.7  # in normal scores


class Prior:
    """Maps independent standard normal *scores* to settings with the inputs' distributions.

    Each distribution is cut to the fitted range, and a category to the levels that have runs.
    """

    def __init__(
        self, region: Region, given: Mapping[int, Any], levers: Sequence[int] | Array = ()
    ) -> None:
        """``given`` replaces the inputs' own distributions. The region holds the ``levers``."""
        self.region = region
        self.given = given
        self.levers = list(levers)
        inputs = region.inputs
        self._parts = []
        for j in region.free:
            spec = given.get(j, inputs.specs[j])
            fitted_range = Narrowed(float(inputs.low[j]), float(inputs.high[j]))
            low, high, _ = region.within.get(j, fitted_range)
            if inputs.discrete[j] and isinstance(spec, typed.Real) and not spec.log:
                spec = typed.Real(spec.low - 0.499, spec.high + 0.499)  # it will be rounded
            ends = np.array([low - 0.499, high + 0.499] if inputs.discrete[j] else [low, high])
            shares = np.array([0.0, 1.0]) if inputs.categorical[j] else _shares(spec, ends)
            if not shares[1] - shares[0] > 1e-9:
                raise ValueError(
                    f"The prior of {inputs.names[j]!r} lies outside its fitted range, "
                    f"{interval(float(low), float(high))}. Change the prior, or add runs there."
                )
            self._parts.append((j, spec, shares, inputs.grid(j, 2)))

    def points(self, scores: Array) -> Array:
        """From the first scores of each row, one for each free input."""
        region = self.region
        unit = ndtr(scores[:, : len(self._parts)]).T
        x = np.tile(region.base, (len(scores), 1))
        for u, (j, spec, (low, high), levels) in zip(unit, self._parts, strict=True):
            if region.inputs.categorical[j]:
                x[:, j] = levels[np.minimum((u * len(levels)).astype(int), len(levels) - 1)]
            else:
                x[:, j] = typed.quantile(spec, low + u * (high - low))
        x = region.onto(x)
        if region.discrete.any():
            rounded = region.free[region.discrete]
            x[:, rounded] = region.points(region.unit(x))[:, rounded]
        return x

    def widened(self) -> "Prior":
        """For a plan. Where runs have not reached the ends of an input's own distribution, it goes
        a little beyond them, or a posterior in that tail would stay cut off."""
        inputs, wider = self.region.inputs, {}
        for j in self.region.free.tolist():
            spec = inputs.specs[j]
            ends = np.array([inputs.low[j], inputs.high[j]])
            if typed.is_distribution(spec) and not inputs.discrete[j]:
                scores = ndtri(spec.cdf(ends)) + np.array([-_BEYOND, _BEYOND])
                low, high = typed.quantile(spec, ndtr(scores))
                wider[j] = Narrowed(min(low, ends[0]), max(high, ends[1]))
        return Prior(Region(inputs, self.region.fixed, within=wider), self.given, self.levers)

    def with_any_levers(self, x: Array, rng: np.random.Generator) -> Array:
        """The points, with their levers spread evenly over all that they can be."""
        if not self.levers:
            return x
        prior = Prior(Region(self.region.inputs), {})
        unit = qmc.LatinHypercube(len(prior.region.free), rng=rng).random(len(x))
        x = x.copy()
        x[:, self.levers] = prior.points(ndtri(unit))[:, self.levers]
        return x


def _shares(spec: Any, ends: Array) -> Array:
    """The probability below each end."""
    if typed.is_distribution(spec):
        return spec.cdf(ends)
    if isinstance(spec, typed.Integer):
        return np.clip((np.floor(ends) - spec.low + 1) / (spec.high - spec.low + 1), 0, 1)
    along = np.array([spec.low, spec.high, *np.clip(ends, spec.low, spec.high)])
    along = np.log(along) if spec.log else along
    return (along[2:] - along[0]) / (along[1] - along[0])
