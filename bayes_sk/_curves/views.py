"""A curve as a few numbers, its scores, and back."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array


@dataclass(frozen=True, eq=False)
class View:
    centre: Array
    components: Array  # (scores, times)

    @classmethod
    def of(cls, means: Array, most: int) -> "View":
        centre = means.mean(axis=0)
        sizes, components = np.linalg.svd(means - centre, full_matrices=False)[1:]
        return cls(centre, components[: np.clip(np.sum(sizes > 1e-3 * sizes[0]), 1, most)])

    def scores(self, curves: Array) -> Array:
        return (curves - self.centre) @ self.components.T

    def curves(self, scores: Array) -> Array:
        return self.centre + scores @ self.components
