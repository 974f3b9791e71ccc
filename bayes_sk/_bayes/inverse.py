"""Sampling the inputs that explain some observations.

The variables are standard normal scores, one for each free input. NUTS moves those of continuous
inputs. After each of its steps the chain may jump, which moves it between modes and among the
values of discrete inputs.
"""

import json
import multiprocessing
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import joblib
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.step_methods.compound import BlockedStep

from .._base.progress import sampling_bar
from .._base.threads import one_blas_thread
from .._base.types import Array
from .._base.warnings import SamplingWarning, warn
from .._data import typed
from .._data.inputs import InputMap
from .compat import MODE, python_backend
from .convergence import diagnose, problems
from .idata import groups_of, to_idata
from .sampling import SamplerOptions
from .smooth import Smooth

_TRIES = 48
_STEP = 1e-5

LogDensity = Callable[[Array], Array]


class Proposal(Protocol):
    def draw(self, size: int, rng: np.random.Generator) -> Array: ...

    def log_ratio(self, scores: Array) -> Array:
        """The log of the prior's density over the proposal's."""


def resample(
    likelihood: LogDensity, proposal: Proposal, scores: Array, rng: np.random.Generator
) -> int:
    """One of the rows, chosen by importance weight."""
    weights = likelihood(scores) + proposal.log_ratio(scores)
    return int(np.nanargmax(weights + rng.gumbel(size=len(scores))))


class JumpStep(BlockedStep):
    """Resamples among the current point and fresh proposals, which keeps the posterior exactly.

    This is iterated sampling importance resampling.
    """

    name = "jump"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"jumped": (bool, [])}

    def __init__(
        self,
        vars: list[Any],
        *,
        likelihood: LogDensity,
        proposal: Proposal,
        model: Any,
        blocked: bool = True,
    ) -> None:
        self.vars = [model.rvs_to_values[rv] for rv in vars]
        self.var_names = tuple(value.name for value in self.vars)
        self.rng = np.random.default_rng(0)  # pm.sample gives each chain its own
        self._likelihood, self._proposal = likelihood, proposal

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, bool]]]:
        here = [point[name] for name in self.var_names]
        scores = np.vstack([here, self._proposal.draw(_TRIES, self.rng)])
        chosen = resample(self._likelihood, self._proposal, scores, self.rng)
        new = dict(zip(self.var_names, map(np.asarray, scores[chosen]), strict=True))
        return point | new, [{"jumped": chosen > 0}]


def sample_scores(
    likelihood: LogDensity,
    proposal: Proposal,
    discrete: Array,
    run: SamplerOptions,
    rng: np.random.Generator,
) -> tuple[Array, xr.Dataset]:
    """Draws of shape (chains, draws, free inputs), and the sampler's statistics."""
    names, moving = [f"score{j}" for j in range(len(discrete))], np.flatnonzero(~discrete)
    pools = [proposal.draw(8 * _TRIES, rng) for _ in range(run.chains)]
    picks = [pool[resample(likelihood, proposal, pool, rng)] for pool in pools]
    starts = [dict(zip(names, map(np.asarray, pick), strict=True)) for pick in picks]
    cores = min(run.cores or joblib.cpu_count(), run.chains)
    total = run.chains * (run.tune + run.draws)
    with python_backend(), one_blas_thread(), pm.Model() as model:
        scores = [pm.Normal(name) for name in names]
        op = Smooth(lambda z: likelihood(z)[None], moving, lambda z: np.full(z.shape, _STEP))
        pm.Potential("observed", op(pt.stack(scores)[None])[0][0, 0])
        steps = [JumpStep(scores, likelihood=likelihood, proposal=proposal, model=model)]
        if len(moving):
            # Long trajectories are wasted, since the jumps make the distant moves.
            depth = min(max(len(moving), 2), 7)
            nuts = pm.NUTS(
                [scores[j] for j in moving],
                target_accept=run.target_accept,
                max_treedepth=depth,
                early_max_treedepth=depth,
                initial_point=starts[0],
                compile_kwargs={"mode": MODE},
            )
            steps.append(nuts)
        with sampling_bar(total, run.progress) as bar:
            result = pm.sample(
                run.draws,
                tune=run.tune,
                chains=run.chains,
                cores=1 if multiprocessing.current_process().daemon else cores,
                step=steps,
                initvals=starts,
                random_seed=int(rng.integers(2**31)),
                nuts_sampler="pymc",
                progressbar=False,
                compute_convergence_checks=False,
                callback=lambda trace, draw: bar.update(),
            )
    groups = groups_of(result)
    stats = groups["sample_stats"]
    if "diverging" not in stats:
        stats = stats.assign(diverging=xr.zeros_like(stats["jumped"]))
    stats.attrs = {"inference_library": "pymc", "inference_library_version": pm.__version__}
    return np.stack([groups["posterior"][name].to_numpy() for name in names], axis=-1), stats


def _label(name: str, taken: Mapping[str, Any]) -> str:
    """A name that ArviZ's containers and netCDF accept."""
    name = name.replace("/", "_")
    while name in ("chain", "draw", *taken):
        name += "_input"
    return name


def _settings(inputs: InputMap, free: Array, x: Array) -> xr.Dataset:
    """Points of shape (chains, draws, inputs). A category stays its level's position."""
    variables: dict[str, Any] = {}
    for j in free:
        spec, attrs = inputs.categories[j], {}
        whole = spec is not None or typed.is_whole(inputs.specs[j])
        if spec:
            attrs["levels"] = json.dumps(spec.levels)
        elif inputs.log[j]:
            attrs["scale"] = "log"
        values = x[..., j].astype(np.int64 if whole else float)
        variables[_label(inputs.names[j], variables)] = (("chain", "draw"), values, attrs)
    return xr.Dataset(variables, {"chain": np.arange(len(x)), "draw": np.arange(x.shape[1])})


def inferred_data(
    inputs: InputMap,
    free: Array,
    draws: tuple[Array, Array],
    observed: Mapping[str, Array],
    stats: xr.Dataset,
    run: SamplerOptions,
) -> Any:
    """ArviZ data from the posterior's and the prior's ``draws``, after checking convergence."""
    posterior, prior = (_settings(inputs, free, x) for x in draws)
    varying = [str(name) for name, values in posterior.items() if np.ptp(values.to_numpy())]
    if varying:
        # The tails of a discrete input say little, as they are often its only other value.
        table = diagnose(posterior, varying)
        whole = [name for name in varying if posterior[name].dtype.kind == "i"]
        table.loc[whole, "ess_tail"] = np.nan
        for message in problems(table, stats, run.chains * run.draws):
            warn(message, SamplingWarning)
    runs: dict[str, Any] = {}
    for name, values in observed.items():
        label = _label(name, runs)
        runs[label] = (f"{label}_run", values)
    groups = {"posterior": posterior, "sample_stats": stats, "prior": prior}
    return to_idata(groups | {"observed_data": xr.Dataset(runs)})
