"""The part of the report in which the reader moves the inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.types import Array
from . import charts
from .controls import Control, Controls
from .markup import Html, bold, join, number, tag
from .stand_in import StandIn

_MOST_CHARTS = 9  # for each output, of the inputs that matter most
_ZOOMS = (1, 2.5, 6, 16, 50)


def _control(control: Control, k: int) -> Html:
    label = tag("label", control.name, for_=f"input-{k}")
    if control.levels is not None:
        options = (tag("option", level, value=i) for i, level in enumerate(control.levels))
        return tag("div", label, tag("select", *options, id=f"input-{k}"), class_="control")
    last = 1000 if control.values is None else len(control.values) - 1
    span = control.high - control.low
    return tag(
        "div",
        label,
        tag("input", type="number", id=f"input-{k}", min=control.low, max=control.high, step="any"),
        tag("input", type="range", id=f"slider-{k}", min=0, max=last, aria_label=control.name),
        tag("small", number(control.low, span)),
        tag("small", number(control.high, span), class_="right"),
        class_="control",
    )


def _limits(own: StandIn) -> list[tuple[float, float]]:
    """Vertical ranges, the widest first. The script shows the last that holds the lines."""
    shown = own.readings[:, : 3 if own.is_chance else 5]
    low = float(shown.min())
    high = float(shown.max())
    span = high - low or abs(high) or 1.0
    low = max(low - 0.03 * span, own.bounds[0])
    high = min(high + 0.03 * span, own.bounds[1])
    span = high - low or span
    tops = shown.max(axis=(1, 2))
    return [(low, low + span / zoom) for zoom in _ZOOMS if (tops <= low + span / zoom).any()]


def _frames(ax: Axes, limits: list[tuple[float, float]]) -> Html:
    return join(tag("div", charts.live(ax, own), class_="frame", hidden="") for own in limits)


def _slice(control: Control, k: int, limits: list[tuple[float, float]]) -> Html:
    ax = charts.axes(charts.SMALL)
    charts.along_input(ax, control)
    return tag("figure", _frames(ax, limits), tag("figcaption", control.name), data_input=k)


def _accuracy(own: StandIn) -> Html:
    mean, band, run = (
        join([f"{number(usual)} (at worst ", tag("span", number(most), class_="gap"), ")"])
        for usual, most in zip(own.usual, own.tolerance, strict=True)
    )
    return tag(
        "p",
        "This page holds a compact copy of the model, which was checked against it at "
        f"{len(own.readings):,} settings. In 19 cases of 20, the prediction is off by less than ",
        mean,
        " and its likely range by less than ",
        band,
        "" if own.is_chance else join(["; the range for single runs by less than ", run]),
        ".",
        class_="note accuracy",
    )


def _readings(own: StandIn) -> Html:
    def cell(label: str, kind: str, *parts: Any) -> Html:
        return tag("div", tag("small", tag("i", class_=kind), label), tag("div", *parts))

    mean, low, high, least, most = (tag("output", data_reading=k) for k in range(5))
    what = "chance of a 1" if own.is_chance else "average"
    cells = [
        cell(f"Predicted {what}", "mean", bold(mean)),
        cell(f"The true {what} is likely (95%) within", "band", low, " to ", high),
    ]
    if not own.is_chance:
        cells.append(cell("19 of 20 single runs fall within", "run", least, " to ", most))
    return tag("div", *cells, class_="readings")


def _panel(
    name: str, own: StandIn, controls: Controls, importance: Array
) -> tuple[Html, dict[str, Any]]:
    limits = _limits(own)
    data = own.as_json() | {"limits": limits}
    if own.times is None:
        order = np.argsort(-importance, kind="stable")[:_MOST_CHARTS].tolist()
        figures = [_slice(controls[k], k, limits) for k in order]
        body = [_readings(own), tag("div", *figures, class_="charts")]
    else:
        times = own.times
        ax = charts.axes(charts.WIDE)
        places = charts.along_time(ax, times)
        data["places"] = ((places - places[0]) / (np.ptp(places) or 1.0)).tolist()
        data["times"] = list(times.astype(str))
        peak = int(own.readings[:, 0].mean(axis=0).argmax())
        slider = tag("input", type="range", min=0, max=len(times) - 1, value=peak)
        body = [
            tag("figure", _frames(ax, limits), tag("figcaption", times.name or "time")),
            tag("label", tag("span", "At time ", tag("output")), slider, class_="time"),
            _readings(own),
        ]
    return tag("article", tag("h3", name), *body, _accuracy(own), class_="output"), data


def explorer(
    stand_ins: Mapping[str, StandIn],
    controls: Controls,
    importance: Mapping[str, Array],
    start: list[float] | None,
) -> tuple[Html, dict[str, Any]]:
    """The section, and what its script needs. `importance` has a value for each control."""
    panels = [_panel(name, own, controls, importance[name]) for name, own in stand_ins.items()]
    moving = [control.column for control in controls]
    held = [
        f"{name} = {controls.inputs.text(j, controls.base[j])}"
        for j, name in enumerate(controls.inputs.names)
        if j not in moving
    ]
    knobs = [_control(control, k) for k, control in enumerate(controls)]
    if held:
        knobs.append(tag("p", f"Not varied in the study: {', '.join(held)}.", class_="note"))
    section = tag(
        "section",
        tag("h2", "Try other settings"),
        tag(
            "p",
            "Move the controls to see what the model predicts. They stop at the ends of the range "
            "that was studied. A chart against an input shows what happens if that input alone "
            "changes, and the orange line marks the present choice.",
        ),
        tag("noscript", tag("p", "The controls need a browser that runs JavaScript.")),
        tag(
            "div",
            tag("div", *knobs, class_="controls"),
            tag("div", *(panel for panel, _ in panels)),
            class_="explorer",
        ),
        id="explore",
    )
    middle = [float(control.value(np.array(0.5))) for control in controls]
    return section, {
        "controls": [control.as_json() for control in controls],
        "start": start or middle,
        "outputs": [data for _, data in panels],
    }
