"""Stretches in which every run lies on a bound."""

import warnings

import numpy as np
import pytest
from cases import GRID
from scipy import special

from bayes_sk import Emulator, StochasticKriging

SITES = np.repeat(np.linspace(0, 1, 16), 10)[:, None]


def rare_counts(seed):
    return np.random.default_rng(seed).poisson(np.exp(14 * SITES[:, 0] - 11))


def steep_coins(seed):
    return np.random.default_rng(seed).random(len(SITES)) < special.expit(25 * (SITES[:, 0] - 0.6))


@pytest.mark.parametrize(
    ("model", "runs"),
    [
        (StochasticKriging(output_bounds=(0, None)), rare_counts),
        (StochasticKriging(link="log"), rare_counts),
        (StochasticKriging(link="logit"), steep_coins),
        (Emulator(), rare_counts),
    ],
)
def test_the_mean_stays_down_where_every_run_is_zero(model, runs):
    quiet, heights = GRID[GRID[:, 0] < 0.3], []
    for seed in range(4):
        mean = model.fit(SITES, runs(seed)).predict(GRID)
        heights.append(model.predict(quiet).max() / mean.std())
        assert len(model.find_threshold("x0", mean.max() / 10).crossings) == 1
    assert np.mean(heights) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("value", [0.1, 0.5])
def test_a_threshold_at_an_onset_is_covered(value):
    x, covered = np.repeat(np.linspace(0, 1, 20), 5), []
    for seed in range(20):
        y = np.random.default_rng(seed).poisson(20 * np.maximum(x - 0.6, 0))
        with warnings.catch_warnings(action="ignore"):
            found = Emulator().fit(x[:, None], y).find_threshold("x0", value)
        covered.append(found.low <= 0.6 + value / 20 <= found.high)
        assert found.x > 0.4
    assert np.mean(covered) >= 0.9
