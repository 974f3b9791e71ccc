"""Stretches in which every run lies on a bound."""

import numpy as np
import pytest
from cases import GRID
from scipy import integrate, special, stats

from bayes_sk import Emulator, StochasticKriging
from bayes_sk._data.outputs import OutputMap
from bayes_sk._fit.on_bound import OnBound, without_own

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
    assert np.mean(heights) < 0.15


@pytest.mark.parametrize(
    ("link", "high", "observed"), [("log", np.inf, 0), ("softplus", np.inf, 0), ("logit", 1, 1)]
)
@pytest.mark.parametrize(("mean", "std"), [(-2.0, 3.0), (0.0, 0.3), (1.5, 1.0)])
def test_a_stand_in_gives_the_exact_moments(link, high, observed, mean, std):
    output = OutputMap("y", 0.0, 1.0, 1.0, link, 0.0, high, 50.0 if link == "log" else 0.3)
    eta = np.linspace(-30, 30, 200_001)
    density = stats.norm.pdf(eta, mean, std) * stats.norm.pdf(observed, output.to_user(eta), 0.1)
    density /= integrate.trapezoid(density, eta)
    centre = integrate.trapezoid(eta * density, eta)
    variance = integrate.trapezoid((eta - centre) ** 2 * density, eta)

    y, noise = OnBound(output, *np.array([[observed], [0.01], [0]])).stand_in(
        *np.array([[mean], [std**2]])
    )
    gain = std**2 / (std**2 + noise)
    np.testing.assert_allclose(mean + gain * (y - mean), centre, atol=0.01 * np.sqrt(variance))
    np.testing.assert_allclose(gain * noise, min(variance, std**2), rtol=0.01)
    back = without_own(mean + gain * (y - mean), gain * noise, y, noise)
    np.testing.assert_allclose(np.ravel(back), [mean, std**2], atol=1e-6)
