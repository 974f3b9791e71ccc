"""The local factor of version 2, which could be scaled and was cut back close to each site."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from ..._base.types import Array
from ..._fit.band import LocalFactor
from ..._kriging.kernels import correlation
from ..._kriging.predictor import chunks

_STEP = 1e-5  # of a central difference


@dataclass(frozen=True, eq=False)
class PinnedFactor(LocalFactor):
    scale: float = 1.0  # the least c, to which the rest is relative
    pinned: Array | None = None  # the share of the widening that each site's own runs rule out
    reach: Array | None = None  # the squared distance over which they do

    grid: ClassVar[Array] = np.linspace(-1.0, 14.0, 31)
    legacy: ClassVar[bool] = True

    def _nearness(self, x: Array) -> Array:
        return correlation("gaussian", x * self.stretch, self.centres * self.stretch).T

    def __call__(self, x: Array) -> Array:
        added = super().__call__(x) - 1
        if self.pinned is not None:
            for part in chunks(len(x), 1024):
                r2 = cdist(x[part] * self.stretch, self.centres * self.stretch, "sqeuclidean")
                nearness = np.exp(-np.minimum(r2 / self.reach, 50.0))
                added[part] *= (1 - self.pinned * nearness).prod(axis=1)
        return self.scale * (1 + added)

    def slope(self, x: Array) -> Array:
        steps = _STEP * np.eye(x.shape[1])
        return np.column_stack([self(x + step) - self(x - step) for step in steps]) / (2 * _STEP)
