"""The single measurements that ``performance`` runs, each in a process of its own."""

import tracemalloc

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from bayes_sk import Emulator, StochasticKriging
from bayes_sk._kriging.data import Data, Space
from bayes_sk._kriging.kernels import correlation
from bayes_sk._kriging.likelihood import log_likelihood
from bayes_sk._kriging.parameters import Parameters
from bayes_sk.problems import ishigami, latin_hypercube, simulate

from ..harness import SCENARIOS, preset, timed
from ..peers import PEERS, Standardised, gp_model
from .questions import time_questions


def fit(method: str, scenario, X, y):
    """Fit by any method, and return its function from points to means and deviations."""
    if method in PEERS:
        data = Standardised(X, y)
        return data.restore(PEERS[method](data))
    default = StochasticKriging(inputs=scenario.problem.inputs)
    model = (default if method == "default" else preset(scenario)).fit(X, y)
    return lambda points: model.predict(points, return_std=True)


def warm_up(method: str) -> None:
    scenario = SCENARIOS["ishigami-64"]
    fit(method, scenario, *scenario.data(99)[:2])


def ishigami_runs(k: int, replications: int, seed: int = 0):
    problem = ishigami()
    return simulate(problem.simulator, latin_hypercube(problem.inputs, k, seed), replications, seed)


def first_prediction(method: str) -> dict:
    scenario = SCENARIOS["eggbox-128"]
    fit(method, scenario, *scenario.data(0)[:2])(scenario.validation()[0][:1])
    return {}


def sampling(method: str) -> dict:
    """Two chains of 300 warm-up and 500 kept draws on two cores, over the same trend."""
    import arviz as az
    import pymc as pm

    X, y, _ = SCENARIOS["eggbox-128"].data(0)
    model = StochasticKriging().fit(X, y)
    basis = model._fit.design.data(model._fit.columns).basis

    def run():
        settings = {"draws": 500, "tune": 300, "chains": 2, "cores": 2}
        if method in ("fixed", "average"):
            return model.sample_posterior(terms=method, progress=False, **settings).idata
        with gp_model(Standardised(X, y), basis)[0]:
            return pm.sample(nuts_sampler="pymc", progressbar=False, random_seed=0, **settings)

    idata, seconds = timed(run)
    return {
        "seconds": seconds,
        "ess": min(float(v.min()) for v in az.ess(idata).data_vars.values()),
    }


def extra_megabytes(function) -> float:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def likelihood() -> dict:
    rng, k = np.random.default_rng(0), 1000
    x, at = rng.uniform(-1, 1, (k, 8)), Parameters(np.ones(8), 1.0)
    data = Data(
        x,
        rng.normal(size=k),
        np.full(k, 0.1),
        np.ones(k),
        rng.normal(size=(k, 20)),
        Space("matern52", np.arange(8)),
    )
    cov = correlation("matern52", x, x) + 0.1 * np.eye(k)

    def lapack(matrix) -> None:
        dpotri(dpotrf(matrix, lower=True, overwrite_a=True)[0], lower=True, overwrite_c=True)

    ratios = [
        timed(log_likelihood, data, at)[1] / timed(lapack, cov.copy("F"))[1] for _ in range(31)
    ]
    return {
        "ratio": np.median(ratios),
        "matrices": extra_megabytes(lambda: log_likelihood(data, at)) / 8,
    }


def replications() -> dict:
    warm_up("default")
    data = [ishigami_runs(256, n, seed) for seed in range(9) for n in (10, 100)]
    rounds = [[timed(StochasticKriging().fit, *runs)[1] for runs in data] for _ in range(3)]
    few, many = np.min(rounds, axis=0).reshape(-1, 2).T
    return {"ratio": np.median(many / few)}


def questions(sites: int) -> dict:
    return time_questions(sites)


def many_points() -> dict:
    model = Emulator().fit(*ishigami_runs(256, 10))
    points = np.random.default_rng(0).uniform(-3, 3, (1_000_000, 3))
    extra, seconds = timed(extra_megabytes, lambda: model.predict(points, return_std=True))
    return {"seconds": seconds, "extra": extra}
