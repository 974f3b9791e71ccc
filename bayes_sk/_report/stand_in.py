"""What answers the report's controls in place of the model, and how far it is from the model.

A *reading* is five numbers at each time: the mean, the ends of its 95% band, and the ends of the
95% band for one run. A number has one time. The mean is cheap, so it is read at more settings than
the bands and the risks, whose nodes are the first of its own.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from .._base.progress import tick
from .._base.types import Array
from .._curves.mean import MeanCurve
from .._fit.response import Number, Response
from .._kriging.predictor import chunks
from .._questions.averaged_risk import risk_margin
from .._questions.risk import Risk
from .charts import along_time
from .controls import Controls
from .interpolant import Interpolant, interpolate

TAILS = (0.025, 0.975)
_NODES = (512, 2048)  # tried in turn. A browser still redraws at once with the larger
_CHECKS = 2048
_FEWEST = 32  # nodes of a band, if the mean has so many
_DRAWS = 256  # of a posterior, behind the bands at the nodes. The checks have them all
_CLOSE = 0.002  # of the mean's range: a gap that is too small to see on a chart
_ALLOWANCE = 1.5  # on the largest gap that was found, for the settings that were not tried
_LEAST_CHANCE = 5e-4  # which the page reads as "under 0.1%"
_MOST_TIMES = 100
_DIRECTIONS = (32, 12)  # of a curve's mean, and of its bands, which need less detail
_ZOOMS = (1, 2.5, 6, 16, 50)
_BYTES = 2_700_000  # for all the weights, which as text are a third longer


@dataclass(frozen=True, eq=False)
class RiskCopy:
    risk: Risk
    log_odds: Interpolant
    usual: float  # the gap in the chance that 19 readings in 20 keep within


@dataclass(frozen=True, eq=False)
class StandIn:
    mean: Interpolant
    bounds: tuple[float, float]
    times: pd.Index | None
    # Each band's ends, less the mean. That of a run may move in steps, so it has its own smoothing.
    bands: tuple[Interpolant, ...] = ()
    risks: tuple[RiskCopy, ...] = ()
    is_chance: bool = False  # whether a run is 0 or 1, so that a band for it says nothing
    n_checks: int = 0  # the settings at which every part was compared with the model
    # Gaps from the model: in the mean, in its band, and in the band for one run.
    usual: tuple[float, ...] = ()  # which 19 readings in 20 keep within
    tolerance: tuple[float, ...] = ()

    @property
    def decimals(self) -> int:
        """So many that rounding adds little to the gaps."""
        return int(1 - np.floor(np.log10(self.tolerance[0])))

    @cached_property
    def readings(self) -> Array:
        return self(self.mean.nodes)

    @property
    def limits(self) -> list[tuple[float, float]]:
        """Vertical ranges for a chart, the widest first. The script shows the last that fits."""
        shown = self.readings[:, : 3 if self.is_chance else 5]
        low = float(shown.min())
        high = float(shown.max())
        span = high - low or abs(high) or 1.0
        low = max(low - 0.03 * span, self.bounds[0])
        high = min(high + 0.03 * span, self.bounds[1])
        span = high - low or span
        tops = shown.max(axis=(1, 2))
        return [(low, low + span / zoom) for zoom in _ZOOMS if (tops <= low + span / zoom).any()]

    def __call__(self, positions: Array) -> Array:
        """Of shape (settings, 5, times)."""
        mean = self.mean(positions)[:, None]
        ends = [mean + band(positions).reshape(len(positions), 2, -1) for band in self.bands]
        found = np.concatenate([mean, *ends], axis=1)
        if np.isfinite(self.bounds[0]):
            found = self.bounds[0] + np.maximum(found, 0) ** 2
        found = np.minimum(found, self.bounds[1])
        found[:, 1:3].sort(axis=1)
        found[:, 3:].sort(axis=1)
        return found

    def as_json(self) -> dict[str, Any]:
        data = {
            "nodes": _packed(self.mean.nodes, "<f4"),
            "mean": _as_json(self.mean),
            "bands": list(map(_as_json, self.bands)),
            "risks": [_as_json(one.log_odds) | {"allowed": one.risk.at_most} for one in self.risks],
            "bounds": [float(end) if np.isfinite(end) else None for end in self.bounds],
            "decimals": self.decimals,
            "chance": self.is_chance,
            "limits": self.limits,
        }
        if self.times is None:
            return data
        axis, places = along_time(self.times)
        return data | {"places": axis.share(places).tolist(), "times": list(self.times.astype(str))}


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _as_json(part: Interpolant) -> dict[str, Any]:
    return {
        "rates": part.rates.tolist(),
        "weights": _packed(part.weights, "<f8"),  # They cancel, so they need all their digits.
        "directions": _packed(part.directions, "<f4"),
        "centre": _packed(part.centre, "<f8"),
    }


def most_nodes(n_numbers: int, n_curves: int) -> int:
    """As many as keep the file small."""
    columns = 5 * n_numbers + (_DIRECTIONS[0] + 2 * _DIRECTIONS[1]) * n_curves
    directions = 4 * _MOST_TIMES * (_DIRECTIONS[0] + 4 * _DIRECTIONS[1]) * n_curves
    return max(_NODES[0] // 2, (_BYTES - directions) // (8 * columns + 24 * (n_numbers + n_curves)))


def _rounded_up(value: float) -> float:
    step = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / step) * step:.2g}")


def _even_times(response: Response, most: int) -> slice:
    """At most so many of a curve's times, among them the last."""
    count = 1 if response.times is None else len(response.times)
    step = -(-count // most)
    return slice((count - 1) % step, None, step)


def at_fewer_times(response: Response, most: int) -> Response:
    """A fitted curve can answer for some of its times alone, which takes less work."""
    if not isinstance(response, MeanCurve):
        return response
    return type(response)(response.map, response.mixtures, _even_times(response, most))


def _read(response: Response, of: str, batch: int, x: Array) -> Array:
    """The "prediction", or a band's ends, of shape (settings, 1 or 2, shown times)."""
    fewer = at_fewer_times(response, _MOST_TIMES)
    shown = _even_times(response, _MOST_TIMES) if fewer is response else slice(None)
    parts = []
    for rows in chunks(len(x), batch):
        tick()
        if of == "prediction":
            found = fewer.mean_and_std(x[rows], False)[0][None]
        else:
            found = fewer.band(x[rows], TAILS, of)
        parts.append(np.atleast_3d(found)[..., shown].swapaxes(0, 1))
    return np.concatenate(parts)


def stand_in(
    response: Response,
    controls: Controls,
    affordable: int,
    most: int,
    risks: Sequence[Risk] = (),
    start: Array | None = None,
) -> StandIn:
    """Interpolate one output at up to ``most`` nodes, ``start`` first, and measure it elsewhere."""
    rng = np.random.default_rng(0)
    batch = affordable // 16
    categorical = np.array([control.levels is not None for control in controls], dtype=bool)
    floor, _ = response.bounds

    def rooted(values: Array) -> Array:
        """The root keeps small values accurate beside large ones."""
        return np.sqrt(np.maximum(values - floor, 0)) if np.isfinite(floor) else values

    def follow(values: Array, directions: int) -> Interpolant:
        nodes = controls.positions(x[: len(values)]).astype(np.float32).astype(float)
        return interpolate(nodes, categorical, values.reshape(len(values), -1), directions)

    checks = controls.probes(min(_CHECKS, affordable // 2), rng)
    true_mean = _read(response, "prediction", batch, checks)
    scale = float(np.ptp(true_mean) or np.abs(true_mean).max() or 1.0)
    times = None
    if response.times is not None:
        times = response.times.index[_even_times(response, _MOST_TIMES)]
    most = min(most, affordable // 2)
    for count in _NODES:
        x = controls.probes(min(count, affordable // 2), rng)[:most]
        if start is not None:
            x = np.vstack([start, x[(x != start).any(axis=1)]])
        means = rooted(_read(response, "prediction", batch, x))
        found = StandIn(follow(means, _DIRECTIONS[0]), response.bounds, times)
        mean_gaps = np.abs(found(controls.positions(checks)) - true_mean)
        if count >= most or mean_gaps.max() <= _CLOSE * scale:
            break

    few = x[: max(affordable // 4, _FEWEST)]
    checks = checks[: max(affordable // 8, _FEWEST // 2)]
    cheaper = response.thinned(_DRAWS) if len(few) >= _FEWEST else response
    bands = []
    true_bands = []
    for of in ("mean", "run"):
        ends = rooted(_read(cheaper, of, batch, few))
        bands.append(follow(ends - means[: len(few)], _DIRECTIONS[1]))
        true_bands.append(_read(response, of, batch, checks))
    found = replace(found, bands=tuple(bands))
    band_gaps = np.abs(found(controls.positions(checks))[:, 1:] - np.hstack(true_bands))
    gaps = [mean_gaps, *np.split(band_gaps, 2, axis=1)]
    least = _CLOSE * scale / 10  # which also covers the rounding of what is shown
    on_mean = _rounded_up(_ALLOWANCE * mean_gaps.max() + least)
    on_bands = [_rounded_up(_ALLOWANCE * part.max() + on_mean / 10 + least) for part in gaps[1:]]
    copies = []
    for risk in risks:
        tick()
        assert isinstance(response, Number)
        measure = risk_margin(response, risk, risk.at_most or 0.5)
        chances = np.clip(measure.estimate(few).chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        log_odds = follow(logit(chances), 1)
        read = expit(log_odds(controls.positions(checks))[:, 0])
        gap = np.quantile(np.abs(read - measure.estimate(checks).chance), 0.95)
        copies.append(RiskCopy(risk, log_odds, _rounded_up(gap + _LEAST_CHANCE)))
    return replace(
        found,
        risks=tuple(copies),
        is_chance=response.bounds == (0, 1) and bool(np.isin(true_bands[1], (0, 1)).all()),
        n_checks=len(checks),
        usual=tuple(_rounded_up(np.quantile(part, 0.95) + on_mean / 20) for part in gaps),
        tolerance=(on_mean, *on_bands),
    )
