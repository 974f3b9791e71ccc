"""Putting the report together: the answer first, then the evidence, and the method last.

The words are in the Jinja templates, which escape all text that comes from the user.
"""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from .._base.atomic import check_writable, write_atomically
from .._base.progress import tick
from .._base.types import Array
from .._base.warnings import FitWarning, withheld
from .._conditions.averaged import lift_of
from .._fit.response import Response
from .._questions.intervals import band_names
from .._questions.outputs import output_name
from .._questions.risk import Risk
from .._questions.shapley import condition_indices
from .._questions.sobol import sobol_indices
from . import answers, charts, wording
from .answers import Limit
from .controls import Controls
from .opening import opening
from .stand_in import StandIn, at_fewer_times, most_nodes, stand_in

_MOST_CHARTS = 9  # for each output, of the inputs that matter most
_RANKED_TIMES = 24  # of a curve, over which the inputs' shares are pooled
_UNRANKED = pd.DataFrame({"share": []})

_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"allow_nan": False}
_TEMPLATES.globals.update(
    charts=charts,
    limits_of=answers.limits_of,
    wording=wording,
    about=wording.about,
    between=wording.between,
)
_TEMPLATES.filters.update(number=wording.number, percent=wording.percent, share=wording.share)
_TEMPLATES.tests.update(finite=math.isfinite)


class Output(NamedTuple):
    """A model of one output."""

    model: Any
    response: Response
    about: Any  # its Description
    observed: Any  # by a forecast: a Series by time, a number or None


def check_path(path: str | PathLike[str]) -> None:
    if not isinstance(path, str | PathLike):
        raise TypeError(
            f"The path comes first, as in report('study.html', best); got {type(path).__name__}."
        )
    target = check_writable(path)
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise FileExistsError(f"Writing {path} would replace that file. End the name in .html.")


class _Section(NamedTuple):
    """What the page says of one output."""

    summary: Any
    ranked: Any  # the name of what the indices are about, which may be one time of a curve
    indices: list[dict[str, Any]]  # a row an input or condition, the largest share first
    cautions: list[Warning]  # that qualify those, and so belong where their reader is
    stand_in: StandIn
    leading: list[int]  # the controls that get a chart
    limits: list[Limit]
    observed: Any

    def chart(self, axis: charts.Axis, low: float, high: float) -> charts.Chart:
        """With the limits and any observations. The script fills in the empty paths."""
        chart = charts.Chart(axis, charts.along_numbers(low, high))
        chart.paths.extend((style, "") for style in ("run", "band", "mean", "here", "advised"))
        for end in {end for limit in self.limits for end in limit.ends}:
            chart.rule("limit", y=end)
        if isinstance(self.observed, pd.Series):
            chart.mark("seen", charts.along_time(self.observed.index)[1], self.observed.to_numpy())
        return chart


def _shares(output: Output, x: Array) -> pd.DataFrame:
    """Of the inputs; or over conditions, of those at the setting. The largest comes first."""
    response = output.response
    rng = np.random.default_rng(0)
    if not output.about.conditions:
        table = sobol_indices(at_fewer_times(response, _RANKED_TIMES), 0.95, rng)
        kind = "total"
    elif np.ptp(lift_of(response).conditions.even(), axis=0).any():
        if response.times is not None:  # Each time costs as much as a number does.
            response = response.at(int(response.noise(x).argmax()))
        table = condition_indices(lift_of(response), x[0], 0.95, False, rng)
        kind = "shapley"
    else:
        return _UNRANKED
    table = table[band_names(kind)].set_axis(["share", "low", "high"], axis=1)
    table = table[np.isfinite(table["share"])].sort_values("share", ascending=False, kind="stable")
    return table.rename_axis(response.name)


def _section(
    output: Output,
    controls: Controls,
    setting: Mapping[str, Any],
    limits: list[Limit],
    nodes: int,
    ranks: bool,
) -> _Section:
    tick(f"Reporting on {output.response.name}")
    with withheld(FitWarning) as cautions:
        table = _shares(output, controls.point(setting)) if ranks else _UNRANKED
    indices = [{"name": name, **row} for name, row in table.iterrows()]
    importance = table["share"].reindex([control.name for control in controls]).fillna(0)
    leading = np.argsort(-importance.to_numpy(), kind="stable")[:_MOST_CHARTS].tolist()
    risks = [limit.given for limit in limits if isinstance(limit.given, Risk)]
    start = controls.point(setting) if controls.setting(setting) else None
    copy = stand_in(output.response, controls, output.about.affordable, nodes, risks, start)
    observed = output.observed
    if isinstance(observed, pd.Series) and output.response.times is not None:
        observed = observed.reindex(output.response.times.index)
    return _Section(
        output.model.summary(), table.index.name, indices, cautions, copy, leading, limits, observed
    )


def _graded(name: str, facts: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    verdict = dict(facts).get("Verdict", "")
    warnings = [fact for topic, fact in facts if topic == "Warning"]
    # An average states the share of its conditions that lie beyond the runs, even if none do.
    warnings += [fact for topic, fact in facts if topic == "Beyond" and not fact.startswith("0.0%")]
    return {
        "name": name,
        "verdict": verdict,
        "grade": getattr(verdict, "grade", ""),
        "warnings": warnings,
        "doubted": bool(warnings) or getattr(verdict, "is_narrow", False),
    }


def _sorted_out(
    asked: Sequence[Any], responses: Mapping[str, Response]
) -> tuple[list[Any], list[Limit]]:
    """The results, and the risks whose chance the page is to work out."""
    results = []
    risks = []
    for given in asked:
        if isinstance(given, Risk):
            given = {None: given}
        if not (isinstance(given, dict) and all(isinstance(one, Risk) for one in given.values())):
            results.append(given)
            continue
        for output, risk in given.items():
            name = output_name(responses, output)
            if responses[name].times is not None:
                raise ValueError(
                    f"A Risk is about a number, and {name!r} is a curve. Report one of its times, "
                    "as in model.at(time).report(path, risk), or fit its peak as an output too."
                )
            risks.append(Limit(name, risk))
    return results, risks


def _one_an_event(limits: Sequence[Limit]) -> list[Limit]:
    """Of those about the same event, the first that says what chance is allowed."""
    kept: dict[Limit, Limit] = {}
    for limit in limits:
        if kept.get(limit.event, limit.event) == limit.event:
            kept[limit.event] = limit
    return list(kept.values())


def write_report(
    path: str | PathLike[str],
    outputs: Mapping[str, Output],
    asked: Sequence[Any],
    title: str | None,
    is_forecast: bool,
) -> None:
    check_path(path)
    responses = {name: output.response for name, output in outputs.items()}
    controls = Controls([response.inputs for response in responses.values()])
    results, risks = _sorted_out(asked, responses)
    for given in results:
        answers.check(given, list(controls.inputs.names))
    abouts = [output.about for output in outputs.values()]
    with withheld(FitWarning) as cautions:
        lead = opening(results, responses, risks, controls, is_forecast or not controls)
    setting = controls.middle() | (lead.setting if lead else {})
    sources = [lead.answer, *results] if lead else results
    limits = _one_an_event(
        [*risks, *(one for given in sources for one in answers.limits_of(given))]
    )
    allowed = {limit.event: limit.given.at_most for limit in limits if limit != limit.event}
    bounds = {name: response.bounds for name, response in responses.items()}
    n_curves = sum(response.times is not None for response in responses.values())
    nodes = most_nodes(len(outputs) - n_curves, n_curves)
    sections = {}
    for name, output in outputs.items():
        is_number = output.response.times is None
        on_it = [limit for limit in limits if limit.output == name and is_number]
        sections[name] = _section(output, controls, setting, on_it, nodes, ranks=not is_forecast)
    advised = lead.advised if lead else {}
    is_advised = lead is not None and lead.kind == "recommended"
    page = _TEMPLATES.get_template("page.html").render(
        title=f"Simulation study of {', '.join(outputs)}" if title is None else title,
        sites=max(((one.fit or one).sites for one in abouts), key=lambda sites: sites.count.sum()),
        conditions=abouts[0].conditions,
        is_forecast=is_forecast,
        controls=controls,
        lead=lead,
        cautions=cautions,
        setting=setting,
        answers=[answers.answer(given, controls, allowed, advised, bounds) for given in results],
        sections=sections,
        graded=[_graded(name, section.summary.facts) for name, section in sections.items()],
        data={
            "controls": [control.as_json() for control in controls],
            "start": controls.setting(setting) or controls.setting(controls.middle()),
            "advised": controls.setting(setting) if is_advised else [],
            "outputs": [section.stand_in.as_json() for section in sections.values()],
        },
    )
    write_atomically(path, page.encode("utf-8", "replace"))
