"""Levers: inputs that act only after the observed times, and so are not inferred."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._base.types import Array
from .._base.warnings import warn
from .._data.inputs import InputMap
from .._data.sites import group_rows
from .._data.whole_runs import WholeRuns
from .._questions.region import Region
from .record import Observed

_FALSE_ALARM = 1e-3


def held_levers(region: Region, names: Sequence[Any]) -> tuple[Region, Array]:
    """The region with its levers held at a middling value, and their positions."""
    inputs = region.inputs
    levers = np.unique([inputs.position(name) for name in names]).astype(int)
    if both := [inputs.names[j] for j in levers if j in region.fixed]:
        raise ValueError(f"{both[0]!r} is both fixed and a lever. Drop it from one of the two.")
    middle = region.points(np.full((1, len(region.free)), 0.5))[0]
    region = Region(inputs, region.fixed | {j: middle[j] for j in levers.tolist()})
    if not len(region.free):
        raise ValueError("Every input is fixed or a lever. Leave one to be inferred.")
    return region, levers


def without_levers(runs: WholeRuns, region: Region, levers: Array) -> WholeRuns:
    """The runs as if all had the region's levers. Those that then repeat a seed count once."""
    if not len(levers):
        return runs
    x = runs.x.copy()
    x[:, levers] = region.base[levers]
    moved = WholeRuns(x, runs.values, runs.axes, runs.seeds)
    if runs.seeds is None:
        return moved
    return moved.rows(np.sort(group_rows(np.column_stack([x, runs.seeds]))[1]))


def _chance_of_no_effect(inputs: InputMap, x: Array, values: Array, lever: int) -> float:
    """By an F test of each column, after the other inputs, with Bonferroni's allowance."""
    coordinates = inputs.coordinates(x)
    is_lever = np.flatnonzero(inputs.active)[inputs.owner] == lever
    others = coordinates[:, ~is_lever]
    first, second = np.triu_indices(others.shape[1])
    terms = [np.ones((len(x), 1)), others]
    if len(x) > 3 * len(first):
        terms.append(others[:, first] * others[:, second])
    fits = []
    for added in ([], [coordinates[:, is_lever], coordinates[:, is_lever] ** 2]):
        basis = np.hstack(terms + added)
        coefficients, _, rank, _ = np.linalg.lstsq(basis, values, rcond=1e-9)
        fits.append((np.sum((values - basis @ coefficients) ** 2, axis=0) + 1e-9, rank))
    (before, fewer), (after, rank) = fits
    if not fewer < rank < len(x):
        return 1.0
    ratio = (before - after) / (rank - fewer) / (after / (len(x) - rank))
    return float(stats.f.sf(ratio.max(), rank - fewer, len(x) - rank) * len(ratio))


def warn_if_levers_act(
    inputs: InputMap, runs: WholeRuns, observed: Mapping[str, Observed], levers: Array
) -> None:
    site, rows = group_rows(runs.x)
    for name, given in observed.items() if len(levers) else ():
        seen = ~np.isnan(given.values).all(axis=0)
        table = pd.DataFrame(runs.values[name].reshape(len(site), -1)[:, seen])
        # Ranks keep a few wild runs from deciding the test.
        means = table.rank(pct=True).groupby(site).mean().dropna()
        for j in levers if len(means) else ():
            x = runs.x[rows][means.index]
            if _chance_of_no_effect(inputs, x, means.to_numpy(), j) < _FALSE_ALARM:
                warn(
                    f"The lever {inputs.names[j]!r} moves the observed values of {name!r} in the "
                    "runs, but a lever must act only afterwards. Give the value that it had in "
                    "fixed, or leave out the times at which it acts."
                )
