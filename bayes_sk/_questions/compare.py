"""A few settings side by side. They share their conditions and the surrogate's error."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.types import Array
from .front import record_question, risk_columns
from .intervals import banded
from .outputs import Outputs
from .question import SURE, Question
from .risk import RiskMargin

MAX_SETTINGS = 1000
_DRAWS = 4096  # which give a probability to within 0.01


def sure_enough(comparison: pd.DataFrame) -> float:
    """The least chance of keeping the limits for which a row may be recommended."""
    return comparison.attrs.get("probability", SURE)


def compare_settings(
    outputs: Outputs, question: Question, x: Array, of: str, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    """The inputs, and then the results, with a row a setting."""
    if not 1 <= len(x) <= MAX_SETTINGS:
        raise ValueError(
            f"settings needs from 1 to {MAX_SETTINGS:,} rows, and has {len(x):,}. To search among "
            "more, call optimize."
        )
    objective = question.objective(outputs)
    response = objective.response
    tails = [(1 - level) / 2, (1 + level) / 2]
    mean = response.mean_and_std(x, variance=False)[0]
    low, high = response.band(x, tails, of)
    # A setting that is listed twice is still one setting.
    different, row = np.unique(x, axis=0, return_inverse=True)
    draws = response.paired_draws(different, of, _DRAWS, rng)[row.ravel()]
    ends = np.quantile(draws - draws[0], tails, axis=1)
    losses = objective.sign * draws
    is_best = losses == losses.min(axis=0)
    columns = {
        "mean": mean,
        "low": low,
        "high": high,
        **banded("difference", mean - mean[0], *ends),
        "probability_best": np.mean(is_best / is_best.sum(axis=0), axis=1),
    }
    risks = {
        f"{limit.name}_risk": replace(objective, measure=limit.measure, sign=1.0)
        for limit in objective.limits
        if isinstance(limit.measure, RiskMargin)
    }
    for name, risk in risks.items():
        columns |= risk_columns(name, risk, x, level)
    if objective.limits:
        columns["probability"] = objective.chance(x)
    table = outputs.inputs.table(x, columns)
    record_question(table, {outputs.number_name(question.output): objective, **risks}, level)
    table.attrs["compared"] = of
    return table
