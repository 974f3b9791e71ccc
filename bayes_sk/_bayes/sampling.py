"""Sampling the model with NUTS."""

import multiprocessing
from typing import Any, NamedTuple

import joblib
import numpy as np
import pymc as pm
from pymc.model.core import ValueGradFunction
from pymc.step_methods.hmc.quadpotential import QuadPotentialFullAdapt

from .._base.limits import MAX_AVERAGED_CANDIDATES
from .._base.progress import sampling_bar
from .._base.threads import blas_threads_for, one_blas_thread
from .._base.types import Array
from .._chaos.averaging import starting_parameters
from .._chaos.term_prior import TermPrior
from .._fit.record import Fit
from .._fit.target import Target
from .compat import MODE, python_backend
from .groups import Chains
from .idata import groups_of
from .model import marginal_model, ravel
from .own_priors import attach
from .term_step import TermStep

_PRIOR_DRAWS = 200
_TERM_VARIABLES = ["term_prior", "included"]


class SamplerOptions(NamedTuple):
    draws: int
    tune: int
    chains: int
    cores: int | None
    target_accept: float
    progress: bool


def _averaging_target(fit: Fit) -> Target:
    design, count = fit.design, len(fit.design.candidates)
    if not 1 < count <= MAX_AVERAGED_CANDIDATES:
        raise ValueError(
            f"terms='average' needs from 2 to {MAX_AVERAGED_CANDIDATES:,} candidate terms, and "
            f"this fit has {count:,}. Refit with another degree, such as degree='auto'."
        )
    target = attach(Target.of(design, design.data(np.arange(count))))
    if target.precision is not None:
        raise ValueError(
            "terms='average' learns its own prior on beta. Refit without priors['beta'], or use "
            "terms='fixed'."
        )
    return target


def _centre(model: Any) -> dict[str, Array]:
    """The value variables of the hyperparameters, at the MAP fit."""
    start = model.initial_point(0)
    names = [value.name for value in model.value_vars]
    return {name: start[name] for name in names if name not in _TERM_VARIABLES}


class _Watcher:
    """Shows progress, and passes an interrupt on to the chains that have yet to start."""

    def __init__(self, bar: Any, length: int, sequential: bool) -> None:
        self.bar, self.length, self.sequential, self.seen = bar, length, sequential, 0

    def __call__(self, trace: Any, draw: Any) -> None:
        if self.sequential and self.seen < draw.chain * self.length:
            raise KeyboardInterrupt
        self.seen += 1
        self.bar.update()


def _nuts(
    model: Any, centre: dict[str, Array], start: dict[str, Array], run: SamplerOptions
) -> Any:
    """NUTS for the variables in ``centre``, on the factors of the density that involve them."""
    variables = [model.rvs_to_values[rv] for rv in model.free_RVs]
    held = {value: start[value.name] for value in variables if value.name not in centre}
    variables = [value for value in variables if value not in held]
    factors = [model.values_to_rvs[value] for value in variables] + model.potentials
    function = ValueGradFunction(
        [model.logp(factors)],
        variables,
        held,
        model=model,
        initial_point=start,
        ravel_inputs=True,
        mode=MODE,
    )
    function.trust_input = True
    mean = ravel(centre)
    # θ and σ² lie along a ridge, which a dense mass matrix straightens.
    potential = QuadPotentialFullAdapt(len(mean), mean, np.eye(len(mean)), 5, adaptation_window=60)
    return pm.NUTS(
        variables,
        potential=potential,
        target_accept=run.target_accept,
        model=model,
        initial_point=start,
        logp_dlogp_func=function,
    )


def _prior_draws(model: Any, names: list[str], seed: int) -> dict[str, Array] | None:
    """None if a prior is improper. One that reaches below zero is cut there, as in the model."""
    try:
        values = pm.draw([model[name] for name in names], _PRIOR_DRAWS, seed, mode=MODE)
    except NotImplementedError:
        return None
    draws, usable = dict(zip(names, values, strict=True)), np.ones(_PRIOR_DRAWS, dtype=bool)
    for name in set(names) & {"theta", "sigma2", "noise_variance"}:
        usable &= ((draws[name] > 0) & (draws[name] < 1e250)).reshape(_PRIOR_DRAWS, -1).all(axis=1)
    return {name: value[usable] for name, value in draws.items()} if usable.any() else None


def sample(fit: Fit, average: bool, run: SamplerOptions, rng: np.random.Generator) -> Chains:
    """Draw the parameters that are not integrated out, from the posterior and from the prior."""
    design = fit.design
    target = (
        _averaging_target(fit) if average else attach(Target.of(design, design.data(fit.columns)))
    )
    term_prior = TermPrior(design.candidates[1:]) if average else None
    cores = min(run.cores or joblib.cpu_count(), run.chains)
    if multiprocessing.current_process().daemon:
        cores = 1
    length, seeds = run.tune + run.draws, rng.integers(2**31, size=3).tolist()
    kept = [design.shown[entry.name].label for entry in target.layout] + _TERM_VARIABLES * average

    with python_backend(), one_blas_thread() if cores > 1 else blas_threads_for(len(design.sites)):
        model = marginal_model(target, target.layout.point(fit.parameters), term_prior)
        centre = _centre(model)
        # Chains start apart, so that R-hat can tell if they fail to meet.
        starts = [
            {name: value + rng.uniform(-1, 1, value.shape) for name, value in centre.items()}
            for _ in range(run.chains)
        ]
        steps = []
        if term_prior:
            included = np.isin(np.arange(len(design.candidates)), fit.selected)
            for start in starts:
                start["included"] = included[1:].astype("int64")
                start["term_prior"] = starting_parameters(term_prior, included, rng)
            steps.append(
                TermStep(
                    [model["term_prior"], model["included"]],
                    target=target,
                    prior=term_prior,
                    model=model,
                )
            )
        steps.append(_nuts(model, centre, starts[0], run))
        prior = None if design.settings.flat else _prior_draws(model, kept, seeds[0])

        with sampling_bar(run.chains * length, run.progress) as bar:
            watcher = _Watcher(bar, length, sequential=cores == 1)
            try:
                result = pm.sample(
                    run.draws,
                    tune=run.tune,
                    chains=run.chains,
                    cores=cores,
                    step=steps,
                    initvals=starts,
                    var_names=kept,
                    random_seed=seeds[1],
                    nuts_sampler="pymc",
                    progressbar=False,
                    compute_convergence_checks=False,
                    callback=watcher,
                    model=model,
                )
            except ValueError as error:
                if "Not enough samples" in str(error):
                    raise KeyboardInterrupt(
                        "Interrupted in warm-up, with no draws to keep."
                    ) from None
                raise

    groups = groups_of(result)
    posterior = {name: groups["posterior"][name].to_numpy() for name in kept}
    stats = groups["sample_stats"]
    stats = stats.assign_coords(chain=np.arange(stats.sizes["chain"]))
    stats.attrs = {"inference_library": "pymc", "inference_library_version": pm.__version__}
    return Chains(posterior, prior, stats, run.chains * run.draws, seeds[2])
