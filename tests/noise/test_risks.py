"""Chances and quantiles that a decision may rest on."""

import numpy as np
import pytest
from cases import GRID
from scipy import stats
from scipy.special import expit

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import latin_hypercube

LINE = GRID[:, 0]


def even(sites, runs):
    return np.repeat(np.linspace(0, 1, sites), runs)


@pytest.mark.parametrize(
    "noise",
    [
        stats.t(3),
        pytest.param(stats.laplace(), marks=pytest.mark.slow),
        pytest.param(stats.norm(), marks=pytest.mark.slow),
        pytest.param(stats.lognorm(1), marks=pytest.mark.slow),
    ],
)
def test_rare_chances_are_within_a_small_factor(noise):
    x = even(20, 20)
    ratios = {0.005: [], 0.001: []}
    for seed in range(20):
        model = StochasticKriging().fit(x[:, None], 5 * x + noise.rvs(400, random_state=seed))
        for chance, found in ratios.items():
            found.append(model.predict_exceedance(GRID, 5 * LINE + noise.isf(chance)) / chance)
    assert 1 / 2 < np.median(ratios[0.005]) < 2
    assert 1 / 4 < np.median(ratios[0.001]) < 4


def test_the_lower_tail_mirrors_the_upper():
    x = even(20, 20)
    y = 5 * x + stats.t(3).rvs(400, random_state=0)
    upper = StochasticKriging().fit(x[:, None], y).predict_quantile(GRID, 0.999)
    lower = StochasticKriging().fit(x[:, None], -y).predict_quantile(GRID, 0.001)
    np.testing.assert_allclose(lower, -upper, rtol=0.05)


def test_two_stable_levels_stay_where_they_are():
    """The true 0.99 quantile is at most 92."""
    inputs = [(0, 1)] * 4
    points = latin_hypercube(inputs, 200, 99).to_numpy()
    found = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = np.repeat(latin_hypercube(inputs, 100, seed).to_numpy(), 5, axis=0)
        high = rng.random(500) < expit((X - 0.5) @ [9, -3, 0, 4])
        y = rng.poisson(np.where(high, 62 + 10 * X[:, 2], 8 + 6 * X[:, 1]))
        found.append(Emulator(inputs).fit(X, y).predict_quantile(points, 0.99))
    # Over seeds, a design's worst point has a long tail: typically 1.15 of the truth, at times 1.5.
    assert np.quantile(found, 0.95) < 105 and np.median(np.max(found, axis=1)) < 1.3 * 92


def test_a_limit_of_one_needs_proof_so_the_unit_does_not_matter():
    x = even(20, 10)
    waits = np.random.default_rng(0).gamma(8, 1 + 2 * x)
    hours = 0.97 * waits / waits.max()
    in_hours = Emulator().fit(x[:, None], hours).predict_exceedance(GRID, 1)
    in_minutes = Emulator().fit(x[:, None], 60 * hours).predict_exceedance(GRID, 60)
    np.testing.assert_allclose(in_hours, in_minutes, rtol=0.01)
    assert in_hours[-1] > 0.005
    assert Emulator().fit(x[:, None], np.minimum(2 * hours, 1)).output_bounds_ == (0, 1)


def test_a_least_value_of_zero_is_no_limit_by_itself():
    x = even(10, 6)
    samples = (np.round(np.random.default_rng(s).normal(4 + 10 * x, 3)) for s in range(200))
    found = [
        1 - StochasticKriging().fit(x[:, None], y).predict_exceedance([[0.0]], -1)[0]
        for y in samples
        if y.min() == 0 and np.sum(y == 0) > 1
    ]
    assert min(found) > 0.005
    assert np.median(found) == pytest.approx(stats.norm.cdf(-0.5, 4, 3), rel=0.5)


def test_runs_that_pile_up_prove_a_limit():
    x = even(20, 10)
    y = np.minimum(np.random.default_rng(0).normal(5 * x), 4.2)
    runs = StochasticKriging().fit(x[:, None], y).sample_runs([[1.0]], 4000)
    assert runs.max() == 4.2
    assert np.mean(runs == 4.2) == pytest.approx(stats.norm.sf(4.2, 5), abs=0.12)


def test_a_step_in_the_noise_is_not_taken_for_heavy_tails():
    x = even(10, 50)
    found = []
    for seed in range(10):
        y = np.random.default_rng(seed).normal(np.sin(6 * x), np.where(x < 0.5, 0.1, 2))
        found.append(StochasticKriging().fit(x[:, None], y).predict_noise([[0.1], [0.9]]))
    np.testing.assert_allclose(np.median(found, axis=0), [0.01, 4], rtol=0.3)


@pytest.mark.parametrize("model", [Emulator(), StochasticKriging(output_bounds=(0, 1))])
def test_the_noise_of_single_coin_runs_follows_their_chance(model):
    x = even(150, 1)
    model.fit(x[:, None], np.random.default_rng(0).random(150) < 0.1 + 0.8 * x)
    chance = model.predict(GRID)
    np.testing.assert_allclose(model.predict_noise(GRID), chance * (1 - chance))
    np.testing.assert_allclose(model.predict_exceedance(GRID, 0), chance)


def test_a_point_gets_the_same_answer_alone_and_among_many():
    x = even(20, 20)
    rng = np.random.default_rng(0)
    y = rng.exponential(1 + x) * (rng.random(400) < 0.1 + 0.8 * x)
    model = StochasticKriging(output_bounds=(0, None)).fit(x[:, None], y)
    points = np.linspace(0, 1, 5000)[:, None]
    together = model.predict_exceedance(points, 2.0)
    alone = [model.predict_exceedance([point], 2.0)[0] for point in points[::499]]
    np.testing.assert_allclose(alone, together[::499], rtol=1e-8)
    # The mass on 0 moves by steps of 0.04 in chance, of which the share above 2 is about a quarter.
    assert np.abs(np.diff(together)).max() < 0.01


def test_zeros_at_one_site_put_no_mass_far_from_it():
    x = even(15, 10)
    y = x * np.random.default_rng(0).gamma(25, size=150)
    model = Emulator().fit(x[:, None], y)
    assert model.predict_exceedance(GRID[6:], 0).min() > 0.999
    assert model.predict_exceedance([[0.0]], 1)[0] < 0.1


def test_a_simulator_without_noise_has_runs_like_its_mean():
    x = even(15, 1)
    model = Emulator().fit(x[:, None], x**2)
    mean, std = model.predict(GRID[3:], return_std=True)
    total = np.sqrt(std**2 + model.predict_noise(GRID[3:]))
    assert (np.abs(model.predict_quantile(GRID[3:], 0.5)[:, 0] - mean) < 0.5 * total).all()
    whole = StochasticKriging().fit(x[:, None], np.round(40 * x), noise_variance=0)
    assert (np.round(40 * x) == whole.sample_runs(x[:, None], 200).T).all()


@pytest.mark.filterwarnings("ignore:The trend has as many terms")
@pytest.mark.parametrize("sites", [2, 10])
def test_exact_repeats_prove_no_limit(sites):
    """The least site gives 1, ten times over, and the line goes on below it."""
    x = even(sites, 10)
    model = StochasticKriging(inputs=[(-1, 1)], trend=[[1]]).fit(x[:, None], 1 + 3.3 * x)
    mean = model.predict([[-0.5]])[0]
    assert mean < 0 and model.predict_quantile([[-0.5]], 0.5)[0, 0] == pytest.approx(mean)
    assert model.predict_exceedance([[-0.5]], 1)[0] < 0.5


@pytest.mark.parametrize("clock", [1e3, 1e9, 1e12])
def test_runs_that_tie_but_for_rounding_leave_the_noise_as_it_is(clock):
    x = even(20, 5)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        y = np.maximum(1.1, rng.normal(2 * x, 0.3))
        start = rng.uniform(0, clock, len(x))
        model = StochasticKriging().fit(x[:, None], (start + y) - start)
        assert 0.15 < np.sqrt(model.predict_noise(GRID).max()) < 0.6


@pytest.mark.filterwarnings("ignore::bayes_sk.FitWarning")
@pytest.mark.parametrize(("value", "runs"), [(0.0, 5), (2.5, 1)])
def test_an_output_that_never_varies_has_runs_that_do_not(value, runs):
    x = even(20, runs)
    model = StochasticKriging().fit(x[:, None], np.full(len(x), value))
    assert (model.sample_runs(GRID, 10) == value).all()
    assert (model.predict_exceedance(GRID, value) == 0).all()
    assert (model.predict_exceedance(GRID, value - 1e-12) == 1).all()


def test_the_band_holds_for_a_rate_that_is_mostly_exactly_one():
    """From 2% to 30% of the runs fall short of 1, by an exponential amount."""
    x = even(80, 5)
    held = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        short = (rng.random(400) < 0.02 * 15**x) * rng.exponential(0.03, 400)
        model = StochasticKriging(output_bounds=(0, 1)).fit(x[:, None], 1 - short)
        low, high = model.predict_interval(GRID, of="run")
        held.append((high == 1) * (1 - 0.02 * 15**LINE * stats.expon.sf(1 - low, scale=0.03)))
    assert np.mean(held) > 0.95
