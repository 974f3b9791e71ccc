"""The facts and the table in a curve's summary."""

import pandas as pd

from .._curves.curve import Curve
from .._data.bounds import bounds_text
from .summary import data_facts
from .verdict import curve_verdict


def bounds_fact(curve: Curve, inferred: bool) -> str:
    origin = ", inferred from the runs; set output_bounds if that is wrong"
    return bounds_text(*curve.bounds) + origin * inferred


def curve_facts(curve: Curve, inferred: bool) -> dict[str, str]:
    times = curve.times
    design = curve.mixtures[0].design
    facts = data_facts(design)
    span = f"{len(times):,}, from {times.text(0)} to {times.text(-1)}"
    if gaps := curve.map.missing:
        span += f"; {gaps:,} missing values were estimated"
    run = "a real run from a similar site, carried over to the predicted curve"
    run += "; whole numbers" * curve.map.whole
    run += ("", "; never falls", "; never rises")[curve.map.direction]
    return {
        "Verdict": curve_verdict(curve),
        "Data": facts["Data"].replace(design.output.name, curve.name),
        "Times": span,
        "Inputs": facts["Inputs"],
        "Bounds": bounds_fact(curve, inferred),
        "One run": run,
    }


def views_table(curve: Curve) -> pd.DataFrame:
    """Each view that was tried. One without weight was dropped."""
    rows = {
        kind: {"weight": 0.0, "components": 0, "held-out RMSE": error}
        for kind, error in curve.map.errors.items()
    }
    for view, weight in zip(curve.map.views, curve.map.mean_weights, strict=True):
        row = rows["aligned" if view.aligned else "plain"]
        row |= {"weight": weight, "components": len(view.shapes) - 1}
    return pd.DataFrame.from_dict(rows, orient="index")
