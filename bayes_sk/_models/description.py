"""What plots and the command line may know of a model, beyond its public calls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._chaos.lar import Path
from .._conditions.derived import Derived
from .._curves.mean import MeanCurve
from .._data.arrays import check_points
from .._data.inputs import InputMap
from .._data.sites import Sites
from .._data.times import Times
from .._fit.record import Fit
from .._fit.response import Response

# Settings that take a few seconds to answer. Over conditions, each is a sum over many points.
_AFFORDABLE = {"number": 16_384, "curve": 2048}
_AFFORDABLE_SUMS = {"number": 256, "curve": 128}


@dataclass(frozen=True, eq=False)
class Description:
    inputs: InputMap
    sites: Sites
    output: str
    bounds: tuple[float, float]  # of the output; an open end is infinite
    times: Times | None  # of a curve
    is_chance: bool  # whether every run is 0 or 1, so that the mean is a chance
    checks: Any = None  # a fitted curve's cross-validation
    path: Path | None = None  # of LAR
    criterion: str = ""  # what the path's errors are
    trend: tuple[str, ...] = ()  # the terms of the MAP fit
    inclusion: pd.Series | None = None  # of the terms that were averaged over, the largest first
    affordable: int = _AFFORDABLE["number"]  # how many settings one picture may ask about
    fit: "Description | None" = None  # over conditions, of the fit that has them as inputs

    @classmethod
    def of(cls, response: Response) -> "Description":
        of_output = (response.name, response.bounds, response.times, response.is_chance)
        about = cls(response.inputs, response.sites, *of_output)
        kind = "number" if response.times is None else "curve"
        if not isinstance(response, Derived):
            checks = response.map.checks if isinstance(response, MeanCurve) else None
            return replace(about, checks=checks, affordable=_AFFORDABLE[kind])
        # A site's runs share their conditions, so they do not show how a run varies over them.
        sites = replace(about.sites, variance=np.full(len(about.sites), np.nan))
        fit = cls.of(response.trained)
        return replace(about, sites=sites, affordable=_AFFORDABLE_SUMS[kind], fit=fit)

    def with_terms(self, fit: Fit, inclusion: pd.Series | None) -> "Description":
        criterion = "leave-one-out error"
        if fit.design.settings.criterion == "corrected_loo":
            criterion = f"corrected {criterion}"
        trend = tuple(fit.design.term_names(fit.columns))
        return replace(self, path=fit.path, criterion=criterion, trend=trend, inclusion=inclusion)

    @property
    def conditions(self) -> list[str]:
        """The inputs of the fit that cannot be chosen."""
        names = self.fit.inputs.names if self.fit else ()
        return [name for name in names if name not in self.inputs.names]

    def only_point(self, x: Array) -> Any:
        """One row of floats as the model's calls take it, which is None where no input remains."""
        return self.inputs.frame(x[None]) if self.inputs.names else None

    def points(self, X: Any) -> Array:
        """The user's table as rows of floats."""
        return check_points(X, self.inputs)
