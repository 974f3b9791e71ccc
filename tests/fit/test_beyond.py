"""Predictions beyond the runs, and wide beliefs under a link."""

import numpy as np
import pytest

from bayes_sk import Emulator, StochasticKriging, load
from bayes_sk.problems import latin_hypercube

pytestmark = pytest.mark.filterwarnings("ignore::bayes_sk.ExtrapolationWarning")

SQUARE = [(0, 1)] * 2
X = np.repeat(latin_hypercube(SQUARE, 40).to_numpy(), 3, axis=0)
FAR = np.array([[0.5, 0.5], [1.005, 0.3], [1.03, 1.2], [-0.4, 0.6], [2.5, -1.0]])
MODELS = {
    "emulator": Emulator(SQUARE),
    "terms": StochasticKriging(SQUARE, trend="lar"),
    "log": StochasticKriging(SQUARE, trend="ridge", link="log", warp=True),
    "softplus": StochasticKriging(SQUARE, trend="constant", output_bounds=(0, None)),
}


def soaring(x):
    return np.exp(2 * x[:, 0] + 3 * x[:, 0] * x[:, 1])


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param].fit(X, np.random.default_rng(0).gamma(50, soaring(X) / 50))


@pytest.mark.parametrize("direction", [(1, 0), (1, 1)])
def test_the_mean_goes_on_no_faster_than_a_line_and_the_band_widens(model, direction):
    points = 0.9 + np.outer([0.5, 1.5, 2.5, 3.5], direction)
    mean, std = model.predict(points, return_std=True)
    steps = np.diff(mean)
    assert (steps > 0).all() and (steps[1:] < 1.1 * steps[0]).all()
    assert (np.diff(std) > 0).all()


def test_the_slope_has_no_kink_at_the_edge_of_the_runs(model):
    points = np.column_stack([np.linspace(0.99, 1.1, 1101), np.full(1101, 0.5)])
    slope = model.predict_gradient(points)[:, 0]
    assert np.abs(np.diff(slope)).max() < 0.02 * np.abs(slope).max()
    np.testing.assert_allclose(np.gradient(model.predict(points), 1e-4), slope, rtol=0.01)


def test_gradients_are_those_of_differences(model):
    mixture = getattr(model, "members_", [model])[-1]._mixture
    found = mixture.moment_slopes(FAR)
    for j, step in enumerate(1e-6 * np.eye(2)):
        (above, wide), (below, narrow) = (mixture.mean_and_std(FAR + h) for h in (step, -step))
        np.testing.assert_allclose(found[0][:, j], (above - below) / 2e-6, rtol=2e-3, atol=1e-3)
        np.testing.assert_allclose(
            found[1][:, j], (wide**2 - narrow**2) / 2e-6, rtol=5e-3, atol=1e-3
        )


@pytest.mark.parametrize("copies", [1, 201])
def test_draws_and_covariances_agree_with_the_prediction(model, copies):
    mean, std = model.predict(FAR, return_std=True)
    cov = model.predict(FAR, return_cov=True)[1]
    np.testing.assert_allclose(np.sqrt(cov.diagonal()), std, rtol=1e-6)
    draws = model.sample_y(np.tile(FAR, (copies, 1)), 3000)[: len(FAR)]
    assert (np.abs(draws.mean(axis=1) - mean) < 0.1 * std + 1e-6).all()
    np.testing.assert_allclose(draws.std(axis=1), std, rtol=0.25, atol=1e-3)


def test_a_straight_response_stays_exact_and_a_curved_one_is_covered():
    line = StochasticKriging(SQUARE).fit(X, X @ [2, -1])
    mean, std = line.predict(FAR, return_std=True)
    np.testing.assert_allclose(mean, FAR @ [2, -1], atol=1e-6)
    assert std.max() < 1e-4
    low, high = StochasticKriging(SQUARE).fit(X, X[:, 0] ** 2).predict_interval([[1.5, 0.5]])
    assert low < 2.25 < high


def test_a_wide_belief_does_not_inflate_the_mean_in_a_gap():
    x = np.repeat(np.r_[np.linspace(0, 0.15, 10), np.linspace(0.85, 1, 10)], 4)[:, None]
    y = np.random.default_rng(0).gamma(100, np.exp(3 * np.sin(50 * x[:, 0])) / 100)
    model = StochasticKriging(trend="constant", link="log").fit(x, y)
    median = model.predict_interval([[0.5]], level=0.01)[1]
    assert model.predict([[0.5]]) < 1.3 * median


def test_a_file_records_the_rules(model, tmp_path):
    model.save(tmp_path / "model.nc")
    loaded = load(tmp_path / "model.nc")
    np.testing.assert_allclose(loaded.predict(FAR, True), model.predict(FAR, True))


def test_the_paper_s_polynomials_go_on():
    model = StochasticKriging.paper(degree=3).fit(X, X[:, 0] ** 3)
    assert model.predict([[3.0, 0.5]]) == pytest.approx(27)


@pytest.mark.parametrize("trend", ["auto", "constant"])
def test_draws_at_many_points_have_the_predicted_deviation_among_exact_sites(trend):
    rng = np.random.default_rng(0)
    x, points = rng.random((30, 2)), rng.random((1001, 2))
    model = StochasticKriging(trend=trend).fit(x, x[:, 1] * np.sin(5 * x[:, 0]), noise_variance=0)
    ratio = model.sample_y(points, 2000).std(axis=1) / model.predict(points, return_std=True)[1]
    np.testing.assert_allclose(ratio, 1, atol=6 / np.sqrt(2 * 2000))
