"""Choosing between the dense solver and the Vecchia solver."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.limits import MANY_SITES, MAX_DENSE_SITES
from .._base.threads import blas_threads_for, one_blas_thread, own_threads
from .._base.types import Array
from .._data.sites import Sites
from .._kriging.data import Data, Space
from .._kriging.parameters import NUGGET, Layout, process
from .._kriging.predictor import Predictor
from .._kriging.search import log_posterior
from .._kriging.subsets import pilot, pilot_mode
from .record import Fit
from .settings import Settings

_NOISELESS = 0.01  # noise variance over a pilot fit's squared error, below which neighbours lose
_ROUNDING = 1e-6  # of the variance of the response; less noise than this is none


def choose_solver(settings: Settings, sites: Sites, x: Array, space: Space, seeds: bool) -> str:
    """``x`` are the sites' coordinates, and ``seeds`` says whether any seed recurs between them."""
    k, obstacle = len(sites), None
    if seeds:
        obstacle = "seeds that recur between sites", "give each run its own seed, or omit seeds"
    elif settings.own_priors:
        obstacle = "priors of your own", "leave priors=None"
    if settings.solver == "dense":
        if k > MAX_DENSE_SITES:
            raise ValueError(
                f"solver='dense' takes at most {MAX_DENSE_SITES:,} distinct rows of X, and there "
                f"are {k:,}. Use solver='auto', or fit a subset."
            )
        return "dense"
    if settings.solver == "auto" and k <= MAX_DENSE_SITES:
        published = settings.published or settings.optimizer != "lbfgs"
        exact = k <= MANY_SITES or obstacle or published or _is_noiseless(sites, x, space)
        return "dense" if exact else "vecchia"
    if obstacle:
        raise ValueError(
            f"The Vecchia solver cannot take {obstacle[0]}, and the dense one takes at most "
            f"{MAX_DENSE_SITES:,} sites (there are {k:,}). Use solver='dense' within that limit, "
            f"or {obstacle[1]}."
        )
    return "vecchia"


def threads_for(solver: str, sites: int) -> AbstractContextManager[Any]:
    """The Vecchia solver works in many small pieces, on threads of our own."""
    return own_threads() if solver == "vecchia" else blas_threads_for(sites)


def _is_noiseless(sites: Sites, x: Array, space: Space) -> bool:
    """Whether the noise is negligible beside the error of a fit to a few hundred sites."""
    noise, spread = sites.variance / sites.count, sites.mean.std()
    stated = np.mean(np.isfinite(noise)) > 0.5
    level = float(np.nanmean(noise)) if stated else 0.0
    if not spread or level > _NOISELESS * spread**2:
        return False
    if stated and not level:
        return True
    ones, y = np.ones(len(x)), (sites.mean - sites.mean.mean()) / spread
    data = pilot(Data(x, y, ones * level / spread**2, ones, ones[:, None], space))
    layout = Layout(*process(space.n_inputs, alone=True), *[NUGGET] * (not stated))
    at = layout.parameters(pilot_mode(lambda part: log_posterior(part, layout), data, layout))
    with one_blas_thread():
        residual = Predictor(data, at).leave_one_out()[0]
    return bool(data.total_noise(at)[0] < max(_NOISELESS * np.mean(residual**2), _ROUNDING))


def made_dense(fit: Fit, call: str) -> Fit:
    """The fit as a ``call`` that needs the dense solver sees it."""
    if fit.design.solver == "dense":
        return fit
    if (k := len(fit.design.sites)) > MAX_DENSE_SITES:
        raise ValueError(
            f"{call} needs the dense solver, which takes at most {MAX_DENSE_SITES:,} sites; this "
            f"fit has {k:,}. So many sites leave little doubt about the hyperparameters, so use "
            "the fit as it is, or fit a subset."
        )
    return replace(fit, design=replace(fit.design, solver="dense"))
