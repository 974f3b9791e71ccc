"""The likelihood of observed runs.

One run's likelihood is the density of its summaries, which includes the surrogate's error. Runs
share that error. If it is a part ρ of one run's variance, n runs are worth n / (1 + (n − 1) ρ)
independent ones, and their log densities are scaled down to that number. For normal runs this
gives their mean its exact variance, v + σ²/n.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._fit.response import Number
from . import learning
from .density import Either
from .discrepancy import Discrepancy
from .learning import Learned
from .prior import Prior
from .record import Columns, Observed
from .sampler import Sampled, sample

_MOST_DISTINCT = 128  # observations under one condition; the surrogate's error outweighs more
_REMEMBERED = 8  # sets of columns, for each model
_ERROR_SCALE = 0.25  # the median of an inferred error's half-Cauchy prior, in spreads of the runs
_PILOT_PARTICLES = 128

_CACHE: WeakKeyDictionary[WholeRuns, dict[tuple, Learned]] = WeakKeyDictionary()


class Source(NamedTuple):
    """What a model knows of its simulator."""

    inputs: InputMap
    numbers: Mapping[str, Number]
    runs: WholeRuns | None
    discrepancies: Mapping[str, Discrepancy] | None = None  # None learns them from each observation

    def _from_runs(self, runs: WholeRuns, columns: Columns, observed: Array) -> Learned:
        known = _CACHE.setdefault(runs, {})
        own = observed.tobytes() if columns.inferred and self.discrepancies is None else None
        key = (*columns.key, own)
        if key not in known:
            if len(known) == _REMEMBERED:
                del known[next(iter(known))]
            known[key] = learning.from_runs(
                columns, runs, self.inputs, observed, self.discrepancies
            )
        return known[key]

    def learned(self, columns: Columns, observed: Array) -> list[Learned]:
        """The density of those columns, or failing that one for each, taken as independent.

        A number that is observed alone has its own fit, whose mean is the more accurate, unless
        its runs fall into regimes. Noise that the user gave is known to the fits alone.
        """
        numbers = [self.numbers.get(own.name) for own in columns]
        given = all(own is not None and np.isinf(own.sites.dof).any() for own in numbers)
        if self.runs is not None and not given and learning.has_enough(columns, self.runs):
            found = self._from_runs(self.runs, columns, observed)
            if len(numbers) > 1 or numbers[0] is None or isinstance(found.density, Either):
                return [found]
        elif unfitted := [own.name for own in columns if own.name not in self.numbers]:
            raise ValueError(
                f"Too few runs have all the observed values of {unfitted}. Leave out the times "
                "or outputs that most runs lack, or add runs."
            )
        return [learning.from_fit(own, self.numbers[own.name]) for own in columns]


class Conditions(NamedTuple):
    """The inputs that are known, but differ between the observations."""

    inputs: Array
    values: Array  # (observations, those inputs)

    @classmethod
    def none(cls) -> "Conditions":
        return cls(np.empty(0, dtype=int), np.empty((0, 0)))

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
    values = {name: own.values for name, own in observed.items()}
    present = ~np.isnan(np.hstack(list(values.values())))
    pattern = np.unique(np.packbits(present, axis=1), axis=0, return_inverse=True)[1].ravel()
    for rows in (np.flatnonzero(pattern == own) for own in range(pattern.max() + 1)):
        if not present[rows[0]].any():
            continue
        columns = Columns.of(observed, rows[0])
        for learned in source.learned(columns, columns.take(values)[rows]):
            taken = learned.columns.take(values)[rows]
            summaries = learned.summaries_of(taken)
            groups = [
                _group(own, summaries[np.searchsorted(rows, own)])
                for own in conditions.groups(rows)
            ]
            yield Part(learned, taken, groups)


class Likelihood:
    """Of standard normal scores: those of the prior, then one for each error that is sampled."""

    def __init__(
        self, source: Source, prior: Prior, observed: Mapping[str, Observed], conditions: Conditions
    ) -> None:
        self.prior = prior
        self.conditions = conditions
        self.parts = list(_parts(source, observed, conditions))
        self._error_scales: dict[str, float] = {}
        for part in self.parts:
            names = {own.name for own in part.learned.columns}
            others = (p for p in self.parts if names & {own.name for own in p.learned.columns})
            part.sharing = sum(other.size for other in others)
            for own in part.learned.columns.inferred if part.learned.error_unit is not None else ():
                self._error_scales[own.name] = _ERROR_SCALE * part.learned.spread[own.place.start]
        self.dimensions = len(prior.region.free) + len(self._error_scales)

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
        columns, unit = part.learned.columns, part.learned.error_unit
        if unit is None or not (columns.inferred or columns.known_error.any()):
            return None
        deviations = np.tile(columns.known_error, (len(scores), 1))
        for own in columns.inferred:
            deviations[:, own.place] = self.errors(scores)[own.name][:, None]
        return deviations**2 @ unit

    def _located(self, part: Part, x: Array) -> Iterator[tuple[Group, Array]]:
        for group in part.groups:
            yield group, part.learned.locate(self.conditions.at(x, group.rows[0]))

    def __call__(self, scores: Array) -> Array:
        x, total = self.prior.points(scores), np.zeros(len(scores))
        for part in self.parts:
            learned, error = part.learned, self.error_variances(part, scores)
            for group, located in self._located(part, x):
                logs = learned.density.log_density(located, group.summaries, error) @ group.counts
                logs += learned.log_chance_complete(located) * group.counts.sum()
                total += part.weight * logs
        return np.nan_to_num(total, nan=-1e300, neginf=-1e300)

    def _weigh(self, rng: np.random.Generator) -> None:
        """ρ is its average where the posterior lies, which a pilot finds as if from one run."""
        for part in self.parts:
            part.weight = 1 / part.sharing
        scores = sample(self, self.dimensions, _PILOT_PARTICLES, rng, _PILOT_PARTICLES).scores
        x = self.prior.points(scores)
        for part in self.parts:
            learned, error = part.learned, self.error_variances(part, scores)
            shared = (
                sum(
                    np.mean(learned.density.shared(located, group.summaries, error) @ group.counts)
                    for group, located in self._located(part, x)
                )
                / part.size
            )
            shared += (1 - shared) * learned.offset_share
            part.weight = 1 / (1 + (part.sharing - 1) * min(shared, 1.0))

    def sample(
        self, size: int, rng: np.random.Generator, particles: int = 1024, power: float = 1.0
    ) -> Sampled:
        """The posterior, with the likelihood raised to that ``power``."""
        if any(part.sharing > 1 for part in self.parts):
            self._weigh(rng)
        return sample(lambda scores: power * self(scores), self.dimensions, size, rng, particles)
