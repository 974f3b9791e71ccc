import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_sk
from bayes_sk import Emulator, FitWarning, SamplingWarning, plots
from bayes_sk._bayes.compat import MODE
from bayes_sk.problems import latin_hypercube

pytestmark = pytest.mark.filterwarnings("error::bayes_sk.FitWarning", "error::RuntimeWarning")
INPUTS = {"level": (-1.0, 1.0), "slope": (-1.0, 1.0)}
DATES = pd.date_range("2024-01-07", periods=16, freq="W")
CLOCK = np.linspace(-1, 1, len(DATES))
BASIS = np.column_stack([np.ones(len(CLOCK)), CLOCK])
NOISE = 0.15**2 * 0.8 ** np.abs(np.arange(16)[:, None] - np.arange(16))  # which persists


def curves(x, rng):
    noise = rng.multivariate_normal(np.zeros(16), NOISE, len(x))
    return pd.DataFrame(np.asarray(x) @ BASIS.T + noise, columns=DATES)


def design(sites, runs, inputs=INPUTS):
    X = latin_hypercube(inputs, sites, 0)
    return X.loc[X.index.repeat(runs)].reset_index(drop=True)


@cache
def lines():
    X = design(60, 6)
    return Emulator(INPUTS).fit(X, {"y": curves(X, np.random.default_rng(0))})


def observation(size=1):
    return curves([[0.2, -0.1]] * size, np.random.default_rng(5))


def draws(idata):
    return np.column_stack([idata.posterior[name].values.ravel() for name in INPUTS])


def assert_near_least_squares(idata, seen, error=0.0):
    """The prior is flat and far away, so generalised least squares gives the posterior."""
    kept = DATES.get_indexer(seen.columns)
    precision = np.linalg.inv(NOISE[np.ix_(kept, kept)] + error**2 * np.eye(len(kept)))
    covariance = np.linalg.inv(BASIS[kept].T @ precision @ BASIS[kept])
    mean = covariance @ BASIS[kept].T @ precision @ seen.mean().to_numpy()
    spread = np.sqrt(covariance.diagonal() / len(seen))
    assert np.all(np.abs(draws(idata).mean(axis=0) - mean) < 0.7 * spread)
    assert draws(idata).std(axis=0) / spread == pytest.approx([1.15, 1.15], abs=0.25)


@pytest.mark.parametrize(
    ("size", "times", "error"),
    [(1, slice(None), 0), (3, slice(None), 0), (1, slice(0, None, 2), 0.3), (1, [0, 7, 15], 0.2)],
)
def test_the_posterior_is_near_the_exact_one(size, times, error):
    seen = observation(size).iloc[:, times]
    idata = lines().infer_inputs({"y": seen if size > 1 else seen.iloc[0]}, error={"y": error})
    assert_near_least_squares(idata, seen, error)


def test_a_curve_may_come_in_any_order_and_form():
    seen = observation().iloc[0]
    expected = draws(lines().infer_inputs({"y": seen}))
    by_text = seen.set_axis(DATES.strftime("%Y-%m-%d"))
    for form in (seen[::-1], by_text, seen.to_numpy(), seen.to_frame("y"), {"y": [seen]}):
        assert np.array_equal(draws(lines().infer_inputs(form)), expected)


def test_the_result_has_the_data_and_predicts_every_time(tmp_path):
    seen = observation().iloc[0, :10]
    lines().save(tmp_path / "lines.nc")
    idata = bayes_sk.load(tmp_path / "lines.nc").infer_inputs(seen, draws=700, chains=3)
    assert np.array_equal(draws(idata), draws(lines().infer_inputs(seen, draws=700, chains=3)))
    assert np.array_equal(idata.observed_data["y"], seen)
    predicted = idata.posterior_predictive["y"]
    assert predicted.shape == (3, 700, 16)
    assert np.array_equal(predicted["y_time"], DATES)
    expected = BASIS @ draws(idata).mean(axis=0)
    assert predicted.mean(("chain", "draw")).values == pytest.approx(expected, abs=0.06)
    idata.to_netcdf(tmp_path / "inferred.nc", engine="h5netcdf")

    (panel,) = plots.plot_predictive(idata)
    assert np.array_equal(panel.lines[-1].get_ydata(), seen)
    (panel,) = plots.plot_pairs(idata)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("level", "slope")
    assert panel.get_xlim() == pytest.approx((-1, 1), abs=0.01)


def test_curves_with_different_times_and_conditions_all_count():
    seen = curves([[0.2, -0.5], [0.2, 0.5]], np.random.default_rng(1))
    first = lines().infer_inputs(seen.iloc[0, :9], {"slope": -0.5}).posterior["level"]
    both = lines().infer_inputs([seen.iloc[0, :9], seen.iloc[1, 5:]], {"slope": [-0.5, 0.5]})
    assert both.posterior["level"].std() < 0.85 * first.std()
    assert both.posterior["level"].mean() == pytest.approx(0.2, abs=0.2)


def test_a_misfit_that_no_summary_sees_warns_and_an_inferred_error_allows_for_it():
    seen = observation().iloc[0] + 0.4 * (-1.0) ** np.arange(16) + 0.3 * np.cos(3 * CLOCK)
    with pytest.warns(FitWarning, match="departs from the runs most like it"):
        idata = lines().infer_inputs(seen)
    assert idata.posterior_predictive.attrs["p_value"] < 0.01
    assert draws(idata).mean(axis=0) == pytest.approx([0.2, -0.1], abs=0.35)
    allowed = lines().infer_inputs(seen, error="infer")
    assert np.median(allowed.posterior["y_error"]) == pytest.approx(0.4, rel=0.3)
    assert np.all(draws(allowed).std(axis=0) > 1.3 * draws(idata).std(axis=0))
    assert np.all(
        np.abs(draws(allowed).mean(axis=0) - [0.2, -0.1]) < 2 * draws(allowed).std(axis=0)
    )


def test_a_curve_that_hides_a_sign_keeps_both_modes():
    X, rng = design(60, 4), np.random.default_rng(0)
    model = Emulator(INPUTS).fit(X, {"y": curves(X.assign(slope=3 * X["slope"] ** 2), rng)})
    slope = draws(model.infer_inputs(pd.Series(BASIS @ [0.0, 3 * 0.6**2], DATES)))[:, 1]
    assert np.mean(np.abs(np.abs(slope) - 0.6) < 0.12) > 0.9
    assert np.mean(slope > 0) == pytest.approx(0.5, abs=0.15)


def test_a_number_beside_a_curve_adds_what_only_it_knows():
    inputs = INPUTS | {"policy": ["old", "new"]}
    X, rng = (
        design(60, 4, INPUTS | {"policy": bayes_sk.Categorical(["old", "new"])}),
        np.random.default_rng(0),
    )
    cost = (X["policy"] == "new") + rng.normal(0, 0.1, len(X))
    model = Emulator(INPUTS).fit(X[list(inputs)], {"y": curves(X[list(INPUTS)], rng), "cost": cost})
    levels = [
        np.mean(model.infer_inputs({"y": observation().iloc[0]} | more).posterior["policy"])
        for more in ({}, {"cost": 0.0}, {"cost": 1.0})
    ]
    assert levels[0] == pytest.approx(0.5, abs=0.25)
    assert abs(levels[1] - levels[2]) > 0.95


def test_the_check_finds_the_exact_width():
    table = lines().check_inference(observation().iloc[0], {"slope": 0.0})
    spread = np.sum(np.linalg.inv(NOISE)) ** -0.5
    assert table.loc["level", "width"] == pytest.approx(2 * 1.96 * spread / 1.9, rel=0.2)
    assert table.loc["level", "coverage"] >= 0.88
    assert table.loc["level", "trials"] == 100


def test_planned_runs_go_to_the_posterior_and_do_not_pull_it():
    seen, rng = observation(), np.random.default_rng(1)
    plan = lines().suggest(150, observed=seen)
    added = plan.loc[plan.index.repeat(plan["replications"]), list(INPUTS)]
    assert len(added) == 150
    assert np.all(np.abs(added.mean() - [0.2, -0.1]) < 0.25)
    assert np.all(added.std() < 0.25)
    # Even runs that are piled up to one side of the posterior leave it where it is.
    X = pd.concat([design(60, 6), (added + 0.2).clip(-1, 1)], ignore_index=True)
    assert_near_least_squares(
        Emulator(INPUTS).fit(X, {"y": curves(X, rng)}).infer_inputs(seen), seen
    )


def test_a_curves_tensors_match_its_predictions_and_their_differences():
    level = pt.dscalar()
    found = lines().pymc_predict({"level": level, "slope": [0.0, 0.5]})
    outputs = [*found, pytensor.grad(found.mean[1, 3], level)]
    mean, variance, noise, slope = pytensor.function([level], outputs, mode=MODE)(0.2)
    X = pd.DataFrame({"level": 0.2, "slope": [0.0, 0.5]})
    expected, std = lines().predict(X, return_std=True)
    assert mean == pytest.approx(expected.to_numpy())
    assert variance == pytest.approx(std.to_numpy() ** 2)
    assert noise == pytest.approx(lines().predict_noise(X).to_numpy())
    ahead, behind = (lines().predict(X.assign(level=own)).iloc[1, 3] for own in (0.201, 0.199))
    assert slope == pytest.approx((ahead - behind) / 0.002, rel=1e-3)
    assert lines().pymc_predict({"level": level, "slope": 0.0}).mean.type.shape == (16,)


def test_few_shared_seeds_warn():
    X = design(20, 4)
    model = Emulator(INPUTS).fit(X, {"y": curves(X, np.random.default_rng(0))}, seeds=X.index % 4)
    with pytest.warns(FitWarning, match="share only 4 seeds"):
        model.infer_inputs(observation())


@pytest.mark.parametrize(
    ("observed", "error", "message"),
    [
        (np.zeros(5), None, "5 values of the curve 'y', which has 16 times"),
        (pd.Series([1.0, 2.0]), None, "at the time 0, but its 16 times run from 2024-01-07"),
        (pd.Series([1.0, 2.0], DATES[[1, 1]]), None, "twice at the time"),
        (1.0, None, "a Series by time"),
        (pd.Series(np.nan, DATES), None, "needs finite numbers"),
        (pd.Series(0.0, DATES), pd.Series(1.0, DATES[:3]), "one for each observed time"),
    ],
)
def test_mistakes_are_named(observed, error, message):
    with pytest.raises(ValueError, match=message):
        lines().infer_inputs({"y": observed}, error={"y": error})


@pytest.mark.slow
def test_true_inputs_rank_evenly_and_few_observations_are_called_misfits():
    rng = np.random.default_rng(3)
    truth = rng.uniform(-1, 1, (150, 2))
    ranks, alarms = [], 0
    for x, (_, seen) in zip(truth, curves(truth, rng).iterrows(), strict=True):
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            warnings.simplefilter("ignore", SamplingWarning)
            idata = lines().infer_inputs(seen, draws=400, chains=1)
        ranks.extend(np.mean(draws(idata) < x, axis=0))
        alarms += idata.posterior_predictive.attrs["p_value"] < 0.01
    assert 0.92 <= np.mean(np.abs(np.array(ranks) - 0.5) <= 0.475) <= 0.98
    assert stats.kstest(ranks, "uniform").statistic < 0.1
    assert alarms <= 4


def test_a_number_named_like_a_curves_times_is_kept():
    rng = np.random.default_rng(0)
    X = np.repeat(np.linspace(0, 1, 20), 3)[:, None]
    wait = X * np.arange(1, 5) + rng.normal(0, 0.1, (60, 4))
    model = Emulator().fit(X, {"wait": wait, "wait_time": X[:, 0] + rng.normal(0, 0.1, 60)})
    idata = model.infer_inputs({"wait": wait[30], "wait_time": 0.5}, progress=False)
    assert set(idata.observed_data.data_vars) == {"wait", "wait_time"}


def test_a_gap_in_the_runs_of_a_region_does_not_rule_it_out():
    X = design(60, 6)
    Y = curves(X, np.random.default_rng(0))
    Y.loc[X["level"] > 0, DATES[5]] = np.nan
    with pytest.warns(FitWarning):
        emulator = Emulator(INPUTS).fit(X, {"y": Y})
    observed = pd.Series(BASIS @ [0.6, 0.2], DATES)
    level = emulator.infer_inputs({"y": observed}, progress=False).posterior["level"]
    exact_std = np.linalg.inv(BASIS.T @ np.linalg.solve(NOISE, BASIS))[0, 0] ** 0.5
    assert level.mean() == pytest.approx(0.6, abs=exact_std)
    assert level.std() == pytest.approx(exact_std, rel=0.5)


@pytest.mark.parametrize("end", [DATES[0], DATES[-1]])
def test_runs_that_do_not_span_the_observations_warn_and_the_remedy_works(end):
    X = design(60, 6)
    Y = curves(X, np.random.default_rng(0))
    Y.loc[X["level"] > 0, end] = np.nan
    with pytest.warns(FitWarning):
        emulator = Emulator(INPUTS).fit(X, {"y": Y})
    observed = pd.Series(BASIS @ [0.6, 0.2], DATES)
    with pytest.warns(FitWarning) as warned:
        emulator.infer_inputs({"y": observed}, progress=False)
    assert "180 of the 360 runs start after" in str(warned.pop(FitWarning).message)
    level = emulator.infer_inputs({"y": observed.drop(end)}, progress=False).posterior["level"]
    exact_std = np.linalg.inv(BASIS.T @ np.linalg.solve(NOISE, BASIS))[0, 0] ** 0.5
    assert level.mean() == pytest.approx(0.6, abs=exact_std)
