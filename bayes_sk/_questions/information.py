"""What it is worth to know some conditions before choosing a setting.

Today's choice is the best on average. With some conditions known, one would take the setting that
is best on average over the rest. The value is the expected gain of that over today's choice.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .._conditions import regression
from .._conditions.lift import Lift
from .intervals import with_interval
from .region import Region, distinct
from .shapley import draws_for_regression

MAX_SETTINGS = 200
_DRAWS = 2048
_SURFACES = 128
_SURFACE_DRAWS = 512  # a surface only has to show how far its value lies from the mean's
_MOST_TERMS = 60
_DRAWS_A_TERM = 30
_TRIED = 128  # settings, and as many conditions, at each step of finding the ones worth having
_MOST_KEPT = 48
_RADII = (0.1, 0.04)
_RESOLUTION = 0.01  # of the value of knowing all; the intervals are this much wider


def useful_settings(lift: Lift, sign: float, rng: np.random.Generator) -> Array:
    """Settings that are best on average, or under some of the conditions, or in between."""
    region = Region(lift.inputs)
    values = draws_for_regression(lift, _TRIED, rng)
    few = lift.trained.thinned(8)

    def losses(x: Array) -> Array:
        return sign * few.mean_and_std(lift.points(x, values), False)[0].reshape(len(x), -1)

    x = region.even(_TRIED, rng)
    found = losses(x)
    for radius in (*_RADII, None):
        # Knowing only a part of the conditions leads to a setting between those extremes.
        blends = [(1 - known) * found.mean(axis=1)[:, None] + known * found for known in (0.3, 1)]
        winners = np.append(found.mean(axis=1).argmin(), np.hstack(blends).argmin(axis=0))
        if radius is not None:
            near = distinct(region.around(x[rng.choice(winners, _TRIED)], radius, rng))
            x = np.vstack([x, near])
            found = np.vstack([found, losses(near)])
    return distinct(x[[winners[0], *rng.permutation(winners)]])[:_MOST_KEPT]


def _groups(lift: Lift, groups: Any) -> dict[str, list[int]]:
    """Each group's places among the conditions."""
    names = [lift.trained.inputs.names[j] for j in lift.conditions.columns]
    if groups is None:
        groups = {f"{name}_input" if name == "all" else name: [name] for name in names}
    if not isinstance(groups, Mapping) or "all" in groups:
        raise ValueError(
            f"groups must be a dict of lists of conditions, such as {{'first': [{names[0]!r}]}}, "
            f"with none named 'all'; got {groups!r}."
        )
    found = {}
    for group, given in groups.items():
        members = list(map(str, given if pd.api.types.is_list_like(given) else [given]))
        if not members or not set(members) <= set(names):
            raise ValueError(
                f"groups[{group!r}] is {given!r}. List some of the conditions {names}."
            )
        found[group] = sorted({names.index(member) for member in members})
    return found | {"all": list(range(len(names)))}


def _value(losses: Array, values: Array, is_category: Array, group: list[int]) -> Array:
    """``losses`` has shape (draws, settings, surfaces), and the answer an entry a surface."""
    if len(group) < values.shape[1]:
        most = min(_MOST_TERMS, len(values) // _DRAWS_A_TERM)
        flat = losses.reshape(len(losses), -1)
        known = regression.given(values[:, group], is_category[group], flat, most)
        losses = known.reshape(losses.shape)
    return losses.mean(axis=0).min(axis=0) - losses.min(axis=1).mean(axis=0)


def value_of_information(
    lift: Lift, sign: float, x: Array, groups: Any, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    """The choice is among the settings ``x``."""
    if not 2 <= len(x) <= MAX_SETTINGS:
        raise ValueError(
            f"settings needs from 2 to {MAX_SETTINGS} rows to choose among; got {len(x)}."
        )
    members = _groups(lift, groups)
    is_category = lift.trained.inputs.categorical[lift.conditions.columns]
    values = draws_for_regression(lift, max(_DRAWS, 16 * _DRAWS // len(x)), rng)
    some = values if len(values) <= 2 * _SURFACE_DRAWS else values[:_SURFACE_DRAWS]
    few = lift.trained.thinned(32)
    surfaces = few.surfaces(_SURFACES, rng)
    means = np.empty((len(values), len(x), 1))
    drawn = np.empty((len(some), len(x), 1 + _SURFACES))
    for i in range(len(x)):
        points = lift.points(x[[i]], values)
        means[:, i, 0] = sign * few.mean_and_std(points, variance=False)[0]
        drawn[:, i] = np.hstack([means[: len(some), i], sign * surfaces(points[: len(some)])])
    rows = {}
    for name, group in members.items():
        value = _value(means, values, is_category, group)[0]
        on_some, *others = _value(drawn, some, is_category, group)
        rows[name] = with_interval(value, value + (others - on_some), level)
    table = pd.DataFrame.from_dict(rows, "index", columns=["value", "low", "high"])
    everything = table.loc["all", "value"]
    table["value"] = table["value"].clip(upper=everything)
    table += np.array([0.0, -_RESOLUTION, _RESOLUTION]) * everything
    return table.clip(lower=0.0).rename_axis("condition")
