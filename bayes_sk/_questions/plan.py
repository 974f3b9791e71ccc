"""The further runs that teach the most about a question."""

from typing import Any

import numpy as np
import pandas as pd

from .aimed import runs_for_optimum, runs_for_threshold
from .dependence import warn_if_dependent
from .outputs import Outputs
from .question import Question
from .settings import candidate_rows, pending_runs, region_with
from .spending import Batch
from .suggest import batch_generator, common_inputs, runs_for_accuracy
from .threshold import crossing_measure


def plan(
    outputs: Outputs,
    question: Question,
    n_runs: int,
    later_runs: int | None,
    candidates: Any,
    pending: Any,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The input columns, then ``replications``."""
    if question.needs_a_number:
        served = [outputs.number(question.output)]
    else:
        served = outputs.chosen(question.output).served()
    inputs = common_inputs(served)
    under_way = pending_runs(inputs, pending)
    region = region_with(inputs, question.fixed, question.within, planning=True)
    rows = candidate_rows(region, candidates)
    if rows is None:
        consequence = "Suggested rows may be impossible; give possible ones as candidates."
        warn_if_dependent(inputs, served[0].sites.x, consequence)
    batch = Batch(region, rows, under_way, n_runs, later_runs)
    rng = batch_generator(served, under_way, rng)
    if question.threshold is not None:
        measure, value = crossing_measure(served[0], question.threshold, question.quantile)
        x, counts = runs_for_threshold(measure, value, batch, rng)
    elif question.optimizes:
        x, counts = runs_for_optimum(question.objective(outputs), batch, rng)
    else:
        x, counts = runs_for_accuracy(served, batch, rng)
    return inputs.table(x, {"replications": counts})
