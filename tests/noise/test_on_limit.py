"""An output that mostly lies on a limit, as a shortage does, from one run at each site."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import Emulator, Risk, problems

INPUTS = {"stock": (60.0, 160.0), "demand": (50.0, 150.0)}
NOISE = 3.0


@cache
def shop(seed, sign=1):
    X = problems.latin_hypercube(INPUTS, 160, seed)
    rng = np.random.default_rng(seed)
    short = np.maximum(rng.normal(X["demand"], NOISE) - X["stock"], 0)
    outputs = pd.DataFrame({"short": sign * short, "cost": rng.normal(X["stock"])})
    bounds = {"short": (0, None) if sign > 0 else (None, 0)}
    return X, Emulator(INPUTS, bounds).fit(X, outputs)


@pytest.mark.parametrize(("seed", "sign"), [(0, 1), (1, 1), (2, -1)])
def test_where_no_run_left_the_limit_few_are_expected_to(seed, sign):
    X, emulator = shop(seed, sign)
    ample = X[X["stock"] - X["demand"] > 5 * NOISE]
    chance = emulator.predict_exceedance(ample, 0, output="short", below=sign < 0)
    assert chance.mean() < 3 / len(ample)  # the 95% bound on a chance that was never seen
    scarce = X[X["demand"] - X["stock"] > 10 * NOISE]
    assert emulator.predict_exceedance(scarce, 0, output="short", below=sign < 0).min() > 0.99


@pytest.mark.parametrize(("seed", "sign"), [(0, 1), (2, -1)])
def test_chances_quantiles_and_runs_agree_beside_the_limit(seed, sign):
    model = shop(seed, sign)[1]["short"]
    points = pd.DataFrame({"stock": [95.0, 100.0, 105.0, 120.0], "demand": 100.0})
    runs = sign * model.sample_runs(points, 20_000)
    for limit in (0.0, 1.0, 5.0):
        chance = model.predict_exceedance(points, sign * limit, below=sign < 0)
        np.testing.assert_allclose(np.mean(runs > limit, axis=1), chance, atol=0.015)
    far = model.predict_quantile(points, 0.5 + sign * 0.499)[:, 0]
    np.testing.assert_allclose(model.predict_exceedance(points, far, below=sign < 0), 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_limit_on_the_chance_of_any_shortage_has_an_answer(seed):
    rarely = {"short": Risk(above=0, at_most=0.1)}
    best = shop(seed)[1].optimize("min", {"demand": 100}, output="cost", subject_to=rarely)
    assert stats.norm(100, NOISE).isf(0.1) < best.x["stock"] < 125
