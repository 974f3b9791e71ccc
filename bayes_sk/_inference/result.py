"""The answer as ArviZ data."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._base.types import Array
from .._base.warnings import SamplingWarning, warn
from .._bayes.convergence import diagnose, problems
from .._bayes.idata import to_idata
from .._data import typed
from .._data.times import plain_times
from .likelihood import Likelihood
from .misfit import Misfit
from .predictive import DrawRuns, inferred_errors, predicted_runs
from .record import Observed
from .sampler import Sampled

_PRIOR_DRAWS = 8000
_OVER = ("chain", "draw")


def _label(name: str, taken: Collection[str]) -> str:
    """A name that ArviZ's containers and netCDF accept."""
    name = name.replace("/", "_")
    while name in (*_OVER, *taken):
        name += "_input"
    return name


def _draws(variables: Mapping[str, Any], shape: tuple[int, int]) -> xr.Dataset:
    return xr.Dataset(variables, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])})


def _settings(likelihood: Likelihood, scores: Array, shape: tuple[int, int]) -> xr.Dataset:
    """A variable for each free input. A category stays its level's position."""
    region = likelihood.prior.region
    x = likelihood.prior.points(scores)
    inputs = region.inputs
    variables: dict[str, Any] = {}
    for j in region.free:
        spec, attrs = inputs.categories[j], {"input": inputs.names[j]}
        whole = spec is not None or typed.is_whole(inputs.specs[j])
        if spec:
            attrs["levels"] = json.dumps(spec.levels)
        elif inputs.log[j]:
            attrs["scale"] = "log"
        values = x[:, j].astype(np.int64 if whole else float).reshape(shape)
        variables[_label(inputs.names[j], variables)] = (_OVER, values, attrs)
    return _draws(variables, shape)


def _fixed(likelihood: Likelihood) -> dict[str, Any]:
    """As the user knows them, with a list for an input that differs between the observations."""
    region, conditions = likelihood.prior.region, likelihood.conditions
    rows = [conditions.at(region.base[None], i) for i in range(max(len(conditions.values), 1))]
    columns = region.inputs.frame(np.vstack(rows)).to_dict("list")
    return {
        str(name): values if j in conditions.inputs else values[0]
        for j, (name, values) in enumerate(columns.items())
        if j in region.fixed and j not in likelihood.prior.levers
    }


def _error_entry(error: Any) -> Any:
    if error is None:
        return "infer"
    if callable(error):
        return "function"
    return error.tolist() if np.ptp(error) else float(error[0])


def _runs(
    observed: Mapping[str, Observed], predicted: Mapping[str, Array], shape: tuple[int, int]
) -> tuple[xr.Dataset, xr.Dataset]:
    """What was observed, at those times only, and what is predicted, at all times."""
    seen: dict[str, xr.DataArray] = {}
    simulated = {}
    labels: dict[str, str] = {}
    for name in observed:
        labels[name] = _label(name, labels.values())
    for name, given in observed.items():
        label = labels[name]
        run = _label(f"{label}_run", labels.values())
        time = _label(f"{label}_time", labels.values())
        present = ~np.isnan(given.values)
        rows = np.flatnonzero(present.any(axis=1))
        times = {} if given.times is None else {time: plain_times(given.times.index).to_numpy()}
        data = xr.DataArray(given.values, {run: np.arange(len(present))} | times, (run, time))
        data = data[rows, present.any(axis=0)]
        size = predicted[name].shape[1]
        again = predicted[name].reshape(*shape, size, -1)
        runs = xr.DataArray(again, {run: np.arange(size)} | times, (*_OVER, run, time))
        runs = runs.isel({run: rows[rows < size] if rows[0] < size else slice(None)})
        dropped = {time: 0} if given.times is None else {run: 0} if given.single else {}
        seen[label] = data.isel(dropped, drop=True)
        simulated[label] = runs.isel(dropped, drop=True)
    return xr.Dataset(seen), _draws(simulated, shape)


def _warn_unless_converged(posterior: xr.Dataset, stats: xr.Dataset, mixed: bool) -> None:
    if not mixed:
        warn(
            "The sampler has not converged: the posterior is too thin or has too many inputs for "
            "it to move freely, so parts may be missed. Fix some inputs, narrow their priors, or "
            "give the error of a measurement.",
            SamplingWarning,
        )
    if varying := [str(name) for name, values in posterior.items() if np.ptp(values.to_numpy())]:
        table = diagnose(posterior, varying)
        # The tails of a discrete input say little, as they are often its only other value.
        discrete = [name for name in varying if posterior[name].dtype.kind == "i"]
        table.loc[discrete, "ess_tail"] = np.nan
        for message in problems(table, stats, stats["lp"].size):
            warn(message.replace("draws and tune", "draws"), SamplingWarning)


def inferred_data(
    likelihood: Likelihood,
    sampled: Sampled,
    chains: int,
    misfit: Misfit,
    draw_runs: DrawRuns,
    rng: np.random.Generator,
) -> Any:
    """Warns if the sampler has not converged."""
    scores, observed = sampled.scores, likelihood.observed
    shape = (chains, len(scores) // chains)
    posterior = _settings(likelihood, scores, shape)
    each = {
        "lp": sampled.log_likelihood - 0.5 * (scores**2).sum(axis=1),
        "jumped": sampled.moved,
        "diverging": np.zeros(len(scores), dtype=bool),
    }
    stats = _draws({name: (_OVER, given.reshape(shape)) for name, given in each.items()}, shape)
    _warn_unless_converged(posterior, stats, sampled.mixed)
    labels = {}
    for name, given in inferred_errors(likelihood, scores, rng).items():
        labels[name] = _label(name, list(map(str, posterior)))
        posterior[labels[name]] = (_OVER, given.reshape(shape))
    before = rng.standard_normal((_PRIOR_DRAWS, likelihood.dimensions))
    predicted = predicted_runs(likelihood, scores, draw_runs, rng)
    seen, simulated = _runs(observed, predicted, shape)
    question = {
        "fixed": _fixed(likelihood),
        "levers": [likelihood.prior.region.inputs.names[j] for j in likelihood.prior.levers],
        "outputs": dict(zip(observed, seen.data_vars, strict=True)),
        "error": {name: _error_entry(given.error) for name, given in observed.items()},
        "inferred_error": {
            name: labels[f"{name}_error"] for name in observed if f"{name}_error" in labels
        },
    }
    posterior.attrs["question"] = json.dumps(question, default=str)  # which `recorded` reads
    groups = {
        "posterior": posterior,
        "posterior_predictive": simulated.assign_attrs(p_value=misfit.chance),
        "sample_stats": stats,
        "prior": _settings(likelihood, before, (1, _PRIOR_DRAWS)),
        "observed_data": seen,
    }
    return to_idata(groups)
