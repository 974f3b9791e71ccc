"""How far each site has bent the kernel towards itself.

Leaving a site out with the hyperparameters held flatters a flexible kernel, since they were fitted
to that site too. Let column j of U be (∂C/∂φ_j) α, for hyperparameters φ in units of their prior
deviations. To first order, a site's prediction from the others follows its own value at the rate

    h_i = (PU)_i H⁻¹ (PU)_i' / P_ii,    H = I + U'PU,

as if U were further terms of the trend. Its residual would be 1 + h_i times as large if φ were
fitted without it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.types import Array
from .kernels import correlation
from .network import Network
from .parameters import Layout
from .predictor import Predictor

_STEP = 1e-4  # of a forward difference, in prior deviations


def _moved_sites(predictor: Predictor, layout: Layout) -> Iterator[Array]:
    """The stretched sites after a step in each hyperparameter that moves them."""
    x, space = predictor.data.x, predictor.data.space
    point = layout.point(predictor.at)
    places = layout.split(np.arange(layout.size))
    for j in np.concatenate([places[name] for name in ("theta", "warp") if name in layout]):
        step = _STEP * layout.std * (np.arange(layout.size) == j)
        yield space.stretch(x, layout.parameters(point + step))
    if space.network is not None:
        for step in np.diag(_STEP * space.network.prior_std(x.shape[1])):
            network = Network(space.network.weights + step)
            yield replace(space, network=network).stretch(x, predictor.at)


def kernel_leverage(predictor: Predictor, layout: Layout) -> Array:
    """h at each site."""
    solver = predictor.solver
    alpha, trend = predictor.site_precision()

    def fitted(z: Array) -> Array:
        return correlation(solver.kernel, z, z) @ alpha

    moved = np.column_stack([fitted(z) for z in _moved_sites(predictor, layout)])
    u = solver.sigma2 * (moved - fitted(solver.z)[:, None]) / _STEP
    pu = solver.solve_whitened(solver.whiten(u)) - trend @ (trend.T @ u)
    information = np.eye(u.shape[1]) + 0.5 * (u.T @ pu + pu.T @ u)
    spread = np.einsum("ij,ji->i", pu, np.linalg.solve(information, pu.T))
    return np.maximum(np.nan_to_num(spread * predictor.leave_one_out()[1]), 0.0)
