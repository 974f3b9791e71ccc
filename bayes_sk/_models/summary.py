"""A readable account of a fit, as text and as HTML."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .._base.text import interval
from .._fit.record import Fit
from .._fit.stored_prior import as_stored
from .._kriging import priors

_FOLDED_FROM = 13  # longer tables start folded in a notebook


class Summary(str):
    """Text that shows as itself at a prompt, and as a table in a notebook."""

    html: str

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
    title: str, facts: Sequence[tuple[str, str]], tables: Mapping[str, pd.DataFrame]
) -> Summary:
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
    summary.html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html)}</div>'
    return summary


def _input_text(name: str, spec: Any) -> str:
    if isinstance(spec, tuple):
        return f"{name} in {interval(spec[0], spec[1], digits=4)}"
    given = [f"{value:.4g}" for value in spec.args] + [f"{k}={v:.4g}" for k, v in spec.kwds.items()]
    return f"{name} ~ {spec.dist.name}({', '.join(given)})"


def _prior_text(fit: Fit) -> str:
    design, given = fit.design, fit.design.settings["priors"]
    if isinstance(given, str):
        return "flat, so the mode is the maximum of the likelihood"
    defaults = {"theta": priors.log_theta(len(design.families)), "sigma2": priors.LOG_SIGMA2}
    if design.noise.nugget_prior:
        defaults["noise_variance"] = design.noise.nugget_prior
    texts = {
        name: f"log {name} ~ Normal({prior.mean:.3g}, {prior.std:.3g}) in scaled units"
        for name, prior in defaults.items()
    }
    texts["beta"] = "beta flat"
    texts.update({name: f"{name} ~ {as_stored(prior)}" for name, prior in (given or {}).items()})
    return "; ".join(texts.values())


def fit_facts(fit: Fit) -> dict[str, str]:
    """What the data were, and what was chosen and why."""
    design, count = fit.design, fit.design.sites.count
    each = f"{count.min():.0f}" + f" to {count.max():.0f}" * bool(np.ptp(count))
    domain, runs = design.domain, f"{count.sum():,.0f} runs of {design.output}"
    return {
        "Data": f"{runs} at {len(count):,} sites, {each} a site",
        "Inputs": "; ".join(map(_input_text, domain.names, domain.distributions)),
        "Noise": "; ".join(design.noise.notes),
        "Kernel": design.settings["kernel"],
        "Priors": _prior_text(fit),
        **{topic.capitalize(): note for topic, note in fit.notes.items()},
    }
