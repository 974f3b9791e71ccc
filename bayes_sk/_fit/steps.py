"""The steps of a fit, in order, for one model or for the members of an emulator.

The sites and the noise are prepared once. Each model then gets its link, its terms and its
hyperparameters, and is cross-validated. Last come the weights, the band and the distribution of a
run, which belong to the mixture of the models.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.limits import MANY_SITES
from .._base.progress import reporting, tick
from .._base.types import Array
from .._chaos.lar import Path
from .._chaos.selection import Selector
from .._data.arrays import Runs
from .._kriging.parameters import NUGGET
from .._kriging.solver import jitter
from .band import Band
from .calibration import calibrate
from .candidates import find_candidates
from .link import SiteLikelihood, chosen_link, first_guess, room, with_link
from .mixture import Mixture
from .preparation import Prepared, find_suspicions, prepare, site_likelihood
from .record import Design, Fit
from .rough import may_be_rough
from .run_model import learn_runs
from .settings import Settings
from .solvers import threads_for
from .trend import Search, Task, TrendFit, find_default_mode, fit_trend, guarded, is_validated
from .validation import FoldTerms, model_weights

_NOT_ROUGH = "not fitted, since the smooth members leave little but noise"


def fit_runs(runs: Runs, settings: Settings, search: Search = find_default_mode) -> Fit:
    return fit_together(runs, [settings], search=search)[0][0]


def fit_together(
    runs: Runs,
    settings: Sequence[Settings],
    each: Callable[..., Iterable[TrendFit]] = map,
    search: Search = find_default_mode,
) -> tuple[list[Fit], Array]:
    """The fits and their weights. The settings may differ in the trend, the link and the kernel.

    ``each`` maps a function over the models, and may do so in parallel. If the last is rough, it
    is fitted only where the others leave it something to explain. Otherwise a copy of the one
    before it keeps its place, with no weight.
    """
    with reporting(settings[0].progress and len(runs.y) > MANY_SITES):
        prepared = prepare(runs, settings[0])
        design = prepared.design
        with threads_for(design.solver, len(design.sites)):
            linked = any(chosen_link(one, design.sites) != "identity" for one in settings)
            likelihood = site_likelihood(prepared) if linked else None
            fit_model = partial(_fit_model, design, likelihood, search)
            *smooth, last = settings
            if not (smooth and last.rough and is_validated(design)):
                return _joined(prepared, list(each(fit_model, settings)))

            models = list(each(fit_model, smooth))
            residuals = design.sites.mean - np.array([m.held_out_mean for m in models])
            if may_be_rough(design, model_weights(residuals, np.ones(len(models))) @ residuals):
                return _joined(prepared, [*models, *each(fit_model, [last])])
            fits, weights = _joined(prepared, models)
            stand_in = replace(fits[-1], notes=fits[-1].notes | {"rough": _NOT_ROUGH})
            return [*fits, stand_in], np.append(weights, 0.0)


def _linked(design: Design, link: str, likelihood: SiteLikelihood) -> Design:
    """With the link, and the first working values."""
    sites, noise = design.sites, design.noise
    nugget = np.exp((noise.nugget_prior or NUGGET.prior).mean)
    output, working = first_guess(with_link(design.output, link, sites), likelihood, nugget)
    if noise.nugget_prior and np.isinf(likelihood.count).all():  # 0/1 runs leave none to infer
        pooled = room(sites.mean.mean(keepdims=True), output.low, output.high) / output.spread**2
        noise = replace(noise, at_sites=np.full(len(sites), pooled), nugget_prior=None)
    return replace(design, output=output, working=working, noise=noise)


def _fit_model(
    design: Design, likelihood: SiteLikelihood | None, search: Search, settings: Settings
) -> TrendFit:
    with threads_for(design.solver, k := len(design.sites)):
        tick("Choosing the terms")
        families, selector, warnings = find_candidates(design.inputs, design.sites, settings)
        design = replace(
            design, settings=settings, families=families, candidates=selector.candidates.terms
        )
        if (link := chosen_link(settings, design.sites)) == "identity":
            likelihood = None
        else:
            assert likelihood is not None
            design = _linked(design, link, likelihood)
        data = design.data(np.arange(len(design.candidates)))
        selected, path = selector(data.basis, data.x, data.y)
        chosen = {"trend": _selection_note(selector, selected, path)}
        task = Task(design, data, likelihood, search)
        choices = FoldTerms(data, design.plain.y, selected, selector)
        if is_validated(design) and selector.trend == "auto" and len(selected) > 1:
            trend, reason = guarded(task, selected, choices)
            chosen["trend"] += f". {reason}"
        else:
            trend = fit_trend(task, selected, choices)[0]

    at = trend.fit.parameters
    if lifted := np.sum(data.total_noise(at) < jitter(k) * at.sigma2):
        chosen["jitter"] = (
            f"noise raised to {jitter(k):.1e} times sigma2 at {lifted} sites, for stability"
        )
    if selector.trend in ("full", "given") and len(selected) == k:
        warnings.append(
            f"The trend has as many terms as there are sites ({k}), so it follows the noise, "
            "and any further terms were skipped. Use fewer terms or trend='lar'."
        )
    warnings += trend.fit.warnings
    fit = replace(trend.fit, selected=selected, path=path, notes=chosen, warnings=tuple(warnings))
    return trend._replace(fit=fit)


def _joined(prepared: Prepared, models: Sequence[TrendFit]) -> tuple[list[Fit], Array]:
    design = prepared.design
    fits = [model.fit for model in models]
    weights = np.full(len(fits), 1 / len(fits))
    held_out_mean = None
    if is_validated(design):
        tick("Calibrating the band")
        means = np.array([model.held_out_mean for model in models])
        smooth = np.array([not fit.design.settings.rough for fit in fits])
        weights = model_weights(design.sites.mean - means, smooth)
        held_out_mean = weights @ means
        band, held_out = calibrate(models, weights, Mixture.of_fits(fits, weights))
        fits = [
            replace(fit, band=band, held_out=sites)
            for fit, sites in zip(fits, held_out, strict=True)
        ]

    tick("Learning the distribution of a run")
    mixture = Mixture.of_fits(fits, weights)
    run_model = learn_runs(mixture, prepared.runs, prepared.site, held_out_mean)
    suspicions, alarms = find_suspicions(prepared.runs.y)
    band_note = _band_note(design, fits[0].band)
    return [
        replace(
            fit,
            notes=fit.notes | {"band": band_note},
            warnings=(*prepared.warnings, *fit.warnings, *alarms),
            suspicions=(*suspicions, *alarms),
            run_model=run_model,
        )
        for fit in fits
    ], weights


def _selection_note(selector: Selector, selected: Array, path: Path | None) -> str:
    terms, degree, q_norm = selector.candidates
    pool = f"{len(terms)} candidates (degree {degree}, q-norm {q_norm:g})"
    criterion = ("corrected " if selector.corrected else "") + "leave-one-out error"
    if path is not None:
        note = f"LAR chose {path.size} of {pool} by the {criterion}"
        changed = set(selected) != set(path.order[: path.size])
        return note + f"; adding and dropping single terms left {len(selected)}" * changed
    if selector.trend == "full" and selector.auto_degree:
        return f"all {len(selected)} terms up to the degree with the least {criterion}"
    return {
        "constant": "a constant, as asked",
        "ridge": f"all {len(selected)} terms, shrunk by a normal prior whose sizes are learned",
        "given": f"{len(selected)} given terms",
        "full": f"{len(selected)} of {pool}: all that these sites can tell apart",
        "lasso": f"the cross-validated lasso chose {len(selected)} of {pool}",
    }[selector.trend]


def _band_note(design: Design, band: Band) -> str:
    if band.at_sites is None:
        reason = "there are too few sites" if design.settings.calibrate else "calibrate=False"
        return f"not cross-validated, since {reason}; it may be too narrow"
    most = band.at_sites.max()
    return (
        f"between sites the variance is multiplied by typically {band.typical:.3g} and at most "
        f"{most:.3g}, by cross-validation that repeats the choice of terms"
    )
