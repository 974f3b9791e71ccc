"""The same inference on runs that it did not learn from, whose inputs are known."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.progress import tick
from .._base.types import Array
from .._data.sites import group_rows
from .._questions.region import Region
from .likelihood import Conditions, Likelihood, Source
from .predictive import discrepancies
from .prior import Prior
from .record import Observed

_FOLDS = 10  # each inference then learns from nine tenths of the sites
_TRIALS = 100
_PARTICLES = 256


def _trials(site: Array, usable: Array, size: int, rng: np.random.Generator) -> list[Array]:
    """Sets of ``size`` runs at one site, or of all that it has. Sites take turns."""
    sets = []
    for own in rng.permutation(np.unique(site[usable]))[:_TRIALS]:
        rows = rng.permutation(np.flatnonzero(usable & (site == own)))
        starts = range(0, max(len(rows) - size, 0) + 1, size)
        sets += [(turn, rows[start : start + size]) for turn, start in enumerate(starts)]
    return [rows for _, rows in sorted(sets, key=lambda pair: pair[0])[:_TRIALS]]


def _as_observed(
    values: Mapping[str, Array], like: Mapping[str, Observed], rng: np.random.Generator
) -> Iterator[tuple[str, Observed]]:
    for name, own in like.items():
        runs = values[name].reshape(len(values[name]), -1)
        runs = runs + (0 if own.error is None else own.error * rng.standard_normal(runs.shape))
        yield name, own._replace(values=np.where(np.isnan(own.values[: len(runs)]), np.nan, runs))


def check_on_held_out(
    source: Source,
    likelihood: Likelihood,
    observed: Mapping[str, Observed],
    priors: Mapping[int, Any],
    level: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A row for each free input. A held-out run's fixed inputs are known at its own values."""
    runs, inputs, region = source.runs, source.inputs, likelihood.prior.region
    if runs is None:
        raise ValueError(
            "check_inference needs the runs themselves, and this model keeps only its sites' means "
            "and variances. Fit an Emulator to a table with a row a run."
        )
    wanted = {name: ~np.isnan(own.values).all(axis=0) for name, own in observed.items()}
    flat = {name: runs.values[name].reshape(len(runs.x), -1) for name in observed}
    usable = np.all(
        [~np.isnan(flat[name][:, own]).all(axis=1) for name, own in wanted.items()], axis=0
    )
    site = group_rows(runs.x)[0]
    fold = rng.permutation(site.max() + 1)[site] % _FOLDS
    trials = _trials(site, usable, len(next(iter(observed.values())).values), rng)
    held = np.setdiff1d(np.flatnonzero(inputs.active), region.free)
    tails = [(1 - level) / 2, (1 + level) / 2]
    learned = discrepancies(likelihood)

    covered, widths = [], []
    for own in np.unique(fold[[rows[0] for rows in trials]]):
        # The fitted numbers have seen the held-out runs, so they are withheld too.
        others = Source(inputs, {}, runs.rows(fold != own), learned)
        for rows in (rows for rows in trials if fold[rows[0]] == own):
            tick("Inferring held-out runs")
            truth, values = runs.x[rows[0]], {name: flat[name][rows] for name in observed}
            for name in learned:
                times = observed[name].times
                clock = None if times is None else times.positions
                values[name] = values[name] + np.sum(
                    learned[name].draw(values[name], clock, rng), 0
                )
            prior = Prior(Region(inputs, dict(zip(held, truth[held], strict=True))), priors)
            trial = Likelihood(
                others, prior, dict(_as_observed(values, observed, rng)), Conditions.none()
            )
            draws = prior.points(trial.sample(2 * _PARTICLES, rng, _PARTICLES).scores)
            inside, width = _intervals(draws, truth, tails, inputs.categorical)
            covered.append(inside)
            widths.append(width)
    before = likelihood.prior.points(rng.standard_normal((4000, len(region.free))))
    prior_width = _intervals(before, before[0], tails, inputs.categorical)[1][region.free]
    table = {
        "coverage": np.mean(covered, axis=0)[region.free],
        "width": np.mean(widths, axis=0)[region.free]
        / np.where(prior_width > 0, prior_width, np.nan),
        "trials": len(covered),
    }
    return pd.DataFrame(table, index=pd.Index([inputs.names[j] for j in region.free], name="input"))


def _intervals(
    draws: Array, truth: Array, tails: list[float], categorical: Array
) -> tuple[Array, Array]:
    """Whether each input's interval holds the truth, and its width. A category's interval is its
    likeliest levels, and its width their number."""
    low, high = np.quantile(draws, tails, axis=0, method="nearest")
    inside, width = (low <= truth) & (truth <= high), high - low
    for j in np.flatnonzero(categorical):
        levels, counts = np.unique(draws[:, j], return_counts=True)
        order = np.argsort(-counts)
        width[j] = np.searchsorted(np.cumsum(counts[order]), (tails[1] - tails[0]) * len(draws)) + 1
        inside[j] = truth[j] in levels[order[: int(width[j])]]
    return inside, width
