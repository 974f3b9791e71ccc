"""Exact draws of what the sampler integrates out, given the hyperparameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymm, dsyrk, dtrmv, dtrsv
from scipy.linalg.lapack import dpotrf

from .._base.types import Array
from .data import Data
from .dense import Dense
from .likelihood import Factor
from .parameters import Parameters
from .predictor import Predictor


class Conditional(NamedTuple):
    beta: Array
    log_likelihood: Array  # log p(y_i | the other sites)
    replicate: Array  # new site means, from the posterior predictive


def draw_beta(factor: Factor, z: Array) -> Array:
    """β from N(β̂, A⁻¹), given standard normal ``z``."""
    return factor.beta + dtrsv(factor.root, z)


def conditional(predictor: Predictor, rng: np.random.Generator) -> Conditional:
    """One draw of β and of replicated site means, with each site's conditional density."""
    solver = predictor.solver
    assert isinstance(solver, Dense)
    residual, variance = predictor.leave_one_out()
    log_likelihood = -0.5 * (np.log(2 * np.pi * variance) + residual**2 / variance)

    # The mean response at the sites is N(y − Dα, D − DPD), and new noise adds D. With D = SS',
    # that sum is S (2I − S'PS) S'.
    alpha, trend = predictor.site_precision()
    inner = dsyrk(-1.0, trend, 1.0, solver.inverse(), lower=True, overwrite_c=True)
    std = np.sqrt(solver.noise)
    inner *= -std * std[:, None]
    mixing = None if solver.shared is None else np.linalg.cholesky(solver.shared)
    if mixing is not None:
        inner = mixing.T @ dsymm(1.0, inner, mixing, lower=True)
    inner.flat[:: len(std) + 1] += 2.0
    root = dpotrf(inner, lower=True, overwrite_a=True)[0]
    scatter = dtrmv(root, rng.standard_normal(len(std)), lower=True)
    if mixing is None:
        scatter -= std * alpha
    else:
        scatter = mixing @ (scatter - mixing.T @ (std * alpha))
    beta = draw_beta(predictor.factor, rng.standard_normal(len(predictor.beta)))
    return Conditional(beta, log_likelihood, predictor.data.y + std * scatter)


def prior_replicate(data: Data, at: Parameters, beta: Array, rng: np.random.Generator) -> Array:
    """Site means from N(Ψβ, C)."""
    chol = Dense(data, at).chol
    return data.basis @ beta + dtrmv(chol, rng.standard_normal(len(data.y)), lower=True)
