"""The density of the hyperparameters, which the search climbs and the PyMC model is built from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._base.types import Array
from .._kriging.data import Data
from .._kriging.parameters import Layout, Parameters
from .._kriging.search import Objective, log_posterior
from .._kriging.starts import detrended
from .record import Design


@dataclass(frozen=True, eq=False)
class Target:
    """The likelihood of ``data``, times the layout's priors unless they are flat or the user's."""

    design: Design
    data: Data
    integrate: bool = True  # β over its prior, rather than maximise over it
    precision: Array | None = None  # of a normal prior on β
    location: Array | None = None
    own_priors: Mapping[str, Any] = field(default_factory=dict)  # the user's, by layout name

    @property
    def layout(self) -> Layout:
        return self.design.layout

    def for_mode(self) -> "Target":
        """Under ``hold_beta`` β stays at least squares, and under flat priors it is maximised."""
        if self.design.settings.hold_beta:
            return replace(self, data=detrended(self.data))
        return replace(self, integrate=not self.design.settings.flat)

    def parameters(self, point: Array) -> Parameters:
        at = self.layout.parameters(point)
        return at._replace(precision=self.precision, location=self.location)

    def objective(self, data: Data | None = None, flat: bool | None = None) -> Objective:
        """The log density at a point of the layout, or that given some of the sites."""
        return log_posterior(
            self.data if data is None else data,
            self.layout,
            self.design.settings.flat if flat is None else flat,
            self.integrate,
            precision=self.precision,
            location=self.location,
        )
