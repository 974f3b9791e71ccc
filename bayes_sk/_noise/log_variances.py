"""A surface through variances that are known, or used as they are. All in scaled units."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base.threads import blas_threads_for
from .._base.types import Array
from .._data.sites import canonical_order
from .._kriging.data import Data, Space
from .._kriging.parameters import NUGGET, SIGMA2, Layout, Normal, Parameters, theta
from .._kriging.predictor import Predictor
from .._kriging.search import climb, log_posterior
from .surface import scoring_step, unbiased_logs

_SIGMA2 = SIGMA2._replace(prior=Normal(-0.5, 2.0))  # a deviation of the log variance near 1
_SEARCH_SITES = 1000  # this bounds the time
_SCORING_STEPS = 3  # from a close start
_KNOWN = 1e-6  # least variance allowed to the logarithm of a known variance


class LogVariances:
    """Kriging of log variances, weighted by their degrees of freedom and fitted on first use."""

    def __init__(
        self,
        x: Array,
        owner: Array,
        variance: Array,
        dof: Array,
        parameters: Parameters | None = None,
        solver: str = "dense",
    ) -> None:
        self.x = x
        self.owner = owner
        self.variance = variance
        self.dof = dof
        self.solver = solver
        self._known = np.isinf(dof)
        self._given = parameters

    def _log_variances(self) -> Data:
        known = self._known
        y, noise = unbiased_logs(self.variance, np.where(known, 2.0, self.dof))
        y = np.where(known, np.log(self.variance), y)
        noise = np.where(known, _KNOWN, noise)
        constant = np.ones((len(y), 1))
        space = Space("matern52", self.owner)
        # Known variances need not be smooth, so they alone get a nugget.
        count = np.where(known, 1.0, np.inf)
        return Data(self.x, y, noise, count, constant, space).light(self.solver)

    @cached_property
    def parameters(self) -> Parameters:
        if self._given is not None:
            return self._given
        data = self._log_variances()
        nugget = [NUGGET] if self._known.any() else []
        layout = Layout(theta(data.space.n_inputs), _SIGMA2, *nugget)
        if np.ptp(data.y) < 1e-9:
            return layout.parameters(layout.mean)
        order = canonical_order(data.x, data.y - data.y.mean())
        data = data.rows(order[:: -(-len(order) // _SEARCH_SITES)]).light()
        with blas_threads_for(len(data.y)):
            mode = climb(log_posterior(data, layout), [layout.mean], layout.box)
        return layout.parameters(mode.point)

    @cached_property
    def _predictor(self) -> Predictor:
        """Fisher scoring on the chi-square likelihood, from the fit to the logarithms."""
        data = self._log_variances()
        known = self._known
        with blas_threads_for(len(data.y)):
            predictor = Predictor(data, self.parameters)
            for _ in range(0 if known.all() else _SCORING_STEPS):
                y, noise = scoring_step(self.variance, predictor.at_sites(), 2 / self.dof)
                y[known] = data.y[known]
                noise[known] = _KNOWN
                predictor = Predictor(replace(data, y=y, noise=noise), self.parameters)
        return predictor

    def __call__(self, x: Array) -> Array:
        return np.exp(self._predictor.moments(x, np.ones((len(x), 1)), variance=False).mean)
