"""Jumps and ridges, and the member that follows them."""

from dataclasses import replace

import numpy as np
import pytest
from cases import short_run
from scipy.special import expit

from bayes_sk import Emulator, StochasticKriging, load
from bayes_sk._kriging import parameters
from bayes_sk._kriging.data import Data, Space
from bayes_sk._kriging.leverage import kernel_leverage
from bayes_sk._kriging.likelihood import log_likelihood
from bayes_sk._kriging.network import Network
from bayes_sk._kriging.parameters import Layout, Parameters
from bayes_sk._kriging.predictor import Predictor
from bayes_sk._kriging.search import climb, log_posterior
from bayes_sk.problems import latin_hypercube

SQUARE = [(0, 1)] * 2
POINTS = latin_hypercube(SQUARE, 500, 9).to_numpy()


def across(x):
    return x[:, 0] + 0.5 * x[:, 1] - 0.8


def slanted(x):
    return np.sin(2 * x[:, 1]) + 2.0 * (across(x) > 0)


@pytest.fixture(scope="module")
def jump():
    x = np.repeat(latin_hypercube(SQUARE, 100).to_numpy(), 2, axis=0)
    y = np.random.default_rng(0).normal(slanted(x), 0.1)
    return Emulator(SQUARE).fit(x, y)


def test_a_jump_is_followed_and_the_band_widens_only_there(jump):
    errors = [np.abs(m.predict(POINTS) - slanted(POINTS)).mean() for m in (jump, jump.members_[1])]
    assert jump.weights_[3] > 0.5 and errors[0] < 0.5 * errors[1]
    low, high = jump.predict_interval(POINTS)
    distance = np.abs(across(POINTS))
    assert np.mean((low <= slanted(POINTS)) & (slanted(POINTS) <= high)) > 0.9
    assert np.mean((high - low)[distance < 0.02]) > 3 * np.median((high - low)[distance > 0.15])


def test_a_threshold_lands_on_the_jump_and_runs_go_there(jump):
    found = jump.find_threshold("x0", 1.85, {"x1": 0.5})
    assert found.x == pytest.approx(0.55, abs=0.025) and found.high - found.low < 0.1
    plan = jump.suggest(20)
    near = np.abs(across(plan.to_numpy())) < 0.05  # a tenth of the square, so two runs by chance
    assert plan["replications"][near].sum() >= 6


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_response_gives_the_rough_member_little_weight(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((120, 4))
    y = rng.normal(np.exp(x[:, 0] + x[:, 1] * x[:, 2]), 0.3)
    assert Emulator().fit(x, y).weights_[3] < 0.2


def test_a_rough_model_is_saved_sampled_and_differentiated(jump, tmp_path):
    member, points = jump.members_[3], POINTS[:20]
    member.save(tmp_path / "rough.nc")
    expected = member.predict(points, True)
    np.testing.assert_allclose(load(tmp_path / "rough.nc").predict(points, True), expected)
    steps = [member.predict(points + h) - member.predict(points - h) for h in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(
        member.predict_gradient(points), np.transpose(steps) / 2e-6, atol=1e-4
    )
    np.testing.assert_allclose(short_run(member, 10, 20, 1).predict(points), expected[0], atol=0.3)


def test_waves_follow_narrow_valleys():
    def valleys(x):
        return np.exp(-(((x[:, 0] - 0.3) / 0.02) ** 2)) - np.exp(-(((x[:, 1] - 0.6) / 0.03) ** 2))

    x = latin_hypercube(SQUARE, 300).to_numpy()
    y = np.random.default_rng(0).normal(valleys(x), 0.05)
    model = StochasticKriging(SQUARE, trend="ridge", rough=True).fit(x, y)
    assert model.score(POINTS, valleys(POINTS)) > 0.85


def small(space):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (40, 2))
    y = rng.normal(np.sin(3 * x[:, 0]) * x[:, 1], 0.1)
    return Data(x, y, np.full(40, 0.01), np.ones(40), np.ones((40, 1)), space)


@pytest.mark.parametrize("solver", ["dense", "vecchia"])
def test_the_gradient_in_the_weights_is_that_of_differences(solver):
    weights, at = np.random.default_rng(1).normal(size=15) / 2, Parameters(np.array([1, 2.0]), 0.7)

    def at_weights(moved):
        data = small(Space("matern52", np.arange(2), Network(moved)))
        return log_likelihood(replace(data, solver=solver), at)

    steps = [at_weights(weights + h)[0] - at_weights(weights - h)[0] for h in 1e-5 * np.eye(15)]
    np.testing.assert_allclose(at_weights(weights)[1]["network"], np.divide(steps, 2e-5), atol=1e-5)


def test_the_leverage_is_how_far_refitting_moves_a_held_out_prediction():
    data = small(Space("matern52", np.arange(2)))
    layout = Layout(
        parameters.theta(2),
        parameters.warp(2),
        parameters.SIGMA2._replace(prior=parameters.Normal(0.0, 0.01)),
    )

    def refitted(y):
        changed = replace(data, y=y)
        return layout.parameters(
            climb(log_posterior(changed, layout), [layout.mean], layout.box, 1e-6).point
        )

    predictor = Predictor(data, refitted(data.y))
    moved = [
        Predictor(data, refitted(data.y + step)).leave_one_out()[0] for step in 0.01 * np.eye(40)
    ]
    rates = (predictor.leave_one_out()[0] - np.diag(moved)) / 0.01
    leverage = kernel_leverage(predictor, layout)
    assert np.corrcoef(leverage, rates)[0, 1] > 0.6
    assert leverage.sum() == pytest.approx(rates.sum(), rel=0.5)


@pytest.mark.parametrize("inputs", [15, 30])
@pytest.mark.slow
def test_no_jump_is_found_in_pure_noise_with_many_inputs(inputs):
    weights = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.repeat(rng.random((60, inputs)), 3, axis=0)
        weights.append(Emulator().fit(X, rng.normal(size=len(X))).weights_[-1])
    assert np.mean(weights) < 0.25


def test_a_steep_chance_is_not_taken_for_a_jump():
    def chance(x):
        return expit(60 * (x @ [1, 0.6, -0.4] - 0.6))

    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = np.repeat(rng.random((120, 3)), 4, axis=0)
        points = rng.uniform(0.05, 0.95, (500, 3))
        model = Emulator([(0, 1)] * 3).fit(X, rng.binomial(1, chance(X)))
        errors.append(np.sqrt(np.mean((model.predict(points) - chance(points)) ** 2)))
    assert np.mean(errors) < 0.08  # under the identity link it is 0.12


def test_the_rough_member_is_not_fitted_where_only_noise_is_left(tmp_path):
    x = np.repeat(latin_hypercube(SQUARE, 40).to_numpy(), 4, axis=0)
    model = Emulator().fit(x, np.random.default_rng(0).normal(np.exp(x[:, 0]) - x[:, 1], 0.1))
    assert len(model.members_) == 4 and model.weights_[3] == 0
    assert "rough, not needed" in model.summary()
    model.save(tmp_path / "smooth.nc")
    np.testing.assert_allclose(load(tmp_path / "smooth.nc").predict(x), model.predict(x))


def test_a_rough_model_leaves_each_site_out_under_all_its_coordinates(jump):
    assert len(jump.members_[3]._mixture) > 1
    for model in (jump, jump.members_[3]):
        assert model.loo()["residual"].abs().median() < 0.15


def test_a_ramp_in_a_mix_of_inputs_is_followed_without_waves():
    """Demand over capacity sets a delay, which is level and then soars."""

    def delay(x):
        return 15 + 300 * np.maximum((0.6 + 0.5 * x[:, 0]) / (0.7 + 0.6 * x[:, 1]) - 1, 0)

    rng = np.random.default_rng(0)
    x = np.repeat(latin_hypercube([(0, 1)] * 4, 100).to_numpy(), 3, axis=0)
    model = Emulator().fit(x, rng.gamma(50, delay(x) / 50))
    line = np.column_stack([np.linspace(0.05, 0.95, 50), np.tile([0.1, 0.5, 0.5], (50, 1))])
    mean = model.predict(line)
    assert np.max(np.maximum.accumulate(mean) - mean) < 0.05 * np.ptp(mean)
