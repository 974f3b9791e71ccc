"""The same inference on runs that it did not learn from, whose inputs are known."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._base.progress import tick
from .._base.types import Array
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._questions.region import Region
from .likelihood import Likelihood, Source
from .predictive import DrawRuns, as_measured, simulated_runs
from .prior import Prior
from .waves import narrowed

_FOLDS = 10  # each inference then learns from nine tenths of the sites
_TRIALS = 100
_PARTICLES = 256


def _trials(likelihood: Likelihood, runs: WholeRuns, rng: np.random.Generator) -> list[Array]:
    """Sets of as many runs at one site as were observed, or of all that it has.

    Intervals hold for truths that are drawn from the prior, and a campaign's sites are not. So each
    trial is at the site nearest to such a draw, among the sites within the prior's range.
    """
    prior, inputs = likelihood.prior, likelihood.source.inputs
    free = prior.region.free
    size = len(next(iter(likelihood.observed.values())).values)
    low, high = prior.points(np.outer([-8.0, 8.0], np.ones(len(free))))[:, free]
    slack = 1e-9 * (high - low)
    usable = np.all((runs.x[:, free] >= low - slack) & (runs.x[:, free] <= high + slack), axis=1)
    for name, given in likelihood.observed.items():
        values = runs.values[name].reshape(len(usable), -1)
        usable &= ~np.isnan(values[:, ~np.isnan(given.values).all(axis=0)]).all(axis=1)
    if not usable.any():
        raise ValueError("No run lies within the priors, so none can be tried. Widen the priors.")
    rows = rng.permutation(np.flatnonzero(usable))
    site, first = group_rows(runs.x[rows])
    sets = []
    for at_site in pd.Series(rows).groupby(site).groups.values():
        starts = range(0, max(len(at_site) - size, 0) + 1, size)
        sets.append([rows[at_site[start : start + size]] for start in starts])
    draws = prior.points(rng.standard_normal((4 * _TRIALS, len(free))))
    places = runs.x[rows[first]]
    # Inputs that are not inferred take the values of random sites, so that they favour none.
    held = np.setdiff1d(np.arange(draws.shape[1]), free)
    draws[:, held] = rng.choice(places, len(draws))[:, held]
    nearest = KDTree(inputs.coordinates(places)).query(inputs.coordinates(draws))[1]
    return [sets[i].pop() for i in nearest if sets[i]][:_TRIALS]


def _trial(
    likelihood: Likelihood,
    others: Source,
    held_out: WholeRuns,
    draw_runs: DrawRuns,
    rng: np.random.Generator,
) -> Array:
    """Draws of the posterior, if the ``held_out`` runs had been the observations."""
    region, conditions, truth = likelihood.prior.region, likelihood.conditions, held_out.x[0]
    fixed = {j: truth[j] for j in region.fixed}
    values = held_out.values
    if len(conditions.inputs):  # no site has runs under every condition, so the fit makes them
        runs = simulated_runs(likelihood, truth[None], len(conditions.values), draw_runs, rng)
        values = {name: table[0] for name, table in runs.items()}
    observed = {}
    for name, given in likelihood.observed.items():
        seen = as_measured(likelihood, name, values[name].reshape(len(values[name]), -1), rng)
        gaps = np.isnan(given.values[: len(seen)])
        observed[name] = given._replace(values=np.where(gaps, np.nan, seen))
    prior = Prior(Region(region.inputs, fixed), likelihood.prior.given)
    last_wave = narrowed(Likelihood(others, prior, observed, conditions), rng)
    return prior.points(last_wave.sample(2 * _PARTICLES, rng, _PARTICLES).scores)


def check_on_held_out(
    likelihood: Likelihood, level: float, draw_runs: DrawRuns, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each free input. A held-out run's fixed inputs are known at its own values."""
    runs = likelihood.source.runs
    inputs = likelihood.source.inputs
    free = likelihood.prior.region.free
    if runs is None:
        raise ValueError(
            "check_inference needs the runs themselves, and this model keeps only its sites' means "
            "and variances. Fit an Emulator to a table with a row a run."
        )
    site = group_rows(runs.x)[0]
    fold = rng.permutation(site.max() + 1)[site] % _FOLDS
    trials = _trials(likelihood, runs, rng)
    tails = [(1 - level) / 2, (1 + level) / 2]

    covered, widths = [], []
    for held in np.unique(fold[[rows[0] for rows in trials]]):
        # The fitted numbers have seen the held-out runs, so they are withheld too.
        others = Source(inputs, {}, runs.rows(fold != held), likelihood.discrepancies)
        for rows in (rows for rows in trials if fold[rows[0]] == held):
            tick("Inferring held-out runs")
            draws = _trial(likelihood, others, runs.rows(rows), draw_runs, rng)
            inside, width = _intervals(draws, runs.x[rows[0]], tails, inputs.categorical)
            covered.append(inside)
            widths.append(width)
    before = likelihood.prior.points(rng.standard_normal((4000, len(free))))
    prior_width = _intervals(before, before[0], tails, inputs.categorical)[1][free]
    table = {
        "coverage": np.mean(covered, axis=0)[free],
        "width": np.mean(widths, axis=0)[free] / np.where(prior_width > 0, prior_width, np.nan),
        "trials": len(covered),
    }
    return pd.DataFrame(table, index=pd.Index([inputs.names[j] for j in free], name="input"))


def _intervals(
    draws: Array, truth: Array, tails: list[float], categorical: Array
) -> tuple[Array, Array]:
    """Whether each input's interval holds the truth, and its width. A category's interval is its
    likeliest levels, and its width their number."""
    low, high = np.quantile(draws, tails, axis=0, method="nearest")
    inside = (low <= truth) & (truth <= high)
    width = high - low
    for j in np.flatnonzero(categorical):
        levels, counts = np.unique(draws[:, j], return_counts=True)
        order = np.argsort(-counts)
        width[j] = np.searchsorted(np.cumsum(counts[order]), (tails[1] - tails[0]) * len(draws)) + 1
        inside[j] = truth[j] in levels[order[: int(width[j])]]
    return inside, width
