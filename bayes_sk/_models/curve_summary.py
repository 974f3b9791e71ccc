"""The verdict on a curve, and the rest of its summary."""

import numpy as np
import pandas as pd

from .._curves.curve import Curve
from .._data.bounds import bounds_text
from .summary import data_facts

_NOISE_SITES = 200  # bounds the time


def _verdict(curve: Curve) -> str:
    checks = curve.map.checks
    seen = checks.count > 0
    total = np.sum(seen * (checks.observed - checks.observed.mean(axis=0)) ** 2)
    if len(checks.x) < 4 or total == 0:
        return "The sites are too few, or too alike, to check the fit."
    errors = seen * (checks.observed - checks.held_out)
    r2 = 1 - np.sum(errors**2) / total
    covered = np.mean((np.abs(errors) <= 1.96 * checks.std)[seen])
    word = "Good" if r2 >= 0.9 else "Fair" if r2 >= 0.6 else "Poor"
    text = (
        f"{word} fit: cross-validated R² is {r2:.3f} over all times, and the 95% band covers "
        f"{covered:.0%} of the held-out site means."
    )
    if r2 < 0.9:
        some = slice(None, None, -(-len(checks.x) // _NOISE_SITES))
        noise = (curve.noise(checks.x[some]) / np.maximum(checks.count[some], 1))[seen[some]]
        if noise.mean() > np.mean(errors[seen] ** 2) / 2:
            text += " Most of the error is those means' own noise, so more runs would help."
        else:
            text += " More sites would help."
        worst = curve.times.text(np.argmax(np.sum(errors**2, axis=0)))
        text += f" The error is largest at the time {worst}."
    if covered < 0.95 - 2.5 * np.sqrt(0.0475 / len(checks.x)):
        text += " The band is too narrow: do not rely on it."
    return text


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
        "Verdict": _verdict(curve),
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
        own = rows["aligned" if view.aligned else "plain"]
        own |= {"weight": weight, "components": len(view.shapes) - 1}
    return pd.DataFrame.from_dict(rows, orient="index")
