"""Putting the report together. It asks each model through its public calls only.

The words are in the Jinja templates, which escape all text that comes from the user.
"""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from .._base.atomic import check_writable, write_atomically
from .._base.warnings import FitWarning, withheld
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._questions.optimum import Optimum
from . import charts, wording
from .answers import answer
from .controls import Controls
from .stand_in import StandIn, most_nodes, stand_in

_MOST_CHARTS = 9  # for each output, of the inputs that matter most

_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"allow_nan": False}
_TEMPLATES.globals.update(charts=charts, between=wording.between)
_TEMPLATES.filters.update(number=wording.number, percent=wording.percent, share=wording.share)
_TEMPLATES.tests.update(finite=math.isfinite)


class Output(NamedTuple):
    """A model of one output, and what it was fitted on."""

    model: Any
    inputs: InputMap
    sites: Sites
    bounds: tuple[float, float]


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
    verdict: wording.Verdict
    indices: list[dict[str, Any]]  # Sobol's, a row an input, the largest first
    cautions: list[Warning]  # that qualify those, and so belong where their reader is
    stand_in: StandIn
    leading: list[int]  # the controls that get a chart

    @classmethod
    def of(cls, output: Output, controls: Controls, nodes: int) -> "_Section":
        summary = output.model.summary()
        with withheld(FitWarning) as cautions:
            table = output.model.sobol()
        ranked = table[np.isfinite(table["total"])].sort_values(
            "total", ascending=False, kind="stable"
        )
        indices = [{"name": name, **row} for name, row in ranked.iterrows()]
        importance = table["total"].reindex([control.name for control in controls]).fillna(0)
        leading = np.argsort(-importance.to_numpy(), kind="stable")[:_MOST_CHARTS].tolist()
        copy = stand_in(output.model, controls, output.bounds, nodes)
        return cls(summary, wording.verdict(summary.facts), indices, cautions, copy, leading)


def write_report(
    path: str | PathLike[str],
    outputs: Mapping[str, Output],
    asked: Sequence[Any],
    title: str | None,
) -> None:
    check_path(path)
    controls = Controls([output.inputs for output in outputs.values()])
    answers = [answer(given, controls) for given in asked]
    n_curves = sum(hasattr(output.model, "times_") for output in outputs.values())
    nodes = most_nodes(len(outputs) - n_curves, n_curves)
    sections = {name: _Section.of(output, controls, nodes) for name, output in outputs.items()}
    best = next((controls.setting(given.x) for given in asked if isinstance(given, Optimum)), None)
    page = _TEMPLATES.get_template("page.html").render(
        title=f"Simulation study of {', '.join(outputs)}" if title is None else title,
        sites=max((output.sites for output in outputs.values()), key=lambda one: one.count.sum()),
        controls=controls,
        answers=answers,
        sections=sections,
        data={
            "controls": [control.as_json() for control in controls],
            "start": best or [float(control.value(np.array(0.5))) for control in controls],
            "outputs": [section.stand_in.as_json() for section in sections.values()],
        },
    )
    write_atomically(path, page.encode("utf-8", "replace"))
