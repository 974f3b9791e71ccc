"""The further runs that teach the most about a question.

Runs are made of the fitted responses, at points that have every input. Where the question is about
an average, the conditions of each run are chosen too. A plan for accuracy is the batch that most
reduces the integrated variance of the prediction. Those with another aim are in :mod:`.aimed`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._base.types import Array
from .._conditions.averaged import lift_of
from .._conditions.conditions import Independent
from .._conditions.lift import Lift
from .._data import typed
from .._data.arrays import as_table
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._fit.response import Number
from .aimed import runs_for_optimum, runs_for_threshold
from .dependence import warn_if_dependent
from .outputs import Outputs
from .question import Question
from .region import Region
from .settings import candidate_rows, pending_runs, region_with
from .spending import Batch, Pending, Variance, runs_agree, spend
from .threshold import crossing_measure

_CANDIDATES = 4096  # made by giving conditions to candidates that lack them
_POINTS = 512  # reference points, which are also the candidates for new sites
# These bound the work of a plan.
_MOST_SITES = 1000  # existing sites considered for replication
_MOST_SCREENED = 5000
_MOST_CANDIDATES = 1000
_DRAWS = 8


def common_inputs(responses: Sequence[Number]) -> InputMap:
    """Inputs that span every output's range, which differ if some outputs failed somewhere."""
    maps = [response.inputs for response in responses]
    inputs = max(maps, key=lambda each: each.active.sum())
    low = np.min([each.low for each in maps], axis=0)
    high = np.max([each.high for each in maps], axis=0)
    specs = list(inputs.specs)
    for j in np.flatnonzero(inputs.active & ~inputs.declared & ~inputs.categorical):
        is_whole = all(each.discrete[j] for each in maps if each.active[j])
        specs[j] = (typed.Integer if is_whole else typed.Real)(low[j], high[j])
    return replace(inputs, specs=tuple(specs), low=low, high=high)


def batch_generator(
    responses: Sequence[Number], pending: Pending, rng: np.random.Generator
) -> np.random.Generator:
    """The number of runs enters the seed, so that later batches see other candidates."""
    runs = int(max(response.sites.count.sum() for response in responses) + pending.runs.sum())
    return np.random.default_rng([runs, *rng.integers(2**32, size=2)])


def _space_filling(inputs: InputMap, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points that stand for the inputs' distribution, and more on the edges of their range."""
    inside = inputs.sample(_POINTS, rng)
    edges = inputs.sample(_POINTS // 4, rng)
    # Good sites often lie on the boundary, which a space-filling sample never reaches.
    along, low, high = (
        np.log(v, out=v.copy(), where=inputs.log) for v in (edges, inputs.low, inputs.high)
    )
    near = np.minimum(along - low, high - along) < 0.15 * (high - low)
    nearest = np.where(along - low < high - along, inputs.low, inputs.high)
    return inside, np.where(near & ~inputs.categorical, nearest, edges)


def _most_uncertain(responses: Sequence[Number], x: Array, most: int) -> Array:
    if len(x) <= most:
        return x
    x = x[:: len(x) // _MOST_SCREENED + 1]  # a share of them holds uncertain ones enough
    stds = [response.mean_and_std(x)[1] / response.spread for response in responses]
    return x[np.argsort(-np.max(stds, axis=0))[:most]]


def _is_observed(response: Number, inputs: InputMap, sites: Array, x: Array) -> Array:
    """Whether the site nearest to each point has this output. Elsewhere runs would lose it too."""
    if len(response.sites) == len(sites):
        return np.ones(len(x), dtype=bool)
    same = group_rows(np.vstack([sites, response.sites.x]))[0]
    has_it = np.isin(same[: len(sites)], same[len(sites) :])
    places = [Region(inputs).unit(points) for points in (sites, x)]
    return has_it[KDTree(places[0]).query(places[1])[1]]


def _runs_for_accuracy(
    responses: Sequence[Number],
    batch: Batch,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs to make at each. An output counts by the share of variance removed."""
    region, lift, candidates, pending = batch[:4]
    sites = np.vstack([response.sites.x for response in responses])
    sites = sites[group_rows(sites)[1]]
    if candidates is not None:
        # They say where the prediction matters, as well as where a run can be made.
        shuffled = rng.permutation(candidates[group_rows(candidates)[1]])
        reference = shuffled[:_POINTS]
        others = [_most_uncertain(responses, shuffled[_POINTS:], _MOST_CANDIDATES)]
    else:
        if region.fixed or region.within:
            reference = region.even(_POINTS, rng)
            edges = reference[:0]
        else:
            reference, edges = _space_filling(region.inputs, rng)
        reference = batch.under(reference, lift.conditions.draw(len(reference), rng))
        others = [edges, _most_uncertain(responses, sites[region.holds(sites)], _MOST_SITES)]
    points = np.vstack([reference, *others])
    x = np.vstack([points, pending.x])
    variances = []
    for response in responses:
        few = response.thinned(_DRAWS)
        mean, cov = few.mean_and_covariance(x)
        observed = _is_observed(response, region.inputs, sites, x)
        counted = observed[: len(reference)]
        weights = counted / max(cov.diagonal()[: len(reference)] @ counted, 1e-300)
        variances.append(Variance(cov, np.where(observed, few.noise(x, mean), np.inf), weights))
    return spend(variances, points, sites, batch)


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
        x, counts = _runs_for_accuracy(trained, batch, rng)
    return inputs.table(x, {"replications": counts})
