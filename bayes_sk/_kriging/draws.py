"""Exact draws of what the sampler integrates out, given θ and σ²."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmv, dtrsv
from scipy.linalg.lapack import dpotrf

from .._base.types import Array
from .likelihood import Data, Factor, Parameters, factorise, site_precision
from .predictor import Predictor, leave_one_out


class Conditional(NamedTuple):
    beta: Array
    log_likelihood: Array  # log p(y_i | the other sites)
    replicate: Array  # new site means, from the posterior predictive


def draw_beta(factor: Factor, z: Array) -> Array:
    """β from N(β̂, A⁻¹), given standard normal ``z``."""
    return factor.beta + dtrsv(factor.root, z)


def conditional(predictor: Predictor, y: Array, rng: np.random.Generator) -> Conditional:
    """One draw of β and of replicated site means, with each site's conditional density."""
    factor, at = predictor.factor, predictor.at
    alpha, precision = site_precision(factor)
    residual, variance = leave_one_out(alpha, precision, factor.diagonal + at.sigma2)
    log_likelihood = -0.5 * (np.log(2 * np.pi * variance) + residual**2 / variance)

    # The mean response at the sites is N(y − Dα, D − DPD), and new noise adds D.
    std = np.sqrt(factor.diagonal)
    precision *= std
    precision *= -std[:, None]
    precision.T.flat[:: len(std) + 1] += 2.0
    root = dpotrf(precision, lower=True, overwrite_a=True)[0]
    scatter = std * dtrmv(root, rng.standard_normal(len(std)), lower=True)
    beta = draw_beta(factor, rng.standard_normal(len(factor.beta)))
    return Conditional(beta, log_likelihood, y - factor.diagonal * alpha + scatter)


def prior_replicate(data: Data, at: Parameters, beta: Array, rng: np.random.Generator) -> Array:
    """Site means from N(Ψβ, C)."""
    chol = factorise(data.columns([]), Parameters(*at[:3])).chol
    return data.basis @ beta + dtrmv(chol, rng.standard_normal(len(data.y)), lower=True)
