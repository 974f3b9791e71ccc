"""A view writes a curve as a few numbers, its *scores*. This is the map from them back to curves.

    curve(t) = centre(u) + Σ score_k · component_k(u)

In the plain view u is the time itself. In the aligned view it is the phase, and the first two
scores are the timing that gives it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from .._base.types import Array
from .timing import phase_of, phase_slopes

_WIDEST_TIMING = 20.0  # far outside the fitted range, the exponentials must stay finite


@dataclass(frozen=True, eq=False)
class View:
    shapes: Array  # the centre and then the components, a row each
    phases: Array | None = None  # of the columns of shapes; None if they are the times
    pivot: float = 0.0

    @property
    def aligned(self) -> bool:
        return self.phases is not None

    @property
    def size(self) -> int:
        """The number of scores."""
        return len(self.shapes) - 1 + 2 * self.aligned

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.phases, self.shapes.T, bc_type="natural")

    def timing(self, scores: Array) -> Array:
        return np.clip(scores[..., :2], -_WIDEST_TIMING, _WIDEST_TIMING)

    def _phase(self, scores: Array, positions: Array) -> Array:
        assert self.phases is not None
        phase = phase_of(positions, self.timing(scores), self.pivot)
        return np.clip(phase, self.phases[0], self.phases[-1])

    def curves(self, scores: Array, positions: Array, columns: Array | slice) -> Array:
        """At some of the times, whose positions are ``positions[columns]``: (..., times)."""
        if self.phases is None:
            return self.shapes[0, columns] + scores @ self.shapes[1:, columns]
        return _combined(self._spline(self._phase(scores, positions[columns])), scores[..., 2:])

    def slopes(self, scores: Array, positions: Array, columns: Array | slice) -> Array:
        """The derivatives of :meth:`curves` in the scores: (..., times, scores)."""
        if self.phases is None:
            components = self.shapes[1:, columns].T
            return np.broadcast_to(components, (*scores.shape[:-1], *components.shape))
        phase = self._phase(scores, positions[columns])
        rate = _combined(self._spline(phase, 1), scores[..., 2:])
        rate *= (self.phases[0] < phase) & (phase < self.phases[-1])
        by_timing = rate[..., None] * phase_slopes(phase, self.timing(scores), self.pivot)
        return np.concatenate([by_timing, self._spline(phase)[..., 1:]], axis=-1)


def _combined(shapes: Array, scores: Array) -> Array:
    return shapes[..., 0] + (shapes[..., 1:] @ scores[..., None])[..., 0]
