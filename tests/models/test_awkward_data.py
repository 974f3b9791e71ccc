"""Awkward data, each kind with its right answer."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from cases import GRID, POINTS, base, legendre_basis, short_run, summaries, two_inputs
from sklearn.model_selection import KFold, cross_validate

from bayes_sk import ExtrapolationWarning, FitWarning, StochasticKriging
from bayes_sk._kriging import predictor

MAKERS = [StochasticKriging, StochasticKriging.paper]


def answers(model, points=GRID):
    return np.array([*model.predict(points, return_std=True), np.sqrt(model.predict_noise(points))])


def fit(*runs, **arguments):
    return StochasticKriging(**arguments).fit(*runs)


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("seed", range(3))
def test_row_order_and_summaries_give_the_same_fit(make, seed):
    X, y = base(seed)
    order = np.random.default_rng(seed).permutation(50)
    expected = answers(make().fit(X, y))
    halves = [
        summaries(X[part], y[part]) for part in (np.arange(50) % 5 < 2, np.arange(50) % 5 >= 2)
    ]
    for runs in (
        (X[order], y[order]),
        summaries(X, y),
        map(np.concatenate, zip(*halves, strict=True)),
    ):
        np.testing.assert_allclose(answers(make().fit(*runs)), expected, atol=1e-7)


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    ("seed", "scale", "shift"), [(0, 1e-8, 0), (1, 1e8, 0), (2, 1, 1e6), (3, -2, 5)]
)
def test_units_shifts_and_column_order_do_not_matter(make, seed, scale, shift):
    X, y = (np.asarray(part) for part in two_inputs(seed))
    points = X[:40:4] * 0.9 + X.mean(axis=0) * 0.1

    def moved(x):
        return (x * [1e-6, 1e7] + [1e-4, -3e9])[:, ::-1]

    model, other = make().fit(X, y), make().fit(moved(X), y * scale + shift)
    assert set(map(tuple, model.terms_)) == set(map(tuple, other.terms_[:, ::-1]))
    found = (answers(other, moved(points)) - [[shift], [0], [0]]) / [
        [scale],
        [abs(scale)],
        [abs(scale)],
    ]
    np.testing.assert_allclose(found, answers(model, points), atol=1e-5)


def test_integers_and_booleans_are_numbers():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"n": np.repeat(np.arange(12), 4), "on": np.arange(48) % 8 < 4})
    y = rng.poisson(3 + X["n"] + 4 * X["on"])
    whole, real = fit(X, y), fit(X.astype(float), y.astype(float))
    np.testing.assert_array_equal(whole.predict(X), real.predict(X))
    assert set(whole.suggest(30)["on"]) <= {0, 1}


@pytest.mark.parametrize("noise", ["smooth", "sample"])
def test_one_tied_site_is_not_exact_and_spares_its_neighbours(noise):
    X, y = base()
    before = fit(X, y, noise=noise).predict_noise(GRID)
    y[25:30] = 0.1
    model = fit(X, y, noise=noise)
    assert np.all(model.predict_noise(GRID) > 0.6 * before)
    assert model.loo()["noise_std"][5] > 0.05
    assert "1 sites with all runs equal" in model.summary().html


def test_ties_at_every_site_mean_no_noise():
    X = base()[0]
    model = fit(X, np.sin(6 * X[:, 0]))
    np.testing.assert_allclose(model.predict(GRID), np.sin(6 * GRID[:, 0]), atol=0.05)
    assert not model.predict_noise(GRID).any()


def test_single_runs_borrow_their_noise():
    X, y = base()
    keep = (np.arange(50) % 5 == 0) | (np.arange(50) // 5 % 2 == 0)
    model = fit(X[keep], y[keep])
    assert model.loo()["noise_std"].min() > 0.01
    assert "borrowed from neighbours at 5 sites" in model.summary().html


def test_noise_is_inferred_without_replications():
    x = np.linspace(0, 1, 80)[:, None]
    model = fit(x, np.sin(6 * x[:, 0]) + np.random.default_rng(0).normal(0, 0.2, 80))
    assert "inferred" in model.summary()
    posterior = short_run(model)
    for surrogate in (model, posterior):
        np.testing.assert_allclose(surrogate.predict_noise(GRID), 0.04, rtol=0.35)
    assert posterior.idata.posterior["noise_variance"].std() > 0


def test_known_variances_are_used_and_missing_ones_estimated():
    X, y = base()
    variance = (0.05 + 0.3 * X[:, 0]) ** 2
    model = fit(X, y, np.where(np.arange(50) // 5 == 4, np.nan, variance))
    ratio = model.predict_noise(X) / variance
    np.testing.assert_allclose(np.delete(ratio, range(20, 25)), 1)
    np.testing.assert_allclose(ratio[20], 1, rtol=0.2)
    np.testing.assert_allclose(fit(X, y, 0.06).predict_noise(GRID), 0.06)


def test_runs_of_unequal_known_variance_are_weighted():
    table = fit([[0], [0], [1], [1], [2]], [1, 4, 5, 9, 3], [1, 2, 0, 1, 1], trend="constant").loo()
    np.testing.assert_allclose(table["observed"], [2, 5, 3])
    np.testing.assert_allclose(table["noise_std"] ** 2, [2 / 3, 0, 1], atol=1e-9)


@pytest.mark.parametrize("trend", ["auto", "constant"])
@pytest.mark.parametrize("variance", [0, None])
def test_nearly_equal_sites_without_noise(trend, variance):
    x = np.append(np.linspace(0, 1, 39), 0.5 + 1e-10)[:, None]
    model = fit(x, x[:, 0] ** 2, variance, kernel="gaussian", trend=trend)
    np.testing.assert_allclose(model.predict(GRID), GRID[:, 0] ** 2, atol=1e-4)
    assert variance is None or "Jitter" in model.summary()


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("runs", [1, 5])
@pytest.mark.parametrize(("level", "slope"), [(0, 0), (0.1, 0), (1e6, 0), (1, 2)])
def test_exact_responses(make, runs, level, slope):
    X = base(runs=runs)[0]
    model = make().fit(X, level + slope * X[:, 0])
    mean, std = model.predict(GRID, return_std=True)
    np.testing.assert_allclose(mean, level + slope * GRID[:, 0], atol=1e-9)
    assert np.all((std >= 0) & (std < 1e-3 * max(level, 1)))
    assert model.terms_.ravel().tolist() == ([0, 1] if slope else [0])


def test_a_constant_input_is_named_and_left_out(model):
    X, y = two_inputs()
    with pytest.warns(FitWarning, match="'servers' is constant"):
        wider = fit(X.assign(servers=3), y)
    np.testing.assert_allclose(wider.predict(X.assign(servers=3)), model.predict(X))
    assert wider.theta_[2] == 0
    assert wider.sobol().loc["servers", "total"] == 0
    assert set(wider.suggest(5)["servers"]) == {3}
    with pytest.warns(ExtrapolationWarning, match="'servers' was constant at 3"):
        wider.predict(X.assign(servers=4))


@pytest.mark.filterwarnings("ignore:The trend has as many terms")
@pytest.mark.parametrize("trend", ["auto", "lar", "lasso", "full"])
@pytest.mark.parametrize("twin", [False, True])
def test_aliased_terms_are_skipped(trend, twin):
    sites = np.tile(GRID, 2) if twin else np.array([(a, b) for a in range(3) for b in range(3)])
    X = np.repeat(sites, 4, axis=0)
    y = X[:, 0] ** 2 + X[:, 0] * X[:, 1] + np.random.default_rng(0).normal(0, 0.05, len(X))
    model = fit(X, y, trend=trend, degree=5)
    assert np.linalg.matrix_rank(legendre_basis(sites, model.terms_, sites)) == len(model.terms_)
    assert model.score(X, y) > 0.98


def test_extrapolation_warns_once_and_names_the_input(surrogate):
    with pytest.warns(ExtrapolationWarning, match="'rate' was fitted on") as caught:
        surrogate.predict([[0.5, 25], [0.5, 30]], return_std=True)
    assert len(caught) == 1
    assert "load" not in str(caught[0].message)
    assert caught[0].filename == __file__


def test_columns_are_matched_by_name(surrogate):
    frame = pd.DataFrame(POINTS, columns=["load", "rate"])
    np.testing.assert_array_equal(
        surrogate.predict(frame[["rate", "load"]]), surrogate.predict(POINTS)
    )
    with pytest.raises(ValueError, match="lacks the column 'rate'"):
        surrogate.predict(frame.rename(columns={"rate": "speed"}))


def spoiled(values, bad):
    values = np.array(values, dtype=float)
    values[7] = bad
    return values


X0, Y0 = base()


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ((spoiled(X0, np.nan), Y0), "of X is NaN in row 7"),
        ((spoiled(X0, np.inf), Y0), "of X is inf in row 7"),
        ((X0, spoiled(Y0, np.nan)), "y is NaN in row 7"),
        ((X0, np.ma.masked_equal(Y0, Y0[7])), "y is NaN in row 7"),
        ((X0, pd.Series(spoiled(Y0, np.nan), dtype="Float64")), "y is NaN in row 7"),
        ((X0, spoiled(Y0, 1e200)), "larger units"),
        ((X0, Y0, spoiled(Y0**2, -1)), "noise_variance is -1 in row 7"),
        ((X0, Y0, 1, spoiled(np.ones(50), 2.5)), "replications is 2.5 in row 7"),
        ((X0, Y0[:-1]), "X has 50 rows but y has 49"),
        ((X0, Y0, [1, 2]), "noise_variance has 2"),
        ((X0[:5], Y0[:5]), "only one site"),
        ((X0[:, 0], Y0), "Reshape your data"),
        (
            (pd.DataFrame({"a": X0[:, 0], "b": ["O.5"] + ["0.7"] * 49}), Y0),
            "'b' of X.*'O.5' in row 0",
        ),
        ((pd.DataFrame({"day": pd.date_range("2020", periods=50)}), Y0), "'day' of X holds dates"),
        ((pd.DataFrame(np.tile(X0, 2), columns=["a", "a"]), Y0), "more than one column named 'a'"),
        ((np.arange(2e5)[:, None], np.ones(200_000)), "150,000 distinct rows.*subset"),
        ((np.ones((5, 101)), np.ones(5)), "limit is 100 inputs"),
    ],
)
def test_bad_data_is_refused_and_the_fit_is_kept(runs, message):
    model = fit(X0, Y0, trend="constant", calibrate=False)
    before = model.predict(GRID)
    with pytest.raises(ValueError, match=message):
        model.fit(*runs)
    np.testing.assert_array_equal(model.predict(GRID), before)


def peak_megabytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_too_many_candidates_are_refused_before_allocating():
    X = np.random.default_rng(0).random((200, 30))

    def attempt():
        with pytest.raises(ValueError, match=r"20,000 candidate terms.*Lower degree"):
            fit(X, X[:, 0], degree=20)

    assert peak_megabytes(attempt) < 50


@pytest.mark.filterwarnings("ignore::bayes_sk.ExtrapolationWarning")
def test_known_variances_are_split_with_the_rows():
    variance, folds = (0.05 + 0.3 * X0[:, 0]) ** 2, KFold(2, shuffle=True, random_state=0)
    result = cross_validate(
        StochasticKriging(),
        X0,
        Y0,
        cv=folds,
        params={"noise_variance": variance},
        return_estimator=True,
    )
    for model, (train, _) in zip(result["estimator"], folds.split(X0), strict=True):
        np.testing.assert_allclose(model.predict_noise(X0[train]), variance[train])


@pytest.mark.slow
def test_many_points_take_bounded_memory():
    posterior, points = short_run(fit(X0, Y0)), np.linspace(0, 1, 200_000)[:, None]
    assert peak_megabytes(lambda: posterior.predict(points, return_std=True)) < 60
    assert peak_megabytes(lambda: posterior.sample_y(points, 2)) < 60
    with pytest.raises(ValueError, match="return_cov is limited"):
        posterior.predict(points, return_cov=True)


def test_later_predictions_factorise_nothing(surrogate, monkeypatch):
    expected = surrogate.predict_interval(POINTS[:1], of="run")
    monkeypatch.setattr(predictor, "factorise", None)
    assert surrogate.predict_interval(POINTS[:1], of="run") == expected


def test_global_state_and_arrays_are_untouched():
    X, y, fits = X0.copy(), Y0.copy(), []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        model = fit(X, y, optimizer="evolution", trend="constant")
        fits.append(answers(short_run(model, 10, 10)))
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    np.testing.assert_array_equal(*fits)
    assert np.array_equal(X, X0) and np.array_equal(y, Y0)
    before = answers(model)
    X += 1
    y += 1
    np.testing.assert_array_equal(answers(model), before)


def test_refitting_equals_a_fresh_fit():
    model = fit(*two_inputs()).fit(X0, Y0)
    np.testing.assert_array_equal(answers(model), answers(fit(X0, Y0)))
    assert not hasattr(model, "feature_names_in_")


@pytest.mark.parametrize("sites", [2, 3, 4, 5])
@pytest.mark.parametrize("runs", [1, 3])
def test_very_few_sites(sites, runs):
    found = answers(fit(*base(sites=sites, runs=runs)))
    assert np.isfinite(found).all() and (found[1:] > 0).all()


def test_counts_without_variances_do_not_mean_no_noise():
    x = np.linspace(0, 1, 80)[:, None]
    model = fit(x, x[:, 0] + np.random.default_rng(0).normal(0, 0.1, 80), None, 10)
    np.testing.assert_allclose(model.predict_noise(GRID), 10 * 0.1**2, rtol=0.35)


@pytest.mark.parametrize("seed", range(4))
def test_rough_known_variances_give_a_tame_surface(seed):
    rng = np.random.default_rng(seed)
    x, variance = rng.random((40, 1)), rng.chisquare(9, 40) / 900
    model = fit(x, np.sin(6 * x[:, 0]), variance, inputs=[(0, 1)])
    between = model.predict_noise(np.linspace(0, 1, 500)[:, None])
    assert variance.min() < between.min() <= between.max() < variance.max()
    np.testing.assert_allclose(model.predict_noise(x), variance)


def test_exact_runs_stay_exact_when_other_noise_is_inferred():
    x, exact = np.linspace(0, 1, 20)[:, None], np.arange(20) % 2 == 0
    y = np.sin(6 * x[:, 0]) + ~exact * np.random.default_rng(0).normal(0, 0.3, 20)
    model = fit(x, y, np.where(exact, 0, np.nan))
    np.testing.assert_allclose(model.predict(x[exact]), y[exact], atol=1e-5)


def test_few_sites_get_no_power_that_would_swing_between_them():
    x = np.repeat(np.linspace(0, 1, 16), 4)
    y = np.where(x == 1, 10.0, x) + np.random.default_rng(0).normal(0, 0.01, 64)
    assert np.max(StochasticKriging(trend="stepwise").fit(x[:, None], y).terms_) <= 8
    assert np.max(StochasticKriging(trend="lar").fit(x[:, None], np.cos(25 * x)).terms_) > 8
