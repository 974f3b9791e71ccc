import warnings
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from decisions import SQUARE, fitted, runs_of
from scipy import optimize, stats

from bayes_sk import Emulator, FitWarning, StochasticKriging, plots

pytestmark = pytest.mark.filterwarnings("error::bayes_sk.FitWarning", "error::RuntimeWarning")
LINE = {"a": (0.0, 1.0)}


def interval(idata, name="a"):
    return np.quantile(idata.posterior[name], [0.025, 0.975])


def along(sites, runs, low=0.0, high=1.0):
    return pd.DataFrame({"a": np.repeat(np.linspace(low, high, sites), runs)})


@cache
def plane():
    return fitted(lambda x: x["a"] + x["b"], SQUARE)


@pytest.mark.parametrize("kind", [Emulator, StochasticKriging])
def test_five_zeros_leave_the_chances_that_allow_them(kind):
    X = along(25, 40)
    y = np.random.default_rng(0).random(len(X)) < 0.02 + 0.96 * X["a"]
    high = interval(kind(inputs=LINE).fit(X, y * 1.0).infer_inputs([0] * 5))[1]
    assert high == pytest.approx(0.47, abs=0.05)


@pytest.mark.parametrize(("kind", "few"), [(Emulator, 0), (Emulator, 3), (StochasticKriging, 0)])
def test_outbreaks_that_took_off_are_compared_with_those_that_did(kind, few):
    rng, X = np.random.default_rng(0), along(25, 20, 1.2, 4.0)
    sizes = [optimize.brentq(lambda z, r=r: z - 1 + np.exp(-r * z), 0.01, 1) for r in X["a"]]
    dies = rng.random(len(X)) < 1 / X["a"]
    y = np.where(dies, rng.poisson(few, len(X)), rng.normal(1000 * np.array(sizes), 15))
    idata = kind(inputs={"a": (1.2, 4.0)}).fit(X, y).infer_inputs([583, 570, 595])
    assert interval(idata) == pytest.approx([1.47, 1.53], abs=0.015)


def test_counts_match_poissons_likelihood():
    X, seen = along(30, 20), [0, 2, 1]
    y = np.random.default_rng(0).poisson(0.2 + 6 * X["a"])
    grid = np.linspace(0, 1, 1001)
    exact = np.cumsum(stats.poisson.pmf(seen, 0.2 + 6 * grid[:, None]).prod(axis=1))
    found = np.quantile(Emulator(LINE).fit(X, y).infer_inputs(seen).posterior["a"], [0.1, 0.5, 0.9])
    assert found == pytest.approx(np.interp([0.1, 0.5, 0.9], exact / exact[-1], grid), abs=0.05)


def test_a_measurement_of_a_deterministic_simulator_is_as_wide_as_its_error():
    X = along(15, 1)
    idata = Emulator(LINE).fit(X, 2 * X["a"].rename("y")).infer_inputs(1.0, error={"y": 0.05})
    assert interval(idata) == pytest.approx([0.451, 0.549], abs=0.005)
    assert idata.posterior_predictive["y"].std() == pytest.approx(0.05 * 2**0.5, rel=0.1)


@pytest.mark.parametrize("correlation", [0.9, -0.9, 1.0])
def test_outputs_that_move_together_are_not_counted_twice(correlation):
    X, covariance = along(30, 15), 0.05**2 * np.array([[1, correlation], [correlation, 1]])
    noise = np.random.default_rng(0).multivariate_normal([0, 0], covariance, len(X))
    model = Emulator(LINE, None).fit(X, pd.DataFrame(X.to_numpy() + noise, columns=["u", "v"]))
    idata = model.infer_inputs({"u": 0.5, "v": 0.5})
    assert idata.posterior["a"].std() == pytest.approx((covariance.sum() / 4) ** 0.5, rel=0.2)


def test_each_observation_has_its_own_condition():
    idata = plane().infer_inputs([0.7, 1.3, 0.7], {"b": [0.2, 0.8, 0.2]})
    assert list(idata.posterior.data_vars) == ["a"]
    assert idata.posterior["a"].mean() == pytest.approx(0.5, abs=0.025)
    assert idata.posterior["a"].std() == pytest.approx(0.05 / 3**0.5, rel=0.25)
    means = idata.posterior_predictive["cost"].mean(("chain", "draw"))
    assert means.values == pytest.approx([0.7, 1.3, 0.7], abs=0.03)
    assert plots.plot_predictive(idata)[0].get_xlabel() == "cost"


def test_an_inferred_error_accounts_for_the_spread():
    seen = np.random.default_rng(1).normal(1.0, 0.3, 30)
    with pytest.warns(FitWarning, match="No setting explains the spread"):
        plane().infer_inputs(seen, {"b": 0.5})
    idata = plane().infer_inputs(seen, {"b": 0.5}, "infer")
    assert np.median(idata.posterior["cost_error"]) == pytest.approx(seen.std(), rel=0.15)
    assert idata.posterior["a"].std() == pytest.approx(seen.std() / 30**0.5, rel=0.25)
    assert len(plots.plot_inferred(idata)) == 1


def test_a_value_rules_out_settings_where_the_output_fails():
    X, cost = runs_of(lambda x: x["b"], SQUARE, sites=40)
    outputs = pd.DataFrame({"cost": cost, "wait": (cost + X.index % 3).where(X["a"] < 0.5)})
    with warnings.catch_warnings(action="ignore"):
        idata = Emulator(SQUARE).fit(X, outputs).infer_inputs({"cost": 0.5, "wait": 1.5})
    assert np.mean(idata.posterior["a"] > 0.6) < 0.05


def test_shared_seeds_leave_their_luck_in_the_answer():
    X, rng = along(20, 4), np.random.default_rng(0)
    luck = np.tile(rng.normal(0, 0.1, (4, 2)), (20, 1)) + rng.normal(0, 0.005, (80, 2))
    y = pd.DataFrame(X.to_numpy() + luck, columns=["u", "v"])
    model = Emulator(LINE, None).fit(X, y, seeds=np.tile(range(4), 20))
    seen = pd.DataFrame(rng.normal(0.5, 0.05, (100, 2)), columns=["u", "v"])
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        spread = model.infer_inputs(seen).posterior["a"].std()
    assert spread > 0.7 * luck.mean(axis=1).std() / 4**0.5


def test_a_users_model_is_left_alone():
    with pm.Model() as own:
        pm.Normal("mine")
        plane().infer_inputs(1.0, {"b": 0.5})
    assert list(own.named_vars) == ["mine"]


def test_the_check_reports_each_free_input():
    table = plane().check_inference(1.0, {"b": 0.5})
    assert list(table.index) == ["a"]
    assert 0.88 <= table.loc["a", "coverage"] <= 1
    assert table.loc["a", "width"] == pytest.approx(2 * 1.96 * 0.05 / 0.95, rel=0.25)


def test_the_check_needs_runs():
    X = along(10, 1)
    model = StochasticKriging().fit(X, 1 + X["a"], np.full(10, 0.01), replications=5)
    assert interval(model.infer_inputs(1.5)) == pytest.approx([0.3, 0.7], abs=0.05)
    with pytest.raises(ValueError, match="needs the runs themselves"):
        model.check_inference(1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": -1}, "standard deviation of 0 or more"),
        ({"error": "learn"}, "or 'infer'"),
        ({"error": [0.1, 0.2]}, "standard deviation of 0 or more"),
        ({"error": {"wait": 1}}, "error names 'wait'"),
        ({"fixed": {"b": [0.1, 0.2, 0.3]}}, "3 values, but there are 2 observations"),
        ({"fixed": {"b": [0.1, np.nan]}}, "finite number"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        plane().infer_inputs([1.0, 1.1], **options)


def test_a_plan_among_candidates_keeps_to_fixed():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.random((25, 2)), 3, axis=0)
    model = StochasticKriging([(0, 1)] * 2).fit(X, X.sum(axis=1) + rng.normal(0, 0.05, 75))
    candidates = np.array([[0.1, 0.25], [0.9, 0.25], [0.5, 0.3]])
    plan = model.suggest(6, observed=0.75, fixed={"x1": 0.25}, candidates=candidates)
    assert (plan["x1"] == 0.25).all()
    with pytest.raises(ValueError, match="agrees with fixed"):
        model.suggest(6, observed=0.75, fixed={"x1": 0.7}, candidates=candidates)


def test_an_empty_column_of_observations_is_left_out():
    rng = np.random.default_rng(0)
    X = np.repeat(np.linspace(0, 1, 12), 3)[:, None]
    y = pd.DataFrame(X + rng.normal(0, 0.1, (36, 2)), columns=["a", "b"])
    model = Emulator().fit(X, y)
    with_gap = model.infer_inputs(pd.DataFrame({"a": [0.5], "b": [np.nan]}), progress=False)
    alone = model.infer_inputs({"a": 0.5}, progress=False)
    np.testing.assert_array_equal(with_gap.posterior["x0"], alone.posterior["x0"])
