import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import Emulator, Risk, StochasticKriging

UNIFORM = {"a": (-1, 1), "b": (-1, 1)}


def test_indices_of_a_linear_response_to_correlated_normals():
    """y = u + 2v with correlation 0.6, and w idle. Its variance is 1 + 4 + 2.4."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-6, 6, (40, 3)).repeat(2, axis=0), columns=list("uvw"))
    model = StochasticKriging([(-6, 6)] * 3).fit(X, X.u + 2 * X.v + rng.normal(0, 0.01, 80))
    covariance = [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]
    table = pd.DataFrame(rng.multivariate_normal([0] * 3, covariance, 8000), columns=list("uvw"))
    found = model.over(table).sobol()
    first = np.array([2.2**2, 2.6**2, 0]) / 7.4
    total = np.array([0.64, 4 * 0.64, 0]) / 7.4
    for name, truth in {"first": first, "total": total, "shapley": (first + total) / 2}.items():
        np.testing.assert_allclose(found[name], truth, atol=0.025)
    assert found["shapley"].sum() == pytest.approx(1, abs=0.01)


def test_independent_conditions_match_the_plain_indices(fitted):
    found = fitted.over(UNIFORM | {"x": (0, 1)}).sobol()
    plain = fitted.sobol()
    np.testing.assert_allclose(found[["first", "total"]], plain[["first", "total"]], atol=0.01)
    assert (found["first"] - 0.005 <= found["shapley"]).all()
    assert (found["shapley"] <= found["total"] + 0.005).all()


def test_the_remaining_inputs_must_be_held(fitted, several):
    with pytest.raises(ValueError, match="fixed="):
        fitted.over(UNIFORM).sobol()
    by_time = several.over(UNIFORM).sobol(fixed={"x": 0.5}, output="path", by_time=True)
    assert by_time.index.names == ["time", "input"]
    assert (by_time.xs("a", level="input")["shapley"] > 0.95).all()


def test_no_condition_matters_at_a_time_when_every_run_agrees(runs):
    X, _, path = runs
    model = Emulator().fit(X, {"path": np.insert(path, 0, 10.0, axis=1)})
    by_time = model.over(X[["a", "b"]]).sobol(fixed={"x": 0.5}, by_time=True)
    np.testing.assert_allclose(by_time.loc[0, ["first", "total", "shapley"]], 0, atol=1e-6)


def test_knowing_a_is_worth_the_variance_of_the_best_setting(fitted):
    found = fitted.over(UNIFORM).value_of_information("min")
    assert list(found.index) == ["a", "b", "all"]
    np.testing.assert_allclose(found["value"], [0.03, 0, 0.03], atol=0.004)
    assert (found["low"] <= found["value"]).all() and (found["value"] <= found["high"]).all()


def test_a_condition_is_worth_what_it_says_of_another(fitted, days):
    """Between two settings, against the same choice made in narrow bins of b."""
    settings = pd.DataFrame({"x": [0.35, 0.65]})
    groups = {"proxy": ["b"], "both": ["a", "b"]}
    found = fitted.over(days).value_of_information("min", settings=settings, groups=groups)
    costs = pd.DataFrame({x: fitted.predict(days.assign(x=x)) for x in settings.x})
    binned = costs.groupby(pd.qcut(days.b, 12), observed=True).transform("mean")
    today = costs.mean().min()
    assert found.loc["proxy", "value"] == pytest.approx(today - binned.min(axis=1).mean(), rel=0.05)
    assert found.loc["both", "value"] == pytest.approx(today - costs.min(axis=1).mean())
    with pytest.raises(ValueError, match="List some of the conditions"):
        fitted.over(days).value_of_information(settings=settings, groups={"g": ["x"]})


def test_a_difference_shares_the_surrogates_error(fitted):
    points = pd.DataFrame({"x": [0.4, 0.45, 0.4], "a": 0.0, "b": 0.0}, index=list("pqr"))
    found = fitted.compare_settings(points, "min")
    mean, cov = fitted.predict(points, return_cov=True)
    std = np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])
    row = found.loc["q"]
    assert row["difference"] == pytest.approx(mean[1] - mean[0])
    assert row["difference_high"] - row["difference_low"] == pytest.approx(3.92 * std, rel=0.08)
    assert row["probability_best"] == pytest.approx(
        stats.norm.sf(row["difference"] / std), abs=0.03
    )
    assert found["probability_best"].sum() == pytest.approx(1)
    assert (found.loc["r", ["difference_low", "difference_high"]] == 0).all()


def test_cases_share_their_conditions(fitted, days):
    risk = {"cost": Risk(above=0.2, at_most=0.1)}
    typical = fitted.over(days)
    found = typical.compare_settings([{"x": 0.4}, {"x": 0.7}], "min", of="case", subject_to=risk)
    apart = fitted.predict(days.assign(x=0.7)) - fitted.predict(days.assign(x=0.4))
    assert found["probability_best"][1] == pytest.approx(np.mean(apart < 0), abs=0.04)
    ends = found.loc[1, ["difference_low", "difference_high"]]
    np.testing.assert_allclose(ends, np.quantile(apart, [0.025, 0.975]), atol=0.015)
    np.testing.assert_allclose(found["cost_risk"], typical.predict_exceedance(found[["x"]], 0.2))


def test_runs_are_paired_only_if_the_fit_knows_their_seeds():
    rng = np.random.default_rng(0)
    X = np.repeat(np.linspace(0, 1, 12), 20)[:, None]
    seeds = np.tile(np.arange(20), 12)
    y = X[:, 0] + np.sqrt(0.9) * rng.normal(size=20)[seeds] + np.sqrt(0.1) * rng.normal(size=240)
    widths = []
    for known in ({}, {"seeds": seeds}):
        model = StochasticKriging().fit(X, y, **known)
        row = model.compare_settings([[0.3], [0.7]], "max", of="run").iloc[1]
        widths.append(row["difference_high"] - row["difference_low"])
    assert widths[1] == pytest.approx(3.92 * np.sqrt(0.2), rel=0.3)
    assert widths[0] > 2 * widths[1]
