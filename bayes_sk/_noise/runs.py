"""The distribution of one run, given the mean response and its uncertainty. In the user's units.

With mean m, noise s² and uncertainty u² of the mean, a run is

    settle(m + bend(s Q(Z + δ) + (√(s² + u²) − s) (Z + δ))),    Z ~ N(0, 1)

Q gives the quantiles of the residuals at similar sites (:mod:`.pooling`), with fitted tails
(:mod:`.tails`). ``bend`` keeps the run within its limits (:mod:`.residuals`), ``settle`` rounds it
(:mod:`.support`), and δ makes its mean m (:mod:`.distribution`).
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .distribution import SCORES, RunDistribution, two_valued, with_mean
from .mean_variance import MeanVariance, TwoValuedVariance
from .residuals import to_runs, unrounded
from .shapes import NORMAL, Shapes
from .support import Support


def widening(noise: Array, uncertainty: Array) -> Array:
    """What the variance of the mean adds to a run's departure, for each unit of its score."""
    return np.sqrt(noise + uncertainty) - np.sqrt(noise)


@dataclass(frozen=True, eq=False)
class RunModel:
    support: Support
    extremes: tuple[float, float]  # of the runs, or of the site means if no runs were seen
    variance: MeanVariance | TwoValuedVariance | None = None  # None is the fit's own noise
    shapes: Shapes = NORMAL
    from_summaries: bool = False
    # The row among the sites and the value of each run, or of an even share of very many.
    kept_runs: tuple[Array, Array] | None = None

    @property
    def has_runs(self) -> bool:
        return not self.from_summaries

    @property
    def text(self) -> str:
        """Where the distribution comes from."""
        support = self.support
        shapes = self.shapes
        if not self.has_runs:
            ends = int(support.low > -np.inf) + int(support.high < np.inf)
            family = ("normal", "gamma", "beta")[ends]
            return f"{family}, from the moments alone, since the fit holds no single runs"
        if support.is_two_valued:
            return f"either {support.low:g} or {support.high:g}"
        if support.low == support.high:
            return f"always {support.low:g}"
        if not shapes.runs:
            return "normal, with the fitted mean and variance"
        source = f"all {shapes.runs:,.0f} runs"
        if len(shapes.knots) > 1:
            alike = "their mean" if shapes.along is None else "one input"
            source = f"about {shapes.runs:,.0f} runs that are alike in {alike}"
        borrowed = "residuals" if shapes.stds is None else "values"
        whole = "; whole numbers" if support.step else ""
        return f"shaped like the {borrowed} of {source}, with fitted tails{whole}"

    def at(self, x: Array, mean: Array, uncertainty: Array, noise: Array) -> RunDistribution:
        """From the points' coordinates, their means, the variance of those, and that of a run."""
        if self.support.is_two_valued:
            return two_valued(mean, self.support)
        if self.shapes.runs:  # such residuals come from runs that were spread out
            noise = unrounded(noise, self.support)
        spread = self.shapes.spread(x, mean, np.sqrt(noise))
        spread += widening(noise, uncertainty)[:, None] * SCORES
        return with_mean(to_runs(spread, mean, self.support), mean, self.support)


NORMAL_RUNS = RunModel(Support(), (np.nan, np.nan), from_summaries=True)
