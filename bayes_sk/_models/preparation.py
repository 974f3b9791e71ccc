"""The first steps of a fit: from runs to sites, the two maps, the noise and the candidates."""

import numpy as np

from .._base.limits import max_candidates
from .._chaos.basis import Family, evaluate, family_for
from .._chaos.lar import independent_columns
from .._chaos.selection import AUTO_DEGREE, Candidates, Selector, candidate_terms
from .._data.arrays import Runs
from .._data.inputs import InputMap, map_inputs
from .._data.outputs import plain_output
from .._data.sites import Sites
from .._data.slips import find_slips
from .._data.typed import Real
from .._fit.record import Design
from .._fit.settings import Settings, given_hyperparameters, given_terms, is_auto
from .._noise.variance import estimate_noise


def prepare(runs: Runs, sites: Sites, settings: Settings) -> tuple[Design, Selector, list[str]]:
    """The design, the rule that picks its terms, and any warnings."""
    named = runs.columns is not None
    inputs = map_inputs(settings.inputs, runs.names, named, runs.categories, sites)
    output, active = plain_output(runs.output, sites), inputs.active
    if not active.any():
        raise ValueError(
            "X holds only one site (1 sample of the inputs), as all its rows are equal. Run the "
            "simulator at two or more different settings."
        )
    if min(output.spread, inputs.half_width.min()) < 1e-100:
        raise ValueError("y or an input varies by under 1e-100, the limit. Use smaller units.")
    given_hyperparameters(settings, active)
    warnings = [
        f"Input {inputs.names[j]!r} is constant at {inputs.text(j, inputs.low[j])}, so it was left "
        "out of the fit."
        for j in np.flatnonzero(~active)
    ]
    warnings += find_slips(runs, sites, inputs)
    families, selector = _candidates(inputs, sites, settings, warnings)

    variance, x = sites.variance / output.spread**2, inputs.coordinates(sites.x)
    noise = estimate_noise(x, inputs.owner, variance, sites.dof, settings.noise == "smooth")
    if noise.nugget_prior and settings.optimizer is None:
        raise ValueError(
            "optimizer=None needs the noise to be known, but too few sites are replicated. Pass "
            "noise_variance to fit (0 for a deterministic simulator)."
        )
    design = Design(settings, inputs, output, sites, noise, families, selector.candidates.terms)
    return design, selector, warnings


def _candidates(
    inputs: InputMap, sites: Sites, settings: Settings, warnings: list[str]
) -> tuple[tuple[Family, ...], Selector]:
    features, active = inputs.features(sites.x), inputs.active
    degree = None if is_auto(settings.degree) else int(settings.degree)
    q_norm = None if is_auto(settings.q_norm) else float(settings.q_norm)
    if settings.rule == "given":
        asked = given_terms(settings.trend, len(active), max_candidates(len(sites)))
        terms = asked[~asked[:, ~active].any(axis=1)][:, active]
        candidates = Candidates(terms, int(terms.max()), 1.0)
    else:
        candidates = candidate_terms(features, degree, q_norm)
    # An undeclared column of whole numbers keeps the polynomials of its range.
    own, highest = inputs.declared | inputs.categorical, max(candidates.degree, AUTO_DEGREE)
    families = tuple(
        family_for(inputs.specs[j] if own[j] else Real(inputs.low[j], inputs.high[j]), highest)
        for j in np.flatnonzero(active)
    )
    basis = evaluate(families, candidates.terms, features)
    terms = candidates.terms[independent_columns(basis, keep_surplus=True)]
    if settings.rule == "given" and len(terms) < len(asked):
        warnings.append(
            f"{len(asked) - len(terms)} of the given terms were skipped, because at these sites "
            "they cannot be told from earlier ones. terms_ holds those that were kept."
        )
    corrected, kept = settings.criterion == "corrected_loo", candidates._replace(terms=terms)
    return families, Selector(settings.rule, kept, degree is None, corrected)
