"""Leave-one-site-out predictions in closed form."""

import numpy as np

from .._base.types import Array
from .._fit.mixture import Mixture


def leave_one_out(mixture: Mixture) -> dict[str, Array]:
    """Columns of the table, in the user's units.

    A posterior's draws saw the site that is left out. Weighting each by 1 / p(y_i | y_−i) undoes
    that; the weights are truncated at √S times their mean (Ionides' rule).
    """
    sites, scale, (member,) = mixture.sites, mixture.design.output.scale, mixture.members
    residuals, totals, noises = np.empty((3, len(mixture), len(sites)))
    for i in range(len(mixture)):
        predictor = member.predictor(i)
        residuals[i], totals[i] = predictor.leave_one_out()
        noises[i] = predictor.solver.noise
    log_weights = 0.5 * (np.log(totals) + residuals**2 / totals)
    weights = np.exp(log_weights - log_weights.max(axis=0))
    weights = np.minimum(weights, np.sqrt(len(mixture)) * weights.mean(axis=0))
    weights /= weights.sum(axis=0)

    residual, noise = (weights * residuals).sum(axis=0), (weights * noises).sum(axis=0)
    within = member.band.factor * np.maximum(totals - noises, 0.0)
    variance = (weights * (within + (residuals - residual) ** 2)).sum(axis=0)
    return {
        "replications": sites.count.astype(int),
        "observed": sites.mean,
        "mean": sites.mean - scale * residual,
        "std": scale * np.sqrt(variance),
        "noise_std": scale * np.sqrt(noise),
        "residual": scale * residual,
        "z": residual / np.sqrt(variance + noise),
    }
