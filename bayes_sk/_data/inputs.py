"""The inputs' distributions and ranges, in the user's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from .._base.text import interval
from .._base.types import Array
from .._base.warnings import ExtrapolationWarning, warn
from .sites import Scaling


@dataclass(frozen=True, eq=False)
class Domain:
    """Each input's distribution, and the range in which the fit can be trusted."""

    names: tuple[str, ...]
    distributions: tuple[Any, ...]  # a (low, high) pair or a frozen SciPy distribution
    low: Array
    high: Array
    margin: Array  # how far past the range a prediction may lie without a warning
    switches: Array  # undeclared inputs seen only as 0 and 1, which take no other value

    def quantiles(self, unit: Array) -> Array:
        """Points from probabilities. An input that never varied stays at its value."""
        x = self.low + unit * (self.high - self.low)
        for j, spec in enumerate(self.distributions):
            if not isinstance(spec, tuple):
                x[:, j] = spec.ppf(np.clip(unit[:, j], 1e-12, 1 - 1e-12))
        return np.where(self.switches, x.round(), x)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Quasi-random points from the distributions, held within the range."""
        unit = qmc.Sobol(len(self.names), rng=rng).random(size)
        return np.clip(self.quantiles(unit), self.low, self.high)

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        return self.low - self.margin, self.high + self.margin

    def warn_outside(self, x: Array) -> None:
        outside = ((x < self._limits[0]) | (x > self._limits[1])).any(axis=0)
        if outside.any():
            span = self.high - self.low
            found = "; ".join(
                f"{self.names[j]!r} was constant at {self.low[j]:g}, so its effect is unknown"
                if span[j] <= self.margin[j]
                else f"{self.names[j]!r} was fitted on {interval(self.low[j], self.high[j])} but "
                f"is asked for on {interval(x[:, j].min(), x[:, j].max(), span[j])}"
                for j in np.flatnonzero(outside)
            )
            warn(
                f"Predicting outside the fitted range: {found}. Polynomials extrapolate badly; "
                "add runs there before relying on these values.",
                ExtrapolationWarning,
            )


def _is_distribution(spec: Any) -> bool:
    return isinstance(getattr(spec, "dist", None), stats.rv_continuous)


def _by_column(inputs: Any, names: Sequence[str]) -> list[Any]:
    if inputs is None:
        return [None] * len(names)
    if isinstance(inputs, Mapping):
        given = {str(name): spec for name, spec in inputs.items()}
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"inputs names {unknown}, but the columns of X are {list(names)}.")
        return [given.get(name) for name in names]
    if not isinstance(inputs, list | tuple | np.ndarray) or len(inputs) != len(names):
        raise ValueError(
            f"inputs must be a dict by column name, or a list with one entry for each of the "
            f"{len(names)} columns of X, such as [(0, 1)] for one; got {inputs!r}."
        )
    return list(inputs)


def _checked(spec: Any, name: str) -> tuple[Any, float, float]:
    """The distribution and the ends of its support."""
    if isinstance(spec, stats.rv_continuous) and not spec.numargs:
        spec = spec.freeze()
    try:
        low, high = map(float, spec.support() if _is_distribution(spec) else spec)
    except (TypeError, ValueError):
        low = high = np.nan
    if low < high and (_is_distribution(spec) or np.isfinite(high - low)):
        return spec if _is_distribution(spec) else (low, high), low, high
    raise ValueError(
        f"inputs for {name!r} must be a finite (low, high) pair with low < high, or a frozen "
        f"continuous SciPy distribution such as scipy.stats.norm(0, 1); got {spec!r}."
    )


def combine_inputs(own: Any, outer: Mapping[str, Any]) -> dict[str, Any]:
    """A model's ``inputs``, completed from a campaign's and held within their ranges."""
    combined = dict(outer)
    for name, spec in zip(outer, _by_column(own, list(map(str, outer))), strict=True):
        if spec is None:
            continue
        (_, low, high), (_, least, most) = _checked(spec, name), _checked(outer[name], name)
        # An infinite end does no harm, since suggestions then stop at the outermost site.
        if -np.inf < low < least or most < high < np.inf:
            raise ValueError(
                f"The model's inputs let {name!r} span {interval(low, high)}, beyond the "
                f"campaign's {interval(least, most)}. Make them agree, or leave the model's out."
            )
        combined[name] = spec
    return combined


def resolve_domain(inputs: Any, names: tuple[str, ...], scaling: Scaling, sites: Array) -> Domain:
    """Combine the ``inputs`` argument with the range of the data."""
    low, high, distributions = scaling.low.copy(), scaling.high.copy(), []
    rounding = 1e-9 * (high - low) + 1e-14 * np.maximum(np.abs(low), np.abs(high))
    # A space-filling design stops short of its own bounds by up to about one spacing.
    margin = rounding + (high - low) * min(0.035, 1.5 / len(sites))
    switches = np.isin(sites, (0.0, 1.0)).all(axis=0) & scaling.active
    for j, given in enumerate(_by_column(inputs, names)):
        spec: Any = (float(low[j]), float(high[j]))
        if given is not None:
            switches[j] = False
            declared, least, most = _checked(given, names[j])
            slack = rounding[j] + 1e-6 * (high[j] - low[j])
            if low[j] < least - slack or high[j] > most + slack:
                raise ValueError(
                    f"inputs limits {names[j]!r} to {interval(least, most, high[j] - low[j])}, but "
                    f"its runs span {interval(low[j], high[j])}. Widen the range, or drop "
                    "those runs."
                )
            if scaling.active[j]:
                spec = declared
                low[j] = least if np.isfinite(least) else low[j]
                high[j] = most if np.isfinite(most) else high[j]
                margin[j] = slack if np.isfinite(most - least) else margin[j]
        distributions.append(spec)
    return Domain(names, tuple(distributions), low, high, margin, switches)
