import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from cases import short_run
from scipy import stats

from bayes_sk import (
    Categorical,
    ExtrapolationWarning,
    FitWarning,
    Risk,
    StochasticKriging,
    run_campaign,
)

SETTINGS = pd.DataFrame({"x": [0.1, 0.45, 0.9]})
UNIFORM = {"a": (-1, 1), "b": stats.uniform(-1, 2)}


def under(days, x):
    return days.assign(x=x)


def test_the_average_and_its_band_are_the_dense_sums(fitted, days):
    mean, covariance = fitted.over(days).predict(SETTINGS, return_cov=True)
    points = pd.concat([under(days, x) for x in SETTINGS.x])
    each, joint = fitted.predict(points, return_cov=True)
    summing = np.kron(np.eye(3), np.full(len(days), 1 / len(days)))
    dense = summing @ joint @ summing.T
    std = np.sqrt(dense.diagonal())
    assert (np.abs(mean - summing @ each) < 0.1 * std).all()
    np.testing.assert_allclose(covariance, dense, atol=0.05 * dense.max())
    found = fitted.over(days).predict(SETTINGS, return_std=True)[1]
    np.testing.assert_allclose(found, std, rtol=0.03)


def test_distributions_give_the_true_average(fitted):
    mean, std = fitted.over(UNIFORM).predict(SETTINGS, return_std=True)
    assert (np.abs(mean - ((SETTINGS.x - 0.5) ** 2 + 0.03)) < 4 * std).all()


def test_one_value_for_each_condition_is_the_plain_fit(fitted):
    held = fitted.over({"a": 0.2, "b": -0.1})
    points = SETTINGS.assign(a=0.2, b=-0.1)
    for of in ("mean", "case", "run"):
        expected = fitted.predict_interval(points, of=of)
        np.testing.assert_allclose(held.predict_interval(SETTINGS, of=of), expected, atol=2e-4)


def test_slopes_match_differences(fitted, days):
    typical = fitted.over(days)
    rise = typical.predict(SETTINGS + 1e-5) - typical.predict(SETTINGS - 1e-5)
    np.testing.assert_allclose(typical.predict_gradient(SETTINGS)[:, 0], rise / 2e-5, atol=1e-5)


def test_every_call_about_a_run_tells_one_story(fitted, days):
    typical = fitted.over(days)
    high = typical.predict_quantile(SETTINGS, 0.9)[:, 0]
    chance = typical.predict_exceedance(SETTINGS, high)
    pairs = zip(SETTINGS.x, high, strict=True)
    summed = [fitted.predict_exceedance(under(days, x), limit).mean() for x, limit in pairs]
    np.testing.assert_allclose(chance, summed, rtol=1e-9)
    np.testing.assert_allclose(chance, 0.1, atol=0.01)
    np.testing.assert_allclose(typical.predict_exceedance(SETTINGS, high, below=True), 1 - chance)
    drawn = typical.sample_runs(SETTINGS, 4000)
    np.testing.assert_allclose((drawn > high[:, None]).mean(axis=1), chance, atol=0.02)
    np.testing.assert_allclose(drawn.var(axis=1), typical.predict_noise(SETTINGS), rtol=0.1)


def test_a_case_lies_between_the_mean_and_a_run(fitted, days):
    typical = fitted.over(days)
    kinds = ("mean", "case", "run")
    widths = [np.subtract(*typical.predict_interval(SETTINGS, of=of)[::-1]) for of in kinds]
    assert (np.diff(widths, axis=0) > 0).all()


def test_the_band_for_the_mean_agrees_with_its_chances(runs, days):
    model = StochasticKriging(output_bounds=(0, None)).fit(runs[0], np.exp(8 * runs[1]))
    with pytest.warns(ExtrapolationWarning):
        typical = model.over(days * 1.2)
    low, high = typical.predict_interval(SETTINGS, 0.9)
    np.testing.assert_allclose(typical.predict_exceedance(SETTINGS, low, "mean"), 0.95)
    np.testing.assert_allclose(typical.predict_exceedance(SETTINGS, high, "mean"), 0.05)


def test_no_input_remains(fitted):
    everything = fitted.over(UNIFORM | {"x": (0, 1)})
    mean, std = everything.predict(return_std=True)
    assert mean.shape == (1,) and abs(mean[0] - (1 / 12 + 0.03)) < 4 * std[0]
    assert everything.predict_quantile(q=[0.1, 0.9]).shape == (1, 2)
    assert everything.sample_runs(n_samples=5).shape == (1, 5)
    assert list(everything.suggest(6)) == ["x", "a", "b", "replications"]
    with pytest.raises(ValueError, match="no setting to choose"):
        everything.optimize()
    with pytest.raises(ValueError, match="no setting to choose"):
        everything.suggest(4, goal="min")
    with pytest.raises(ValueError, match="X is needed"):
        fitted.over(UNIFORM).predict()


def test_the_optimum_is_that_of_the_average(fitted):
    skewed = {"a": stats.triang(1, -1, 2), "b": 0.0}  # whose mean is 1/3
    best = fitted.over(skewed).optimize()
    assert list(best.x) == ["x"] and best.x["x"] == pytest.approx(0.6, abs=0.04)
    assert best.low < 0.09 * 2 / 9 + 0.005 and best.high > 0.09 * 2 / 9 - 0.005


def test_a_risk_is_the_chance_that_predict_exceedance_gives(fitted, days):
    typical = fitted.over(days)
    best = typical.optimize("max", subject_to={"cost": Risk(above=0.2, at_most=0.1)})
    chance, low, high = typical.predict_exceedance(best.x, 0.2, return_interval=True)
    assert best.outputs.loc["cost", "risk"] == pytest.approx(chance[0])
    assert low < chance < high and 0.03 < chance < 0.1
    truth = (best.x["x"] - 0.5 - 0.3 * days.a) ** 2 + 0.2 * days.b
    assert stats.norm.sf(0.2, truth, 0.02).mean() < 0.1 + (high - low)[0] / 2


def test_a_threshold_of_the_average(fitted):
    with pytest.warns(FitWarning, match="2 times"):
        found = fitted.over(UNIFORM).find_threshold("x", 0.12)
    np.testing.assert_allclose(found.crossings["x"], [0.2, 0.8], atol=0.03)


def test_curves_and_several_outputs(several, days):
    typical = several.over(days)
    mean, std = typical.predict(SETTINGS, return_std=True)
    summed = [several.predict(under(days, x), output="path").mean() for x in SETTINGS.x]
    assert (np.abs(mean["path"] - np.array(summed)) < 0.2 * std["path"]).all(axis=None)
    last = typical.at(2)
    np.testing.assert_allclose(
        last.predict(SETTINGS), mean["path"][2], atol=0.2 * std["path"][2].min()
    )
    np.testing.assert_allclose(last.predict(SETTINGS, True)[1], std["path"][2], rtol=0.25)
    chances = typical.predict_exceedance(SETTINGS[1:2], 2.0, output="path")
    assert chances[2].item() == pytest.approx(last.predict_exceedance(SETTINGS[1:2], 2.0)[0])
    drawn = typical.sample_runs(SETTINGS[:1], 500)
    assert drawn["path"].shape == (1, 500, 3)
    assert np.corrcoef(drawn["cost"][0], drawn["path"][0, :, 2])[0, 1] > 0.1  # both rise with a^2


@pytest.mark.slow
def test_a_posterior_is_averaged_too(fitted, days):
    posterior = short_run(fitted)
    mean, std = posterior.over(days).predict(SETTINGS, return_std=True)
    summed = [posterior.predict(under(days, x)).mean() for x in SETTINGS.x]
    assert (np.abs(mean - summed) < 0.1 * std).all()


def test_inferred_inputs_become_the_conditions(fitted):
    idata = fitted.infer_inputs(0.1, {"x": 0.5, "a": 0.0}, progress=False)
    typical = fitted.over(idata)
    points = pd.DataFrame({"x": 0.2, "a": 0.4, "b": idata.posterior["b"].to_numpy().ravel()})
    found = typical.predict({"x": 0.2, "a": 0.4})
    assert found[0] == pytest.approx(fitted.predict(points).mean(), abs=1e-3)


def test_a_condition_among_the_points_is_not_ignored_in_silence(fitted):
    typical = fitted.over([{"a": -0.5, "b": 0.0}, {"a": 0.5, "b": 0.0}])
    with pytest.warns(FitWarning, match=r"\['a'\] are conditions"):
        mean = typical.predict(SETTINGS.assign(a=1.0))
    np.testing.assert_array_equal(mean, typical.predict(SETTINGS))


def test_a_category_as_a_condition():
    X = pd.DataFrame({"x": np.tile(np.linspace(0, 1, 8), 6), "sky": np.repeat(["dry", "wet"], 24)})
    y = X.x + (X.sky == "wet") + np.random.default_rng(0).normal(0, 0.02, 48)
    model = StochasticKriging().fit(X, y)
    each = model.predict(pd.DataFrame({"x": 0.5, "sky": ["dry", "wet"]}))
    even = model.over({"sky": Categorical(["wet", "dry"])})
    mostly_dry = model.over(pd.DataFrame({"sky": ["dry"] * 3 + ["wet"]}))
    assert even.predict([[0.5]])[0] == pytest.approx(each.mean())
    assert mostly_dry.predict([[0.5]])[0] == pytest.approx(each @ [0.75, 0.25])
    assert set(even.suggest(8, "min")["sky"]) <= {"dry", "wet"}
    with pytest.raises(ValueError, match="is a category"):
        model.over({"sky": stats.norm()})


def test_conditions_beyond_the_runs_warn_once_with_their_share(fitted):
    with pytest.warns(ExtrapolationWarning, match="25% of the conditions") as caught:
        typical = fitted.over({"a": (-0.5, 1.5), "b": 0})
        typical.predict(SETTINGS, return_std=True)
        typical.optimize()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"c": (0, 1)}, "no input 'c'"),
        ({}, "must be a dict"),
        ({"a": [0, 0.1, 0.2], "b": [0, 0.1, 0.2]}, "give a DataFrame"),
        (pd.DataFrame({"a": [0.1, np.nan]}), "row 1"),
        (pd.DataFrame({"A": [0.1], "b": [0.1]}), "Rename it if it is 'a'"),
        (pd.DataFrame({"a": []}), "from 1 to"),
        ({"a": {0.0: 0.9, 0.5: 0.1}}, "with their shares"),
        ({"a": pd.Series([0.0, 0.0, 0.5]).value_counts(normalize=True)}, "with their shares"),
    ],
)
def test_bad_conditions_are_refused(fitted, conditions, message):
    with pytest.raises(ValueError, match=message):
        fitted.over(conditions)


def test_other_columns_are_left_out_with_a_warning(fitted, days):
    with pytest.warns(FitWarning, match="weekday"):
        fitted.over(days.assign(weekday="Monday"))


def test_a_long_table_takes_little_memory_and_keeps_its_tail(fitted):
    table = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (100_000, 2)), columns=["a", "b"])
    tracemalloc.start()
    typical = fitted.over(table)
    mean, std = typical.predict({"x": 0.9}, return_std=True)
    chance = typical.predict_exceedance({"x": 0.9}, 0.62, of="case")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert abs(mean - fitted.predict(under(table, 0.9)).mean()) < 0.5 * std
    summed = fitted.predict_exceedance(under(table, 0.9), 0.62, of="mean").mean()
    assert 0 < summed < 0.02 and chance[0] == pytest.approx(summed, rel=0.02)


def test_it_pickles_and_describes_itself(fitted, days):
    typical = fitted.over(days)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(typical)).predict(SETTINGS), typical.predict(SETTINGS)
    )
    assert "600 equally likely rows of a, b" in typical.summary() and "over a, b" in repr(typical)


@pytest.mark.parametrize("aim", [{}, {"goal": "min"}, {"threshold": 0.3}])
def test_a_plan_has_every_input(fitted, days, aim):
    typical = fitted.over(days * 0.5)
    plan = typical.suggest(12, **aim, within={"x": (0.2, 1)})
    assert plan["replications"].sum() == 12 and plan["x"].min() >= 0.2
    assert plan[["a", "b"]].abs().max(axis=None) <= 1 and plan["a"].nunique() > 1
    among = typical.suggest(6, **aim, candidates=SETTINGS, pending=plan)
    assert among["x"].isin(SETTINGS["x"]).all()


def shop(x, rng):
    return (x["stock"] - x["demand"]) ** 2 + rng.normal(0, 0.01)


SHOP = {"stock": (0, 1), "demand": (0, 1)}


@pytest.mark.slow
def test_a_campaign_finds_the_optimum_of_the_average_and_knows_its_conditions(tmp_path):
    demand = pd.DataFrame({"demand": np.linspace(0.5, 0.9, 20)})
    job = {"named": True, "goal": "min", "batch_size": 15, "path": tmp_path / "j.jsonl"}
    campaign = run_campaign(shop, SHOP, 40, over=demand, **job, progress=False)
    assert campaign.optimum.x == {"stock": pytest.approx(0.7, abs=0.05)}
    assert list(campaign.model.feature_names_in_) == list(SHOP)
    again = run_campaign(shop, SHOP, 40, over=demand.copy(), **job, progress=False)
    pd.testing.assert_frame_equal(again.runs, campaign.runs)
    with pytest.raises(ValueError, match="conditions"):
        run_campaign(shop, SHOP, 40, over=demand + 0.01, **job, progress=False)


@pytest.mark.parametrize(
    ("aim", "message"),
    [
        ({"over": {"demands": (0, 1)}}, "no input 'demands'"),
        ({"over": SHOP, "goal": "min"}, "no input to choose"),
        ({"over": {"demand": 0.5}, "fixed": {"demand": 0.5}}, "both fixed and over"),
        ({"over": {"demand": 0.5}, "observed": 1}, "Drop one"),
    ],
)
def test_a_mistake_in_over_costs_no_run(aim, message):
    with pytest.raises(ValueError, match=message):
        run_campaign(lambda x, rng: pytest.fail("it ran"), SHOP, 40, **aim)
