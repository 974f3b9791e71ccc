"""Validation and the band's width for many sites, from one factorisation and not one a fold.

With many noisy sites a held-out residual is nearly all noise, so its size cannot show whether the
band is right. Differences between two models' residuals can, because the noise drops out of them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.progress import tick
from .._base.types import Array
from .._kriging.data import Data
from .._kriging.likelihood import make_solver
from .._kriging.parameters import Layout, Parameters
from .._kriging.predictor import Predictor
from .._kriging.search import log_posterior
from .._kriging.solver import Solver
from .._kriging.subsets import rough_mode
from .validation import Validation

FOLDS = 5
_PROBES = 32
_TRUST = 2 / 3  # in that estimate, since a Gaussian kernel tends to be too sure of itself
_CLEARLY = 1.5  # standard errors
_SCALES = (0.25, 10.0)

Choices = list[tuple[Array, Array]]  # some of the sites, and the columns chosen without them


def leave_each_out(data: Data, at: Parameters, solver: Solver, choices: Choices) -> Validation:
    """Each site as all the others predict it. One that a term cannot do without counts as exact."""
    residual, variance = np.empty((2, len(data.y)))
    for columns in {own.tobytes(): own for _, own in choices}.values():
        rows = np.any([rows for rows, own in choices if np.array_equal(own, columns)], axis=0)
        found = Predictor(data.columns(columns), at, solver).leave_one_out()
        residual[rows], variance[rows] = found[0][rows], found[1][rows]
        tick()
    mse = np.nan_to_num(np.maximum(variance - solver.noise, 0.0), nan=at.sigma2)
    # The noise's part is how the sites predict each other when they hold nothing but noise.
    noise = solver.draw_noise(_PROBES, np.random.default_rng(0))
    passed = noise - solver.solve_whitened(solver.whiten(noise)) / solver.inverse_diagonal[:, None]
    from_noise = np.minimum(np.mean(passed**2, axis=1), mse)
    return Validation(np.nan_to_num(residual), mse, from_noise, solver.noise)


def misfit_scale(data: Data, layout: Layout, held_out: Validation, choosing: Array) -> float:
    """What the misfit is multiplied by, for a model whose trend is the basis of ``data``.

    ``choosing`` is the part of each residual that comes from choosing the terms, which the band
    must add. And a Matérn kernel allows for fine detail that a smooth response lacks. If the
    Gaussian kernel is not clearly worse, the error is its error plus whatever it gains.
    """
    weight = 1 / (held_out.mse + held_out.noise)
    if np.mean(weight * held_out.mse) > 0.5:  # the residuals then speak for themselves
        return 1.0
    error = stated = weight @ held_out.mse
    if data.space.kernel != "gaussian":
        data = replace(data, space=replace(data.space, kernel="gaussian"))
        at = layout.parameters(rough_mode(partial(log_posterior, layout=layout), data, layout))
        every = [(np.ones(len(weight), dtype=bool), np.arange(data.basis.shape[1]))]
        smooth = leave_each_out(data, at, make_solver(data, at), every)
        gains = weight * ((held_out.residual - choosing) ** 2 - smooth.residual**2)
        if gains.sum() > -_CLEARLY * np.linalg.norm(gains):
            error *= min((weight @ smooth.mse + max(gains.sum(), 0.0)) / stated, 1.0) ** _TRUST
    misfit = weight @ (held_out.mse - held_out.from_noise)
    excess = error + weight @ choosing**2 - stated
    return float(np.clip(1 + excess / max(misfit, 1e-300), *_SCALES))
