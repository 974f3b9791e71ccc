"""Leave-one-site-out predictions in closed form."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._fit.latent import Latent
from .._fit.mixture import Mixture


class LeftOut(NamedTuple):
    """Each site as the others predict it, in the user's units, with a row a draw."""

    mean: Array
    variance: Array
    noise: Array  # variance of the observed mean, less what other sites' runs say of it
    log_likelihood: Array


def leave_each_out(latent: Latent) -> LeftOut:
    design, band = latent.design, latent.band
    found = np.empty((4, len(latent), len(design.sites)))
    for i, draw in enumerate(latent.draws):
        predictor = latent.predictor(i)
        residual, total = predictor.leave_one_out()
        noise = predictor.solver.noise
        own_share = predictor.solver.own_share
        mse = band.factor * np.maximum(total - own_share * noise, 0.0)
        mse *= 1.0 if band.at_sites is None else band.at_sites
        mean = predictor.data.y - residual
        found[:2, i] = latent.output.moments(mean, latent.output.narrowed(mean, mse))
        if design.working is not None:
            noise = design.plain.total_noise(draw.parameters)
        found[2, i] = own_share * noise * latent.output.spread**2
        found[3, i] = -0.5 * (np.log(total) + residual**2 / total)
    return LeftOut(*found)


def table(mixture: Mixture, left_out: LeftOut, weights: Array) -> dict[str, Array]:
    """The columns, from draws whose ``weights`` sum to 1 at each site."""
    sites = mixture.sites
    residual = (weights * (sites.mean - left_out.mean)).sum(axis=0)
    mean, noise = sites.mean - residual, (weights * left_out.noise).sum(axis=0)
    variance = (weights * (left_out.variance + (left_out.mean - mean) ** 2)).sum(axis=0)
    return {
        "replications": sites.count.astype(int),
        "observed": sites.mean,
        "mean": mean,
        "std": np.sqrt(variance),
        "noise_std": np.sqrt(noise),
        "residual": residual,
        "z": residual / np.sqrt(np.maximum(variance + noise, 1e-300)),
    }
