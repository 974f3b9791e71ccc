import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_sk import Categorical, Emulator, Integer, Real, run_plan
from bayes_sk.problems import latin_hypercube

# Each would show as something else, or run, if it were taken for markup or for mathematics.
LEVELS = ["<b>first</b>", "$\\last$ & 終"]
COST = "</script><img src=x onerror=\"document.title='broken'\">"
INPUTS = {
    "a <!-- b": Real(0.1, 10, log=True),
    "servers": Integer(2, 5),
    "rule": Categorical(LEVELS),
}
DAYS = pd.date_range("2024-03-01", periods=6)


def simulator(x, rng):
    load = np.log10(x["a <!-- b"]) + 2 + (x["rule"] == LEVELS[0])
    queue = rng.poisson(10 * load / x["servers"] * np.exp(-((np.arange(6) - 2) ** 2) / 6))
    cost = 3 * x["servers"] - load + rng.normal(0, 0.3)
    return {COST: cost, "late": float(queue[2] > 8), "queue": pd.Series(queue, DAYS)}


@pytest.fixture(scope="session")
def study():
    """An emulator of a number, a 0/1 output and a curve, with awkward names."""
    plan = latin_hypercube(INPUTS, 24).assign(replications=6)
    runs = run_plan(simulator, plan, named=True, progress=False)
    with warnings.catch_warnings(action="ignore"):
        return Emulator(INPUTS).fit(
            runs[list(INPUTS)], {k: runs[k] for k in (COST, "late", "queue")}
        )
