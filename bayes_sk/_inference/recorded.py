"""What a result keeps of its question, so that it still serves after it has been saved."""

import json
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._data.times import plain_times
from .._questions.outputs import Outputs
from .arguments import observed_runs
from .record import Observed


class Recorded(NamedTuple):
    """The question that ``infer_inputs`` answered. Outputs and inputs have their true names."""

    observed: dict[str, Observed]  # whose error is None where it was inferred or was a function
    fixed: dict[str, Any]  # a value, or a list with one for each observation
    levers: list[str]
    errors: dict[str, Any]  # a number, a list by the curve's times, "infer" or "function"
    inferred_errors: dict[str, Array]  # the deviation of a measurement, at each draw


def recorded(idata: Any, outputs: Outputs) -> Recorded:
    """The question behind a result, with its observations on the times of the ``outputs``."""
    text = getattr(getattr(idata, "posterior", None), "attrs", {}).get("question")
    if text is None or not hasattr(idata, "observed_data"):
        raise ValueError(
            "This needs a whole result of infer_inputs, which records what was observed. Results "
            "of earlier versions do not; call infer_inputs again."
        )
    question = json.loads(text)
    if unknown := [name for name in question["outputs"] if name not in outputs.responses]:
        raise ValueError(
            f"The result observed {unknown}, but this model's outputs are "
            f"{list(outputs.responses)}. Use the model that inferred it."
        )
    axes = {name: outputs.responses[name].times for name in question["outputs"]}
    placed = {}
    for name, label in question["outputs"].items():
        data = idata.observed_data[label]
        times = axes[name]
        single = times is not None and data.ndim == 1
        rows = np.zeros(1, dtype=int) if single else data[data.dims[0]].to_numpy()
        columns = np.zeros(1, dtype=int)
        if times is not None:
            columns = plain_times(times.index).get_indexer(data.get_index(data.dims[-1]))
        if (columns < 0).any() or data.size != len(rows) * len(columns):
            raise ValueError(
                f"The result observed {name!r} at times that this model lacks. Use the model "
                "that inferred it."
            )
        values = np.full((rows.max() + 1, 1 if times is None else len(times)), np.nan)
        values[np.ix_(rows, columns)] = data.to_numpy().reshape(len(rows), -1)
        placed[name] = values[0] if single else values
    errors = {name: "infer" if e == "function" else e for name, e in question["error"].items()}
    observed = observed_runs(axes, placed, errors)
    inferred = {
        name: idata.posterior[label].to_numpy().ravel()
        for name, label in question["inferred_error"].items()
    }
    return Recorded(observed, question["fixed"], question["levers"], question["error"], inferred)
