"""The terms that a trend may choose from."""

import numpy as np

from .._base.limits import max_candidates
from .._base.types import Array
from .._chaos.basis import Family, evaluate, family_for, in_logarithm, level_contrasts, waves
from .._chaos.lar import independent_columns
from .._chaos.ridge import ridge_terms, wave_terms
from .._chaos.selection import AUTO_DEGREE, Candidates, Selector, candidate_terms, highest_powers
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._data.typed import Real
from .settings import Settings, given_terms, is_auto


def _open_candidates(inputs: InputMap, features: Array, settings: Settings) -> Candidates:
    degree = None if is_auto(settings.degree) else int(settings.degree)
    q_norm = None if is_auto(settings.q_norm) else float(settings.q_norm)
    caps = highest_powers(features)
    levels = np.bincount(inputs.owner)
    if settings.rule == "ridge" and settings.rough:
        terms = wave_terms(caps, levels - 1, len(features))
        return Candidates(terms, int(terms.max()), 1.0)
    if degree is None and not settings.published and settings.rule != "lar":
        # Through n evenly spread values, a power above 2√n swings between the outermost ones.
        caps = np.minimum(caps, (2 * np.sqrt(caps + 1)).astype(int))
    if settings.rule == "ridge" and degree is None and q_norm is None:
        return Candidates(*ridge_terms(caps, levels - 1), 1.0)
    if not settings.hold_beta:
        # Levels have no order, and one taken from the response would fit its noise. So to choose
        # among the contrasts of three or more means nothing, and they are left to the process.
        caps = np.where(levels > 2, 0, caps)
    return candidate_terms(caps, len(features), degree, q_norm)


def find_candidates(
    inputs: InputMap, sites: Sites, settings: Settings
) -> tuple[tuple[Family, ...], Selector, list[str]]:
    """Each varying input's polynomials, what picks among their products, and any warnings."""
    features, active = inputs.features(sites.x), inputs.active
    if settings.rule == "given":
        asked = given_terms(settings.trend, len(active), max_candidates(len(sites)))
        terms = asked[~asked[:, ~active].any(axis=1)][:, active]
        candidates = Candidates(terms, int(terms.max()), 1.0)
    else:
        candidates = _open_candidates(inputs, features, settings)

    def family(j: int) -> Family:
        spec = inputs.specs[j]
        if inputs.categorical[j] and settings.rule == "ridge":
            return level_contrasts(len(spec.levels))
        if settings.rule == "ridge" and settings.rough:
            column = features[:, active[:j].sum()]
            return waves(column.min(), column.max())
        if not (inputs.declared[j] or inputs.categorical[j]):  # whole numbers too
            spec = Real(inputs.low[j], inputs.high[j])
        degree = max(candidates.degree, AUTO_DEGREE)
        logarithmic = None if settings.published else in_logarithm(spec, degree)
        return logarithmic or family_for(spec, degree)

    families = tuple(map(family, np.flatnonzero(active).tolist()))
    terms, warnings = candidates.terms, []
    if settings.rule != "ridge":  # whose prior tells any terms apart
        terms = terms[independent_columns(evaluate(families, terms, features), keep_surplus=True)]
    if settings.rule == "given" and len(terms) < len(asked):
        warnings.append(
            f"{len(asked) - len(terms)} of the given terms were skipped, because at these sites "
            "they cannot be told from earlier ones. terms_ holds those that were kept."
        )
    corrected = settings.criterion == "corrected_loo"
    kept = candidates._replace(terms=terms)
    return families, Selector(settings.rule, kept, is_auto(settings.degree), corrected), warnings
