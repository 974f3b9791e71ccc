"""Inferring inputs, checking that, and planning for it, from a user's arguments."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.progress import reporting
from .._base.threads import one_blas_thread
from .._base.types import Array
from .._base.warnings import warn
from .._curves.joint import draw_runs
from .._questions.dependence import warn_if_dependent
from .._questions.outputs import Outputs
from .._questions.plan import batch_generator, common_inputs
from .._questions.question import Question
from .._questions.region import Region
from .._questions.settings import candidate_rows, pending_runs
from .._questions.spending import runs_agree
from .arguments import known_inputs, observed_runs, priors_in
from .checking import check_on_held_out
from .fitted import kept_runs
from .learning import shared_seeds, short_rows
from .levers import held_levers, warn_if_levers_act, without_levers
from .likelihood import Likelihood, Source
from .misfit import CHANCE, find_misfit
from .predictive import DrawRuns
from .prior import Prior
from .regimes import FEW_SEEDS
from .result import inferred_data
from .sampler import sample_chains
from .waves import narrowed, plan_runs

_DRAWS = 8  # of a posterior. A sampler predicts many thousand times, so it mixes only these


@contextmanager
def _first_wave(
    outputs: Outputs, question: Question, progress: bool, planning: bool = False
) -> Iterator[Likelihood]:
    axes = {name: response.times for name, response in outputs.responses.items()}
    observed = observed_runs(axes, question.observed, question.error)
    first = next(iter(observed))
    inputs = outputs.responses[first].inputs
    region, conditions = known_inputs(inputs, question.fixed, len(observed[first].values))
    region, levers = held_levers(region, question.levers)
    prior = Prior(region, priors_in(region, question.priors), levers)
    prior = prior.widened() if planning else prior
    numbers = {name: number.thinned(_DRAWS) for name, number in outputs.numbers.items()}
    runs = outputs.runs
    if runs is None and len(observed) == 1 and first in numbers:
        runs = kept_runs(first, outputs.numbers[first])
    if runs is not None:
        warn_if_levers_act(inputs, runs, observed, levers)
        runs = without_levers(runs, region, levers)
    with one_blas_thread(), reporting(bool(progress)):
        yield Likelihood(Source(inputs, numbers, runs), prior, observed, conditions)


def _simulator(outputs: Outputs) -> DrawRuns:
    few = {name: response.thinned(_DRAWS) for name, response in outputs.responses.items()}
    return partial(draw_runs, few, outputs.runs)


def infer(
    outputs: Outputs,
    question: Question,
    draws: int,
    chains: int,
    progress: bool,
    rng: np.random.Generator,
) -> Any:
    with _first_wave(outputs, question, progress) as likelihood:
        first, *others = (outputs.responses[name] for name in likelihood.observed)
        warn_if_dependent(
            first.inputs, first.sites.x, "The posterior may hold impossible settings."
        )
        _warn_of_few_seeds(likelihood)
        _warn_of_short_runs(likelihood)
        likelihood = narrowed(likelihood, rng)
        sampled = sample_chains(likelihood, likelihood.dimensions, draws, chains, rng)
        for response in others:  # whose runs may span less
            response.inputs.check(likelihood.prior.points(sampled.scores))
        misfit = find_misfit(likelihood, sampled, rng)
        if misfit.chance < CHANCE:
            warn(misfit.message)
        return inferred_data(likelihood, sampled, chains, misfit, _simulator(outputs), rng)


def check(
    outputs: Outputs, question: Question, level: float, progress: bool, rng: np.random.Generator
) -> pd.DataFrame:
    with _first_wave(outputs, question, progress) as likelihood:
        return check_on_held_out(likelihood, level, _simulator(outputs), rng)


def _agreeing(likelihood: Likelihood, candidates: Array) -> Array:
    """The candidates that have the fixed values of one of the observations."""
    conditions = likelihood.conditions
    region, levers = likelihood.prior.region, likelihood.prior.levers
    held = conditions.at(candidates, 0).copy()
    held[:, levers] = region.base[levers]
    agrees = region.holds(held)
    if len(conditions.inputs):
        same = np.isclose(candidates[:, None, conditions.inputs], conditions.values, 1e-12, 0.0)
        agrees &= np.any(np.all(same, axis=2), axis=1)
    if not agrees.any():
        raise ValueError("No row of candidates agrees with fixed. Add some, or drop candidates.")
    return candidates[agrees]


def plan_for_observed(
    outputs: Outputs,
    question: Question,
    n_runs: int,
    candidates: Any,
    pending: Any,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Runs where the posterior is."""
    served = outputs.chosen(question.output).served()
    inputs = common_inputs(served)
    rng = batch_generator(served, pending_runs(inputs, pending), rng)
    rows = candidate_rows(Region(inputs), candidates)
    with _first_wave(outputs, question, progress=False, planning=True) as likelihood:
        if rows is not None:
            rows = _agreeing(likelihood, rows)
        exact = all(runs_agree(outputs.responses[name].sites) for name in likelihood.observed)
        x, counts = plan_runs(narrowed(likelihood, rng), n_runs, not exact, rows, rng)
    return inputs.table(x, {"replications": counts})


def _warn_of_few_seeds(likelihood: Likelihood) -> None:
    runs = likelihood.source.runs
    summarised = any(part.learned.summaries.strangeness for part in likelihood.parts)
    if runs is not None and summarised and (seeds := shared_seeds(runs)) < FEW_SEEDS:
        warn(
            f"The runs share only {seeds} seeds, so they show few of the ways in which a curve "
            "varies by chance, and the posterior may be too narrow. Give each run its own seed."
        )


def _warn_of_short_runs(likelihood: Likelihood) -> None:
    """A run may have ended early for a reason, or its values may be lost. Only the user knows."""
    runs = likelihood.source.runs
    if runs is None:
        return
    short = np.any([short_rows(part.learned.columns, runs) for part in likelihood.parts], axis=0)
    if short.any():
        warn(
            f"{short.sum()} of the {len(short)} runs start after the first observed time or end "
            "before the last. They count as failed, so their settings lose weight. If their "
            "values were only not recorded, leave those times out of the observations."
        )
