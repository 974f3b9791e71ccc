"""The chance that one run passes a value, and how well that chance is known.

The chance is the one that the distribution of a run gives. Its normal score z errs in two ways:

    true z(x) = z(x) + g · error of the mean(x) / σ(x) + z(x) · relative error of the spread

σ is the deviation of a run, and g is how closely passing goes with a run's value. A spread that
rests on n runs has a relative variance of 1 / 2n, and its error is taken as the same everywhere.
Far out in the fitted tail both errors move z less than they would move a normal run's.
"""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._conditions.lift import Event
from .._fit.response import Number
from .measures import Measure, Reading
from .settings import finite

_RESOLVED = 6.0  # the score beyond which a chance, or one less it, is lost to rounding
_KNOTS = np.linspace(-3.0, 3.0, 7)  # the scores at which g is measured
_MOST_SITES = 2000  # that are looked through for those with such a score
_NEAREST = 16  # of those, at which g is measured


@dataclass(frozen=True, kw_only=True)
class Risk:
    """A limit on the chance that one run passes a value. It goes in ``subject_to``.

    ``Risk(above=10, at_most=0.1)`` lets at most one run in ten exceed 10.

    Parameters
    ----------
    above, below : float, optional
        A run passes if it lies strictly above, or strictly below, this value. With both, it
        passes if it does either.
    at_most : float
        The chance that is allowed. Only a goal of ``trade_off`` may leave it out.
    """

    above: float | None = None
    below: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise ValueError("Risk needs above or below, as in Risk(above=10, at_most=0.1).")
        for name in ("above", "below"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, finite(f"Risk's {name}", value))
        if self.above is not None and self.below is not None and self.below > self.above:
            raise ValueError(
                f"Every run is below {self.below:g} or above {self.above:g}. Swap the two: a Risk "
                "with both is the chance of leaving the range from below to above."
            )
        if self.at_most is not None:
            if not (isinstance(self.at_most, Real) and 0 < self.at_most < 1):
                raise ValueError(
                    "Risk's at_most must be a chance strictly between 0 and 1, such as 0.1; got "
                    f"{self.at_most!r}. No number of runs can show that a chance is exactly 0."
                )
            object.__setattr__(self, "at_most", float(self.at_most))

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Risk({', '.join(given)})"


def event_of(risk: Risk) -> Event:
    below = -np.inf if risk.below is None else risk.below
    return Event("run", below, np.inf if risk.above is None else risk.above)


def event_text(name: str, risk: Risk) -> str:
    """Such as ``P(wait > 10)``."""
    sides = (("<", risk.below), (">", risk.above))
    return f"P({' or '.join(f'{name} {s} {value:g}' for s, value in sides if value is not None)})"


def _density(score: Array | float) -> Array:
    return np.exp(-0.5 * np.square(score)) / np.sqrt(2 * np.pi)


def _variance_from_one_run(score: Array | float) -> Array:
    """Of a score that is estimated from whether one run passes."""
    return ndtr(score) * ndtr(-score) / _density(score) ** 2


class _Predicted(NamedTuple):
    """From the distribution of a new run, which the mean's uncertainty blurs."""

    chance: Array
    score: Array
    slowing: Array  # below 1 far out, where a power tail's score falls behind a normal run's
    lean: Array  # 1 where a higher mean raises the risk, −1 where it lowers it, or between
    mean: Array
    mean_std: Array
    run_std: Array


def _predict(response: Number, event: Event, x: Array) -> _Predicted:
    mean, mean_std = response.mean_and_std(x)
    run_std = np.maximum(np.sqrt(response.noise(x, mean)), 1e-9 * response.spread)
    chance = event.chance(response, x)
    # Where the chance is 0 or 1 to rounding, a normal run's score keeps a slope to search along.
    normal = np.array([mean - event.above, event.below - mean]) / np.hypot(run_std, mean_std)
    score = ndtri(np.clip(chance, ndtr(-_RESOLVED), ndtr(_RESOLVED)))
    outwards = np.sign(score) * normal.max(axis=0)
    further = np.maximum(outwards - _RESOLVED, 0.0)
    score += np.sign(score) * further * (np.abs(score) > _RESOLVED - 1e-3)
    slowing = 1 / np.maximum(outwards / (np.abs(score) + 1), 1.0)
    lean = np.tanh(np.diff(np.minimum(normal, 0.0) ** 2, axis=0)[0] / 4)  # (φ₁ − φ₂) / (φ₁ + φ₂)
    return _Predicted(chance, score, slowing, lean, mean, mean_std, run_std)


def _couplings(response: Number, event: Event, knots: Array) -> Array:
    """g = cov(run, whether it is in the tail) / (σ φ(z)), at the sites whose z is near each knot.

    It is 1 for normal runs, and no less is assumed. For 0/1 runs the mean is the whole risk.
    """
    x = response.sites.x[:: -(-len(response.sites) // _MOST_SITES)]
    predicted = _predict(response, event, x)
    nearest = np.argsort(np.abs(predicted.score - knots[:, None]), kind="stable")[:, :_NEAREST]
    scores = np.linspace(-5, 5, 201)
    weights = _density(scores) / _density(scores).sum()
    runs = response.run_quantiles(x[nearest.ravel()], ndtr(scores))
    runs = np.where(predicted.lean[nearest.ravel()] >= 0, runs, -runs[::-1])
    runs -= weights @ runs
    runs /= np.maximum(np.sqrt(weights @ runs**2), 1e-300)
    in_tail = np.clip((scores + knots[:, None]) / (scores[1] - scores[0]) + 0.5, 0.0, 1.0)
    covariances = np.einsum("ks,skn->kn", weights * in_tail, runs.reshape(-1, *nearest.shape))
    return np.maximum(np.median(covariances, axis=1) / _density(knots), 1.0)


class Estimate(NamedTuple):
    """A chance at some points."""

    chance: Array  # as the distribution of a run gives it
    score: Reading  # the normal score of the true chance
    unit: Array  # the change of the mean that moves that score by 1


@dataclass(frozen=True, eq=False)
class Chance(Measure):
    """The chance of an event of one run. It is read as its normal score."""

    event: Event
    knots: Array
    couplings: Array  # g at the knots
    n_normals = 1

    @staticmethod
    def of_event(response: Number, event: Event, knots: Array = _KNOTS) -> "Chance":
        return Chance(response, event, knots, _couplings(response, event, knots))

    def estimate(self, x: Array) -> Estimate:
        predicted = _predict(self.response, self.event, x)
        score = np.clip(predicted.score, -_RESOLVED, _RESOLVED)
        coupling = np.interp(score, self.knots, self.couplings)
        unit = predicted.run_std / coupling
        slope = predicted.slowing**2 / unit
        # The mean's uncertainty has divided the predicted score by this.
        blur = np.hypot(1.0, predicted.mean_std * slope)
        # The spread can only add what the mean leaves open of which runs pass.
        from_one_run = _variance_from_one_run(score)
        of_spread = np.clip(from_one_run - coupling**2, 0.0, (score * predicted.slowing) ** 2 / 2)
        loading = np.sign(score) * np.sqrt(of_spread / self.response.runs_behind_spread)
        reading = Reading(
            predicted.score * blur,
            predicted.mean,
            predicted.mean_std,
            predicted.lean * slope,
            loading[:, None],
            from_one_run,
        )
        return Estimate(predicted.chance, reading, unit)

    def band(self, x: Array, level: float, caution: float = 0.0) -> Array:
        """Rows for the chance and its interval, whose top is ``caution`` deviations higher."""
        chance, score, _ = self.estimate(x)
        z = ndtri((1 + level) / 2)
        low, high = ndtr(score.centre + np.outer([-z, z + caution], score.std))
        return np.array([chance, np.minimum(low, chance), np.maximum(high, chance)])

    def read(self, x: Array) -> Reading:
        return self.estimate(x).score

    def centre(self, x: Array) -> Array:
        return self.read(x).centre

    def within(self, x: Array, low: float, high: float) -> tuple[Array, Array]:
        reading = self.read(x)
        std = np.maximum(reading.std, 1e-100)
        below_high = ndtr((high - reading.centre) / std)
        return reading.centre, below_high - ndtr((low - reading.centre) / std)


@dataclass(frozen=True, eq=False)
class RiskMargin(Chance):
    """How far the risk exceeds what is allowed, as the change of the mean that would undo it."""

    risk: Risk
    allowed: float  # as a score

    def read(self, x: Array) -> Reading:
        _, score, unit = self.estimate(x)
        return score._replace(
            centre=unit * (score.centre - self.allowed),
            gain=unit * score.gain,
            loadings=unit[:, None] * score.loadings,
            noise=unit**2 * _variance_from_one_run(self.allowed),
        )
