"""The plain verdict that opens a summary. It grades the error in the mean, not the runs' noise."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._curves.curve import Curve
from .._data.bounds import as_pair
from .._fit.mixture import Mixture
from .._fit.response import Number, Response
from .._fit.validation import HeldOut

_PROBES = 256  # bounds the time
_TOO_FEW = "The sites are too few, or too alike, to check the fit."
_REMEDIES = {
    "sites": " More sites would help.",
    "runs": " Most of the error is the runs' own noise, so more runs would help.",
}


class Verdict(str):
    """The text of a summary, with the figures behind it, which the report puts in its own words."""

    grade = ""  # "Good", "Fair" or "Poor", unless the fit could not be checked
    explained = 0.0  # the share of the variance of the true mean
    covered = 0.0  # the share of held-out site means within the 95% band
    lacks = ""  # "sites" or "runs", if more would help
    is_narrow = False
    remarks: tuple[str, ...] = ()  # whole sentences

    def adding(self, *remarks: str) -> "Verdict":
        remarks = tuple(filter(None, remarks))
        longer = Verdict(" ".join([self, *remarks]).strip())
        vars(longer).update(vars(self), remarks=(*self.remarks, *remarks))
        return longer


class _Checked(NamedTuple):
    """How the sites' means were predicted without them. A curve's have a column a time."""

    x: Array
    runs: Array  # 0 where there is nothing to check
    observed: Array
    predicted: Array
    covered: Array  # whether the 95% band held the observed mean


def _graded(response: Response, checked: _Checked, how: str) -> Verdict:
    seen = checked.runs > 0
    apart = checked.observed - checked.observed.mean(axis=0)
    total = np.mean(apart[seen] ** 2)
    error = np.mean((checked.observed - checked.predicted)[seen] ** 2)
    r2 = 1 - error / total
    covered = checked.covered[seen].mean()
    graded = r2
    lacks = ""
    if r2 < 0.9:
        some = slice(None, None, -(-len(checked.x) // _PROBES))
        few = response.thinned(8)
        of_means = few.noise(checked.x[some]) / np.maximum(checked.runs[some], 1)
        noise = of_means[seen[some]].mean()
        # The noise is an estimate too, so the model's own band sets a floor under the error.
        unsure = np.mean(few.mean_and_std(checked.x[some])[1] ** 2)
        explained = total - error
        if explained > 0:
            graded = max(r2, explained / (explained + max(error - noise, unsure)))
        if graded < 0.9:
            lacks = "runs" if noise > error / 2 else "sites"
    word = "Good" if graded >= 0.9 else "Fair" if graded >= 0.6 else "Poor"
    figure = f"{r2:.3f}"
    if graded > r2 + 0.01:
        figure = f"{graded:.2f} for the true mean ({r2:.3f} for the noisy site means)"
    text = (
        f"{word} fit: {how} R2 is {figure}, and the 95% band covers {covered:.0%} of the held-out "
        "site means."
    )
    text += _REMEDIES.get(lacks, "")
    is_narrow = covered < 0.95 - 2.5 * np.sqrt(0.0475 / len(checked.x))
    if is_narrow:
        text += " The band is too narrow: do not rely on it."
    found = Verdict(text)
    vars(found).update(
        grade=word, explained=graded, covered=covered, lacks=lacks, is_narrow=is_narrow
    )
    return found


def number_verdict(number: Number, held_out: HeldOut, how: str = "cross-validated") -> Verdict:
    sites = number.sites
    known = np.isfinite(held_out.z)
    if known.sum() < 4 or np.ptp(sites.mean[known]) == 0:
        return Verdict().adding(_TOO_FEW)
    x = sites.x[known]
    deviations = np.abs(held_out.z[known])
    covered = deviations < 1.96
    checked = _Checked(x, sites.count[known], sites.mean[known], held_out.mean[known], covered)
    found = _graded(number, checked, how)
    if deviations.max() > 5:
        worst = x[deviations.argmax()]
        inputs = number.inputs
        where = ", ".join(
            f"{inputs.names[j]} = {inputs.text(j, worst[j])}" for j in np.flatnonzero(inputs.active)
        )
        found = found.adding(
            f"The site at {where} lies {deviations.max():.0f} deviations from what the others say."
        )
    return found


def curve_verdict(curve: Curve) -> Verdict:
    checks = curve.map.checks
    if len(checks.x) < 4 or not np.ptp(checks.observed, axis=0).any():
        return Verdict().adding(_TOO_FEW)
    errors = (checks.count > 0) * (checks.observed - checks.held_out)
    covered = np.abs(errors) <= 1.96 * checks.std
    checked = _Checked(checks.x, checks.count, checks.observed, checks.held_out, covered)
    found = _graded(curve, checked, "over all times, cross-validated")
    if found.grade != "Good":
        worst = curve.times.text(np.argmax(np.sum(errors**2, axis=0)))
        found = found.adding(f"The error is largest at the time {worst}.")
    return found


def _crossed_limit(mixture: Mixture) -> str:
    """A hint, if a band passes a natural limit that no run does."""
    if not mixture.design.output.affine or mixture.run_model is None:
        return ""
    least, most = mixture.run_model.extremes
    low = 0.0 if least >= 0 else -np.inf
    high = 0.0 if most <= 0 else 1.0 if low == 0 and most <= 1 else np.inf
    if not least < most or (low, high) == (-np.inf, np.inf):
        return ""
    x = np.vstack(
        [mixture.inputs.sample(_PROBES, np.random.default_rng(0)), mixture.sites.x[:_PROBES]]
    )
    few = mixture.thinned(8)
    mean, std = few.mean_and_std(x)
    reach = 1.96 * np.sqrt(std**2 + few.noise(x))
    if not ((mean - reach < low).any() or (mean + reach > high).any()):
        return ""
    pair = as_pair(low, high if (mean + reach > high).any() else np.inf)
    shown = ", ".join("None" if end is None else f"{end:g}" for end in pair)
    return (
        "A normal band crosses a limit that no run does. If the output cannot, fit with "
        f"output_bounds=({shown})."
    )


def verdict(
    mixture: Mixture, held_out: HeldOut | None, suspicions: tuple[str, ...], hint: bool = True
) -> str:
    """Without cross-validation, the first draw's closed-form leave-one-out stands in."""
    how = "cross-validated"
    if held_out is None:
        how = "leave-one-out (which flatters the terms)"
        latent = mixture.latents[0]
        predictor = latent.predictor(0)
        residual, variance = predictor.leave_one_out()
        mean = latent.output.to_user(predictor.data.y - residual)
        held_out = HeldOut(mean, residual / np.sqrt(variance * latent.band.factor))
    found = number_verdict(mixture, held_out, how).adding(*suspicions)
    return found.adding(_crossed_limit(mixture)) if hint else found
