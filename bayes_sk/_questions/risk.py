"""The chance that one run passes a value, and how well that chance is known.

Work with the chance's normal score z. The distribution of a run gives a first estimate, which
errs in two ways:

    z(x) = estimate(x) + g · error of the mean(x) / σ(x) + δ(x)

σ is the deviation of a run, and g is how closely passing goes with a run's value. δ is the error
in the spread and the shape. It is a smooth function, learned from which runs really passed, so
the answer comes right as runs gather, whatever their distribution.
"""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .._fit.response import Number
from . import probit
from .measures import Measure, Reading

_RESOLVED = 6.0  # the score beyond which a chance, or one less it, is lost to rounding
_FREQUENCIES = 32  # enough for δ, which varies over half the inputs' range or more
# δ's deviation is log-normal about 0.3, which would turn a chance of 0.1 into 0.06 or 0.16.
_SIZES = 0.3 * 2.0 ** np.arange(-1, 3)
_LOG_PRIOR = -0.5 * np.log(_SIZES / 0.3) ** 2 / np.log(2) ** 2
_MOST_SITES = 2000  # those nearest the limit; the others say next to nothing of δ
_NEAREST = 16  # sites, at which g is measured
_SURPRISE = 3.0  # a run that passes counts as no rarer than this score, so one cannot bend δ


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
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
                raise ValueError(f"Risk's {name} must be a finite number; got {value!r}.")
            object.__setattr__(self, name, float(value))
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


def event_text(name: str, risk: Risk) -> str:
    """Such as ``P(wait > 10)``."""
    sides = (("<", risk.below), (">", risk.above))
    return f"P({' or '.join(f'{name} {s} {value:g}' for s, value in sides if value is not None)})"


def _density(score: Array | float) -> Array:
    return np.exp(-0.5 * np.square(score)) / np.sqrt(2 * np.pi)


class _Predicted(NamedTuple):
    """From the distribution of a new run, which the mean's uncertainty blurs."""

    score: Array
    lean: Array  # 1 where a higher mean raises the risk, −1 where it lowers it, or between
    mean: Array
    mean_std: Array
    run_std: Array


def _predict(response: Number, risk: Risk, x: Array) -> _Predicted:
    mean, mean_std = response.mean_and_std(x)
    run_std = np.maximum(np.sqrt(response.noise(x, mean)), 1e-9 * response.spread)
    chances = np.zeros((2, len(x)))
    distances = np.full((2, len(x)), -np.inf)
    if risk.above is not None:
        chances[0] = response.run_above(x, np.full(len(x), risk.above))
        distances[0] = mean - risk.above
    if risk.below is not None:
        chances[1] = 1 - response.run_above(x, np.full(len(x), np.nextafter(risk.below, -np.inf)))
        distances[1] = risk.below - mean
    # Where the chance is 0 or 1 to rounding, a normal run's score keeps a slope to search along.
    normal = distances / np.hypot(run_std, mean_std)
    score = ndtri(np.clip(chances.sum(axis=0), ndtr(-_RESOLVED), ndtr(_RESOLVED)))
    further = np.maximum(np.sign(score) * normal.max(axis=0) - _RESOLVED, 0.0)
    score += np.sign(score) * further * (np.abs(score) > _RESOLVED - 1e-3)
    lean = np.tanh(np.diff(np.minimum(normal, 0.0) ** 2, axis=0)[0] / 4)  # (φ₁ − φ₂) / (φ₁ + φ₂)
    return _Predicted(score, lean, mean, mean_std, run_std)


def _coupling(response: Number, x: Array, lean: Array, allowed: float) -> float:
    """g = cov(run, whether it is in the tail) / (σ φ(z)), as the median over the points.

    It is 1 for normal runs, and no less is assumed. For 0/1 runs the mean is the whole risk.
    """
    scores = np.linspace(-5, 5, 201)
    weights = _density(scores) / _density(scores).sum()
    runs = response.run_quantiles(x, ndtr(scores))
    runs = np.where(lean >= 0, runs, -runs[::-1])
    runs -= weights @ runs
    in_tail = np.clip((scores + allowed) / (scores[1] - scores[0]) + 0.5, 0.0, 1.0)
    deviation = np.maximum(np.sqrt(weights @ runs**2), 1e-300)
    return max(float(np.median((weights * in_tail) @ runs / deviation) / _density(allowed)), 1.0)


def _passing(response: Number, risk: Risk) -> Array:
    """Two rows: at each site the runs that passed, and all runs. They are 0 without single runs."""
    n_sites = len(response.sites)
    if response.kept_runs is None:
        return np.zeros((2, n_sites))
    site, y = response.kept_runs
    passed = y > (np.inf if risk.above is None else risk.above)
    passed |= y < (-np.inf if risk.below is None else risk.below)
    return np.array([np.bincount(site, passed, n_sites), np.bincount(site, minlength=n_sites)])


@dataclass(frozen=True, eq=False)
class RiskMargin(Measure):
    """How far the risk exceeds what is allowed, as the change of the mean that would undo it."""

    risk: Risk
    allowed: float  # as a score
    coupling: float  # g
    frequencies: Array
    weights: Array  # δ is the features times these, in the mean
    root: Array  # of their covariance

    @classmethod
    def of(cls, response: Number, risk: Risk, at_most: float) -> "RiskMargin":
        allowed = float(ndtri(at_most))
        predicted = _predict(response, risk, response.sites.x)
        rows = np.argsort(np.abs(predicted.score - allowed), kind="stable")[:_MOST_SITES]
        predicted = _Predicted(*(part[rows] for part in predicted))
        x = response.sites.x[rows]
        coupling = _coupling(response, x[:_NEAREST], predicted.lean[:_NEAREST], allowed)

        width = response.inputs.coordinates(x[:1]).shape[1]
        frequencies = np.random.default_rng(0).standard_normal((width + 1, _FREQUENCIES))
        frequencies[:-1] *= 2 / np.sqrt(response.inputs.active.sum() + 1)
        blank = cls(response, risk, allowed, coupling, frequencies, np.empty(0), np.empty(0))
        passed, made = _passing(response, risk)[:, rows]
        reach = max(_SURPRISE, abs(allowed) + 1)
        least = np.where(passed > 0, -reach, -2 * _RESOLVED)
        most = np.where(passed < made, reach, 2 * _RESOLVED)
        blur = blank._blur(predicted)
        features = blank._features(x, predicted.score * blur) / blur[:, None]
        counts = probit.Counts(features, np.clip(predicted.score, least, most), passed, made)
        weights, covariance = probit.posterior(counts, _SIZES, _LOG_PRIOR)
        # The mean's error is counted already, and explains this share of which runs pass.
        explained = min(coupling**2 / blank._run_variance, 1.0)
        root = np.sqrt(1 - explained) * np.linalg.cholesky(covariance)
        return replace(blank, weights=weights, root=root)

    @property
    def n_normals(self) -> int:
        return len(self.weights)

    @property
    def _run_variance(self) -> float:
        """Of the score, when it is estimated from whether one run passes."""
        return float(ndtr(self.allowed) * ndtr(-self.allowed) / _density(self.allowed) ** 2)

    def _blur(self, predicted: _Predicted) -> Array:
        """What the mean's uncertainty has divided a predicted score by."""
        return np.hypot(1.0, self.coupling * predicted.mean_std / predicted.run_std)

    def _features(self, x: Array, score: Array) -> Array:
        """Of δ: waves in the inputs and in the score. Their squares sum to 1."""
        excess = np.clip(score - self.allowed, -_SURPRISE, _SURPRISE)
        phase = np.column_stack([self.response.inputs.coordinates(x), excess]) @ self.frequencies
        return np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(_FREQUENCIES)

    def scores(self, x: Array) -> tuple[Array, Array]:
        """The risk's normal score, and its deviation."""
        reading = self.read(x)
        unit = np.sqrt(reading.noise / self._run_variance)
        return self.allowed + reading.centre / unit, reading.std / unit

    def read(self, x: Array) -> Reading:
        predicted = _predict(self.response, self.risk, x)
        score = predicted.score * self._blur(predicted)
        features = self._features(x, score)
        unit = predicted.run_std / self.coupling
        return Reading(
            unit * (score + features @ self.weights - self.allowed),
            predicted.mean,
            predicted.mean_std,
            predicted.lean,
            unit[:, None] * (features @ self.root),
            unit**2 * self._run_variance,
        )

    def centre(self, x: Array) -> Array:
        return self.read(x).centre

    def within(self, x: Array, low: float, high: float) -> tuple[Array, Array]:
        reading = self.read(x)
        std = np.maximum(reading.std, 1e-100)
        below_high = ndtr((high - reading.centre) / std)
        return reading.centre, below_high - ndtr((low - reading.centre) / std)
