"""What the templates need to put the results of the model's questions in plain words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._inference import pictures
from .._inference.estimates import estimates, levels_of
from .._inference.misfit import CHANCE
from .._questions.optimum import Optimum
from .._questions.risk import Risk
from .._questions.threshold import Threshold
from .charts import Axis, Chart, along_levels, along_numbers, along_time, around
from .controls import Controls
from .wording import event_in_words, limit_in_words, number, percent

_MOST_ROWS = 200
_MOST_DOTS = 4000
_BINS = 30
_LITTLE = 0.8  # of the width before: an interval that is still wider has been told little

Parts = dict[str, Any]


def answer(given: Any, controls: Controls) -> tuple[str, Parts]:
    """The macro of answers.html that shows a result, and its arguments."""
    names = list(controls.inputs.names)
    if isinstance(given, Optimum):
        _check_inputs(list(given.x), names)
        return "optimum", _optimum(given, controls)
    if isinstance(given, Threshold):
        _check_inputs([given.input, *given.fixed], names)
        return "threshold", {"found": given}
    if isinstance(given, pd.DataFrame):
        if _is_trade_off(given, names):
            return "trade_off", _trade_off(given, names)
        return "plain_table", _plain_table(given)
    if "p_value" in getattr(getattr(given, "posterior_predictive", None), "attrs", ()):
        return "inferred", _inferred(given)
    raise TypeError(
        "An answer must be a result of optimize, find_threshold, trade_off or infer_inputs, or a "
        f"DataFrame; got {type(given).__name__}."
    )


def _check_inputs(given: Sequence[str], names: list[str]) -> None:
    if unknown := [name for name in given if str(name) not in names]:
        raise ValueError(
            f"An answer is about the inputs {unknown}, but this model's are {names}. Give "
            "answers from the model that makes the report."
        )


def _optimum(best: Optimum, controls: Controls) -> Parts:
    tails = [(1 - best.level) / 2, (1 + best.level) / 2]
    doubts = dict.fromkeys(best.fixed, "held fixed")
    for name, value in best.x.items():
        draws = best.draws.get(name)
        if name in best.fixed or draws is None or not len(draws):
            continue
        if controls.inputs.categorical[controls.inputs.position(name)]:
            doubts[name] = f"this choice, with a chance of {percent((draws == value).mean())}"
        else:
            ends = draws.quantile(tails, interpolation="nearest")
            doubts[name] = " to ".join(dict.fromkeys(controls.text(name, end) for end in ends))
    limits = []
    for name, limit in best.subject_to.items():
        row = best.outputs.loc[str(name)]
        estimate = percent(row["risk"]) if isinstance(limit, Risk) else number(row["mean"])
        limits.append([limit_in_words(name, limit), estimate, percent(row["probability"])])
    return {"best": best, "doubts": doubts, "limits": limits}


def _with_band(goal: str) -> list[str]:
    return [goal, f"{goal}_low", f"{goal}_high"]


def _is_trade_off(table: pd.DataFrame, names: list[str]) -> bool:
    needed = {column for goal in table.attrs.get("goals", ()) for column in _with_band(goal)}
    leading = [str(name).removesuffix("_input") for name in table.columns[: len(names)]]
    return bool(needed) and needed <= set(table) and leading == names


def _trade_off(front: pd.DataFrame, names: list[str]) -> Parts:
    goals = front.attrs["goals"]
    titles = {goal: goal for goal in goals}
    bands = {goal: front[_with_band(goal)].to_numpy(float) for goal in goals}
    for goal, risk in front.attrs["risks"].items():
        event = event_in_words(goal.removesuffix("_risk"), Risk(**risk))
        titles[goal] = f"% of runs where {event}"
        bands[goal] = 100 * bands[goal]
    first, second, *_ = bands.values()
    chart = Chart(around(first), around(second))
    for (x, *across), (y, *upwards) in zip(first, second, strict=True):
        chart.line("whisker", across, [y, y])
        chart.line("whisker", [x, x], upwards)
    chart.mark("setting", first[:, 0], second[:, 0])
    settings = front.iloc[:, : len(names)].set_axis(names, axis=1).to_dict("records")
    return {
        "titles": list(titles.values()),
        "wishes": [f"{'low' if goals[goal] == 'min' else 'high'} {titles[goal]}" for goal in goals],
        "rows": list(zip(np.stack(list(bands.values()), axis=1), settings, strict=True)),
        "limits": [
            limit_in_words(name, Risk(**limit) if isinstance(limit, dict) else limit)
            for name, limit in front.attrs["subject_to"]
        ],
        "level": front.attrs["level"],
        "chart": chart,
    }


def _plain_table(frame: pd.DataFrame) -> Parts:
    """Any other table, such as a plan from `suggest`."""
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.head(_MOST_ROWS).astype(object).to_numpy().tolist()
    cells = [[cell if isinstance(cell, int) else number(cell) for cell in row] for row in rows]
    return {"header": list(frame), "rows": cells, "length": len(frame)}


def _histogram(idata: Any, name: str) -> Chart:
    edges, before, after = pictures.histograms(idata, name, _BINS)
    draws = idata.posterior[name]
    if levels := levels_of(draws):
        axis = along_levels(levels)
    else:
        log = draws.attrs.get("scale") == "log"
        axis = along_numbers(edges[0], edges[-1], log, whole=draws.dtype.kind == "i")
    chart = Chart(axis, Axis(0, 1.05 * max(before.max(), after.max())))
    chart.stairs("run", edges, before)
    chart.stairs("mean", edges, after)
    return chart


def _replay(curve: pictures.Replay) -> Chart:
    axis, places = along_time(curve.times)
    low, high = curve.band(0.95)
    chart = Chart(axis, around(np.concatenate([low, high, curve.seen])))
    chart.line("run", np.append(places, places[::-1]), np.append(low, high[::-1]))
    chart.line("mean", places, curve.median)
    chart.mark("seen", places[curve.seen_at[:_MOST_DOTS]], curve.seen[:_MOST_DOTS])
    return chart


def _inferred(idata: Any) -> Parts:
    rows: dict[Any, Any] = estimates(idata).to_dict("index")
    inputs = [name for name in rows if name in idata.prior.data_vars]
    for name, row in rows.items():
        row["is_level"] = bool(levels_of(idata.posterior[name]))
        row["remark"] = "" if name in inputs else "not an input: how far the measurements stray"
    for name in inputs:
        width_before = np.ptp(np.quantile(idata.prior[name], [0.025, 0.975]))
        if rows[name]["high"] - rows[name]["low"] > _LITTLE * width_before:
            rows[name]["remark"] = "the observations say little"
    curves = {name: pictures.replay(idata, name) for name in idata.observed_data.data_vars}
    return {
        "observed": list(curves),
        "misfits": idata.posterior_predictive.attrs["p_value"] < CHANCE,
        "rows": rows,
        "histograms": {name: _histogram(idata, name) for name in inputs},
        "replays": {name: _replay(curve) for name, curve in curves.items() if curve is not None},
    }
