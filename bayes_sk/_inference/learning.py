"""What the runs teach about observations of some columns: summaries, and their density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._base.progress import tick
from .._base.types import Array
from .._data import typed
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._noise.bumps import Surface, chance_from, fit_log_odds
from . import summaries
from .density import Density, Summarised
from .discrepancy import Discrepancy, learn_discrepancy
from .record import Columns, measured
from .regimes import can_vary, fit_density
from .summaries import Summaries

_FEW_VALUES = 6  # so many, or one for each input, are used as they are
_MOST_SITES = 2000
_MOST_RUNS, _MOST_AT_A_SITE = 4000, 100  # to learn summaries from
_BLURRED_RUNS = 800  # fewer runs are each measured several times
_LEAST_SITES = 5
_LEAST_RUNS = 20  # with fewer, a number's fitted distribution knows more than its runs show

Locate = Callable[[Array], Array]  # from points to what a density takes


@dataclass(frozen=True, eq=False)
class Learned:
    columns: Columns
    summaries: Summaries
    locate: Locate
    density: Density
    spread: Array  # (columns,) of the runs
    discrepancies: Mapping[str, Discrepancy] = field(default_factory=dict)
    offset_share: float = 0.0  # of a summary's variance; observations share their offset
    completeness: tuple[Locate, Surface] | None = None  # log odds that a run has all these values

    def log_chance_complete(self, x: Array) -> Array | float:
        if self.completeness is None:
            return 0.0
        locate, log_odds = self.completeness
        return np.log(chance_from(*log_odds.moments(locate(x))))


def _bridged(columns: Columns, runs: WholeRuns) -> WholeRuns:
    """Gaps within a curve are bridged by lines, or they would count against their settings."""
    values = dict(runs.values)
    for name in set(columns.names) & set(runs.axes):
        if np.isnan(seen := values[name]).any():
            table = pd.DataFrame(seen.T, index=runs.axes[name].positions)
            bridged = table.interpolate("index", limit_area="inside").to_numpy().T
            values[name] = bridged if np.any(seen % 1 > 0) else bridged.round()
    return replace(runs, values=values)


def complete_rows(columns: Columns, runs: WholeRuns) -> Array:
    return np.isnan(columns.take(_bridged(columns, runs).values)).sum(axis=1) == 0


def short_rows(columns: Columns, runs: WholeRuns) -> Array:
    """The runs that have some of a curve, but start after an observed time or end before one."""
    bridged = _bridged(columns, runs).values
    short = np.zeros(len(runs.x), dtype=bool)
    for output in columns:
        if output.clock is not None:
            missing = np.isnan(bridged[output.name])
            short |= missing[:, output.times].any(axis=1) & ~missing.all(axis=1)
    return short


def has_enough(columns: Columns, runs: WholeRuns) -> bool:
    x = runs.x[complete_rows(columns, runs)]
    least = _LEAST_RUNS if all(output.clock is None for output in columns) else _LEAST_SITES
    return len(x) >= least and len(group_rows(x)[1]) >= _LEAST_SITES


def coordinates_of(inputs: InputMap, x: Array) -> Array:
    """The kernel's, but normal scores for an input whose distribution has an endless tail."""
    coordinates = inputs.coordinates(x)
    for column, j in enumerate(np.flatnonzero(inputs.active)[inputs.owner]):
        spec = inputs.specs[j]
        if (
            typed.is_distribution(spec)
            and not inputs.discrete[j]
            and np.isinf(spec.support()).any()
        ):
            coordinates[:, column] = ndtri(spec.cdf(x[:, j]).clip(1e-15, 1 - 1e-15))
    return coordinates


def _whitened_sites(inputs: InputMap, x: Array) -> tuple[Locate, Array, Array]:
    """Coordinates in which the sites have unit covariance; the sites in them; each run's site."""
    site, rows = group_rows(x)
    coordinates = coordinates_of(inputs, x[rows])
    varying = np.eye(coordinates.shape[1])[:, np.ptp(coordinates, axis=0) > 0]
    centre = coordinates.mean(axis=0)
    scaling = varying / (coordinates @ varying).std(axis=0)
    scaled = (coordinates - centre) @ scaling
    values, vectors = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    values[values < 1e-10] = np.inf  # a category's indicators have a constant sum
    # The symmetric root turns the inputs' axes least.
    whitening = scaling @ (vectors / np.sqrt(values)) @ vectors.T

    def locate(points: Array) -> Array:
        return (coordinates_of(inputs, points) - centre) @ whitening

    return locate, locate(x[rows]), site


def _within_limits(runs: WholeRuns, most: int, most_at_a_site: int) -> WholeRuns:
    """Those at a random subset of the sites. Each site keeps one run before any keeps two."""
    rng = np.random.default_rng(0)
    site = group_rows(runs.x)[0]
    turn = pd.Series(site).groupby(site).cumcount().to_numpy()
    usable = (rng.permutation(site.max() + 1)[site] < _MOST_SITES) & (turn < most_at_a_site)
    rows = np.flatnonzero(usable)
    return runs.rows(np.sort(rows[np.argsort(turn[rows], kind="stable")[:most]]))


def shared_seeds(runs: WholeRuns) -> float:
    """How many seeds there are, if most runs share theirs with another."""
    distinct = np.inf if runs.seeds is None else len(np.unique(runs.seeds))
    return distinct if distinct <= len(runs.x) / 2 else np.inf


def _completeness(
    columns: Columns, runs: WholeRuns, inputs: InputMap
) -> tuple[Locate, Surface] | None:
    complete = complete_rows(columns, runs)
    if complete.all():
        return None
    locate, sites, site = _whitened_sites(inputs, runs.x)
    if not (can_vary(site[complete]) and can_vary(site[~complete])):
        return None
    return locate, fit_log_odds(sites, np.bincount(site, complete), np.bincount(site).astype(float))


def _through_functions(columns: Columns, runs: WholeRuns, rng: np.random.Generator) -> Array:
    """The columns' values, after any functions that measure them."""
    values = {name: table.reshape(len(table), -1) for name, table in runs.values.items()}
    for output in columns:
        if callable(output.error):
            values[output.name] = measured(values[output.name], output.error, rng)
    if not np.isfinite(taken := columns.take(values)).all():
        raise ValueError(
            "The function in error gave a value that is not finite, where one was observed. Make "
            "it return a number for every run."
        )
    return taken


def _added_errors(
    columns: Columns, runs: Array, inferred: Mapping[str, Discrepancy], rng: np.random.Generator
) -> tuple[Array, Array]:
    """The offset and the independent error with which each run might be measured."""
    offset = np.zeros(runs.shape)
    noise = columns.known_error * rng.standard_normal(runs.shape)
    for output in columns.inferred:
        drawn = inferred[output.name].draw(runs[:, output.place], output.clock, rng)
        offset[:, output.place], noise[:, output.place] = drawn
    return offset, noise


def from_runs(
    columns: Columns,
    runs: WholeRuns,
    inputs: InputMap,
    observed: Array,
    known: Mapping[str, Discrepancy],
) -> Learned:
    """The ``observed`` values matter only to an error that is inferred for summarised runs, and
    then only if it is not ``known``."""
    tick("Learning from the runs")
    rng = np.random.default_rng(0)
    seeds = shared_seeds(runs)
    completeness = _completeness(columns, runs, inputs)
    runs = _bridged(columns, runs).rows(complete_rows(columns, runs))
    has_offset = any(output.clock is not None for output in columns.inferred)
    summarised = has_offset or columns.width > max(_FEW_VALUES, inputs.active.sum())
    limits = (_MOST_RUNS, _MOST_AT_A_SITE) if summarised else (len(runs.x), len(runs.x))
    runs = _within_limits(runs, *limits)

    inferred: Mapping[str, Discrepancy] = {}
    if summarised and columns.inferred:
        inferred = known
        if any(output.name not in known for output in columns.inferred):
            unblurred = _through_functions(columns, runs, rng)
            inferred = learn_discrepancy(columns, unblurred, observed, rng)
    if columns.has_function or (summarised and (inferred or columns.known_error.any())):
        runs = runs.rows(np.repeat(np.arange(len(runs.x)), -(-_BLURRED_RUNS // len(runs.x))))
    locate, sites, site = _whitened_sites(inputs, runs.x)
    values = _through_functions(columns, runs, rng)
    offset_share = 0.0
    if summarised:
        offset, noise = _added_errors(columns, values, inferred, rng)
        blurred = values + offset + noise
        made = summaries.learned(columns, values, blurred, sites, site)
        if has_offset:
            offset_share = _offset_share(made, blurred, offset, site)
    else:
        exact = columns.known_error == 0
        for output in columns.inferred:
            exact[output.place] = False
        made = summaries.as_given(values, sites, site, exact)
    return Learned(
        columns=columns,
        summaries=made,
        locate=locate,
        density=fit_density(Summarised(sites, site, made.of_runs, made.steps, seeds)),
        spread=np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0),
        discrepancies=inferred,
        offset_share=offset_share,
        completeness=completeness,
    )


def _offset_share(made: Summaries, blurred: Array, offset: Array, site: Array) -> float:
    """The most that a summary varies through the offset, as a share of how it varies at a site."""
    plain = pd.DataFrame(made.of_values(blurred - offset))
    moved = (made.of_values(blurred) - plain).var()
    others = (plain - plain.groupby(site).transform("mean")).var()
    return float((moved / (moved + others + 1e-12)).max())
