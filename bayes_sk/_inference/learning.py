"""What the runs teach about observations of some columns: summaries, and their density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from .._base.progress import tick
from .._base.types import Array
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._fit.response import Number
from . import summaries
from .density import Density, Sample, chance_from
from .discrepancy import Discrepancy, learn_discrepancy
from .fitted import FittedDensity
from .novelty import CHANCE, MOST_CHECKED, Novelty
from .process import Places, Process, fit_log_odds
from .record import Block, Columns
from .regimes import can_vary, fit_density

_FEW_VALUES = 6  # so many, or one for each input, are used as they are
_MOST_SITES = 1000  # the surfaces are dense kriging fits
_MOST_RUNS, _MOST_AT_A_SITE = 4000, 100  # to learn summaries from
_BLURRED_RUNS = 800  # fewer runs are each measured several times
_BLENDED = 20
_LEAST_SITES = 5
_LEAST_RUNS = 20  # with fewer, a number's fitted distribution knows more than its runs show


@dataclass(frozen=True, eq=False)
class Learned:
    columns: Columns
    summarise: Callable[[Array], Array]
    locate: Callable[[Array], Array]  # from points to what the density takes
    density: Density
    spread: Array  # (columns,) of the runs
    error_unit: Array | None  # as in Summaries; None where the density includes the error
    measured: tuple[Array, Array] | None = None  # the summarised runs, and their sites
    discrepancies: Mapping[str, Discrepancy] = field(default_factory=dict)
    offset_share: float = 0.0  # of a summary's variance; observations share their offset
    log_odds_complete: Process | None = None  # that a run has all these values

    @cached_property
    def novelty(self) -> Novelty | None:
        """None where the summaries are the whole run."""
        return None if self.measured is None else Novelty(self.columns, *self.measured)

    def summaries_of(self, observed: Array) -> Array:
        """Summaries mean nothing for a run unlike those they were learned from. Such a run takes
        those of the nearest blend of runs, so that the posterior lies where the misfit is least."""
        found = self.summarise(observed)
        if self.novelty is not None and self.measured is not None:
            checked = observed[:MOST_CHECKED]
            runs, scale = self.measured[0], np.sqrt(self.columns.pooled(self.spread**2))
            for row in np.flatnonzero(self.novelty.of(checked)[1] * len(checked) < CHANCE):
                gaps = (runs - observed[row]) / scale
                near = np.argsort((gaps**2).sum(axis=1))[:_BLENDED]
                # Least squares on the gaps and a constant gives the best weights, up to their sum.
                system = np.vstack([gaps[near].T, np.full(len(near), np.abs(gaps[near]).max())])
                weights = nnls(system, np.append(np.zeros(len(scale)), 1.0))[0]
                found[row] = weights @ self.summarise(runs[near]) / weights.sum()
        return found

    def log_chance_complete(self, located: Array) -> Array | float:
        odds = self.log_odds_complete
        return 0.0 if odds is None else np.log(chance_from(*odds.moments(located)))


def from_fit(block: Block, number: Number) -> Learned:
    """For one number."""
    columns = Columns([block._replace(place=slice(0, 1))])
    spread = np.array([number.spread])
    return Learned(columns, np.asarray, np.asarray, FittedDensity(number), spread, np.ones((1, 1)))


def values_in(columns: Columns, runs: WholeRuns) -> Array:
    """The runs' values. Where most runs have gaps, those within a curve are bridged by lines."""
    values = columns.take(runs.values)
    if np.isnan(values).any(axis=1).mean() <= 0.5:
        return values
    bridged = dict(runs.values)
    for name in {own.name for own in columns} & set(runs.axes):
        table = pd.DataFrame(bridged[name].T, index=runs.axes[name].positions)
        bridged[name] = table.interpolate("index", limit_area="inside").to_numpy().T
    return columns.take(bridged)


def has_enough(columns: Columns, runs: WholeRuns) -> bool:
    x = runs.x[~np.isnan(values_in(columns, runs)).any(axis=1)]
    least = _LEAST_RUNS if all(own.clock is None for own in columns) else _LEAST_SITES
    return len(x) >= least and len(group_rows(x)[1]) >= _LEAST_SITES


def _measure(
    columns: Columns, runs: Array, found: Mapping[str, Discrepancy], rng: np.random.Generator
) -> tuple[Array, Array]:
    """The offset and the independent error with which each run might be measured."""
    offset = np.zeros(runs.shape)
    noise = columns.known_error * rng.standard_normal(runs.shape)
    for own in columns:
        if own.name in found:
            drawn = found[own.name].draw(runs[:, own.place], own.clock, rng)
            offset[:, own.place], noise[:, own.place] = drawn
    return offset, noise


def _sites(inputs: InputMap, x: Array) -> tuple[Places, Array]:
    site, rows = group_rows(x)
    return Places(inputs.coordinates(x[rows]), inputs.owner), site


def _within_limits(x: Array, most: int, most_at_a_site: int) -> Array:
    """Rows at a random subset of the sites. Each keeps one run before any keeps two."""
    rng, site = np.random.default_rng(0), group_rows(x)[0]
    turn = pd.Series(site).groupby(site).cumcount().to_numpy()
    usable = (rng.permutation(site.max() + 1)[site] < _MOST_SITES) & (turn < most_at_a_site)
    rows = np.flatnonzero(usable)
    return np.sort(rows[np.argsort(turn[rows], kind="stable")[:most]])


def shared_seeds(runs: WholeRuns) -> float:
    """How many seeds there are, if most runs share theirs with another."""
    distinct = np.inf if runs.seeds is None else len(np.unique(runs.seeds))
    return distinct if distinct <= len(runs.x) / 2 else np.inf


def from_runs(
    columns: Columns,
    runs: WholeRuns,
    inputs: InputMap,
    observed: Array,
    known: Mapping[str, Discrepancy] | None,
) -> Learned:
    """The ``observed`` values matter only to an error that is inferred for summarised runs, and
    then only if it is not ``known``."""
    tick("Learning from the runs")
    values = values_in(columns, runs)
    complete = np.count_nonzero(np.isnan(values), axis=1) == 0
    odds = None
    rows = _within_limits(runs.x, len(values), len(values))
    places, site = _sites(inputs, runs.x[rows])
    if can_vary(site[complete[rows]]) and can_vary(site[~complete[rows]]):
        odds = fit_log_odds(
            places, np.bincount(site, complete[rows]), np.bincount(site).astype(float)
        )
    x, values = runs.x[complete], values[complete]
    spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)

    offsets = any(own.clock is not None for own in columns.inferred)
    found: Mapping[str, Discrepancy] = {}
    kept, offset_share = None, 0.0
    if columns.width <= max(_FEW_VALUES, inputs.active.sum()) and not offsets:
        rows = _within_limits(x, len(x), len(x))
        places, site = _sites(inputs, x[rows])
        exact = np.concatenate(
            [own.times < 0 if own.error is None else own.error == 0 for own in columns]
        )
        made = summaries.as_given(values[rows], places, site, exact)
    else:
        rows = _within_limits(x, _MOST_RUNS, _MOST_AT_A_SITE)
        if columns.inferred:
            found = known or learn_discrepancy(columns, values[rows], observed)
        if found or columns.known_error.any():
            rows = np.repeat(rows, -(-_BLURRED_RUNS // len(rows)))
        places, site = _sites(inputs, x[rows])
        offset, noise = _measure(columns, values[rows], found, np.random.default_rng(0))
        measured = values[rows] + offset + noise
        made = summaries.learned(columns, values[rows], measured, places, site)
        kept = (measured, site)
        if offsets:
            offset_share = _offset_share(made, measured, offset, site)
    sample = Sample(places, site, made.of_runs, made.steps, shared_seeds(runs))
    return Learned(
        columns=columns,
        summarise=made.of_values,
        locate=inputs.coordinates,
        density=fit_density(sample),
        spread=spread,
        error_unit=made.error_unit,
        measured=kept,
        discrepancies=found,
        offset_share=offset_share,
        log_odds_complete=odds,
    )


def _offset_share(made: summaries.Summaries, measured: Array, offset: Array, site: Array) -> float:
    """The most that a summary varies through the offset, as a share of how it varies at a site."""
    plain = pd.DataFrame(made.of_values(measured - offset))
    moved = (made.of_values(measured) - plain).var()
    others = (plain - plain.groupby(site).transform("mean")).var()
    return float((moved / (moved + others + 1e-12)).max())
