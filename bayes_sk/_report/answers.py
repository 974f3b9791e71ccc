"""The results of `optimize`, `find_threshold` and `trade_off`, in plain words."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._questions.optimum import Optimum
from .._questions.risk import Risk
from .._questions.threshold import Threshold
from . import charts
from .controls import Controls
from .markup import Html, between, bold, join, number, percent, table, tag

_MOST_ROWS = 200


def _value(controls: Controls, name: Any, value: Any) -> str:
    """An input's value, with as many digits as its range calls for. A level stays as it is."""
    inputs = controls.inputs
    j = inputs.position(name)
    if inputs.categorical[j]:
        return str(value)
    return number(value, 0.0 if inputs.log[j] else inputs.high[j] - inputs.low[j])


def _button(controls: Controls, setting: Mapping[str, Any], label: str) -> Html:
    values = controls.setting(dict(setting))
    if values is None:
        return Html("")
    return tag("button", label, type="button", data_setting=json.dumps(values))


def _measure(output: str, quantile: float | None) -> str:
    if quantile is None:
        return f"average {output}"
    return f"{output} that {100 * quantile:g}% of runs stay below"


def _event(name: str, risk: Risk) -> str:
    sides = (("below", risk.below), ("above", risk.above))
    return f"{name} is " + " or ".join(f"{side} {end:g}" for side, end in sides if end is not None)


def _limit(name: str, limit: Any) -> str:
    if isinstance(limit, Risk):
        return f"{_event(name, limit)} in at most {100 * (limit.at_most or 0):g}% of runs"
    ends = zip(("at least", "at most"), limit, strict=True)
    kept = (f"{side} {end:g}" for side, end in ends if end is not None and np.isfinite(end))
    return f"average {name} is {' and '.join(kept)}"


def optimum(best: Optimum, controls: Controls) -> Html:
    measure = _measure(best.output, best.quantile)
    level = f"{100 * best.level:g}%"
    tails = [(1 - best.level) / 2, (1 + best.level) / 2]
    rows = []
    for name, value in best.x.items():
        draws = best.draws.get(name)
        if name in best.fixed:
            doubt = "held fixed"
        elif draws is None or not len(draws):
            doubt = ""
        elif controls.inputs.categorical[controls.inputs.position(name)]:
            doubt = f"this choice, with a chance of {percent(float((draws == value).mean()))}"
        else:
            ends = draws.quantile(tails, interpolation="nearest")
            doubt = " to ".join(dict.fromkeys(_value(controls, name, end) for end in ends))
        rows.append([name, bold(_value(controls, name, value)), doubt])
    limits = []
    for name, limit in best.subject_to.items():
        row = best.outputs.loc[str(name)]
        estimate = percent(row["risk"]) if isinstance(limit, Risk) else number(row["mean"])
        limits.append([_limit(name, limit), estimate, percent(row["probability"])])
    return join(
        [
            tag("h3", f"The {'lowest' if best.goal == 'min' else 'highest'} {measure}"),
            tag(
                "p",
                f"At the setting below, the {measure} is about ",
                bold(number(best.mean, 10 * (best.high - best.low))),
                f", and likely ({level}) within {between(best.low, best.high)}. The very best "
                f"setting is expected to beat it by {number(best.regret)}. ",
                _button(controls, best.x, "Try this setting"),
            ),
            table(["Input", "Setting", "Where the very best may lie"], rows),
            table(["Limit", "Estimate here", "Chance that it holds"], limits) if limits else "",
            tag(
                "p",
                "A setting that is picked for looking best tends to look a little better than it "
                "is. This estimate allows for that, and the controls below do not.",
                class_="note",
            ),
        ]
    )


def threshold(found: Threshold, controls: Controls) -> Html:
    measure = _measure(found.output, found.quantile)
    name = found.input

    def stretch(low: float, high: float) -> str:
        return f"{_value(controls, name, low)} and {_value(controls, name, high)}"

    words: list[Any] = []
    for row in found.crossings.itertuples():
        words += [
            f"It {'rises above' if row.rising else 'falls below'} {found.value:g} at ",
            bold(f"{name} = {_value(controls, name, row.x)}"),
            f", likely ({100 * found.level:g}%) between {stretch(row.low, row.high)}. ",
        ]
    if not words:
        words = [bold("It is not predicted to cross"), " within the range that was studied. "]
        if np.isfinite(found.low):
            words.append(f"It still might between {stretch(found.low, found.high)}. ")
    words.append(f"The chance that it crosses at all is {percent(found.probability)}. ")
    held = ", ".join(f"{k} = {_value(controls, k, value)}" for k, value in found.fixed.items())
    if held:
        words.append(f"The other inputs are held at {held}. ")
    if np.isfinite(found.x):
        words.append(_button(controls, {**found.fixed, name: found.x}, "Try this setting"))
    heading = tag("h3", f"Where the {measure} crosses {found.value:g}")
    return join([heading, tag("p", *words)])


def trade_off(front: pd.DataFrame, controls: Controls) -> Html:
    goals = list(front.attrs["goals"])
    names = controls.inputs.names
    titles = dict(zip(goals, goals, strict=True))
    for k, risk in front.attrs["risks"].items():
        titles[k] = f"% of runs where {_event(k.removesuffix('_risk'), Risk(**risk))}"
        front = front.assign(**{c: 100 * front[c] for c in (k, f"{k}_low", f"{k}_high")})
    wishes = [f"{'low' if front.attrs['goals'][k] == 'min' else 'high'} {titles[k]}" for k in goals]
    rows = []
    for _, row in front.astype(object).iterrows():
        setting = dict(zip(names, row.iloc[: len(names)], strict=True))
        results = [
            join([bold(number(row[k])), f" ({between(row[f'{k}_low'], row[f'{k}_high'])})"])
            for k in goals
        ]
        values = [_value(controls, name, value) for name, value in setting.items()]
        rows.append([*results, *values, _button(controls, setting, "Try")])
    first, second = goals[:2]
    ax = charts.axes(charts.WIDE)
    ax.hlines(front[second], front[f"{first}_low"], front[f"{first}_high"], charts.MID)
    ax.vlines(front[first], front[f"{second}_low"], front[f"{second}_high"], charts.MID)
    ax.plot(front[first], front[second], "o", color=charts.DARK, markersize=4)
    limits = "; ".join(
        _limit(name, Risk(**given) if isinstance(given, dict) else given)
        for name, given in front.attrs["subject_to"]
    )
    return join(
        [
            tag("h3", f"The trade-off between {' and '.join(wishes)}"),
            tag(
                "p",
                "No setting was found that beats one of these in every aim, so choosing among them "
                "is a matter of priorities. Lines and brackets give the likely "
                f"({100 * front.attrs['level']:g}%) ranges.",
                f" All keep to these limits: {limits}." if limits else "",
            ),
            tag(
                "figure",
                tag("small", titles[second]),
                charts.svg(ax),
                tag("figcaption", titles[first]),
            ),
            table([*titles.values(), *names, ""], rows),
        ]
    )


def plain_table(frame: pd.DataFrame) -> Html:
    """Any other table, such as a plan from `suggest`."""
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.head(_MOST_ROWS).astype(object).to_numpy().tolist()
    cells = [[cell if isinstance(cell, int) else number(cell) for cell in row] for row in rows]
    heading = "Further runs to make" if "replications" in frame.columns[-1:] else "Table"
    cut = f"The first {_MOST_ROWS} of {len(frame):,} rows." if len(frame) > _MOST_ROWS else ""
    return join([tag("h3", heading), table(list(frame), cells), tag("p", cut, class_="note")])
