"""From a design and the user's priors to what the PyMC model is built from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pytensor.tensor.random.basic import NormalRV

from .._fit.record import Design, Fit
from .._fit.stored_prior import StoredPrior
from .._kriging.likelihood import Data
from .._kriging.starts import detrended
from .compat import python_backend
from .model import Setup, add_coefficients, build_model
from .op import Observations
from .user_priors import check_prior, rebuild


def _beta_prior(prior: Any, design: Design, m: int) -> dict[str, Any]:
    op = prior.owner.op
    if not isinstance(op, NormalRV):
        raise ValueError(
            "The prior on beta must be pm.Normal.dist(mu, sigma), because beta is integrated out."
        )
    with python_backend():
        mean, std = (np.broadcast_to(value.eval(), m) for value in op.dist_params(prior.owner))
    scaling = design.scaling
    return {"precision": (scaling.y_scale / std) ** 2, "location": scaling.beta_in(mean)}


def make_setup(design: Design, data: Data, for_mode: bool = False) -> Setup:
    """The set-up for the trend in ``data``.

    β is integrated out, except in the search for the mode under ``hold_beta``, where it stays at
    least squares, and under flat priors, where it is maximised over with the rest.
    """
    priors, scaling = design.settings["priors"], design.scaling
    flat, m = isinstance(priors, str), data.basis.shape[1]
    own = dict(priors) if isinstance(priors, Mapping) else {}
    sizes = {"theta": data.x.shape[1], "beta": m}
    for name, prior in own.items():
        own[name] = rebuild(prior) if isinstance(prior, StoredPrior) else prior
        check_prior(name, own[name], sizes.get(name))
    if "noise_variance" in own and design.noise.nugget_prior is None:
        raise ValueError(
            "priors has 'noise_variance', but the noise is fixed here by replications or known "
            "variances. Remove that prior."
        )

    observations = Observations(data, integrate=not (for_mode and flat))
    if "beta" in own:
        observations = replace(observations, **_beta_prior(own.pop("beta"), design, m))
    if for_mode and design.settings["hold_beta"]:
        observations = Observations(detrended(data))
    variance = np.float64(scaling.variance_unit)
    units = {"theta": scaling.theta_unit, "sigma2": variance, "nugget": variance}
    return Setup(observations, design.active_names, units, design.noise.nugget_prior, flat, own)


def full_model(fit: Fit) -> Any:
    """The model of a fit's terms, with β."""
    design, data = fit.design, fit.design.data(fit.columns)
    shift = design.scaling.beta_out(np.zeros(len(fit.columns)))
    with python_backend():
        model = build_model(make_setup(design, data))
        return add_coefficients(
            model, design.term_names(fit.columns), design.scaling.y_scale, shift
        )
