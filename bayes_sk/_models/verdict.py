"""The plain verdict that opens a summary."""

import numpy as np

from .._data.bounds import as_pair
from .._fit.mixture import Mixture
from .._fit.validation import HeldOut

_PROBES, _NOISE_SITES = 256, 1000  # these bound the time


def _remedy(mixture: Mixture, r2: float, total: float) -> str:
    """For a fit that is not good. ``total`` is the variance of the site means."""
    sites = mixture.sites
    some = slice(None, None, -(-len(sites) // _NOISE_SITES))
    ceiling = 1 - np.mean(mixture.noise(sites.x[some]) / sites.count[some]) / total
    if ceiling >= 0.95:
        return " More sites would help."
    # The ceiling is an estimate too, so a fit may pass it by chance.
    if round(ceiling, 2) <= max(round(r2, 3), 0.0):
        return " Their own noise accounts for the rest, so more runs would help."
    return f" Their own noise limits R² to about {ceiling:.2f}, and more runs would raise that."


def _accuracy(mixture: Mixture, held_out: HeldOut, how: str) -> str:
    sites = mixture.sites
    known = np.isfinite(held_out.z)
    if known.sum() < 4 or np.ptp(sites.mean) == 0:
        return "The sites are too few, or too alike, to check the fit."
    observed = sites.mean[known]
    z = held_out.z[known]
    total = max(float(observed.var()), 1e-300)
    r2 = float(1 - np.mean((observed - held_out.mean[known]) ** 2) / total)
    covered = np.mean(np.abs(z) < 1.96)
    word = "Good" if r2 >= 0.9 else "Fair" if r2 >= 0.6 else "Poor"
    text = (
        f"{word} fit: {how} R² is {r2:.3f}, and the 95% band covers {covered:.0%} of the held-out "
        "site means."
    )
    if r2 < 0.9:
        text += _remedy(mixture, r2, total)
    if covered < 0.95 - 2.5 * np.sqrt(0.0475 / len(z)):
        text += " The band is too narrow: do not rely on it."
    if np.abs(z).max() > 5:
        worst = sites.x[known][np.argmax(np.abs(z))]
        inputs = mixture.inputs
        where = ", ".join(
            f"{inputs.names[j]} = {inputs.text(j, worst[j])}" for j in np.flatnonzero(inputs.active)
        )
        text += (
            f" The site at {where} lies {np.abs(z).max():.0f} deviations from what the others say."
        )
    return text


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
    return " ".join(
        filter(
            None,
            [
                _accuracy(mixture, held_out, how),
                *suspicions,
                _crossed_limit(mixture) if hint else "",
            ],
        )
    )
