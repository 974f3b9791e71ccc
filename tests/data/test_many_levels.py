"""A category's levels have no order, so none may be taken from the response."""

import re

import numpy as np
import pandas as pd
import pytest

from bayes_sk import Emulator, StochasticKriging
from bayes_sk._chaos.basis import level_contrasts

LEVELS = np.array([f"town {i}" for i in range(30)])


def towns(seed, effect):
    rng = np.random.default_rng(seed)
    effects = effect * rng.normal(size=30)

    def table(level, x):
        return pd.DataFrame({"town": LEVELS[level], "x": x}), effects[level] + 4 * effect * (
            x - 0.4
        ) ** 2

    X, mean = table(np.repeat(rng.permutation(60) % 30, 3), np.repeat(np.linspace(0, 1, 60), 3))
    return X, rng.normal(mean, 0.5), *table(np.arange(120) % 30, rng.random(120))


@pytest.mark.parametrize(
    "model", [StochasticKriging, pytest.param(Emulator, marks=pytest.mark.slow)]
)
def test_the_band_holds_with_thirty_levels(model):
    covered = []
    for seed in range(20):
        X, y, points, truth = towns(seed, 1.0)
        low, high = model().fit(X, y).predict_interval(points)
        covered.append(np.mean((low <= truth) & (truth <= high)))
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("model", [StochasticKriging(), StochasticKriging(trend="lar"), Emulator()])
def test_pure_noise_is_not_explained(model):
    summaries = [model.fit(*towns(seed, 0.0)[:2]).summary() for seed in range(3)]
    found = [float(re.search(r"R2\s+is\s+(-?[\d.]*\d)", text)[1]) for text in summaries]
    assert np.mean(found) < 0.1


def test_contrasts_are_orthonormal():
    values = level_contrasts(7).values(np.arange(7.0), 6)
    np.testing.assert_allclose(values @ values.T / 7, np.eye(7), atol=1e-12)


def test_a_float_column_of_whole_numbers_stays_float():
    X = pd.DataFrame({"dose": np.repeat([0.0, 1.0, 2.0], 8), "staff": np.arange(24) // 2 % 4})
    model = StochasticKriging().fit(X, np.random.default_rng(0).normal(X.sum(axis=1)))
    for table in (model.suggest(6), model.loo()):
        assert table[list(X)].dtypes.tolist() == [float, np.int64]


def test_one_master_seed_does_not_make_tied_runs_copies():
    x = np.repeat(np.linspace(0, 1, 12), 50)
    y = np.random.default_rng(0).random(600) < x
    model = StochasticKriging().fit(x[:, None], y, seeds=np.full(600, 42))
    assert model.loo()["replications"].sum() == 600
    np.testing.assert_allclose(model.predict([[0.2], [0.8]]), [0.2, 0.8], atol=0.08)
