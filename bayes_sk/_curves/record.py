"""What the fit of a curve leaves behind, beside the models of its scores."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._data.times import Times
from .views import View


@dataclass(frozen=True, eq=False)
class Checks:
    """How the fit did at the sites of the kept runs. All but ``x`` have a column a time."""

    x: Array
    count: Array  # of the runs that have a value
    observed: Array  # the mean of the runs
    held_out: Array  # predicted without the site
    std: Array  # of the difference between those two
    misfit: Array  # an unbiased estimate of the square of what the components leave out


@dataclass(frozen=True, eq=False)
class CurveMap:
    """The output map of a curve: a weighted mean of its views, held within the bounds."""

    name: str
    times: Times
    low: float
    high: float
    views: list[View]
    weights: Array  # (views, times)
    errors: dict[str, float]  # the held-out RMSE of each view that was tried
    checks: Checks
    runs: Array  # the kept runs with their gaps filled; a run that failed is all NaN
    site: Array  # each one's row in the checks, or −1 if it failed
    whole: bool  # whether every value was a whole number
    direction: int  # 1 if no run ever fell, as a running total does not; −1 if none rose; else 0
    missing: int  # the number of values that were estimated

    @property
    def parts(self) -> list[tuple[View, Array, slice]]:
        """Each view with its weights, and where its scores lie among all."""
        ends = np.cumsum([view.size for view in self.views])
        found = zip(self.views, self.weights, ends, strict=True)
        return [(view, weight, slice(end - view.size, end)) for view, weight, end in found]

    @property
    def mean_weights(self) -> Array:
        """Of each view, where times count by how much the sites differ at them."""
        spread = self.checks.observed.var(axis=0) + 1e-300
        return self.weights @ (spread / spread.sum())

    def curves(self, scores: Array, columns: Array | slice) -> Array:
        """Shape (..., times), not yet held within the bounds."""
        positions = self.times.positions
        found = [
            w[columns] * view.curves(scores[..., of_view], positions, columns)
            for view, w, of_view in self.parts
        ]
        return np.sum(found, axis=0)

    def slopes(self, scores: Array, columns: Array | slice) -> Array:
        """The derivatives of :meth:`curves`, shape (..., times, scores)."""
        positions = self.times.positions
        found = [
            w[columns, None] * view.slopes(scores[..., of_view], positions, columns)
            for view, w, of_view in self.parts
        ]
        return np.concatenate(found, axis=-1)

    def deviation(self, slopes: Array, stds: Array) -> Array:
        """The error that those of the scores cause, shape (n, times).

        The scores of one view err independently. The views saw the same runs, and err together.
        """
        squares = (slopes * stds[:, None]) ** 2
        return np.sum(
            [np.sqrt(squares[..., of_view].sum(axis=-1)) for *_, of_view in self.parts], axis=0
        )
