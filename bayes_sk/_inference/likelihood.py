"""The likelihood of observed runs.

One run's likelihood is the density of its summaries, which includes the surrogate's error. Runs
share that error. If it is a part ρ of one run's variance, n runs are worth n / (1 + (n − 1) ρ)
independent ones, and their log densities are scaled down to that number. For normal runs this
gives their mean its exact variance, v + σ²/n.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._fit.response import Number
from .density import Either
from .discrepancy import Discrepancy
from .fitted import from_fit
from .learning import Learned, coordinates_of, from_runs, has_enough
from .prior import Prior
from .record import Columns, Observed
from .sampler import Sampled, sample

_MOST_DISTINCT = 128  # observations under one condition; the surrogate's error outweighs more
_ERROR_SCALE = 0.25  # the median of an inferred error's half-Cauchy prior, in spreads of the runs
_PILOT_PARTICLES = 128
_OUTSIDE = -1e12  # the log likelihood at the edge of a focus


class Focus(NamedTuple):
    """An ellipsoid in some of the inputs' coordinates."""

    inputs: InputMap
    columns: Array
    centre: Array
    whitening: Array

    def white(self, x: Array) -> Array:
        return (coordinates_of(self.inputs, x)[:, self.columns] - self.centre) @ self.whitening

    def reach(self, x: Array) -> Array:
        """The squared distance from the centre, which is 1 at the edge."""
        return np.sum(self.white(x) ** 2, axis=1)


@dataclass(eq=False)
class Source:
    """What one wave knows of the simulator."""

    inputs: InputMap
    numbers: Mapping[str, Number]
    runs: WholeRuns | None
    discrepancies: Mapping[str, Discrepancy] = field(default_factory=dict)  # if already learned
    focus: Focus | None = None  # where the runs lie, and the posterior must
    _learned: dict[tuple, list[Learned]] = field(default_factory=dict, init=False)

    def learned(self, columns: Columns, observed: Array) -> list[Learned]:
        """The density of those columns, or failing that one for each, taken as independent."""
        key = tuple((output.name, output.times.tobytes()) for output in columns)
        if key not in self._learned:
            self._learned[key] = self._learn(columns, observed)
        return self._learned[key]

    def _learn(self, columns: Columns, observed: Array) -> list[Learned]:
        """A number that is observed alone has its own fit, whose mean is the more accurate, unless
        its runs fall into regimes. Noise that the user gave is known to the fits alone."""
        numbers = [self.numbers[name] for name in columns.names if name in self.numbers]
        all_fitted = len(numbers) == len(columns.outputs)
        noise_given = all_fitted and all(np.isinf(number.sites.dof).any() for number in numbers)
        if self.runs is not None and not noise_given and has_enough(columns, self.runs):
            found = from_runs(columns, self.runs, self.inputs, observed, self.discrepancies)
            alone = all_fitted and len(numbers) == 1 and not columns.has_function
            if alone and not isinstance(found.density, Either):
                found = replace(from_fit(columns, numbers[0]), completeness=found.completeness)
            return [found]
        if not all_fitted:
            unfitted = [name for name in columns.names if name not in self.numbers]
            raise ValueError(
                f"Too few runs have all the observed values of {unfitted}. Leave out the times "
                "or outputs that most runs lack, or add runs."
            )
        apart = (Columns([output._replace(place=slice(0, 1))]) for output in columns)
        return [from_fit(one, number) for one, number in zip(apart, numbers, strict=True)]


class Conditions(NamedTuple):
    """The inputs that are known, but differ between the observations."""

    inputs: Array = np.empty(0, dtype=int)
    values: Array = np.empty((0, 0))  # (observations, those inputs)

    def at(self, x: Array, row: int | np.integer) -> Array:
        if not len(self.inputs):
            return x
        x = x.copy()
        x[:, self.inputs] = self.values[row]
        return x

    def groups(self, rows: Array) -> list[Array]:
        """Those rows, by condition."""
        if not len(self.inputs):
            return [rows]
        group = group_rows(self.values[rows])[0]
        return [rows[group == g] for g in range(group.max() + 1)]


class Group(NamedTuple):
    """Observations of the same columns under one condition."""

    rows: Array
    summaries: Array  # the distinct ones
    counts: Array


def _group(rows: Array, summaries: Array) -> Group:
    distinct, counts = np.unique(summaries, axis=0, return_counts=True)
    if len(distinct) > _MOST_DISTINCT:
        ranks = (np.arange(_MOST_DISTINCT) + 0.5) * len(rows) / _MOST_DISTINCT
        distinct = distinct[np.searchsorted(np.cumsum(counts), ranks)]
        # Quantiles stand for one summary almost exactly. Of several, they are only a sample.
        counts = np.full(
            _MOST_DISTINCT, len(rows) / _MOST_DISTINCT if distinct.shape[1] == 1 else 1.0
        )
    return Group(rows, distinct, counts)


@dataclass(eq=False)
class Part:
    """The observations that have the same columns."""

    learned: Learned
    values: Array  # (observations, columns)
    groups: list[Group]
    sharing: float = 1.0  # how many observations, of any part, share the surrogate's error
    weight: float = 1.0  # of each

    @property
    def size(self) -> float:
        return float(sum(group.counts.sum() for group in self.groups))


def _parts(
    source: Source, observed: Mapping[str, Observed], conditions: Conditions
) -> Iterator[Part]:
    values = {name: given.values for name, given in observed.items()}
    present = ~np.isnan(np.hstack(list(values.values())))
    pattern = np.unique(np.packbits(present, axis=1), axis=0, return_inverse=True)[1].ravel()
    for rows in (np.flatnonzero(pattern == kind) for kind in range(pattern.max() + 1)):
        if not present[rows[0]].any():
            continue
        columns = Columns.of(observed, rows[0])
        for learned in source.learned(columns, columns.take(values)[rows]):
            taken = learned.columns.take(values)[rows]
            summaries = learned.summaries.of_values(taken)
            groups = [
                _group(alike, summaries[np.searchsorted(rows, alike)])
                for alike in conditions.groups(rows)
            ]
            yield Part(learned, taken, groups)


class Likelihood:
    """Of standard normal scores: those of the prior, then one for each error that is sampled."""

    def __init__(
        self, source: Source, prior: Prior, observed: Mapping[str, Observed], conditions: Conditions
    ) -> None:
        self.source, self.prior = source, prior
        self.observed, self.conditions = observed, conditions
        self.parts = list(_parts(source, observed, conditions))
        self.discrepancies: dict[str, Discrepancy] = {}  # from the part with the most columns
        self._error_scales: dict[str, float] = {}
        for part in sorted(self.parts, key=lambda part: part.learned.columns.width):
            learned = part.learned
            names = set(part.learned.columns.names)
            others = (other for other in self.parts if names & set(other.learned.columns.names))
            part.sharing = sum(other.size for other in others)
            self.discrepancies |= learned.discrepancies
            if learned.summaries.error_unit is not None:
                for output in learned.columns.inferred:
                    spread = learned.spread[output.place.start]
                    self._error_scales[output.name] = _ERROR_SCALE * spread
        self.dimensions = len(prior.region.free) + len(self._error_scales)
        if any(part.sharing > 1 for part in self.parts):
            self._weigh(np.random.default_rng(0))

    def errors(self, scores: Array) -> dict[str, Array]:
        """The deviations that are sampled, by output."""
        unit = ndtr(scores[:, len(self.prior.region.free) :]).T.clip(1e-9, 1 - 1e-9)
        scales = self._error_scales.items()
        return {
            name: scale * np.tan(np.pi / 2 * u)
            for (name, scale), u in zip(scales, unit, strict=True)
        }

    def error_variances(self, part: Part, scores: Array) -> Array | None:
        """Of the part's summaries, where its density does not include them."""
        columns, unit = part.learned.columns, part.learned.summaries.error_unit
        if unit is None or not (columns.inferred or columns.known_error.any()):
            return None
        deviations = np.tile(columns.known_error, (len(scores), 1))
        for output in columns.inferred:
            deviations[:, output.place] = self.errors(scores)[output.name][:, None]
        return deviations**2 @ unit

    def __call__(self, scores: Array) -> Array:
        """Outside the focus it is all but zero, with a slope that leads a sampler inside."""
        x = self.prior.points(scores)
        focus = self.source.focus
        reach = np.zeros(len(x)) if focus is None else focus.reach(x)
        inside = reach <= 1
        total = np.where(inside, 0.0, _OUTSIDE * reach)
        for part in self.parts if inside.any() else ():
            learned = part.learned
            error = self.error_variances(part, scores[inside])
            for group in part.groups:
                points = self.conditions.at(x[inside], group.rows[0])
                logs = learned.density.log_density(learned.locate(points), group.summaries, error)
                complete = learned.log_chance_complete(points) * group.counts.sum()
                total[inside] += part.weight * (logs @ group.counts + complete)
        return np.nan_to_num(total, nan=-1e300, neginf=-1e300)

    def _weigh(self, rng: np.random.Generator) -> None:
        """ρ is its average where the posterior lies, which a pilot finds as if from one run."""
        for part in self.parts:
            part.weight = 1 / part.sharing
        scores = sample(self, self.dimensions, _PILOT_PARTICLES, rng, _PILOT_PARTICLES).scores
        x = self.prior.points(scores)
        for part in self.parts:
            learned = part.learned
            error = self.error_variances(part, scores)
            shared = 0.0
            for group in part.groups:
                located = learned.locate(self.conditions.at(x, group.rows[0]))
                each = learned.density.shared(located, group.summaries, error)
                shared += np.mean(each @ group.counts) / part.size
            shared += (1 - shared) * learned.offset_share
            part.weight = 1 / (1 + (part.sharing - 1) * min(shared, 1.0))

    def sample(
        self, size: int, rng: np.random.Generator, particles: int = 1024, power: float = 1.0
    ) -> Sampled:
        """The posterior, with the likelihood raised to that ``power``."""
        return sample(lambda scores: power * self(scores), self.dimensions, size, rng, particles)
