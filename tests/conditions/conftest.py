import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from bayes_sk import Emulator, StochasticKriging

INPUTS = {"x": (0.0, 1.0), "a": (-1.0, 1.0), "b": (-1.0, 1.0)}


@pytest.fixture(scope="session")
def runs():
    """cost = (x - 0.5 - 0.3a)^2 + 0.2b, so the best x is 0.5 + 0.3a if a is known."""
    unit = qmc.LatinHypercube(3, rng=0).random(50).repeat(3, axis=0)
    X = pd.DataFrame(unit * [1, 2, 2] - [0, 1, 1], columns=list(INPUTS))
    noise = np.random.default_rng(0).normal(0, 0.02, (len(X), 4))
    cost = (X.x - 0.5 - 0.3 * X.a) ** 2 + 0.2 * X.b + noise[:, 0]
    path = np.outer(X.x + X.a**2, [1, 2, 3]) + noise[:, 1:]
    return X, cost.rename("cost"), path


@pytest.fixture(scope="session")
def fitted(runs):
    return StochasticKriging(INPUTS).fit(*runs[:2])


@pytest.fixture(scope="session")
def several(runs):
    X, cost, path = runs
    return Emulator(INPUTS).fit(X, {"cost": cost, "path": path})


@pytest.fixture(scope="session")
def days():
    """Conditions that depend on each other."""
    a, other = np.random.default_rng(1).uniform(-1, 1, (2, 600))
    return pd.DataFrame({"a": a, "b": 0.7 * a + 0.3 * other})
