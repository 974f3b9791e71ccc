"""Fitted models whose true responses are known, for the tests of decisions."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk import Categorical, Emulator, FitWarning, Integer, Real, StochasticKriging
from bayes_sk.problems import latin_hypercube

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
TYPED = {
    "rate": Real(0.01, 10, log=True),
    "servers": Integer(1, 9),
    "policy": Categorical(["LIFO", "FIFO", "random"]),
}


def runs_of(mean, inputs, deviation=0.05, sites=30, runs=4, seed=0):
    rng = np.random.default_rng(seed)
    X = latin_hypercube(inputs, sites, rng)
    X = X.loc[X.index.repeat(runs)].reset_index(drop=True)
    deviation = deviation(X) if callable(deviation) else deviation
    return X, pd.Series(mean(X) + deviation * rng.standard_normal(len(X)), name="cost")


def fitted(mean, inputs, **options):
    return StochasticKriging(inputs=inputs).fit(*runs_of(mean, inputs, **options))


def bowl(x):
    return 1 + 3 * (x["a"] - 0.3) ** 2 + 2 * (x["b"] - 0.6) ** 2


def staffing(x):
    extra = 0.5 * (x["policy"] == "LIFO") + 1.0 * (x["policy"] == "random")
    return np.log10(x["rate"] / 0.1) ** 2 + 0.2 * (x["servers"] - 6) ** 2 + extra


@cache
def bowl_model():
    return fitted(bowl, SQUARE)


@cache
def typed_model():
    return fitted(staffing, TYPED, sites=60)


@cache
def line_model():
    return fitted(lambda x: 2 * x["a"], {"a": (0.0, 1.0)}, deviation=0.1, sites=12)


@cache
def two_outputs():
    """The cost is a + b, and the wait is 2 − a − 2b. The wait is missing at one site."""
    X, cost = runs_of(lambda x: x["a"] + x["b"], SQUARE)
    wait = 2 - X["a"] - 2 * X["b"] + np.random.default_rng(1).normal(0, 0.05, len(X))
    outputs = pd.DataFrame({"cost": cost, "wait": wait.where(X.index >= 4)})
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return Emulator(SQUARE, output_bounds=None).fit(X, outputs)


def waits(x, rng):
    """The cost is a + b. The wait is log-normal, about a median of exp(1.5 − a − 2b)."""
    noise = rng.standard_normal((2, *np.shape(x["a"])))
    wait = np.exp(1.5 - x["a"] - 2 * x["b"] + 0.4 * noise[0])
    return {"cost": x["a"] + x["b"] + 0.05 * noise[1], "wait": wait}


def chance_of_waiting(x, limit=2.0):
    return stats.norm.sf((np.log(limit) - 1.5 + x["a"] + 2 * x["b"]) / 0.4)


@cache
def risky():
    X = latin_hypercube(SQUARE, 40, 0)
    X = X.loc[X.index.repeat(20)].reset_index(drop=True)
    return Emulator(SQUARE).fit(X, pd.DataFrame(waits(X, np.random.default_rng(0))))
