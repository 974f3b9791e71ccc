"""The further runs that teach the most about a question.

Runs are made of the fitted responses, at points that have every input. Where the question is about
an average, the conditions of each run are chosen too.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._conditions.averaged import lift_of
from .._conditions.conditions import Independent
from .._conditions.lift import Lift
from .._data import typed
from .._data.arrays import as_table
from .._data.inputs import InputMap
from .aimed import runs_for_optimum, runs_for_threshold
from .dependence import warn_if_dependent
from .outputs import Outputs
from .question import Question
from .region import Region
from .settings import candidate_rows, pending_runs, region_with
from .spending import Batch, runs_agree
from .suggest import batch_generator, common_inputs, runs_for_accuracy
from .threshold import crossing_measure

_CANDIDATES = 4096  # made by giving conditions to candidates that lack them


def _under_own_distributions(lift: Lift, region: Region) -> Lift:
    """A plain fit's inputs that were declared by a distribution, as if they were conditions."""
    specs = region.inputs.specs
    columns = [j for j in region.free if typed.is_distribution(specs[j]) and j not in region.within]
    if lift.has_conditions or not columns:
        return lift
    return Lift(lift.trained, Independent(np.array(columns), [specs[j] for j in columns]))


def _in_reach(region: Region, lift: Lift) -> Region:
    """With each condition's range in place of the fitted one, as far as is allowed."""
    inputs = region.inputs
    ends = np.array([inputs.low, inputs.high])
    for j, span in zip(lift.conditions.columns, lift.conditions.span().T, strict=True):
        if inputs.declared[j]:
            span = np.clip(span, *typed.support(inputs.specs[j]))
        if inputs.active[j] and not inputs.categorical[j]:
            ends[:, j] = (np.floor(span[0]), np.ceil(span[1])) if inputs.discrete[j] else span
    low, high = ends
    held = {j: low[j] for j in lift.conditions.columns if low[j] == high[j]}
    return Region(replace(inputs, low=low, high=high), held | region.fixed, True, region.within)


def _region_of_runs(inputs: InputMap, lift: Lift, question: Question) -> Region:
    def by_name(given: Any) -> Any:  # a position counts among the remaining inputs
        if not (isinstance(given, dict) and lift.has_conditions):
            return given
        return {lift.inputs.names[lift.inputs.position(key)]: given[key] for key in given}

    return region_with(inputs, by_name(question.fixed), by_name(question.within), planning=True)


def _with_conditions(lift: Lift, candidates: Any, rng: np.random.Generator) -> Any:
    """Candidates that have only the remaining inputs may be run under any of the conditions."""
    if candidates is None or not lift.has_conditions:
        return candidates
    table = as_table(candidates)
    inputs = lift.trained.inputs
    if isinstance(table, pd.DataFrame) and inputs.named:
        is_whole = any(inputs.names[j] in table for j in lift.conditions.columns)
    else:
        is_whole = np.shape(table)[1:] != (len(lift.free),)
    if is_whole:
        return candidates
    settings = candidate_rows(Region(lift.inputs), candidates)
    assert settings is not None
    return inputs.frame(lift.drawn(settings, -(-_CANDIDATES // len(settings)), rng))


def plan(
    outputs: Outputs,
    question: Question,
    n_runs: int,
    later_runs: int | None,
    candidates: Any,
    pending: Any,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Every input's column, then ``replications``."""
    if question.needs_a_number:
        served = [outputs.number(question.output)]
    else:
        served = outputs.chosen(question.output).served()
    lift = lift_of(served[0])
    trained: list[Any] = [lift_of(number).trained for number in served]
    inputs = common_inputs(trained)
    under_way = pending_runs(inputs, pending)
    rng = batch_generator(trained, under_way, rng)
    region = _region_of_runs(inputs, lift, question)
    rows = candidate_rows(region, _with_conditions(lift, candidates, rng))
    if rows is None:
        consequence = "Suggested rows may be impossible; give possible ones as candidates."
        warn_if_dependent(inputs, trained[0].sites.x, consequence)
    if question.threshold is not None:
        lift = _under_own_distributions(lift, region)
    is_exact = all(runs_agree(number.sites) for number in trained)
    batch = Batch(_in_reach(region, lift), lift, rows, under_way, n_runs, later_runs, is_exact)
    if question.threshold is not None:
        measure, value = crossing_measure(trained[0], question.threshold, question.quantile)
        x, counts = runs_for_threshold(measure, value, batch, rng)
    elif question.optimizes:
        choices = region_with(common_inputs(served), question.fixed, question.within, planning=True)
        x, counts = runs_for_optimum(question.objective(outputs), choices, batch, rng)
    else:
        x, counts = runs_for_accuracy(trained, batch, rng)
    return inputs.table(x, {"replications": counts})
