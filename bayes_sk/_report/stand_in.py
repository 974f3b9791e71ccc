"""What answers the report's controls in place of the model, and how far it is from the model.

A *reading* is five numbers at each time: the mean, the ends of its 95% band, and the ends of the
95% band for one run. A number has one time.
"""

import base64
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array
from .charts import along_time
from .controls import Controls
from .interpolant import Interpolant, interpolate

_NODES = (512, 2048)  # tried in turn. A browser still redraws at once with the larger
_CHECKS = 2048
_CLOSE = 0.002  # of the mean's range: a gap that is too small to see on a chart
_ALLOWANCE = 1.5  # on the largest gap that was found, for the settings that were not tried
_MOST_TIMES = 200
_DIRECTIONS = (32, 12)  # of a curve's mean, and of its bands, which need less detail
_ZOOMS = (1, 2.5, 6, 16, 50)
_BYTES = 2_700_000  # for all the weights, which as text are a third longer


@dataclass(frozen=True, eq=False)
class StandIn:
    mean: Interpolant
    # Each band's ends, less the mean. That of a run may move in steps, so it has its own smoothing.
    bands: tuple[Interpolant, ...]
    bounds: tuple[float, float]
    times: pd.Index | None
    readings: Array  # the model's own at the checks, of shape (checks, 5, times)
    # Gaps from the model: in the mean, in its band, and in the band for one run.
    usual: tuple[float, ...] = ()  # which 19 readings in 20 keep within
    tolerance: tuple[float, ...] = ()

    @property
    def is_chance(self) -> bool:
        """Whether a run is 0 or 1, so that a band for it says nothing."""
        ends = self.readings[:, 3:]
        return self.bounds == (0, 1) and bool(np.isin(ends, (0, 1)).all())

    @property
    def decimals(self) -> int:
        """So many that rounding adds little to the gaps."""
        return int(1 - np.floor(np.log10(self.tolerance[0])))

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


def _read(model: Any, X: pd.DataFrame) -> tuple[Array, pd.Index | None]:
    mean = model.predict(X)
    parts = [mean, *model.predict_interval(X), *model.predict_interval(X, of="run")]
    if not isinstance(mean, pd.DataFrame):
        return np.stack([np.reshape(part, (len(X), 1)) for part in parts], axis=1), None
    shown = np.unique(np.linspace(0, mean.shape[1] - 1, _MOST_TIMES).round().astype(int))
    return np.stack([np.asarray(part)[:, shown] for part in parts], axis=1), mean.columns[shown]


def most_nodes(n_numbers: int, n_curves: int) -> int:
    """As many as keep the file small."""
    columns = 5 * n_numbers + (_DIRECTIONS[0] + 2 * _DIRECTIONS[1]) * n_curves
    directions = 4 * _MOST_TIMES * (_DIRECTIONS[0] + 4 * _DIRECTIONS[1]) * n_curves
    return max(_NODES[0] // 2, (_BYTES - directions) // (8 * columns + 24 * (n_numbers + n_curves)))


def _rounded_up(value: float) -> float:
    step = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / step) * step:.2g}")


def stand_in(model: Any, controls: Controls, bounds: tuple[float, float], most: int) -> StandIn:
    """Interpolate a model of one output, and measure the result at other points."""
    rng = np.random.default_rng(0)
    checks = controls.probes(_CHECKS, rng)
    truth, times = _read(model, controls.inputs.frame(checks))
    scale = float(np.ptp(truth[:, 0]) or np.abs(truth).max() or 1.0)
    categorical = np.array([control.levels is not None for control in controls])
    for count in _NODES:
        x = rng.permutation(np.unique(controls.probes(count, rng), axis=0))[:most]
        nodes = controls.positions(x).astype(np.float32).astype(float)
        values = _read(model, controls.inputs.frame(x))[0]
        if np.isfinite(bounds[0]):  # The root keeps small values accurate beside large ones.
            values = np.sqrt(np.maximum(values - bounds[0], 0))
        offsets = (values[:, 1:] - values[:, :1]).reshape(len(x), 2, -1).swapaxes(0, 1)
        mean = interpolate(nodes, categorical, values[:, 0], _DIRECTIONS[0])
        bands = tuple(interpolate(nodes, categorical, ends, _DIRECTIONS[1]) for ends in offsets)
        found = StandIn(mean, bands, bounds, times, truth)
        gaps = np.abs(found(controls.positions(checks)) - truth)
        parts = np.split(gaps, [1, 3], axis=1)
        if count >= most or parts[0].max() <= _CLOSE * scale:
            break
    floor = _CLOSE * scale / 10  # which also covers the rounding of what is shown
    on_mean = _rounded_up(_ALLOWANCE * parts[0].max() + floor)
    on_bands = [_rounded_up(_ALLOWANCE * part.max() + on_mean / 10 + floor) for part in parts[1:]]
    usual = tuple(_rounded_up(np.quantile(part, 0.95) + on_mean / 20) for part in parts)
    return replace(found, usual=usual, tolerance=(on_mean, *on_bands))
