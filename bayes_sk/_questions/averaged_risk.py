"""A chance over conditions: the weighted sum of its chances under each of them.

Its reported interval repeats that sum on random surfaces. A search needs something smooth and
quick, and takes the error of the sum as linear in the errors of its terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from .._base.types import Array
from .._conditions.averaged import AveragedNumber, remembered
from .._conditions.conditions import BLOCKS
from .._conditions.lift import Event, Lift
from .._conditions.nodes import Nodes
from .._fit.response import Number
from .._kriging.predictor import chunks
from .measures import FEW, Lifted, Reading
from .risk import Chance, Estimate, Risk, RiskMargin, event_of

_SURFACES = 400
_NODES = (256, 48)  # behind an answer, and behind a step of a search
_TAIL = 1.645  # the score from which a run's distribution may be a fitted tail
_CHUNK_POINTS = 2**15


def sampled_band(
    lift: Lift, event: Event, x: Array, level: float, caution: float, rng: np.random.Generator
) -> Array:
    """Rows for the chance and its interval, whose top is ``caution`` deviations higher."""
    trained = lift.trained
    assert isinstance(trained, Number)
    surfaces = trained.surfaces(_SURFACES, rng)
    measure = Chance.of_event(trained, event) if event.of == "run" else None
    normals = rng.standard_normal((0 if measure is None else measure.n_normals, _SURFACES))
    # A run's fitted tail is a cautious guess, so half the draws take one that is nearer to normal.
    lightness = np.maximum(rng.uniform(-1, 1, _SURFACES), 0.0)
    summing_errors = rng.standard_normal(_SURFACES)
    z = ndtri((1 + level) / 2)
    found = np.empty((3, len(x)))
    for i, setting in enumerate(x):
        resolved = lift.resolved(setting, event)
        points = lift.points(setting[None], resolved.nodes.values)
        means = surfaces(points)
        if measure is None:
            totals = resolved.total((means > event.above) | (means < event.below))
        else:
            reading = measure.read(points)
            lighter = _to_normal_tail(reading, event.nearness(trained, points))
            scores = reading.draws(means, normals) + np.outer(lighter, lightness)
            totals = resolved.total(ndtr(scores))
        if lift.conditions.is_sampled:
            blocks = chunks(len(points), len(points) // BLOCKS)
            apart = np.std([resolved.total(resolved.chances, rows) for rows in blocks], ddof=1)
            totals = np.clip(totals + summing_errors * apart / np.sqrt(BLOCKS), 0.0, 1.0)
        chance = float(resolved.total(resolved.chances))
        low, high = np.quantile(totals, ndtr([-z, z + caution]))
        found[:, i] = chance, min(low, chance), max(high, chance)
    return found


def _to_normal_tail(reading: Reading, normal_scores: Array) -> Array:
    """How far a normal tail would move each score that lies beyond the runs."""
    blur = np.hypot(1.0, reading.gain * reading.mean_std)
    outwards = np.sign(reading.centre) * (blur * normal_scores - reading.centre)
    is_tail = np.abs(reading.centre) > _TAIL * blur
    return np.sign(reading.centre) * np.maximum(outwards, 0.0) * is_tail


class _Summed(NamedTuple):
    """Each has a row a setting."""

    score: Array  # of the expected chance
    slopes: Array  # of that score, in the true score at each node
    gains: Array  # of that score, in the error of the mean at each node
    together: Array  # its deviation from those errors, if none of them cancelled
    loadings: Array


@dataclass(frozen=True, eq=False)
class AveragedRisk(RiskMargin):
    response: AveragedNumber

    @property
    def _of_a_case(self) -> Chance:
        return Chance(self.response.trained, self.event, self.knots, self.couplings)

    @property
    def _nodes(self) -> Nodes:
        return self.response.lift.for_cases(_NODES[self.response.is_thinned])

    def _summed(self, x: Array) -> _Summed:
        values, weights = self._nodes
        shape = (len(x), len(weights))
        reading = self._of_a_case.read(self.response.lift.points(x, values))
        blurs = np.hypot(1.0, reading.gain * reading.mean_std).reshape(shape)
        scores = reading.centre.reshape(shape) / blurs
        # Logarithms keep a slope to search along where the chance is 0 or 1 to rounding.
        passing, keeping = (logsumexp(log_ndtr(s), axis=1, b=weights) for s in (scores, -scores))
        side = np.where(passing < keeping, 1.0, -1.0)
        score = side * ndtri_exp(np.minimum(passing, keeping))
        densities = np.exp(np.minimum((score[:, None] ** 2 - scores**2) / 2, 30.0))
        slopes = weights * densities / blurs
        gains = slopes * reading.gain.reshape(shape)
        together = np.sum(np.abs(gains) * reading.mean_std.reshape(shape), axis=1)
        loadings = np.einsum("nk,nkm->nm", slopes, reading.loadings.reshape(*shape, -1))
        return _Summed(score, slopes, gains, together, loadings)

    @cached_property
    def _uncancelled(self) -> float:
        """The share of the nodes' errors that remains in their sum, near the allowed risk."""
        probes = self.response.lift.probes
        x = probes[np.argsort(np.abs(self._summed(probes).score - self.allowed))[:3]]
        summed = self._summed(x)
        exact = self.response.summed_std(x, self._nodes.values, summed.gains)
        return float(np.median((exact + 1e-300) / (summed.together + 1e-300)))

    def _linearised(self, x: Array) -> Array:
        """Columns: the score, its signed error from that of the mean, and its loadings."""
        found = []
        for part in chunks(len(x), max(_CHUNK_POINTS // len(self._nodes.weights), 1)):
            summed = self._summed(x[part])
            error = np.copysign(self._uncancelled * summed.together, summed.gains.sum(axis=1))
            found.append(np.column_stack([summed.score, error, summed.loadings]))
        return np.vstack([np.empty((0, 2 + self.n_normals)), *found])

    @cached_property
    def _searched(self) -> Callable[[Array], Array]:
        return remembered(self._linearised)

    @cached_property
    def _few(self) -> AveragedNumber:
        return self.response.thinned(FEW)

    def estimate(self, x: Array) -> Estimate:
        found = self._searched(x)
        score, error = found[:, :2].T
        # The expected chance has a score that its own uncertainty has divided by this.
        blur = 1 / np.sqrt(1 - np.minimum(error**2, 0.99))
        mean, mean_std = self._few.mean_and_std(x)
        gain = blur * error / np.maximum(mean_std, 1e-100)
        loadings = blur[:, None] * found[:, 2:]
        reading = Reading(score * blur, mean, mean_std, gain, loadings, np.ones(len(x)))
        run_std = np.sqrt(self._few.noise(x)) + 1e-9 * self.response.spread
        return Estimate(ndtr(score), reading, run_std)

    def band(self, x: Array, level: float, caution: float = 0.0) -> Array:
        rng = np.random.default_rng(0)
        return sampled_band(self.response.lift, self.event, x, level, caution, rng)

    def lifted(self, x: Array) -> Lifted:
        few = replace(self, response=self._few)
        weights = few._summed(x).slopes * few.estimate(x).unit[:, None]
        return Lifted(few._of_a_case, few.response.lift.points(x, few._nodes.values), weights)


def risk_margin(response: Number, risk: Risk, at_most: float) -> RiskMargin:
    """The measure of a risk, for a fit or for an average over conditions."""
    event = event_of(risk)
    allowed = float(ndtri(at_most))
    if isinstance(response, AveragedNumber):
        case = Chance.of_event(response.trained, event)
        return AveragedRisk(response, event, case.knots, case.couplings, risk, allowed)
    chance = Chance.of_event(response, event, np.array([allowed]))
    return RiskMargin(response, event, chance.knots, chance.couplings, risk, allowed)
