import numpy as np
import pytest

from bayes_sk import Categorical, Real, StochasticKriging
from bayes_sk._fit.band import LOG_FACTORS, LocalFactor
from bayes_sk._fit.edges import find_edges
from bayes_sk.problems import coverage, latin_hypercube

SQUARE = [(0, 1)] * 2


def edges_in(seed, blur, uneven=0.0, k=2000):
    """The fit has taken the blur for noise."""
    rng = np.random.default_rng(seed)
    rise = 3 * rng.exponential(size=k)
    noise = np.exp(uneven * np.linspace(-1, 1, k))
    residual = rng.normal(0, np.sqrt(0.1 + noise + blur * rise**2))
    inferred = noise * (1 + blur * np.mean(rise**2))
    return find_edges(residual, np.full(k, 0.1), inferred, np.ones(k), rise), rise


@pytest.mark.parametrize("seed", range(3))
def test_blur_and_noise_are_told_apart(seed):
    edges, rise = edges_in(seed, blur=0.05)
    assert edges.blur == pytest.approx(0.05 * rise**2, rel=0.3)
    assert edges.noise == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("uneven", [0.0, 2.0])
def test_noise_alone_is_no_edge(uneven):
    assert sum(edges_in(seed, 0.0, uneven, 300)[0] is not None for seed in range(40)) <= 2


def test_without_residuals_the_factor_is_the_one_that_was_expected():
    x = np.linspace(0, 1, 101)[:, None]
    local = LocalFactor(x, np.array([30.0]), np.zeros((101, len(LOG_FACTORS))), 1.0)
    found = local.expecting(np.where(x[:, 0] > 0.5, 8.0, 1.0))(np.array([[0.2], [0.8], [3.0]]))
    assert found == pytest.approx(np.e * np.array([1, 8, 1]), rel=0.01)


def steps(x):
    return np.sin(3 * x[:, 0]) + 1.0 * (x[:, 1] > 0.3) * (x[:, 0] < 0.7) - (x.sum(axis=1) > 1.3)


def test_single_runs_give_a_band_that_usually_covers_edges():
    points = latin_hypercube(SQUARE, 1000, 9).to_numpy()
    found = []
    for seed in range(4):
        x = latin_hypercube(SQUARE, 400, seed).to_numpy()
        model = StochasticKriging(SQUARE).fit(x, np.random.default_rng(seed).normal(steps(x), 0.25))
        found.append(coverage(steps(points), *model.predict_interval(points)))
    # Without the allowance each is below 0.8. One stays so, whose edges pass for uneven noise.
    assert np.median(found) > 0.9


def test_edges_do_not_depend_on_an_input_s_units_or_scale():
    x = latin_hypercube(SQUARE, 400).to_numpy()
    y = np.random.default_rng(0).normal(steps(x), 0.25)
    level = np.arange(400) % 2
    factors = [
        StochasticKriging([(0, 1), spec, Categorical([0, 1])])
        .fit(np.column_stack([x[:, 0], second, level]), y)
        .variance_factor_
        for spec, second in (((0, 1), x[:, 1]), (Real(1, 1e4, log=True), 1e4 ** x[:, 1]))
    ]
    assert factors[0] == pytest.approx(factors[1], rel=0.01)
