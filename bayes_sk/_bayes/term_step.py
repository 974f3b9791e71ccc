"""The collapsed step method for the inclusion indicators."""

from typing import Any, ClassVar

import numpy as np
import pytensor
from pymc.step_methods.compound import BlockedStep

from .._chaos.averaging import update_terms
from .._chaos.term_prior import TermPrior
from .._fit.target import Target
from .._kriging.dense import Dense
from .compat import MODE
from .model import point_of


class TermStep(BlockedStep):
    """Updates ``included`` and ``term_prior``, with β integrated out, given θ and σ²."""

    name = "terms"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"term_changes": (np.int64, [])}

    def __init__(
        self, vars: list[Any], *, target: Target, prior: TermPrior, model: Any, blocked: bool = True
    ) -> None:
        self.vars = [model.rvs_to_values[rv] for rv in vars]
        self.var_names = tuple(value.name for value in self.vars)
        self.rng = np.random.default_rng(0)  # pm.sample gives each chain its own
        self._target, self._prior = target, prior
        logs = model.replace_rvs_by_values([point_of(model)])[0]
        self._names = [value.name for value in model.value_vars]
        self._logs = pytensor.function(model.value_vars, logs, mode=MODE, on_unused_input="ignore")

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, int]]]:
        data, prior = self._target.data, self._prior
        at = self._target.parameters(self._logs(*(point[name] for name in self._names)))
        whitened = Dense(data, at).whiten(np.column_stack([data.basis, data.y]))
        before = np.append(1, point["included"]).astype(bool)
        included, shape = update_terms(
            whitened[:, :-1], whitened[:, -1], prior, before, point["term_prior"], self.rng
        )
        new = {"included": included[1:].astype(point["included"].dtype), "term_prior": shape}
        return point | new, [{"term_changes": int(np.count_nonzero(included != before))}]
