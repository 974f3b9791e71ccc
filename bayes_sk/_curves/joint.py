"""Runs of several outputs, drawn together."""

from collections.abc import Mapping

import numpy as np

from .._base.types import Array
from .._data.whole_runs import WholeRuns
from .._fit.mixture import Mixture
from .curve import Curve


def draw_runs(
    outputs: Mapping[str, Mixture | Curve],
    runs: WholeRuns | None,
    x: Array,
    size: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    return {
        name: model.sample_runs(x, size, rng)
        if isinstance(model, Curve)
        else model.run_quantiles(x, rng.random((size, len(x)))).T
        for name, model in outputs.items()
    }
