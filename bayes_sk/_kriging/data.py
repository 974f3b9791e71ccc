"""The sites as the mathematics sees them, and the space in which the kernel measures distance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from .._base.limits import MANY_SITES
from .._base.types import Array
from .neighbours import LIGHT, Graph, Sizes
from .network import Network
from .parameters import Parameters

_STEEPEST = 100.0  # keeps a warp finite far outside the sites


@dataclass(frozen=True, eq=False)
class Space:
    """Maps scaled points to those between which the kernel takes plain distances.

    A numeric input is one coordinate, warped and then multiplied by √θ. A category is one
    coordinate a level, and they share its θ. The warp with bend a keeps −1 and 1 in place:

        w(x) = 2 (exp(a (x + 1)) − 1) / (exp(2a) − 1) − 1
    """

    kernel: str
    owner: Array  # the input that each coordinate belongs to
    network: Network | None = None  # gives one more coordinate, the last

    @cached_property
    def n_inputs(self) -> int:
        return int(self.owner[-1]) + 1

    @cached_property
    def numeric(self) -> Array:
        """The coordinates that are an input by themselves."""
        return np.flatnonzero(np.bincount(self.owner)[self.owner] == 1)

    def _warp(self, x: Array, bend: Array) -> tuple[Array, Array]:
        """a (x + 1) and w(x) + 1, for the numeric coordinates."""
        along = x.take(self.numeric, axis=1) + 1.0
        exponent = np.minimum(bend * along, _STEEPEST)
        return exponent, along * exprel(exponent) / exprel(2 * bend)

    def stretch(self, x: Array, at: Parameters) -> Array:
        z = x
        if at.warp is not None:
            z = x.copy()
            z[:, self.numeric] = self._warp(x, at.warp)[1] - 1.0
        z = z * np.sqrt(at.theta)[self.owner]
        return z if self.network is None else np.column_stack([z, self.network(x)])

    def slope(self, x: Array, at: Parameters, by_z: Array) -> Array:
        """From gradients in the stretched points to those in the scaled ones."""
        slope = by_z[:, : x.shape[1]] * np.sqrt(at.theta)[self.owner]
        if at.warp is not None:
            slope[:, self.numeric] *= np.exp(self._warp(x, at.warp)[0]) / exprel(2 * at.warp)
        return slope if self.network is None else slope + by_z[:, -1:] * self.network.slope(x)

    def pull_back(self, x: Array, z: Array, at: Parameters, by_z: Array) -> dict[str, Array]:
        """From a gradient in the stretched points ``z`` to those in log θ, bends and weights."""
        by_log = 0.5 * np.einsum("ij,ij->j", z, by_z)[: x.shape[1]]
        result = {"theta": np.bincount(self.owner, by_log)}
        if self.network is not None:
            result["network"] = self.network.pull_back(x, by_z[:, -1])
        if at.warp is not None:
            exponent, rise = self._warp(x, at.warp)
            rate = (x[:, self.numeric] + 1.0) * _log_slope(exponent) - 2 * _log_slope(2 * at.warp)
            root = np.sqrt(at.theta)[self.owner[self.numeric]]
            result["warp"] = root * np.einsum("ij,ij->j", by_z[:, self.numeric], rise * rate)
        return result


def _log_slope(t: Array) -> Array:
    """The derivative of log((exp(t) − 1) / t)."""
    small = np.abs(t) < 1e-4
    safe = np.where(small, 1.0, t)
    return np.where(small, 0.5 + t / 12, (1 / exprel(-safe) - 1) / safe)


@dataclass(frozen=True, eq=False)
class Data:
    """Sites in scaled units, with the trend's columns."""

    x: Array  # (k, coordinates)
    y: Array  # (k,)
    noise: Array  # (k,) fixed variance of each y
    count: Array  # (k,) what the nugget is divided by: without a link, the runs behind each y
    basis: Array  # (k, m)
    space: Space
    solver: str = "dense"
    shared: Array | None = None  # (k, k) correlation of the fixed noise; None is independent
    traits: Array | None = None  # (m, p) what each β's prior variance depends on; zeros are flat
    sizes: Sizes | None = None  # of the Vecchia solver's graph; None is the finest
    graph: Graph | None = None  # None finds one at each setting of the parameters

    def light(self, solver: str | None = None) -> "Data":
        """For a fit that only serves another, where the Vecchia solver may be rougher."""
        many = len(self.y) > MANY_SITES
        return replace(self, solver=(solver or self.solver) if many else "dense", sizes=LIGHT)

    def rows(self, index: Array) -> "Data":
        names = ("x", "y", "noise", "count", "basis")
        shared = None if self.shared is None else self.shared[np.ix_(index, index)]
        by_site = {name: getattr(self, name)[index] for name in names}
        return replace(self, shared=shared, graph=None, **by_site)

    def columns(self, index: Array | list[int]) -> "Data":
        traits = None if self.traits is None else self.traits[index]
        return replace(self, basis=self.basis[:, index], traits=traits)

    def total_noise(self, at: Parameters) -> Array:
        return self.noise + at.nugget / self.count

    def precision(self, at: Parameters) -> Array | None:
        """The prior precision of each β."""
        if at.ridge is None or self.traits is None:
            return at.precision
        return np.exp(-self.traits @ at.ridge) * self.traits.any(axis=1)
