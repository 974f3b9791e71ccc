"""What is inferred from the runs must not hide a failure, nor turn on the last digits."""

import numpy as np
import pytest
from scipy import stats

from bayes_sk import Emulator, ExtrapolationWarning, FitWarning, StochasticKriging
from bayes_sk._data.arrays import check_runs
from bayes_sk._fit import trend
from bayes_sk._fit.inferred_bounds import infer_bounds
from bayes_sk.problems import latin_hypercube

MARGIN = {"R": (4, 8), "S": (1, 4.5)}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_margin_that_was_always_positive_can_fail(sign, noise):
    X = latin_hypercube(MARGIN, 34).query("R - S > 0.3")
    y = sign * np.random.default_rng(0).normal(X["R"] - X["S"], noise)
    model = Emulator(MARGIN).fit(X, y)
    assert model.output_bounds_ == (None, None)
    assert model.predict({"R": 4.05, "S": 4.45}) == pytest.approx(-0.4 * sign, abs=0.01 + 2 * noise)


def test_a_curved_margin_yields_and_a_response_that_flattens_keeps_its_bound():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(60, 3))
        margin = 9 + 0.5 * x[:, 0] - np.exp(0.5 * x[:, 1] + 0.3 * x[:, 2])
        wait = rng.gamma(10, np.exp(x[:, 0] + 0.3 * x[:, 1]))
        assert infer_bounds(check_runs(x, margin - margin.min() + 1))[0] == -np.inf
        assert infer_bounds(check_runs(x, wait))[0] == 0


def test_a_bound_that_no_run_reached_does_not_say_whether_it_can_be_passed():
    x = np.linspace(0, 1, 30)[:, None]
    y = np.random.default_rng(0).gamma(10, np.exp(3 * x[:, 0]))
    with pytest.warns(FitWarning, match="output_bounds=None"):
        Emulator().fit(x, y).predict_exceedance(x, 0)
    Emulator(output_bounds=(0, None)).fit(x, y).predict_exceedance(x, 0)
    Emulator().fit(x, np.maximum(y - 15, 0)).predict_exceedance(x, 0)


@pytest.mark.parametrize(
    ("most", "bound", "slip"), [(None, 0, -1e-16), (None, 0, 1e-16), (1, 1, 3e-16), (1, 1, -2e-16)]
)
def test_rounding_does_not_move_a_bound(most, bound, slip):
    x = np.repeat(np.linspace(0, 1, 15), 4)[:, None]
    y = np.clip(np.random.default_rng(0).normal(2 * x[:, 0] - 0.5, 0.1), 0, most)
    slipped = y + slip * (np.arange(len(y)) == np.argmax(y == bound))
    clean, found = Emulator().fit(x, y), Emulator().fit(x, slipped)
    assert found.output_bounds_ == (0, most)
    np.testing.assert_array_equal(found.predict(x), clean.predict(x))


@pytest.mark.parametrize("blur", [np.float32, lambda x: x * (1 + 1e-12), lambda x: x.round(9)])
def test_rounding_does_not_split_a_site(blur):
    x = np.repeat(latin_hypercube([(0.1, 1), (100, 300)], 20).to_numpy(), 4, axis=0)
    y = np.random.default_rng(0).normal(x[:, 0] * x[:, 1], 10)
    mixed = x.copy()
    mixed[::2] = blur(x[::2])
    clean, found = StochasticKriging().fit(x, y), StochasticKriging().fit(mixed, y)
    assert len(found.loo()) == 20
    np.testing.assert_allclose(found.predict(x), clean.predict(x), rtol=1e-5)


def test_rounding_leaves_a_constant_constant_and_true_neighbours_apart():
    x = np.column_stack([np.repeat(1.7e9 + np.arange(20) / 2, 2), np.full(40, 0.1)])
    x[::2, 1] = np.float32(0.1)
    found = check_runs(x, np.arange(40.0)).x
    assert (found[:, 0] == x[:, 0]).all() and (found[:, 1] == 0.1).all()


@pytest.mark.parametrize(
    ("distribution", "far"), [(stats.lognorm(0.15, scale=600), 10), (stats.beta(8, 10), 0.99)]
)
def test_an_end_that_a_distribution_never_nears_does_not_count_as_fitted(distribution, far):
    X = latin_hypercube([distribution], 30)
    model = StochasticKriging([distribution]).fit(X, np.log(X.iloc[:, 0]))
    with pytest.warns(ExtrapolationWarning):
        model.predict([[far]])


def test_an_end_that_draws_come_near_counts_as_fitted():
    X = latin_hypercube([stats.expon()], 30)
    model = StochasticKriging([stats.expon()]).fit(X, 1 + X.iloc[:, 0])
    assert model.predict([[0.0]]) == pytest.approx(1)


def test_a_warm_start_that_fails_is_set_aside(monkeypatch):
    x = np.repeat(np.linspace(0, 1, 15), 4)[:, None]
    y = np.random.default_rng(0).gamma(10, np.exp(3 * x[:, 0]))
    expected = StochasticKriging(link="log").fit(x, y).predict(x)
    search = trend.find_mode
    monkeypatch.setattr(
        "bayes_sk._fit.trend.find_mode",
        lambda target, rng, given, near: search(target, rng, given, near * np.nan),
    )
    np.testing.assert_allclose(StochasticKriging(link="log").fit(x, y).predict(x), expected, 0.01)
