import pickle

import numpy as np
import pandas as pd
import pytest
from cases import (
    GRID,
    POINTS,
    base,
    kernel,
    legendre_basis,
    response,
    summaries,
    two_inputs,
    universal_kriging,
)
from scipy import stats
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from bayes_sk import FitWarning, StochasticKriging, compare
from bayes_sk.problems import coverage, egg_box, latin_hypercube, simulate


@pytest.mark.parametrize("name", ["gaussian", "matern32", "matern52"])
@pytest.mark.parametrize("calibrate", [False, True])
def test_mean_and_mse_equal_the_dense_formulas(name, calibrate):
    model = StochasticKriging(kernel=name, noise="sample", calibrate=calibrate).fit(*two_inputs())
    x, y, variance, count = summaries(*two_inputs())
    basis, new_basis = (legendre_basis(p, model.terms_, x) for p in (x, POINTS))
    fitted = (name, model.theta_, model.sigma2_, x, y, variance / count, basis)
    mean, cov, beta = universal_kriging(*fitted, POINTS, new_basis)
    np.testing.assert_allclose(model.beta_, beta, atol=1e-9)
    np.testing.assert_allclose(model.predict(POINTS), mean, atol=1e-9)
    found = model.predict(POINTS, return_cov=True)[1]
    np.testing.assert_allclose(model.predict(POINTS, True)[1] ** 2, found.diagonal(), atol=1e-9)
    if calibrate:
        widening = found.diagonal() / cov.diagonal()
        assert widening.min() > 1 - 1e-6 and widening.max() > 1.01
        assert np.linalg.eigvalsh(found).min() > 0
    else:
        np.testing.assert_allclose(found, cov, atol=1e-9)
    sites = model.sigma2_ * kernel(name, x, x, model.theta_) + np.diag(variance / count)
    assert model.log_likelihood_ == pytest.approx(
        stats.multivariate_normal(basis @ beta, sites).logpdf(y)
    )


@pytest.mark.parametrize("trend", ["auto", "constant"])
def test_without_noise_the_model_interpolates(trend):
    x = two_inputs(runs=1)[0]
    mean, std = StochasticKriging(trend=trend).fit(x, response(x), 0).predict(x, return_std=True)
    np.testing.assert_allclose(mean, response(x), atol=1e-4)
    assert std.max() < 1e-3


@pytest.mark.parametrize("optimizer", ["lbfgs", "evolution"])
@pytest.mark.parametrize("hold_beta", [True, False])
def test_flat_priors_give_maximum_likelihood(optimizer, hold_beta):
    model = StochasticKriging.paper(trend=[[1]], optimizer=optimizer, hold_beta=hold_beta)
    model.fit(*base())
    x, y, variance, count = summaries(*base())
    basis = legendre_basis(x, model.terms_, x)

    def value(theta, sigma2):
        cov = sigma2 * kernel("gaussian", x, x, theta) + np.diag(variance / count)
        weighted = basis if hold_beta else np.linalg.solve(cov, basis)
        beta = np.linalg.solve(weighted.T @ basis, weighted.T @ y)
        return stats.multivariate_normal(basis @ beta, cov).logpdf(y)

    best = max(value(t, s) for t in np.geomspace(0.5, 500, 25) for s in np.geomspace(0.01, 30, 25))
    assert model.log_likelihood_ == pytest.approx(value(model.theta_, model.sigma2_))
    assert best - 1e-4 <= model.log_likelihood_ < best + 0.1


def test_the_preset_is_only_arguments():
    preset = StochasticKriging.paper(degree=5, criterion="loo")
    assert type(preset) is StochasticKriging
    assert (preset.trend, preset.degree, preset.criterion, preset.calibrate) == (
        "lar",
        5,
        "loo",
        False,
    )
    assert preset.fit(*base()).variance_factor_ == 1


def test_given_hyperparameters_are_kept():
    model = StochasticKriging(optimizer=None, theta=[2, 0.01], sigma2=0.5).fit(*two_inputs())
    np.testing.assert_allclose([*model.theta_, model.sigma2_], [2, 0.01, 0.5])


@pytest.mark.parametrize("trend", ["auto", "lar", "lasso", "constant", "full", [[1, 0], [1, 1]]])
def test_every_trend_fits(trend):
    model = StochasticKriging(trend=trend).fit(*two_inputs())
    np.testing.assert_allclose(model.predict(POINTS), response(POINTS), atol=0.4)
    assert not model.terms_[0].any()
    if isinstance(trend, list):
        assert model.terms_.tolist() == [[0, 0], *trend]


def test_a_given_degree_is_total_degree_by_default():
    assert len(StochasticKriging(trend="full", degree=3).fit(*two_inputs()).terms_) == 10


def test_coefficients_are_those_of_the_inputs_own_polynomials():
    inputs = {"a": stats.norm(5, 2), "b": stats.expon(scale=3)}
    X = latin_hypercube(inputs, 40)
    y = 7 + 2 * (((X["a"] - 5) / 2) ** 2 - 1) / np.sqrt(2) + 4 * (X["b"] / 3 - 1)
    model = StochasticKriging(inputs=inputs).fit(X, y, 0)
    assert model.terms_.tolist() == [[0, 0], [0, 1], [2, 0]]
    np.testing.assert_allclose(model.beta_, [7, 4, 2], atol=1e-7)
    assert "He2(a)" in model.summary()


def test_the_guard_sets_polynomials_aside_for_a_narrow_bump():
    x = np.repeat(latin_hypercube([(0, 1)] * 2, 80).to_numpy(), 3, axis=0)
    y = np.exp(-40 * ((x - 0.4) ** 2).sum(axis=1)) + np.random.default_rng(0).normal(0, 0.01, 240)
    model = StochasticKriging().fit(x, y)
    assert len(model.terms_) == 1
    assert "A constant is used instead" in model.summary().html
    assert len(StochasticKriging(calibrate=False).fit(x, y).terms_) > 1


def test_cross_validation_restores_coverage():
    problem, covered = egg_box(), {False: [], True: []}
    points = latin_hypercube(problem.inputs, 200, 99)
    for seed in range(15):
        runs = simulate(problem.simulator, latin_hypercube(problem.inputs, 40, seed), 20, seed)
        for calibrate, shares in covered.items():
            model = StochasticKriging(inputs=problem.inputs, calibrate=calibrate).fit(*runs)
            shares.append(coverage(problem.mean(points), *model.predict_interval(points)))
    assert np.mean(covered[False]) + 0.05 < np.mean(covered[True]) > 0.9


def test_noise_surface_recovers_skewed_noise():
    x = np.repeat(np.linspace(0, 1, 150), 4)
    noise = (0.1 + x) * (np.random.default_rng(0).gamma(2, size=600) - 2) / np.sqrt(2)
    ratio = (
        StochasticKriging().fit(x[:, None], x + noise).predict_noise(GRID) / (0.1 + GRID[:, 0]) ** 2
    )
    assert 0.8 < np.exp(np.log(ratio).mean()) < 1.25


def test_intervals(surrogate):
    mean, std = surrogate.predict(POINTS, return_std=True)
    low, high = surrogate.predict_interval(POINTS, 0.9)
    draws = surrogate.sample_y(POINTS, 20000)
    np.testing.assert_allclose(((low < draws.T) & (high > draws.T)).mean(axis=0), 0.9, atol=0.01)
    np.testing.assert_allclose(draws.mean(axis=1), mean, atol=0.04 * std.max())
    cov = surrogate.predict(POINTS, return_cov=True)[1]
    np.testing.assert_allclose(np.cov(draws), cov, atol=0.06 * cov.max())
    np.testing.assert_allclose(cov.diagonal(), std**2)
    low, high = surrogate.predict_interval(POINTS, of="run")
    total = np.sqrt(std**2 + surrogate.predict_noise(POINTS))
    np.testing.assert_allclose(high - low, 3.92 * total, rtol=0.02)


def test_many_joint_draws_have_the_predicted_spread(model):
    points = np.tile(POINTS, (300, 1))
    draws = model.sample_y(points, 500)
    np.testing.assert_allclose(draws[:4], draws[-4:], atol=1e-4)
    np.testing.assert_allclose(draws[:4].std(axis=1), model.predict(POINTS, True)[1], rtol=0.2)


def test_pickling(surrogate):
    copy = pickle.loads(pickle.dumps(surrogate))
    np.testing.assert_array_equal(copy.predict(POINTS, True), surrogate.predict(POINTS, True))
    assert copy.summary() == surrogate.summary()


@pytest.mark.filterwarnings("ignore::bayes_sk.ExtrapolationWarning", "ignore::bayes_sk.FitWarning")
@parametrize_with_checks([StochasticKriging(degree=1, calibrate=False)])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::bayes_sk.ExtrapolationWarning")
def test_pipeline_and_grid_search():
    X, y = two_inputs()
    pipeline = make_pipeline(StandardScaler(), StochasticKriging(calibrate=False))
    search = GridSearchCV(pipeline, {"stochastickriging__degree": [2, 4]}, cv=GroupKFold(3))
    assert search.fit(X, y, groups=X["load"]).best_score_ > 0.8


def test_compare_on_test_runs(model, posterior):
    X, y = pd.DataFrame(np.repeat(POINTS, 2, 0), columns=["load", "rate"]), np.arange(8) / 4 + 21
    table = compare({"MAP": model, "Bayes": posterior}, X.assign(note="text"), y)
    mean, std = model.predict(X, return_std=True)
    variance = std**2 + model.predict_noise(X)
    row = table.loc["MAP"]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean((y - mean).reshape(4, 2).mean(1) ** 2)))
    assert row["score"] == pytest.approx(np.mean(-((y - mean) ** 2) / variance - np.log(variance)))
    assert row["coverage"] == np.mean(np.abs(y - mean) < 1.96 * np.sqrt(variance))
    assert list(table.index) == ["MAP", "Bayes"]


@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_compare_by_cross_validation_leaves_whole_sites_out():
    X, y = base()
    model = StochasticKriging(trend="constant", calibrate=False, inputs=[(0, 1)])
    errors = [
        y[X[:, 0] == x].mean() - model.fit(X[X[:, 0] != x], y[X[:, 0] != x]).predict([[x]])[0]
        for x in np.unique(X)
    ]
    assert compare({"a": model}, X, y, cv=10).loc["a", "rmse"] == pytest.approx(
        np.sqrt(np.mean(np.square(errors)))
    )
    posterior = model.fit(X, y).sample_posterior(30, 30, 1, progress=False)
    assert 0 < compare({"b": posterior}, X, y, cv=2).loc["b", "rmse"] < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trend": "lars"}, "trend must be one of"),
        ({"trend": [[1]]}, "2 columns"),
        ({"trend": [[0.5, 1]]}, "whole numbers"),
        ({"degree": 2.5}, "degree"),
        ({"q_norm": 0}, "q_norm"),
        ({"kernel": "rbf"}, "'gaussian'"),
        ({"optimizer": None}, "theta and sigma2"),
        ({"theta": -1, "sigma2": 1}, "positive"),
        ({"priors": {"sigma": 1}}, "priors must be"),
        ({"priors": {"sigma2": 1}}, r"\.dist\(\)"),
        ({"inputs": {"lod": (0, 1)}}, "'lod'"),
        ({"inputs": {"load": (1, 0)}}, "low < high"),
        ({"inputs": {"load": stats.poisson(1)}}, "whole numbers"),
        ({"inputs": {"rate": (0, 1)}}, "Widen the range"),
        ({"inputs": [(0, 1)]}, "one entry for each"),
        ({"random_state": "a"}, "random_state"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        StochasticKriging(**arguments).fit(*two_inputs())


def test_a_saturated_trend_warns():
    with pytest.warns(FitWarning, match="as many terms as there are sites"):
        StochasticKriging(trend="full", degree=12).fit(*base())


def test_a_level_likelihood_gives_the_smoothest_theta():
    x = np.arange(10.0)[:, None]
    model = StochasticKriging.paper(trend=[[1]]).fit(
        x, np.array([0, 1, 1, 0, 1, 0, 0, 1, 0, 1]), 1e-3
    )
    assert np.exp(-model.theta_[0]) == pytest.approx(1e-3)
