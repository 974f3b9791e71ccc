"""How far each site has bent the kernel towards itself.

Leaving a site out with the hyperparameters held flatters a flexible kernel, since they were fitted
to that site too. Let column j of U be (∂C/∂φ_j) α, for hyperparameters φ in units of their prior
deviations. To first order, a site's prediction from the others follows its own value at the rate

    h_i = (PU)_i H⁻¹ (PU)_i' / P_ii,    H = I + U'PU,

as if U were further terms of the trend. Its residual would be 1 + h_i times as large if φ were
fitted without it.
"""

from collections.abc import Iterator

import numpy as np

from .._base.types import Array
from .kernels import left_factor, profile, right_factor, squared_distances, towards
from .network import Network
from .parameters import Layout
from .predictor import Predictor

_STEP = 1e-4  # of a forward difference, in prior deviations


def _moves(predictor: Predictor, layout: Layout) -> Iterator[Array]:
    """The rate at which each hyperparameter that moves the stretched sites does so."""
    x, space, z = predictor.data.x, predictor.data.space, predictor.solver.z
    point = layout.point(predictor.at)
    places = layout.split(np.arange(layout.size))
    for j in np.concatenate([places[name] for name in ("theta", "warp") if name in layout]):
        step = _STEP * layout.std * (np.arange(layout.size) == j)
        yield (space.stretch(x, layout.parameters(point + step)) - z) / _STEP
    if space.network is not None:
        for step in np.diag(_STEP * space.network.prior_std(x.shape[1])):
            move = np.zeros(z.shape)
            move[:, -1] = (Network(space.network.weights + step)(x) - z[:, -1]) / _STEP
            yield move


def kernel_leverage(predictor: Predictor, layout: Layout) -> Array:
    """h at each site."""
    solver, z = predictor.solver, predictor.solver.z
    alpha, trend = predictor.site_precision()
    r2 = squared_distances(left_factor(z), right_factor(z))
    pull = -2 * solver.sigma2 * profile(solver.kernel, r2, slope=True)[1] * alpha
    away = -towards(pull, z, z)

    def change(move: Array) -> Array:
        """Σ_l pull_il (z_i − z_l) · (move_i − move_l), which is a column of U."""
        return (away * move - z * (pull @ move)).sum(axis=1) + pull @ (z * move).sum(axis=1)

    u = np.column_stack([change(move) for move in _moves(predictor, layout)])
    pu = solver.solve_whitened(solver.whiten(u)) - trend @ (trend.T @ u)
    information = np.eye(u.shape[1]) + 0.5 * (u.T @ pu + pu.T @ u)
    spread = np.einsum("ij,ji->i", pu, np.linalg.solve(information, pu.T))
    return np.maximum(np.nan_to_num(spread * predictor.leave_one_out()[1]), 0.0)
