"""The response and its noise over two inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.arguments import choice
from .._models.surrogate import Surrogate, describe
from ._slices import Slice
from ._style import TEXT, axes, label


def plot_contour(
    model: Surrogate,
    inputs: Sequence[str | int] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    of: str = "mean",
    ax: Axes | None = None,
) -> Axes:
    """Draw contours over two inputs, the first two by default, with the sites.

    ``of`` is ``"mean"``, ``"std"`` (the uncertainty of the mean) or ``"noise"`` (the deviation of
    one run). ``at`` sets the other inputs, as in :func:`plot_fit`.
    """
    choice("of", of, ("mean", "std", "noise"))
    about = describe(model)
    numeric = [
        about.inputs.names[j]
        for j in np.flatnonzero(about.inputs.active & ~about.inputs.categorical)
    ]
    plane = Slice(about, numeric[:2] if inputs is None else inputs, at)
    if len(plane.free) != 2 or plane.free[0] == plane.free[1]:
        raise ValueError("A contour plot needs two different inputs. For one, use plot_fit.")
    if plane.is_points(0) or plane.is_points(1):
        raise ValueError("A category has no contours. Hold it with at=, or use plot_fit along it.")
    grid = np.meshgrid(*plane.ticks(50))
    points, ax = plane.points(*grid), axes(ax, 4.4)
    if of == "noise":
        values, name = np.sqrt(model.predict_noise(points)), "deviation of one run"
    else:
        values = model.predict(points, return_std=True)[of == "std"]
        name = {"mean": "mean", "std": "uncertainty (std) of the mean"}[of]
    filled = ax.contourf(*grid, values.reshape(grid[0].shape), levels=12, cmap="cividis")
    ax.figure.colorbar(filled, ax=ax).set_label(f"{about.output}: {name}", **TEXT)
    plane.dress(ax.xaxis, ax.yaxis)
    ax.plot(*about.sites.x[:, plane.free].T, "o", mfc="white", mec="black", mew=0.5, ms=3)
    return label(ax, plane.names[0], plane.names[1], plane.title)
