"""Format 2's distribution of one run, which stored models go on answering with."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._noise.distribution import RunDistribution
from ..._noise.runs import RunModel
from . import run_families
from .run_families import SCORES, FamilySupport
from .run_masses import hurdle
from .run_residuals import Residuals, placed


@dataclass(frozen=True, eq=False)
class BlendedRunModel(RunModel):
    """Quantiles by moments, blended with those that similar sites' residuals give."""

    support: FamilySupport
    residuals: Residuals | None = None
    site_means: Array | None = None  # fitted, in rising order; None if no runs were seen
    masses: Array | None = None  # coefficients of the chance of lying on each limit

    @property
    def has_runs(self) -> bool:
        return self.site_means is not None

    @property
    def text(self) -> str:
        support = self.support
        if not self.has_runs or self.is_two_valued:
            return super().text
        ends = int(support.low > -np.inf) + int(support.high < np.inf)
        family = ("normal", support.family, "beta")[ends]
        if support.massed:
            family += " beside a mass at a limit"
        shape = f"{family}, with the fitted mean and variance"
        if self.residuals is not None:
            shape = "shaped like the residuals of similar sites"
            if self.residuals.share < 1:
                shape += f", and half {family}"
        return f"{shape}; whole numbers" if support.step else shape

    def _positions(self, x: Array, mean: Array) -> Array:
        assert self.site_means is not None
        ranks = np.linspace(0, 1, len(self.site_means))
        return np.column_stack([x, np.interp(mean, self.site_means, ranks)])

    def _plain(self, mean: Array, variance: Array, noise: Array) -> tuple[Array, Array, Array]:
        """A mean and a deviation that the limits allow, and the quantiles by those moments."""
        low = self.support.low
        high = self.support.high
        hair = 1e-6 * np.sqrt(variance) + 1e-15 * np.abs(mean) + 1e-100
        hair = np.minimum(hair, (high - low) / 4)
        mean = np.clip(mean, low + hair, high - hair)
        variance = np.maximum(np.minimum(variance, (mean - low) * (high - mean)), 1e-200)
        if self.masses is not None:
            noise = np.minimum(noise, variance)
            return mean, np.sqrt(variance), hurdle(mean, variance, noise, self.support, self.masses)
        return mean, np.sqrt(variance), run_families.by_moments(mean, variance, self.support)

    def _grid(self, x: Array, mean: Array, uncertainty: Array, noise: Array) -> Array:
        support = self.support
        if self.is_two_valued:
            return run_families.two_valued(mean, support)
        total = noise + uncertainty
        mean, std, found = self._plain(mean, total, noise)
        if self.residuals is not None:
            borrowed = self.residuals.borrowed(self._positions(x, mean))
            shaped = placed(borrowed, mean, std, found, support.low, support.high)
            # Uncertainty about the mean blurs the shape.
            share = self.residuals.share * (noise / np.maximum(total, 1e-300))[:, None] ** 0.5
            found = share * shaped + (1 - share) * found
        return run_families.with_mean(found, mean, support)

    def at(self, x: Array, mean: Array, uncertainty: Array, noise: Array) -> RunDistribution:
        grid = self._grid(x, mean, uncertainty, noise)
        return RunDistribution(grid, np.zeros(len(grid)), self.support, SCORES)
