"""How well a setting explains observed runs, and how likely it was beforehand.

Only moments enter. The mean of n runs of an output is normal about the surrogate's mean m, with
variance v + s²/n: the runs share the surrogate's error v, and each has its own noise s². The noise
surface counts as ν runs' evidence on s², and the observed spread as n − 1.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr

from .._base.text import interval
from .._base.types import Array
from .._base.warnings import warn
from .._data import typed
from .._fit.mixture import Mixture
from .region import Region, setting_text

_NOISE_DOF = 10  # ν
_CHANCE = 1e-3  # a misfit is reported if it would arise less often than this


class Prior:
    """Maps independent standard normal *scores* to settings with the inputs' distributions.

    Each distribution is cut to the fitted range, and a category to the levels that have runs.
    """

    def __init__(self, region: Region, own: Mapping[int, Any]) -> None:
        self.region, inputs = region, region.inputs
        self._parts = []
        for j in region.free:
            spec, low, high = own.get(j, inputs.specs[j]), inputs.low[j], inputs.high[j]
            if inputs.discrete[j] and isinstance(spec, typed.Real):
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
        region, unit = self.region, ndtr(scores).T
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


def _shares(spec: Any, ends: Array) -> Array:
    """The probability below each end."""
    if typed.is_distribution(spec):
        return spec.cdf(ends)
    if isinstance(spec, typed.Integer):
        return np.clip((np.floor(ends) - spec.low + 1) / (spec.high - spec.low + 1), 0, 1)
    along = np.array([spec.low, spec.high, *np.clip(ends, spec.low, spec.high)])
    along = np.log(along) if spec.log else along
    return (along[2:] - along[0]) / (along[1] - along[0])


class Observed(NamedTuple):
    name: str
    mixture: Mixture
    runs: Array

    def compare(self, x: Array) -> tuple[Array, Array, Array]:
        """The surrogate's mean, the variance of the runs' mean about it, and that of one run."""
        n, (mean, std) = len(self.runs), self.mixture.mean_and_std(x)
        noise = self.mixture.noise(x, mean) + (1e-6 * self.mixture.design.output.spread) ** 2
        return mean, std**2 + self._pooled(noise) / n, noise

    def _pooled(self, noise: Array) -> Array:
        n = len(self.runs)
        return (_NOISE_DOF * noise + n * self.runs.var()) / (_NOISE_DOF + n - 1)

    def log_likelihood(self, x: Array) -> Array:
        """Up to a constant. The spread's part is an F density in the ratio of the variances."""
        mean, variance, noise = self.compare(x)
        dof = _NOISE_DOF + len(self.runs) - 1
        spread = _NOISE_DOF * np.log(noise) - dof * np.log(self._pooled(noise))
        return 0.5 * (spread - np.log(variance) - (self.runs.mean() - mean) ** 2 / variance)


class Match:
    """The likelihood of all the observed outputs, as a function of the prior's scores."""

    def __init__(self, prior: Prior, observed: Sequence[Observed]) -> None:
        self.prior, self.observed = prior, observed

    def __call__(self, scores: Array) -> Array:
        x = self.prior.points(scores)
        return np.sum([own.log_likelihood(x) for own in self.observed], axis=0)

    def warn_of_misfit(self, scores: Array) -> None:
        """Warn if even the best of these settings is far from the runs, in mean or in spread."""
        x, inputs = self.prior.points(scores), self.prior.region.inputs
        found = [(own, *own.compare(x)) for own in self.observed]
        squares = np.array([(own.runs.mean() - mean) ** 2 / v for own, mean, v, _ in found])
        totals = squares.sum(axis=0)
        best = totals.argmin()
        if stats.chi2.sf(totals[best], len(found)) < _CHANCE:
            own, mean, _, _ = found[squares[:, best].argmax()]
            warn(
                f"No setting explains the observations. At the nearest, "
                f"{setting_text(inputs, x[best])}, the mean of {own.name!r} is {mean[best]:.4g} "
                f"and the observed one is {own.runs.mean():.4g}, which is "
                f"{squares[:, best].max() ** 0.5:.1f} standard deviations away. The posterior "
                "shows only where the misfit is least. "
                "Check the units, fixed and priors, or widen the inputs' ranges."
            )
            return
        matching = stats.chi2.sf(totals, len(found)) >= _CHANCE
        for own, _, _, noise in found:
            most, dof = noise[matching].max(), len(own.runs) - 1
            if dof and stats.f.sf(own.runs.var(ddof=1) / most, dof, _NOISE_DOF) < _CHANCE:
                warn(
                    f"No setting explains the spread of the observed {own.name!r}. Its standard "
                    f"deviation is {own.runs.std(ddof=1):.3g}, and that of runs with the same mean "
                    f"is at most {most**0.5:.3g}. Check that all were observed at one setting."
                )
