import pickle

import numpy as np
import pandas as pd
import pytest
from cases import GRID, POINTS, base, response, short_run, summaries, two_inputs
from joblib import parallel_config
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from bayes_sk import Emulator, FitWarning, StochasticKriging, compare, load, plots, run_campaign
from bayes_sk.problems import egg_box, latin_hypercube, simulate

TABLE = pd.DataFrame(POINTS, columns=["load", "rate"], index=list("abcd"))


def several():
    X, y = two_inputs()
    share = np.random.default_rng(1).binomial(20, X["load"] ** 2) / 20
    return X, pd.DataFrame({"wait": y, "share/day": share})


@pytest.fixture(scope="module")
def both():
    return Emulator().fit(*several())


def test_it_is_the_weighted_mixture_of_its_members(both):
    one = both["share/day"]
    assert all(type(member) is StochasticKriging for member in one.members_)
    assert one.weights_.sum() == pytest.approx(1) and np.count_nonzero(one.weights_) > 1
    means, stds = np.swapaxes([m.predict(POINTS, return_std=True) for m in one.members_], 0, 1)
    mean, std = one.predict(POINTS, return_std=True)
    np.testing.assert_allclose(mean, one.weights_ @ means)
    np.testing.assert_allclose(std**2, one.weights_ @ (stds**2 + (means - mean) ** 2))
    np.testing.assert_allclose(one.predict(POINTS, return_cov=True)[1].diagonal(), std**2)
    high = one.predict_interval(POINTS, 0.9)[1]
    above = [member.predict_exceedance(POINTS, high, of="mean") for member in one.members_]
    np.testing.assert_allclose(one.weights_ @ above, 0.05, atol=1e-9)
    np.testing.assert_allclose(
        (high < one.sample_y(POINTS, 20_000).T).mean(axis=0), 0.05, atol=0.01
    )
    steps = [(one.predict(POINTS + h) - one.predict(POINTS - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(one.predict_gradient(POINTS), np.transpose(steps), atol=1e-5)
    np.testing.assert_allclose(
        one.loo()["mean"], one.weights_ @ [m.loo()["mean"] for m in one.members_]
    )
    assert one.sobol().loc["load", "first"] > 0.95


def test_a_table_of_outputs_gives_tables(both):
    X, Y = several()
    table = both.predict(TABLE)
    assert list(table.columns) == list(Y) and list(table.index) == list("abcd")
    np.testing.assert_allclose(table["wait"], Emulator().fit(X, Y["wait"]).predict(POINTS))
    np.testing.assert_allclose(table["wait"], response(POINTS), atol=0.3)
    assert (both.predict_interval(TABLE)[0] < table).all(axis=None) and both.score(X, Y) > 0.9
    assert both.output_bounds_["share/day"] == (0, 1)
    assert both.suggest(10)["replications"].sum() == 10
    with pytest.raises(ValueError, match=r"emulator\['wait'\]"):
        both.sobol()
    with pytest.raises(KeyError, match="The outputs are"):
        both["cost"]


def test_a_failed_output_does_not_lose_the_others(both):
    X, Y = several()
    Y.loc[:9, "share/day"] = np.nan
    with pytest.warns(FitWarning, match="'share/day' is missing in 10 of 120 runs"):
        emulator = Emulator(inputs={"load": (0, 1), "rate": (10, 20)}).fit(X, Y)
    assert [emulator[name].loo()["replications"].sum() for name in Y] == [120, 110]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda y: y, (None, None)),
        (lambda y: 3 * y**2, (0, None)),
        (lambda y: -3 * y**2, (None, 0)),
        (lambda y: y + 100, (None, None)),
        (lambda y: y**2 / 20, (0, None)),
        (lambda y: 1.0 * (y > 0), (0, 1)),
        (lambda y: np.clip(50 + 90 * y, 0, 100), (0, 100)),
    ],
)
def test_bounds_are_inferred_cautiously(change, expected):
    X, y = base()
    emulator = Emulator().fit(X, change(y))
    assert emulator.output_bounds_ == expected and "inferred from the runs" in emulator.summary()


def test_given_bounds_are_used_and_summaries_infer_none():
    X, y = base()
    assert Emulator(output_bounds=(-5, None)).fit(X, y).output_bounds_ == (-5, None)
    assert Emulator().fit(*summaries(X, y**2)).output_bounds_ == (None, None)
    with pytest.raises(ValueError, match=r"output_bounds names \['cost'\]"):
        Emulator(output_bounds={"cost": (0, 1)}).fit(X, y)


def test_the_sparse_trend_takes_the_weight_where_it_wins():
    problem = egg_box()
    runs = simulate(problem.simulator, latin_hypercube(problem.inputs, 64), 20)
    assert Emulator().fit(*runs).weights_[0] > 0.5


def test_the_summary_shows_members_weights_and_the_verdict(both):
    text = both.summary()
    assert text.count("Verdict") == 2 and text.count("ridge trend") >= 2 and "weight" in text
    assert "share/day" in both._repr_mimebundle_()["text/html"]


def test_files_and_pickles_keep_everything(both, tmp_path):
    both.save(tmp_path / "model.nc")
    for copy in (load(tmp_path / "model.nc"), pickle.loads(pickle.dumps(both))):
        assert copy.predict(TABLE).equals(both.predict(TABLE)) and copy.summary() == both.summary()
        np.testing.assert_array_equal(
            copy[1].sample_runs(POINTS, 5), both[1].sample_runs(POINTS, 5)
        )


def test_every_call_takes_an_output(both):
    for name, arguments in [
        ("predict", [POINTS]),
        ("predict_noise", [POINTS]),
        ("predict_interval", [POINTS]),
        ("predict_quantile", [POINTS, 0.9]),
        ("predict_exceedance", [POINTS, 0.5]),
        ("predict_gradient", [POINTS]),
        ("sample_runs", [POINTS]),
        ("sample_y", [POINTS]),
        ("loo", []),
        ("summary", []),
        ("score", several()),
    ]:
        chosen = getattr(both, name)(*arguments, output="share/day")
        np.testing.assert_array_equal(chosen, getattr(both["share/day"], name)(*arguments))
        with pytest.raises(ValueError, match="the outputs are"):
            getattr(both, name)(*arguments, output="cost")


def test_plots_take_an_output_and_fixed_inputs(both):
    ax = plots.plot_fit(both, fixed={"rate": 12}, output="share/day")
    assert ax.get_ylabel() == "share/day" and "rate = 12" in ax.get_title()
    for plot in (plots.plot_noise, plots.plot_loo, plots.plot_path, plots.plot_calibration):
        assert plot(both, output="wait").has_data()
    with pytest.raises(ValueError, match="Use one of them"):
        plots.plot_contour(both, at={}, fixed={}, output="wait")


def test_plots_of_zeros_and_ones_draw_a_chance():
    X, _ = two_inputs()
    late = pd.Series(np.random.default_rng(0).random(len(X)) < X["load"], name="late")
    emulator = Emulator().fit(X, late)
    ax = plots.plot_fit(emulator)
    assert ax.get_ylabel() == "chance of late" and len(ax.collections) == 1
    assert not any("run" in line.get_label().split() for line in ax.lines)
    assert plots.plot_calibration(emulator, X, late).get_xlabel() == "predicted chance"


def test_the_score_matches_outputs_by_name_and_leaves_out_failed_runs(both):
    X, Y = several()
    assert both.score(X, Y.iloc[:, ::-1]) == both.score(X, Y) == both.score(X, Y.to_numpy())
    Y.loc[:9, "wait"] = np.nan
    each = [both["wait"].score(X[10:], Y["wait"][10:]), both[1].score(X, Y["share/day"])]
    assert both.score(X, Y) == pytest.approx(np.mean(each))
    with pytest.raises(ValueError, match=r"y lacks the outputs \['share/day'\]"):
        both.score(X, Y.set_axis(["wait", "share"], axis=1))


def test_one_output_is_cloned_with_its_own_bounds():
    X, y = base()
    emulator = Emulator(output_bounds={"a": (-9, None), "b": None}).fit(X, {"a": y, "b": -y})
    assert clone(emulator["a"]).fit(X, y).output_bounds_ == (-9, None)
    assert set(emulator.output_bounds) == {"a", "b"}


def test_cross_validation_keeps_every_level_in_every_fit():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"kind": [f"k{i // 2}" for i in range(31)], "x": rng.random(31)})
    X = pd.concat([X, X], ignore_index=True)
    y = rng.normal(3 * X["x"], 0.1)
    with pytest.warns(FitWarning, match="1 of 31 sites are needed for a level"):
        table = compare({"a": StochasticKriging(trend="constant")}, X, y, cv=5)
    assert table["rmse"].item() < 0.3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_backend_without_generators_gives_the_same_fit(both):
    with parallel_config("multiprocessing", n_jobs=2):
        emulator = Emulator().fit(*several())
    np.testing.assert_allclose(emulator.predict(TABLE), both.predict(TABLE))


@pytest.mark.slow
def test_workers_give_the_same_fit(both):
    np.testing.assert_allclose(
        Emulator(n_jobs=2).fit(*several()).predict(TABLE), both.predict(TABLE)
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_each_member_is_sampled(tmp_path):
    X, y = base()
    emulator = Emulator().fit(X, np.exp(y))
    posterior = short_run(emulator, 25, 40, 1)
    assert all({"theta", "beta"} <= set(m.idata.posterior) for m in posterior.members_)
    np.testing.assert_allclose(posterior.predict(GRID), emulator.predict(GRID), atol=0.2)
    posterior.save(tmp_path / "posterior.nc")
    copy = load(tmp_path / "posterior.nc")
    np.testing.assert_array_equal(copy.predict_interval(GRID), posterior.predict_interval(GRID))
    assert copy.members_[2].idata.posterior["ridge"].shape == (1, 25, 4) and len(copy.loo()) == 10
    models = {"MAP": emulator, "Bayes": posterior}
    assert (
        compare(models, X, np.exp(y))["coverage"].min() > 0.9 and len(plots.plot_bands(models)) == 2
    )
    assert compare({"a": emulator}, X, np.exp(y), cv=5)["rmse"].item() < 1


def test_a_campaign_serves_every_output():
    def simulator(x, rng):
        return {
            "left": rng.normal(np.exp(-9 * x["a"]), 0.05),
            "right": rng.normal(x["a"] ** 4, 0.05),
        }

    campaign = run_campaign(simulator, {"a": (0, 1)}, 80, named=True, batch_size=30, progress=False)
    assert type(campaign.model) is Emulator
    truth = np.column_stack([np.exp(-9 * GRID), GRID**4])
    np.testing.assert_allclose(campaign.model.predict(GRID), truth, atol=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_sk.ExtrapolationWarning", "ignore::bayes_sk.FitWarning")
@parametrize_with_checks([Emulator()])
def test_scikit_learn_contract(estimator, check):
    check(estimator)
