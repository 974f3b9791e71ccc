"""What plots and the command line may know of a model, beyond its public calls."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._base.types import Array
from .._chaos.lar import Path
from .._data.arrays import check_points
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._fit.record import Fit
from .._fit.response import Response


@dataclass(frozen=True, eq=False)
class Description:
    inputs: InputMap
    sites: Sites
    output: str
    bounds: tuple[float, float]  # of the output; an open end is infinite
    path: Path | None = None  # of LAR
    criterion: str = ""  # what the path's errors are
    trend: tuple[str, ...] = ()  # the terms of the MAP fit
    inclusion: pd.Series | None = None  # of the terms that were averaged over, the largest first

    @classmethod
    def of(cls, response: Response) -> "Description":
        return cls(response.inputs, response.sites, response.name, response.bounds)

    @classmethod
    def of_fit(cls, fit: Fit, inclusion: pd.Series | None = None) -> "Description":
        design = fit.design
        criterion = "leave-one-out error"
        if design.settings.criterion == "corrected_loo":
            criterion = f"corrected {criterion}"
        trend = tuple(design.term_names(fit.columns))
        output = design.output
        about = (design.inputs, design.sites, output.name, (output.low, output.high))
        return cls(*about, fit.path, criterion, trend, inclusion)

    def points(self, X: Any) -> Array:
        """The user's table as rows of floats."""
        return check_points(X, self.inputs)
