"""The migration from format version 1, whose records were tuples, to named fields."""

from typing import Any

import numpy as np
import xarray as xr

from ..._base.types import Array
from ..fields import Fields
from ..json_values import decode


def _record(kind_of_record: str, /, **values: Any) -> Fields:
    return Fields(kind_of_record, values)


def _named(kind: str, names: str, values: Any) -> Any:
    return values and Fields(kind, dict(zip(names.split(), values, strict=True)))


def draws(posterior: xr.Dataset) -> dict[str, Array]:
    """The sampler's own draws, which version 1 kept only in ArviZ's group."""
    names = ("theta", "sigma2", "noise_variance", "term_prior", "included")
    values = {name: posterior[name].to_numpy() for name in names if name in posterior}
    return values | ({"included": values["included"][..., 1:]} if "included" in values else {})


def _inputs(state: dict[str, Any], active: Array) -> Fields:
    (least, most, *_), (given, low, high, margin, switches) = state["scaling"], state["domain"]
    specs = []
    for spec, varies, switch in zip(given, active, switches, strict=True):
        if isinstance(spec, tuple):
            spec = _named("integer" if switch else "real", "low high", spec)
        specs.append(spec if varies else None)
    return _record(
        "inputs",
        names=state["inputs"],
        named=state["named"],
        specs=tuple(specs),
        declared=~switches,
        low=low,
        high=high,
        margin=margin,
        active=active,
        log=np.zeros(len(active), dtype=bool),
        origin=least[active],
        half_width=(most - least)[active] / 2,
        ranks=(None,) * len(active),
        unvisited=(None,) * len(active),
    )


def _noise(state: dict[str, Any], arrays: dict[str, Array], active: Array) -> Fields:
    low, high, _, scale = state["scaling"]
    x = (arrays["x"] - low)[:, active] / ((high - low)[active] / 2) - 1.0
    variance = arrays["variance"] / scale**2
    good = np.nan_to_num(variance) > 0
    surface = state["noise_surface"] and _record(
        "log_variances",
        x=x[good],
        owner=np.arange(x.shape[1]),
        variance=variance[good],
        dof=arrays["dof"][good],
        parameters=_named("parameters", "theta sigma2 nugget", state["noise_surface"]),
    )
    return _record(
        "noise",
        at_sites=arrays["scaled_noise"],
        surface=surface,
        nugget_prior=_named("normal", "mean std", state["nugget_prior"]),
        notes=state["noise_notes"],
    )


def migrate(text: dict[str, Any], arrays: dict[str, Array], sampled: dict[str, Array]) -> Any:
    """The state of a version 2 file, from the JSON text and the variables of a version 1 file."""
    state = {name: decode(value) for name, value in text.items()}
    low, high, shift, scale = state["scaling"]
    active = high - low > 8 * np.finfo(float).eps * np.abs(high)
    varying = [state["domain"][0][j] for j in np.flatnonzero(active)]
    families = tuple(
        _named(
            "family",
            "kind centre scale a b distribution",
            (*family, spec if family[0] == "transformed" else None),
        )
        for family, spec in zip(state["families"], varying, strict=True)
    )
    design = _record(
        "design",
        settings=Fields("settings", state["settings"]),
        inputs=_inputs(state, active),
        output=_record("output", name=state["output"], shift=shift, scale=scale, spread=scale),
        sites=Fields("sites", {n: arrays[n] for n in ("x", "mean", "variance", "count", "dof")}),
        noise=_noise(state, arrays, active),
        families=families,
        candidates=arrays["candidates"],
    )
    fit = _record(
        "fit",
        design=design,
        path=_named("path", "order errors size", state["path"]),
        parameters=_named(
            "parameters", "theta sigma2 nugget precision location", state["parameters"]
        ),
        band=_record("band", factor=state["variance_factor"]),
        **{n: state[n] for n in ("columns", "selected", "log_likelihood", "notes", "warnings")},
    )
    if state["run"]:
        return {"model": "posterior", "fit": fit, "draws": sampled, **state["run"]}
    return {"model": "kriging", "arguments": state["arguments"], "fit": fit}
