"""The step method for the inclusion indicators, with β integrated out."""

from typing import Any, ClassVar

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.replace import graph_replace

from .._base.types import Array
from .._chaos.averaging import update_terms
from .._chaos.jumps import Jumps, State, Visit
from .._chaos.term_prior import TermPrior
from .._fit.target import Target
from .._kriging.data import Data
from .._kriging.dense import Dense
from .._kriging.likelihood import factorise, log_density
from .._kriging.parameters import Parameters
from .compat import MODE
from .model import point_of

_TRIES = 4  # jumps proposed at each step
_STAGES = 8  # of tuning
_PROCESS, _TREND = 0, 1  # the regimes, by what carries the response

Point = dict[str, Any]


def whitened(data: Data, at: Parameters) -> tuple[Array, Array]:
    """The candidates and the response, with errors that are independent and standard."""
    both = Dense(data, at).whiten(np.column_stack([data.basis, data.y]))
    return both[:, :-1], both[:, -1]


class TermStep(BlockedStep):
    """Updates ``included`` and ``term_prior`` given the hyperparameters, then jumps in them all.

    Tuning teaches the jumps both regimes. In its first stage the trend is held at a constant. The
    chain then goes back to its start, where the trend carries the response, and after two more
    stages it begins to jump. The jumps are fitted afresh after each stage, and last as tuning ends.
    """

    name = "terms"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"term_changes": (np.int64, [])}

    def __init__(
        self,
        vars: list[Any],
        *,
        target: Target,
        prior: TermPrior,
        model: Any,
        tune: int = 0,
        blocked: bool = True,
    ) -> None:
        self.vars = [model.rvs_to_values[rv] for rv in vars]
        self.var_names = tuple(value.name for value in self.vars)
        self.rng = np.random.default_rng(0)  # pm.sample gives each chain its own
        self._target = target
        self._prior = prior
        self._stage = tune // _STAGES  # its length
        self.reset_tuning()

        others = [value for value in model.value_vars if value not in self.vars]
        start = model.initial_point(0)
        self._places: dict[str, Any] = {}  # of each hyperparameter among a state's values
        end = 0
        for value in others:
            size = start[value.name].size
            self._places[value.name] = slice(end, end + size) if value.ndim else end
            end += size
        values = pt.dvector()
        parts = {v: v.type.filter_variable(values[self._places[v.name]]) for v in others}
        log_prior = model.logp([model.values_to_rvs[value] for value in others])
        outputs = graph_replace([*model.replace_rvs_by_values([point_of(model)]), log_prior], parts)
        self._point_and_log_prior = pytensor.function([values], outputs, mode=MODE)
        self._point_and_log_prior.trust_input = True

    def reset_tuning(self) -> None:
        """PyMC calls this as each chain begins."""
        self._steps = 0
        self._visits: tuple[list[Visit], list[Visit]] = ([], [])
        self._jumps: Jumps | None = None

    def _state(self, point: Point) -> State:
        values = np.hstack([point[name] for name in (*self._places, "term_prior")])
        return State(values, point["included"].astype(bool))

    def _point(self, state: State) -> Point:
        point = {name: np.asarray(state.values[place]) for name, place in self._places.items()}
        shape = state.values[-len(self._prior.mean) :]
        return point | {"term_prior": shape, "included": state.included.astype("int64")}

    def _log_density(self, state: State) -> float:
        """Of the data and the hyperparameters, given the terms and their prior."""
        columns = np.flatnonzero(np.append(True, state.included))
        with np.errstate(all="ignore"):
            point, log_prior = self._point_and_log_prior(state.values)
            precision = self._prior.precision(state.values[-len(self._prior.mean) :])[columns]
            at = self._target.parameters(point)._replace(precision=precision)
            try:
                value = log_density(factorise(self._target.data.columns(columns), at), True)
            except np.linalg.LinAlgError:
                return -np.inf
        return value + log_prior if np.isfinite(value + log_prior) else -np.inf

    def _given_hyperparameters(self, state: State, held: bool) -> tuple[State, Array]:
        """The next state, and the evidence for each term there."""
        data, size = self._target.data, len(self._prior.mean)
        at = self._target.parameters(self._point_and_log_prior(state.values)[0])
        basis, y = whitened(data, at)
        included = np.append(True, state.included)
        shape = state.values[-size:]
        subset, shape = update_terms(basis, y, self._prior, included, shape, self.rng, held)
        values = np.append(state.values[:-size], shape)
        return State(values, subset.included[1:]), subset.evidence()[1:]

    def _learn(self, visit: Visit) -> None:
        stage, within = divmod(self._steps, self._stage)
        if self._jumps is not None:
            self._visits[self._jumps.regime_of(visit.values)].append(visit)
        elif stage > 1 or within >= self._stage // 3:  # a chain needs some steps to arrive
            self._visits[_TREND if stage else _PROCESS].append(visit)
        if stage >= 2 and within == self._stage - 1:
            self._jumps = Jumps(self._prior, self._visits)

    def step(self, point: Point) -> tuple[Point, list[dict[str, int]]]:
        before = state = self._state(point)
        if self._steps == 0:
            self._start = state
        if self._steps == self._stage:
            state = self._start
        state, evidence = self._given_hyperparameters(state, held=self._steps < self._stage)
        if self._steps < _STAGES * self._stage:
            self._learn(Visit(state.values, evidence))
        if self._jumps is not None:
            state = self._jumps.jump(state, self._log_density, _TRIES, self.rng)
        self._steps += 1
        changes = int(np.count_nonzero(state.included != before.included))
        return point | self._point(state), [{"term_changes": changes}]
