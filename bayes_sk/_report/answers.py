"""What the templates need to put the results of the model's questions in plain words."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._conditions.given import inferred_table
from .._inference import pictures
from .._inference.misfit import CHANCE
from .._inference.pictures import estimates, levels_of
from .._questions.compare import sure_enough
from .._questions.intervals import band_names
from .._questions.optimum import Optimum
from .._questions.risk import Risk
from .._questions.threshold import Threshold
from .charts import Axis, Chart, along_levels, along_numbers, along_time, around
from .controls import Controls
from .wording import event_in_words, number, percent

_MOST_ROWS = 200
_MOST_DOTS = 4000
_BINS = 30
_LITTLE = 0.8  # of the width before: an interval that is still wider has been told little
_COMPARED = {"mean", "low", "high", *band_names("difference"), "probability_best"}
_LIKELY = 0.1  # the least share of the optimum's draws for which a level is named

Parts = dict[str, Any]


class Limit(NamedTuple):
    output: str
    given: Any  # a Risk, or the two ends that the mean must keep within

    @property
    def ends(self) -> list[float]:
        given = self.given
        ends = (given.below, given.above) if isinstance(given, Risk) else given
        return [end for end in ends if end is not None and np.isfinite(end)]

    @property
    def event(self) -> "Limit":
        """Without the chance that is allowed."""
        if not isinstance(self.given, Risk):
            return self
        return Limit(self.output, replace(self.given, at_most=None))


def limits_of(given: Any) -> list[Limit]:
    """Those that an answer was asked to keep, and the risks that it was to make small."""
    if isinstance(given, Optimum):
        pairs = list(given.subject_to.items())
    else:
        attrs = given.attrs if isinstance(given, pd.DataFrame) else {}
        risks = [
            (goal.removesuffix("_risk"), risk) for goal, risk in attrs.get("risks", {}).items()
        ]
        pairs = [*attrs.get("subject_to", ()), *risks]
    limits = []
    for output, limit in pairs:
        limit = Risk(**limit) if isinstance(limit, dict) else limit
        limits.append(Limit(str(output), limit if isinstance(limit, Risk) else tuple(limit)))
    return list(dict.fromkeys(limits))


def is_comparison(given: Any) -> bool:
    return _has(given, _COMPARED) and "compared" in given.attrs


def _has(given: Any, columns: set[str]) -> bool:
    return isinstance(given, pd.DataFrame) and len(given) > 0 and columns <= set(given)


def _leads_with(table: pd.DataFrame, names: list[str]) -> bool:
    leading = table.columns[: len(names)]
    return [str(name).removesuffix("_input") for name in leading] == [
        name.removesuffix("_input") for name in names
    ]


def settings_of(table: pd.DataFrame, names: list[str]) -> list[dict[str, Any]]:
    columns = {name: table.iloc[:, j].tolist() for j, name in enumerate(names)}
    return [{name: columns[name][i] for name in names} for i in range(len(table))]


def without_dust(comparison: pd.DataFrame) -> pd.DataFrame:
    """With 0 for results that differ from it by rounding alone, as a free policy's cost does."""
    columns = ["mean", "low", "high", *band_names("difference")]
    results = comparison[columns]
    return comparison.assign(**results.mask(results.abs() < 1e-8 * results["mean"].abs().max(), 0))


def check(given: Any, names: list[str]) -> None:
    """That an answer with a setting is from a model of these inputs."""
    if isinstance(given, Optimum | Threshold):
        named = given.x if isinstance(given, Optimum) else [given.input, *given.fixed]
        if unknown := [name for name in named if str(name) not in names]:
            raise ValueError(
                f"An answer is about the inputs {unknown}, but this model's are {names}. Give "
                "answers from the model that makes the report."
            )
    elif is_comparison(given) and not _leads_with(given, names):
        raise ValueError(
            f"A comparison must begin with this model's inputs, {names}. Give answers from the "
            "model that makes the report."
        )
    elif not (isinstance(given, pd.DataFrame) or _is_inferred(given)):
        raise TypeError(
            "An answer must be a result of optimize, find_threshold or infer_inputs, a DataFrame, "
            "or for a chance of failure a dict such as {'margin': Risk(below=0)}; got "
            f"{type(given).__name__}."
        )


def _is_inferred(given: Any) -> bool:
    return "p_value" in getattr(getattr(given, "posterior_predictive", None), "attrs", ())


def answer(
    given: Any,
    controls: Controls,
    allowed: Mapping[Limit, float],
    advised: Mapping[Any, float],
    bounds: Mapping[str, tuple[float, float]],
) -> tuple[str, Parts]:
    """The macro of answers.html that shows a result, and its parts.

    ``allowed`` has chances by event. ``advised`` has the recommendation's, and its means by output.
    """
    names = list(controls.inputs.names)
    if isinstance(given, Optimum):
        return "optimum", _optimum(given, controls)
    if isinstance(given, Threshold):
        return "threshold", {"found": given}
    if _is_inferred(given):
        return "inferred", _inferred(given, bounds)
    if is_comparison(given):
        return "comparison", _comparison(given, names)
    if _is_trade_off(given, names):
        return "trade_off", _trade_off(given, names, allowed, advised)
    if given.index.name == "condition" and _has(given, {"value", "low", "high"}):
        ranked = given.sort_values("value", ascending=False, kind="stable")
        return "information", {"rows": list(ranked[["value", "low", "high"]].itertuples())}
    return "plain_table", _plain_table(given)


def _optimum(best: Optimum, controls: Controls) -> Parts:
    tails = [(1 - best.level) / 2, (1 + best.level) / 2]
    doubts = dict.fromkeys(best.fixed, "held fixed")
    for name, value in best.x.items():
        draws = best.draws.get(name)
        if name in best.fixed or draws is None or not len(draws):
            continue
        if controls.inputs.categorical[controls.inputs.position(name)]:
            shares = draws.value_counts(normalize=True)
            likely = dict.fromkeys([value, *shares.index[shares >= _LIKELY]])
            doubts[name] = " or ".join(map(str, likely))
        else:
            ends = draws.quantile(tails, interpolation="nearest").tolist()
            ends = [min(ends[0], value), max(ends[1], value)]
            doubts[name] = " to ".join(dict.fromkeys(controls.text(name, end) for end in ends))
    limits = []
    for name, limit in best.subject_to.items():
        row = best.outputs.loc[str(name)]
        estimate = percent(row["risk"]) if isinstance(limit, Risk) else number(row["mean"])
        limits.append([Limit(name, limit), estimate, percent(row["probability"])])
    return {"best": best, "doubts": doubts, "limits": limits}


def _is_trade_off(table: pd.DataFrame, names: list[str]) -> bool:
    needed = {column for goal in table.attrs.get("goals", ()) for column in band_names(goal)}
    return bool(needed) and _has(table, needed) and _leads_with(table, names)


def _event(goal: str, risk: Mapping[str, Any]) -> Limit:
    return Limit(goal.removesuffix("_risk"), Risk(**risk)).event


def _comparison(table: pd.DataFrame, names: list[str]) -> Parts:
    risks = {}
    for goal, risk in table.attrs["risks"].items():
        event = event_in_words(*_event(goal, risk))
        risks[f"Chance that {event}"] = table[band_names(goal)].to_numpy(float)
    return {
        "frame": table,
        "sure_enough": sure_enough(table),
        "rows": list(
            zip(without_dust(table).to_dict("records"), settings_of(table, names), strict=True)
        ),
        "risks": risks,
        "labels": [] if pd.api.types.is_integer_dtype(table.index) else list(table.index),
    }


def _trade_off(
    front: pd.DataFrame,
    names: list[str],
    allowed: Mapping[Limit, float],
    advised: Mapping[Any, float],
) -> Parts:
    goals = front.attrs["goals"]
    titles = {goal: goal for goal in goals}
    bands = {goal: front[band_names(goal)].to_numpy(float) for goal in goals}
    ceilings = dict.fromkeys(goals, np.inf)
    picked = {goal: advised.get(goal, np.nan) for goal in goals}
    assured = {goal: bands[goal][:, 0] for goal in goals}  # the least limit that is surely kept
    for goal, risk in front.attrs["risks"].items():
        event = _event(goal, risk)
        titles[goal] = f"% of runs where {event_in_words(*event)}"
        bands[goal] = 100 * bands[goal]
        assured[goal] = 100 * front.get(f"{goal}_at_most", front[goal]).to_numpy(float)
        ceilings[goal] = 100 * allowed.get(event, np.inf)
        picked[goal] = 100 * advised.get(event, np.nan)
    first, second, *_ = bands.values()
    chart = Chart(around(first), around(second))
    for (x, *across), (y, *upwards) in zip(first, second, strict=True):
        chart.line("whisker", across, [y, y])
        chart.line("whisker", [x, x], upwards)
    chart.mark("setting", first[:, 0], second[:, 0])
    chart.mark("picked", *np.array(list(picked.values()))[:2, None])
    x_ceiling, y_ceiling, *_ = ceilings.values()
    chart.rule("limit", x=x_ceiling, y=y_ceiling)
    results = np.stack([np.column_stack([bands[goal], assured[goal]]) for goal in goals], axis=1)
    return {
        "titles": list(titles.values()),
        "wishes": [f"{'low' if goals[goal] == 'min' else 'high'} {titles[goal]}" for goal in goals],
        "ceilings": list(ceilings.values()),
        "rows": list(zip(results, settings_of(front, names), strict=True)),
        "limits": limits_of(front)[: len(front.attrs["subject_to"])],
        "level": front.attrs["level"],
        "chart": chart,
    }


def _plain_table(frame: pd.DataFrame) -> Parts:
    """Any other table, such as a plan from `suggest`."""
    columns = list(map(str, frame))
    title = "Further runs to make" if columns[-1:] == ["replications"] else ", ".join(columns)
    header = columns
    if not isinstance(frame.index, pd.RangeIndex):
        header = [*(name or "" for name in frame.index.names), *columns]  # type: ignore[list-item]
    shown = frame.head(_MOST_ROWS)
    shown = shown.reset_index(drop=header is columns, allow_duplicates=True)
    rows = shown.astype(object).to_numpy().tolist()
    cells = [[cell if isinstance(cell, int) else number(cell) for cell in row] for row in rows]
    title = frame.attrs.get("title", title)
    return {"title": title, "header": header, "rows": cells, "length": len(frame)}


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


def _replay(curve: pictures.Replay, bounds: tuple[float, float]) -> Chart:
    """Up to the last observation, since what follows would be taken for a forecast.

    An error of measurement may be modelled as passing a bound that no observation does.
    """
    end = max(curve.seen_at.max() + 1, 2)
    curve = curve._replace(times=curve.times[:end], runs=curve.runs[:, :end])
    axis, places = along_time(curve.times)
    least = min(bounds[0], curve.seen.min())
    most = max(bounds[1], curve.seen.max())
    low, high, median = np.clip([*curve.band(0.95), curve.median], least, most)
    chart = Chart(axis, around(np.concatenate([low, high, curve.seen])))
    chart.line("run", np.append(places, places[::-1]), np.append(low, high[::-1]))
    chart.line("mean", places, median)
    chart.mark("seen", places[curve.seen_at[:_MOST_DOTS]], curve.seen[:_MOST_DOTS])
    return chart


def _likeliest(idata: Any) -> dict[str, Any]:
    """The inputs at the draw that fits best. Each one's median alone may fit badly together."""
    question = json.loads(idata.posterior.attrs.get("question", "{}"))
    setting = {name: v for name, v in question.get("fixed", {}).items() if not isinstance(v, list)}
    best = idata.sample_stats["lp"].to_numpy().argmax()
    return setting | {name: draws.tolist()[best] for name, draws in inferred_table(idata).items()}


def _inferred(idata: Any, bounds: Mapping[str, tuple[float, float]]) -> Parts:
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
        "setting": _likeliest(idata) if hasattr(idata, "sample_stats") else {},
        "replays": {
            name: _replay(curve, bounds.get(name, (-np.inf, np.inf)))
            for name, curve in curves.items()
            if curve is not None
        },
    }
