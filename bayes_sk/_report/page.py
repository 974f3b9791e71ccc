"""Putting the report together. It asks each model through its public calls only."""

import json
import warnings
from collections.abc import Mapping, Sequence
from importlib import resources
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.atomic import check_writable, write_atomically
from .._base.warnings import FitWarning
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._questions.optimum import Optimum
from .._questions.threshold import Threshold
from . import answers, charts, findings
from .controls import Controls
from .explorer import explorer
from .inferred import inferred
from .markup import Html, join, tag
from .stand_in import most_nodes, stand_in

# The page may load nothing and send nothing.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'"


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


def _answer(given: Any, controls: Controls) -> Html:
    names = list(controls.inputs.names)
    if isinstance(given, Optimum):
        _check_inputs(list(given.x), names)
        return answers.optimum(given, controls)
    if isinstance(given, Threshold):
        _check_inputs([given.input, *given.fixed], names)
        return answers.threshold(given, controls)
    if isinstance(given, pd.DataFrame):
        needed = [
            f"{k}{end}" for k in given.attrs.get("goals", ()) for end in ("", "_low", "_high")
        ]
        leading = [str(name).removesuffix("_input") for name in given.columns[: len(names)]]
        if needed and set(needed) <= set(given) and leading == names:
            return answers.trade_off(given, controls)
        return answers.plain_table(given)
    if "p_value" in getattr(getattr(given, "posterior_predictive", None), "attrs", ()):
        return inferred(given)
    raise TypeError(
        "An answer must be a result of optimize, find_threshold, trade_off or infer_inputs, or a "
        f"DataFrame; got {type(given).__name__}."
    )


def _check_inputs(given: Sequence[str], names: Sequence[str]) -> None:
    if unknown := [name for name in given if str(name) not in names]:
        raise ValueError(
            f"An answer is about the inputs {unknown}, but this model's are {list(names)}. Give "
            "answers from the model that makes the report."
        )


def _indices(model: Any) -> tuple[pd.DataFrame, list[str]]:
    """What qualifies the indices belongs in the report, where their reader is."""
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
        indices = model.sobol()
    return indices, [str(own.message) for own in caught if own.category is FitWarning]


def _introduction(outputs: Mapping[str, Output]) -> Html:
    sites = max((own.sites for own in outputs.values()), key=lambda sites: sites.count.sum())
    return tag(
        "p",
        f"A simulator was run {sites.count.sum():,.0f} times, at {len(sites):,} settings of its "
        "inputs. A statistical model learned from those runs, and predicts what the simulator "
        "would give at other settings. Everything here describes the simulator, and holds for the "
        "real world only as far as the simulator does.",
    )


def _document(title: str, sections: Sequence[Any], data: dict[str, Any]) -> str:
    own = resources.files(__package__)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html((own / "page.css").read_text("utf-8"))),
    )
    text = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
    body = tag(
        "body",
        tag("h1", title),
        *sections,
        tag("script", Html(text), type="application/json", id="data"),
        tag("script", Html((own / "page.js").read_text("utf-8"))),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def write_report(
    path: str | PathLike[str],
    outputs: Mapping[str, Output],
    asked: Sequence[Any],
    title: str | None,
) -> None:
    check_path(path)
    controls = Controls([own.inputs for own in outputs.values()])
    with charts.styled():
        answered = [_answer(given, controls) for given in asked]
    n_curves = sum(hasattr(own.model, "times_") for own in outputs.values())
    most = most_nodes(len(outputs) - n_curves, n_curves)
    stand_ins = {k: stand_in(own.model, controls, own.bounds, most) for k, own in outputs.items()}
    summaries = {name: own.model.summary() for name, own in outputs.items()}
    indices = {name: _indices(own.model) for name, own in outputs.items()}
    importance = {
        name: np.nan_to_num(table["total"].reindex([c.name for c in controls]).to_numpy())
        for name, (table, _) in indices.items()
    }
    start = next((controls.setting(own.x) for own in asked if isinstance(own, Optimum)), None)
    with charts.styled():
        exploring, data = explorer(stand_ins, controls, importance, start)
    sections = [
        _introduction(outputs),
        tag("h2", "How far to trust the model"),
        *(findings.verdict(name, summary.facts) for name, summary in summaries.items()),
        join([tag("h2", "Answers"), *answered]) if answered else "",
        tag("h2", "What matters"),
        tag(
            "p",
            "An input's share is how much of the variation in the average result it has a part "
            "in, over the ranges that were studied. Inputs that act together each count that "
            "part, so shares can add up to more than 100%.",
        ),
        tag(
            "div", *(findings.what_matters(k, *own) for k, own in indices.items()), class_="columns"
        ),
        exploring,
        tag("h2", "For the analyst"),
        *(tag("details", tag("summary", k), tag("pre", str(own))) for k, own in summaries.items()),
    ]
    title = f"Simulation study of {', '.join(outputs)}" if title is None else str(title)
    write_atomically(path, _document(title, sections, data).encode("utf-8", "replace"))
