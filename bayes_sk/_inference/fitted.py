"""The density of one run of a number, from its fit."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from .._base.types import Array
from .._data.whole_runs import WholeRuns
from .._fit.mixture import Mixture
from .._fit.response import Number
from .density import EXACT
from .shape import Shape

_PLAIN = Shape.plain(1)
_KEPT: WeakKeyDictionary[Number, WholeRuns] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """The fitted distribution of a run. With an error of measurement only its moments are used."""

    number: Number

    def _moments(self, x: Array) -> tuple[Array, Array, Array]:
        """The mean, the variance of its error, and that of the error and the noise together."""
        mean, std = self.number.mean_and_std(x)
        least = (EXACT * self.number.spread) ** 2
        total = std**2 + self.number.noise(x, mean) + least
        return mean[:, None], std[:, None] ** 2, total[:, None]

    def log_density(self, x: Array, observed: Array, error: Array | None) -> Array:
        if error is None:
            return self.number.run_log_density(x, observed[:, 0])
        mean, _, total = self._moments(x)
        errors = (observed - mean[:, None]) / np.sqrt(total)[:, None]
        return _PLAIN.log_density(errors, error / total) - np.log(total) / 2

    def shared(self, x: Array, observed: Array, error: Array | None) -> Array:
        _, unsure, total = self._moments(x)
        return unsure / (total if error is None else total + error) * np.ones(len(observed))

    def draw(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        return self.number.run_quantiles(x, rng.random((size, len(x)))).T[..., None]


def kept_runs(name: str, number: Number) -> WholeRuns | None:
    """The runs that a number's fit holds. Of runs that shared seeds, it does not say which did."""
    if number.kept_runs is None:
        return None
    if isinstance(number, Mixture) and number.design.noise.seeds is not None:
        return None
    if number not in _KEPT:
        site, y = number.kept_runs
        order = np.random.default_rng(0).permutation(len(y))  # they are sorted by value
        _KEPT[number] = WholeRuns(number.sites.x[site[order]], {name: y[order]}, {})
    return _KEPT[number]
