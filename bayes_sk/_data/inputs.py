"""The one map from points in the user's units to what the kernel and the basis see."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._base.text import interval
from .._base.types import Array
from .._base.warnings import ExtrapolationWarning, warn
from . import typed
from .sites import Sites
from .typed import Categorical, Integer, Real

_STEP = 1e-5  # in scaled units; near the cube root of the rounding error
_RARE, _NEAR = 1e-3, 0.05  # an end is reached if so many draws lie within this share of the range


@dataclass(frozen=True, eq=False)
class InputMap:
    """Each input's type, range and scale. Points are rows of floats, with a column an input.

    A point first becomes *features*, one for each varying input: the value, its logarithm, or
    for a category the rank of its level. The basis takes those. The kernel takes *coordinates*:
    a numeric feature scaled to [−1, 1] over the sites, or an indicator for each level.
    """

    names: tuple[str, ...]
    named: bool  # whether the names are the user's own
    specs: tuple[Any, ...]  # typed inputs and SciPy distributions; None for a constant number
    declared: Array
    low: Array  # the range in which the fit can be trusted
    high: Array
    margin: Array  # how far past the range a prediction may lie without a warning
    active: Array  # which inputs vary
    log: Array
    origin: Array  # of each varying input's feature, at the sites
    half_width: Array
    ranks: tuple[Array | None, ...]  # of each level, by mean response, so that names do not matter
    unvisited: tuple[Array | None, ...]  # positions of the declared levels that have no runs
    floats: Array | None = None  # the undeclared columns that came as floats, and stay so in tables

    @cached_property
    def active_names(self) -> list[str]:
        return [self.names[j] for j in np.flatnonzero(self.active)]

    @cached_property
    def categories(self) -> list[Categorical | None]:
        return [spec if isinstance(spec, Categorical) else None for spec in self.specs]

    @cached_property
    def categorical(self) -> Array:
        return np.array([spec is not None for spec in self.categories], dtype=bool)

    @cached_property
    def discrete(self) -> Array:
        return np.array([typed.is_discrete(spec) for spec in self.specs], dtype=bool)

    @cached_property
    def owner(self) -> Array:
        """The varying input that each coordinate belongs to."""
        widths = np.array([1 if ranks is None else len(ranks) for ranks in self.ranks])
        return np.repeat(np.arange(self.active.sum()), widths[self.active])

    @cached_property
    def _plain(self) -> bool:
        """Whether points are their own features."""
        return bool(self.active.all() and not self.log.any() and not self.categorical.any())

    @cached_property
    def _trusted(self) -> tuple[Array, Array] | None:
        """A box in which no point needs a word, unless some level has no runs."""
        if any(levels is not None and len(levels) for levels in self.unvisited):
            return None
        return np.where(self.log, self.low, self.low - self.margin), self.high + self.margin

    @property
    def theta_unit(self) -> Array:
        """θ in the user's units is θ in scaled units times this."""
        return np.where(self.categorical[self.active], 1.0, self.half_width**-2.0)

    def features(self, x: Array) -> Array:
        return x if self._plain else _features(x, self.log, self.ranks)[:, self.active]

    def coordinates(self, x: Array) -> Array:
        return self.scaled(self.features(x))

    def scaled(self, features: Array) -> Array:
        """The coordinates. Two different levels lie a distance of 1 apart."""
        scaled = (features - self.origin) / self.half_width - 1.0
        if len(self.owner) == scaled.shape[1]:
            return np.ascontiguousarray(scaled)
        level = np.arange(len(self.owner)) - np.searchsorted(self.owner, self.owner)
        indicators = np.sqrt(0.5) * (features[:, self.owner] == level)
        is_level = self.categorical[self.active][self.owner]
        return np.ascontiguousarray(np.where(is_level, indicators, scaled[:, self.owner]))

    def pull_back(self, x: Array, by_feature: Array, by_coordinate: Array) -> Array:
        """The gradient in the inputs, from its two parts. A category has none, and gets NaN."""
        firsts = np.searchsorted(self.owner, np.arange(len(self.half_width)))
        gradient = self.widen(by_feature + by_coordinate[:, firsts] / self.half_width)
        gradient[:, self.log] /= x[:, self.log]
        gradient[:, self.categorical] = np.nan
        return gradient

    def small_steps(self, x: Array) -> Array:
        """For central differences at the points."""
        return _STEP * self.widen(self.half_width) * np.where(self.log, x, 1.0)

    def widen(self, values: Array) -> Array:
        """Values by varying input, with zeros put in for the constant inputs."""
        full = np.zeros((*values.shape[:-1], len(self.names)), dtype=values.dtype)
        full[..., self.active] = values
        return full

    def frame(self, x: Array) -> pd.DataFrame:
        """Points as the user knows them, with levels and whole numbers."""
        columns = zip(self.names, self.specs, x.T, strict=True)
        return pd.DataFrame({name: typed.from_codes(spec, v) for name, spec, v in columns})

    def text(self, j: int | np.integer, value: float) -> str:
        spec = self.categories[j]
        return f"{value:g}" if spec is None else repr(spec.levels[int(value)])

    def position(self, name: str | int) -> int:
        if str(name) in self.names:
            return self.names.index(str(name))
        if isinstance(name, int) and 0 <= name < len(self.names):
            return name
        raise ValueError(f"There is no input {name!r}. The inputs are {list(self.names)}.")

    def settings(self, given: Mapping[str, Any] | None, argument: str) -> dict[int, float]:
        """A dict of the user's values by input, as floats by position."""
        if not isinstance(given, Mapping | pd.Series | None):
            raise ValueError(f"{argument} must be a dict of values by input; got {given!r}.")
        found = {}
        for name, value in dict({} if given is None else given).items():
            j = self.position(name)
            if spec := self.categories[j]:
                value = typed.to_codes(spec, [value], self.names[j])[0]
            elif not (isinstance(value, numbers.Real | np.bool_) and np.isfinite(float(value))):
                raise ValueError(f"{argument}[{name!r}] must be a finite number; got {value!r}.")
            found[j] = float(value)
        return found

    def grid(self, j: int, size: int) -> Array:
        """Up to ``size`` values that input ``j`` can take, evenly over its range on its scale."""
        spec, low, high = self.specs[j], self.low[j], self.high[j]
        if self.categorical[j]:
            return np.setdiff1d(np.arange(low, high + 1), self.unvisited[j])  # type: ignore[arg-type]
        values = (np.geomspace if self.log[j] else np.linspace)(low, high, size)
        if self.discrete[j] and typed.is_distribution(spec):
            return np.unique(np.clip(spec.ppf(spec.cdf(values)), low, high))
        return np.unique(values.round()) if self.discrete[j] else values

    def table(self, x: Array, results: Mapping[str, Any]) -> pd.DataFrame:
        """Inputs, then results. An input that has a result's name gets the suffix ``_input``."""
        names = list(self.names)
        for j in range(len(names)):
            while names[j] in results or names.count(names[j]) > 1:
                names[j] += "_input"
        frame = self.frame(x).set_axis(names, axis=1)
        if self.floats is not None:
            frame = frame.astype({names[j]: float for j in np.flatnonzero(self.floats)})
        return pd.concat([frame, pd.DataFrame(results)], axis=1)

    def quantiles(self, unit: Array) -> Array:
        """Points from probabilities. An input that never varied stays at its value."""
        x = np.tile(self.low, (len(unit), 1))
        for j in np.flatnonzero(self.active):
            x[:, j] = typed.quantile(self.specs[j], unit[:, j])
            if (ranks := self.ranks[j]) is not None:
                x[:, j] = np.argsort(ranks)[x[:, j].astype(int)]
        return x

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Quasi-random points from the distributions, held within the range."""
        unit = qmc.Sobol(len(self.names), rng=rng).random(size)
        return np.clip(self.quantiles(unit), self.low, self.high)

    def check(self, x: Array) -> None:
        """Refuse points that have no features, and warn of those that the fit does not cover."""
        if self._trusted and ((x >= self._trusted[0]) & (x <= self._trusted[1])).all():
            return
        for j in np.flatnonzero(self.log):
            if (x[:, j] <= 0).any():
                raise ValueError(
                    f"Input {self.names[j]!r} is on a log scale, so it must be positive; got "
                    f"{x[:, j].min():g}."
                )
        outside = ((x < self.low - self.margin) | (x > self.high + self.margin)).any(axis=0)
        span = self.high - self.low
        found = [
            f"{self.names[j]!r} was constant at {self.low[j]:g}, so its effect is unknown"
            if span[j] <= self.margin[j]
            else f"{self.names[j]!r} was fitted on {interval(self.low[j], self.high[j])} but "
            f"is asked for on {interval(x[:, j].min(), x[:, j].max(), span[j])}"
            for j in np.flatnonzero(outside)
        ]
        for j in np.flatnonzero(self.declared & self.categorical):
            if len(asked := np.intersect1d(self.unvisited[j], x[:, j])):  # type: ignore[arg-type]
                level = self.specs[j].levels[int(asked[0])]
                found.append(f"{self.names[j]!r} has no runs at its level {level!r}")
        if found:
            warn(
                f"Predicting outside the fitted range: {'; '.join(found)}. No run supports "
                "these values; check the units, or add runs there before relying on them.",
                ExtrapolationWarning,
            )


def _features(x: Array, log: Array, ranks: Sequence[Array | None]) -> Array:
    features = x.copy()
    features[:, log] = np.log(x[:, log])
    for j, by_level in enumerate(ranks):
        if by_level is not None:
            features[:, j] = by_level[x[:, j].astype(int)]
    return features


def _rank_levels(spec: Categorical, codes: Array, mean: Array) -> tuple[Array, Array]:
    """Each level's rank, and the levels without runs, which rank as the overall mean does."""
    count = np.bincount(codes.astype(int), minlength=len(spec.levels))
    total = np.bincount(codes.astype(int), mean - mean.mean(), len(count))
    order = np.argsort(total / np.maximum(count, 1), kind="stable")
    return np.argsort(order), np.flatnonzero(count == 0)


def _check_runs_against(spec: Any, name: str, values: Array, slack: float) -> None:
    (least, most), low, high = typed.support(spec), values.min(), values.max()
    if low < least - slack or high > most + slack or (typed.is_logarithmic(spec) and low <= 0):
        raise ValueError(
            f"inputs limits {name!r} to {interval(least, most, high - low)}, but its runs span "
            f"{interval(low, high)}. Widen the range, or drop those runs."
        )
    if typed.is_whole(spec) and (values % 1).any():
        raise ValueError(
            f"inputs says that {name!r} takes whole numbers, but a run has "
            f"{values[values % 1 != 0][0]:g}. Mend that run, or declare the input as Real."
        )


def _reached_ends(spec: Any) -> tuple[float, float]:
    """The support, but open at an end that a distribution's draws never come near."""
    least, most = typed.support(spec)
    if not typed.is_distribution(spec) or typed.is_logarithmic(spec):
        return least, most
    first, last = spec.ppf([_RARE, 1 - _RARE])
    near = _NEAR * (last - first)
    return least if first - least <= near else -np.inf, most if most - last <= near else np.inf


def map_inputs(
    inputs: Any,
    names: tuple[str, ...],
    named: bool,
    categories: Sequence[Categorical | None],
    sites: Sites,
    floats: Array | None = None,
) -> InputMap:
    """Combine the ``inputs`` argument with what the sites show."""
    x, given = sites.x, typed.by_column(inputs, names)
    low, high = x.min(axis=0), x.max(axis=0)
    active = high - low > 8 * np.finfo(float).eps * np.abs(high)
    rounding = 1e-9 * (high - low) + 1e-14 * np.maximum(np.abs(low), np.abs(high))
    # A space-filling design stops short of its own bounds by up to about one spacing.
    margin = rounding + (high - low) * min(0.035, 1.5 / len(x))
    specs: list[Any] = list(categories)
    ranks: list[Array | None] = [None] * len(names)
    unvisited = ranks.copy()
    for j, (name, category) in enumerate(zip(names, categories, strict=True)):
        if category is not None:
            ranks[j], unvisited[j] = _rank_levels(category, x[:, j], sites.mean)
            if active[j]:
                low[j], high[j] = typed.support(category)
            else:
                margin[j] = np.inf  # its other levels are reported as unvisited
        elif given[j] is not None:
            spec, slack = typed.as_spec(given[j], name), rounding[j] + 1e-6 * (high[j] - low[j])
            _check_runs_against(spec, name, x[:, j], slack)
            if active[j]:
                specs[j], (least, most) = spec, _reached_ends(spec)
                low[j] = least if np.isfinite(least) else low[j]
                high[j] = most if np.isfinite(most) else high[j]
                margin[j] = slack if np.isfinite(most - least) else margin[j]
                if typed.is_logarithmic(spec):
                    margin[j] = 1e-6 * low[j] + 1e-14 * high[j]
        elif active[j]:
            whole = not (x[:, j] % 1).any() and max(-low[j], high[j]) < 2**53
            specs[j] = (Integer if whole else Real)(low[j], high[j])
    log = np.array([typed.is_logarithmic(spec) for spec in specs])
    features = _features(x, log, ranks)[:, active]
    declared = np.array([spec is not None for spec in given])
    numeric = np.array([category is None for category in categories])
    return InputMap(
        names=names,
        named=named,
        specs=tuple(specs),
        declared=declared,
        low=low,
        high=high,
        margin=margin,
        active=active,
        log=log,
        origin=features.min(axis=0),
        half_width=np.ptp(features, axis=0) / 2,
        ranks=tuple(ranks),
        unvisited=tuple(unvisited),
        floats=None if floats is None else floats & numeric & ~declared,
    )
