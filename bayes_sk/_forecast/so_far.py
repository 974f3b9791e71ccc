"""What is known of the run that is to be continued, from the result of ``infer_inputs``."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import whole_number
from .._base.types import Array
from .._conditions.conditions import Table
from .._conditions.given import as_conditions, inferred_table
from .._inference.arguments import errors_by_output, observed_runs
from .._inference.discrepancy import Discrepancy
from .._inference.record import Measurement, Observed, measured
from .._inference.recorded import Recorded, recorded
from .._questions.outputs import Outputs

# A result keeps the sizes of an inferred error, but not its shape. These are middling ones.
_OFFSET_LENGTH = 0.3
_NOISE_MEMORY = 0.02


class Seen(NamedTuple):
    """One output of the observed run."""

    values: Array  # at all its times, NaN where it was not observed; a number has one
    error: Array | Measurement | Discrepancy  # an array has a deviation for each time
    clock: Array | None  # the times from 0 to 1; None for a number

    @property
    def is_observed(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def is_exact(self) -> Array:
        return self.is_observed & (isinstance(self.error, np.ndarray) and self.error == 0)

    def measure(self, runs: Array, rng: np.random.Generator) -> Array:
        """Simulated runs, a row each, as they would have been measured."""
        if not isinstance(self.error, Discrepancy):
            return measured(runs, self.error, rng)
        offset, noise = self.error.draw(runs, self.clock, rng)
        return runs + offset + noise


class SoFar(NamedTuple):
    seen: dict[str, Seen]  # by output
    conditions: Table  # draws of the inferred inputs, beside the fixed ones


def _row(question: Recorded, run: Any) -> int:
    count = len(next(iter(question.observed.values())).values)
    if run is None and count > 1:
        raise ValueError(
            f"{count} runs were observed, and a forecast continues one. Say which, from run=0 to "
            f"run={count - 1}. For a new run at the same inputs, call over(idata)."
        )
    return whole_number("run", 0 if run is None else run, 0, count - 1)


def _inferred_error(idata: Any, name: str, noise: Array, values: Array) -> Discrepancy:
    """Half of the offset's variance is taken to be in proportion to the run."""
    label = f"{name}_offset".replace("/", "_")
    offset = idata.posterior[label].to_numpy().ravel() if label in idata.posterior else 0 * noise
    added = offset / np.sqrt(2)
    level = float(np.sqrt(np.nanmean(values**2))) or 1.0
    length = np.full(len(noise), _OFFSET_LENGTH)
    memory = np.full(len(noise), _NOISE_MEMORY)
    return Discrepancy(noise, added, added / level, length, memory, level)


def _error(idata: Any, question: Recorded, name: str, given: Any) -> Any:
    observed: Observed = question.observed[name]
    if callable(given):
        return given
    if question.errors[name] == "function":
        raise ValueError(
            f"The error of {name!r} was a function, which the result does not keep. Give it "
            f"again, as in forecast(idata, error={{{name!r}: function}})."
        )
    if given is not None:
        axes = {name: observed.times}
        observed = observed_runs(axes, {name: observed.values}, {name: given})[name]
    if observed.error is not None:
        return observed.error
    if name not in question.inferred_errors:
        raise ValueError(
            f"The error of {name!r} was not inferred. Pass error='infer' to infer_inputs."
        )
    return _inferred_error(idata, name, question.inferred_errors[name], observed.values)


def _conditions(idata: Any, outputs: Outputs, question: Recorded, row: int) -> Table:
    table = inferred_table(idata)
    for name, value in question.fixed.items():
        table[name] = value[row] if isinstance(value, list) else value
    names = [*table, *question.levers]
    inputs = outputs.inputs
    if not set(inputs.active_names) <= set(names) <= set(inputs.names):
        raise ValueError(
            f"The result is about the inputs {names}, but this model's are {list(inputs.names)}. "
            "Use the model that inferred it."
        )
    conditions = as_conditions(inputs, table)
    assert isinstance(conditions, Table)
    return conditions


def so_far(idata: Any, outputs: Outputs, error: Any, run: Any) -> SoFar:
    """The arguments are those of ``forecast``."""
    question = recorded(idata, outputs)
    row = _row(question, run)
    errors = errors_by_output(question.observed, list(question.observed), error)
    seen = {}
    for name, observed in question.observed.items():
        if not np.isnan(observed.values[row]).all():
            clock = None if observed.times is None else observed.times.positions
            measurement = _error(idata, question, name, errors.get(name))
            seen[name] = Seen(observed.values[row], measurement, clock)
    if not seen:
        raise ValueError(f"Run {row} has no observed value, so there is nothing to continue.")
    return SoFar(seen, _conditions(idata, outputs, question, row))
