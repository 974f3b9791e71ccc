"""Sampling the model with NUTS."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from scipy.stats import norm

from .._base.limits import MAX_AVERAGED_CANDIDATES
from .._base.progress import Bar
from .._base.threads import blas_threads_for, one_blas_thread
from .._base.types import Array
from .._chaos.averaging import settled_start
from .._chaos.term_prior import TermPrior
from .._fit.record import Fit
from .._fit.target import Target
from .compat import MODE, python_backend
from .groups import Chains
from .idata import groups_of
from .model import TERM_VARIABLES, marginal_model
from .nuts import hyperparameter_step
from .own_priors import attach
from .processes import start_method, usable_cores
from .term_step import TermStep, whitened

_PRIOR_DRAWS = 200


class SamplerOptions(NamedTuple):
    draws: int
    tune: int
    chains: int
    cores: int | None
    target_accept: float
    progress: bool


def for_averaging(fit: Fit) -> Fit:
    """With the priors of a process beside a trend, whether or not the MAP fit kept any terms."""
    return replace(fit, design=replace(fit.design, process_alone=False))


def _averaging_target(fit: Fit) -> Target:
    design, count = fit.design, len(fit.design.candidates)
    if not 1 < count <= MAX_AVERAGED_CANDIDATES:
        raise ValueError(
            f"terms='average' needs from 2 to {MAX_AVERAGED_CANDIDATES:,} candidate terms, and "
            f"this fit has {count:,}. Refit with another degree, such as degree='auto'."
        )
    target = attach(Target(design, design.data(np.arange(count))))
    if target.precision is not None:
        raise ValueError(
            "terms='average' learns its own prior on beta. Refit without priors['beta'], or use "
            "terms='fixed'."
        )
    return target


def _trend_carrying(target: Target) -> Array:
    """A point of the layout at which the process is too small to matter."""
    sigma2 = target.layout["sigma2"].prior
    return target.layout.start({"sigma2": sigma2.mean - 2 * sigma2.std})


def _starting_terms(
    fit: Fit, target: Target, prior: TermPrior, rng: np.random.Generator
) -> dict[str, Array]:
    """Terms that carry the response, from those that the selector chose."""
    basis, y = whitened(target.data, target.parameters(_trend_carrying(target)))
    selected = np.isin(np.arange(basis.shape[1]), fit.selected)
    included, shape = settled_start(basis, y, prior, selected, rng)
    return {"included": included[1:].astype("int64"), "term_prior": shape}


class _Watcher:
    """Shows progress, and passes an interrupt on to the chains that have yet to start."""

    def __init__(self, bar: Any, length: int, sequential: bool) -> None:
        self.bar, self.length, self.sequential, self.seen = bar, length, sequential, 0

    def __call__(self, trace: Any, draw: Any) -> None:
        if self.sequential and self.seen < draw.chain * self.length:
            raise KeyboardInterrupt
        self.seen += 1
        self.bar.update()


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


def _log_priors(
    target: Target, term_prior: TermPrior | None, posterior: dict[str, Array]
) -> dict[str, Array]:
    """The prior's log density at each draw, by variable, on the scale on which it is declared."""
    found = {}
    for entry in target.layout:
        label, unit, _ = target.design.shown[entry.name]
        scaled = (posterior[label] / unit).reshape(*posterior[label].shape[:2], -1)
        coordinates = np.log(scaled) if entry.positive else scaled
        if given := target.own_priors.get(entry.name):
            found[label] = np.array([[given.log_density(at)[0] for at in c] for c in coordinates])
        else:
            found[label] = norm.logpdf(coordinates, *entry.prior).sum(axis=-1)
    if term_prior:
        each = norm.logpdf(posterior["term_prior"], term_prior.mean, term_prior.std)
        found["term_prior"] = each.sum(axis=-1)
    return found


def sample(fit: Fit, average: bool, run: SamplerOptions, rng: np.random.Generator) -> Chains:
    """Draw the parameters that are not integrated out, from the posterior and from the prior."""
    design = fit.design
    target = _averaging_target(fit) if average else attach(Target(design, design.data(fit.columns)))
    term_prior = TermPrior(design.candidates[1:]) if average else None
    cores = usable_cores(run.cores, run.chains)
    length, seeds = run.tune + run.draws, rng.integers(2**31, size=3).tolist()
    kept = [design.shown[entry.name].label for entry in target.layout] + TERM_VARIABLES * average

    with python_backend(), one_blas_thread() if cores > 1 else blas_threads_for(len(design.sites)):
        first = _trend_carrying(target) if average else target.layout.point(fit.parameters)
        model = marginal_model(target, first, term_prior)
        centre = model.initial_point(0)
        # Chains start apart, so that R-hat can tell if they fail to meet.
        starts = [
            {name: value + rng.uniform(-1, 1, value.shape) for name, value in centre.items()}
            for _ in range(run.chains)
        ]
        steps = []
        if term_prior:
            for start in starts:
                start |= _starting_terms(fit, target, term_prior, rng)
            variables = [model[name] for name in TERM_VARIABLES]
            steps.append(
                TermStep(variables, target=target, prior=term_prior, model=model, tune=run.tune)
            )
        steps.append(hyperparameter_step(model, starts[0], run.target_accept))
        prior = None if design.settings.flat else _prior_draws(model, kept, seeds[0])

        with Bar(enabled=run.progress, total=run.chains * length, desc="Sampling") as bar:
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
                    mp_ctx=start_method(),
                    progressbar=False,
                    quiet=True,  # convergence is checked, and worded, by this library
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
    log_prior = None if design.settings.flat else _log_priors(target, term_prior, posterior)
    return Chains(posterior, prior, stats, run.chains * run.draws, seeds[2], log_prior)
