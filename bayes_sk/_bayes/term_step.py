"""The collapsed step method for the inclusion indicators."""

from typing import Any, ClassVar

import numpy as np
import pytensor
from pymc.step_methods.compound import BlockedStep
from scipy.linalg.blas import dtrsm

from .._chaos.averaging import update_terms
from .._kriging.likelihood import factorise
from .compat import MODE
from .model import Setup, likelihood_inputs


class TermStep(BlockedStep):
    """Updates ``included`` and ``term_prior``, with β integrated out, given θ and σ²."""

    name = "terms"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"term_changes": (np.int64, [])}

    def __init__(self, vars: list[Any], *, setup: Setup, model: Any, blocked: bool = True) -> None:
        self.vars = [model.rvs_to_values[rv] for rv in vars]
        self.var_names = tuple(value.name for value in self.vars)
        self.rng = np.random.default_rng(0)  # pm.sample gives each chain its own
        self._setup = setup
        inputs = likelihood_inputs(model)[1]
        logs = model.replace_rvs_by_values([inputs[name] for name in setup.parameters])
        self._names = [value.name for value in model.value_vars]
        self._logs = pytensor.function(model.value_vars, logs, mode=MODE, on_unused_input="ignore")

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, int]]]:
        setup, prior = self._setup, self._setup.term_prior
        assert prior is not None
        logs = self._logs(*(point[name] for name in self._names))
        data, at = setup.observations.at(dict(zip(setup.parameters, logs, strict=True)))
        factor = factorise(data.columns([]), at)
        basis = dtrsm(1.0, factor.chol, data.basis, lower=True)
        before = np.append(1, point["included"]).astype(bool)
        included, shape = update_terms(
            basis, factor.residual, prior, before, point["term_prior"], self.rng
        )
        new = {"included": included[1:].astype(point["included"].dtype), "term_prior": shape}
        return point | new, [{"term_changes": int(np.count_nonzero(included != before))}]
