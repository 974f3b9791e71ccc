"""A readable account of a fit, as text and as HTML."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from .._base.types import Array
from .._data.bounds import bounds_text
from .._data.inputs import InputMap
from .._data.typed import spec_text
from .._fit.record import Design, Fit
from .._fit.stored_prior import as_stored
from .._noise.runs import NORMAL_RUNS, RunModel

_FOLDED_FROM = 13  # longer tables start folded in a notebook
_VECCHIA = "vecchia, which approximates the dense solver by anchors and neighbours"


class Summary(str):
    """Text that shows as itself at a prompt, and as a table in a notebook."""

    html: str
    facts: list[tuple[str, str]]  # by topic, as they are shown

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def _safe(text: object) -> str:
    # Notebooks typeset what lies between two dollar signs, unless they are in separate elements.
    return escape(str(text)).replace("$", "<span>$</span>")


def _html_table(rows: Sequence[Sequence[object]], header: Sequence[object] = ()) -> str:
    def cell(tag: str, value: object) -> str:
        return f'<{tag} style="text-align:left;vertical-align:top">{_safe(value)}</{tag}>'

    lines = ["".join(cell("th", name) for name in header)] if header else []
    lines += [cell("th", row[0]) + "".join(cell("td", value) for value in row[1:]) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def render(
    title: str, topics: Mapping[str, str], tables: Mapping[str, Any], warnings: Sequence[str] = ()
) -> Summary:
    facts = [*topics.items(), *(("Warning", message) for message in warnings)]
    text = [title, ""]
    for topic, fact in facts:
        text.append(
            textwrap.fill(fact, 100, initial_indent=f"{topic:<10}", subsequent_indent=" " * 10)
        )
    html = [f"<strong>{_safe(title)}</strong>", _html_table(facts)]
    for name, table in tables.items():
        shown = table.map("{:.4g}".format)
        text += ["", name, shown.to_string()]
        body = _html_table(list(shown.itertuples()), ["", *shown.columns])
        state = " open" if len(table) < _FOLDED_FROM else ""
        html.append(f"<details{state}><summary>{_safe(name)}</summary>{body}</details>")
    summary = Summary("\n".join(text))
    summary.facts = facts
    summary.html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html)}</div>'
    return summary


def joined(parts: Sequence[Summary]) -> Summary:
    summary = Summary("\n\n\n".join(parts))
    summary.facts = [fact for part in parts for fact in part.facts]
    summary.html = "".join(part.html for part in parts)
    return summary


def _prior_text(design: Design) -> str:
    if design.settings.flat:
        return "flat, so the mode is the maximum of the likelihood"
    texts = {}
    for entry in design.layout:
        label = design.shown[entry.name].label
        mean, std = entry.prior
        if np.ndim(mean):
            continue
        texts[label] = (
            "log " * entry.positive + f"{label} ~ Normal({mean:.3g}, {std:.3g}) in scaled units"
        )
    texts["beta"] = "beta normal, with learned sizes" if "ridge" in design.layout else "beta flat"
    for name, prior in design.settings.own_priors.items():
        texts[name] = f"{name} ~ {as_stored(prior)}"
    return "; ".join(texts.values())


def _inputs_text(inputs: InputMap) -> str:
    return "; ".join(
        spec_text(name, inputs.specs[j])
        if inputs.active[j]
        else f"{name} = {inputs.text(j, inputs.low[j])}"
        for j, name in enumerate(inputs.names)
    )


def data_facts(design: Design) -> dict[str, str]:
    count = design.sites.count
    each = f"{count.min():.0f}" + f" to {count.max():.0f}" * bool(np.ptp(count))
    runs = f"{count.sum():,.0f} runs of {design.output.name}"
    return {
        "Data": f"{runs} at {len(count):,} sites, {each} a site",
        "Inputs": _inputs_text(design.inputs),
        "Noise": "; ".join(design.noise.notes),
        **({"Solver": _VECCHIA} if design.solver == "vecchia" else {}),
    }


def run_text(runs: RunModel | None) -> str:
    """Where the distribution of one run comes from."""
    return (runs or NORMAL_RUNS).text


def _without_terms(fit: Fit) -> str:
    """What follows the note on the trend, if that is a constant which was not asked for."""
    if fit.design.settings.rule in ("constant", "given") or len(fit.columns) > 1:
        return ""
    if len(fit.selected) > 1:
        return (
            ". So there are no terms, and the process carries the response. To keep the "
            f"{len(fit.selected)} that were chosen, fit with trend='stepwise'"
        )
    if len(fit.design.candidates) > 1:
        return (
            ". There are no terms, since none predicted better than a constant. To have some all "
            "the same, fit with trend='full' and a degree, or list them in trend"
        )
    return (
        ". There are no terms, since the degree is 0 or no input has an order. Raise degree, or "
        "fit with trend='ridge', which has terms for categories"
    )


def fit_facts(fit: Fit, columns: Array) -> dict[str, str]:
    """What the data were, and what was chosen and why. ``columns`` are the terms to be shown."""
    design = fit.design
    output = design.output
    bounds = {} if output.affine else {"Bounds": bounds_text(output.low, output.high)}
    facts = {
        **data_facts(design),
        **bounds,
        "Scale": output.scale_text,
        "One run": run_text(fit.run_model),
        "Kernel": design.settings.kernel,
        "Priors": _prior_text(design),
        **{topic.capitalize(): note for topic, note in fit.notes.items()},
    }
    facts["Trend"] += _without_terms(fit)
    if len(columns) > 1:
        facts["Basis"] = (
            "each term is scaled to a mean square of 1 over the inputs, so P2 is sqrt(5) times "
            "Legendre's polynomial on the input's range. trend_expression() writes the trend out"
        )
    return facts
