import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import short_run
from pulses import DIES_OUT, INPUTS, POINTS, TIMES, counts, design, pulse
from scipy import stats

from bayes_sk import Emulator, compare, load, plots
from bayes_sk._curves.fitting import stacking_weights

X = design()
CASES = counts(X)
ELSEWHERE = design(41, 1)


@pytest.fixture(scope="module")
def both():
    return Emulator(INPUTS).fit(X, {"cases": CASES, "total": CASES.sum(axis=1)})


@pytest.fixture(scope="module")
def cases(both):
    return both["cases"]


def test_the_mean_and_its_band_are_tables_that_follow_the_truth(cases):
    mean = cases.predict(POINTS)
    assert list(mean.index) == list("abc") and mean.columns.equals(cases.times_)
    assert list(cases.times_) == list(TIMES) and cases.output_bounds_ == (0, None)
    np.testing.assert_allclose(mean, pulse(POINTS), atol=5)
    low, high = cases.predict_interval(ELSEWHERE)
    truth = pulse(ELSEWHERE)
    assert low.min(axis=None) == 0 and np.mean((low - 0.01 <= truth) & (truth <= high + 0.01)) > 0.9
    assert cases.predict(POINTS[:0]).shape == (0, 20) and cases.sample_runs(POINTS[:0]).size == 0


def test_cross_validation_aligns_a_peak_that_moves(cases):
    errors = {
        line.split()[0]: float(line.split()[-1]) for line in cases.summary().splitlines()[-2:]
    }
    assert errors["aligned"] < errors["plain"] and cases.weights_[-1] > 0.8


def test_the_views_are_weighed_by_least_squares():
    first, second = np.random.default_rng(0).normal(size=(2, 40, 5))
    grid = np.linspace(0, 1, 1001)
    best = grid[np.argmin([np.sum(((1 - w) * first + 2 * w * second) ** 2) for w in grid])]
    weights = stacking_weights([first, 2 * second])
    np.testing.assert_allclose(weights.mean(axis=1), [1 - best, best], atol=0.01)
    assert (stacking_weights([first, 3 * first])[1] == 0).all()
    first[:, 0] = 0
    assert stacking_weights([first, second / 2])[0, 0] == 1


def test_a_start_that_every_run_shares_is_kept():
    remaining = 1000 - CASES.cumsum(axis=1).shift(axis=1, fill_value=0)
    emulator = Emulator().fit(X, {"remaining": remaining})
    np.testing.assert_allclose(np.array(emulator.predict_interval(POINTS))[..., 0], 1000)
    assert (emulator.sample_runs(POINTS, 50)[..., 0] == 1000).all()


def test_the_gradient_draws_and_chances_agree_with_the_mean_and_band(cases):
    steps = [cases.predict(POINTS + h) - cases.predict(POINTS - h) for h in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(cases.predict_gradient(POINTS), np.dstack(steps) / 2e-6, atol=0.01)
    mean, std = cases.predict(POINTS, return_std=True)
    free = (mean > 4 * std).to_numpy()
    drawn = cases.sample_y(POINTS, 3000).std(axis=1)
    np.testing.assert_allclose(drawn[free], std.to_numpy()[free], rtol=0.1)
    high = cases.predict_interval(POINTS, 0.9)[1]
    np.testing.assert_allclose(
        cases.predict_exceedance(POINTS, high, "mean").to_numpy()[free], 0.05
    )


def test_one_run_has_the_spread_and_the_tails_of_the_counts(cases):
    truth = pulse(POINTS)
    large = truth > 20
    assert np.mean(cases.predict_noise(POINTS).to_numpy()[large] / truth[large]) == pytest.approx(
        1, abs=0.2
    )
    quantiles = cases.predict_quantile(POINTS, [0.1, 0.9, 0.999])
    assert quantiles.shape == (3, 20, 3) and not (quantiles % 1).any()
    below = stats.poisson.cdf(quantiles[large], truth[large, None])
    np.testing.assert_allclose(np.median(below, axis=0), [0.1, 0.9, 0.999], atol=0.05)
    chance = cases.predict_exceedance(POINTS, stats.poisson.ppf(0.999, truth)).to_numpy()[large]
    assert 2e-4 < np.median(chance) < 5e-3
    assert cases.predict_quantile(POINTS[1:2], 0.9)[0, :, 0].tolist() == quantiles[1, :, 1].tolist()


def test_a_limit_may_vary_by_time_or_by_point(cases):
    by_time = pd.Series(np.linspace(0, 90, 20), TIMES)
    expected = cases.predict_exceedance(POINTS, np.tile(by_time, (3, 1)))
    assert cases.predict_exceedance(POINTS, by_time[::-1]).equals(expected)
    by_point = cases.predict_exceedance(POINTS, [-1, 50, 1e9])
    assert (by_point.loc["a"] == 1).all() and (by_point.loc["c"] == 0).all()
    with pytest.raises(ValueError, match="limit has 2 values, for 3 points and 20 times"):
        cases.predict_exceedance(POINTS, [1, 2])


def test_runs_are_whole_curves_and_some_die_out():
    sites = design(30, 10)
    runs = Emulator().fit(sites, {"cases": counts(sites, DIES_OUT)}).sample_runs(POINTS, 500)
    assert runs.shape == (3, 500, 20) and runs.min() == 0 and not (runs % 1).any()
    share = runs.sum(axis=2) / pulse(POINTS).sum(axis=1, keepdims=True)
    assert np.mean(share == 0) == pytest.approx(DIES_OUT, abs=0.07)
    assert np.mean(np.abs(share[share > 0] - 1) < 0.3) > 0.9


def test_a_running_share_never_falls_or_leaves_its_bounds():
    share = (CASES.cumsum(axis=1) / 500).clip(upper=1)
    emulator = Emulator().fit(X, {"share": share})
    runs = emulator.sample_runs(POINTS, 100)
    assert emulator.output_bounds_ == (0, 1) and "never falls" in emulator.summary()
    assert (np.diff(runs) >= 0).all() and runs.min() == 0 and runs.max() == 1


def test_a_curve_and_a_number_are_drawn_together(both):
    runs = both.sample_runs(POINTS, 400)
    assert runs["cases"].shape == (3, 400, 20) and runs["total"].shape == (3, 400)
    for curves, totals in zip(runs["cases"], runs["total"], strict=True):
        assert np.corrcoef(curves.sum(axis=1), totals)[0, 1] > 0.8
    assert both.predict(POINTS)["cases"].equals(both.predict(POINTS, output="cases"))


def test_numbers_keep_their_own_distributions_and_a_correlation_that_varies():
    sites = design(30, 20)
    rho = 1.8 * sites["delay"] - 0.9
    first, other = np.random.default_rng(0).standard_normal((2, len(sites)))
    second = rho * first + np.sqrt(1 - rho**2) * other
    outputs = pd.DataFrame({"a": sites["size"] + first, "b": np.exp(second)})
    emulator = Emulator().fit(sites, outputs)
    runs = emulator.sample_runs(POINTS, 3000)
    found = [stats.spearmanr(a, b)[0] for a, b in zip(runs["a"], runs["b"], strict=True)]
    assert found[0] < -0.25 and abs(found[1]) < 0.25 and found[2] > 0.25  # truly −0.6, 0 and 0.6
    limit = emulator.predict_quantile(POINTS, 0.9, output="b")
    np.testing.assert_allclose(np.mean(runs["b"] > limit, axis=1), 0.1, atol=0.02)


def test_sobol_indices_match_those_of_the_true_mean(cases):
    grid = (np.arange(60) + 0.5) / 60
    square = pd.DataFrame({"delay": np.repeat(grid, 60), "size": np.tile(grid, 60)})
    truth = pulse(square).reshape(60, 60, -1)
    parts = np.array([truth.mean(axis=1).var(axis=0), truth.mean(axis=0).var(axis=0)])
    variance = truth.var(axis=(0, 1))
    whole = cases.sobol()
    np.testing.assert_allclose(whole["first"], parts.sum(axis=1) / variance.sum(), atol=0.015)
    assert (whole["total_low"] < whole["total"]).all() and whole.attrs["variance"] == pytest.approx(
        variance.mean(), rel=0.05
    )
    by_time = cases.sobol(by_time=True)
    np.testing.assert_allclose(by_time.loc[10, "first"], parts[:, 9] / variance[9], atol=0.03)
    np.testing.assert_allclose(cases.at(10).sobol(), by_time.loc[10], atol=0.01)
    assert len(plots.plot_sobol(by_time).lines) == 2


def test_one_time_is_a_number_with_the_curves_own_mean(both, cases):
    tenth = cases.at(10)
    np.testing.assert_allclose(tenth.predict(POINTS), cases.predict(POINTS)[10])
    np.testing.assert_allclose(
        tenth.predict_interval(POINTS)[1], cases.predict_interval(POINTS)[1][10]
    )
    std = tenth.predict(POINTS, return_std=True)[1]
    np.testing.assert_allclose(tenth.predict(POINTS, return_cov=True)[1].diagonal(), std**2)
    assert tenth.sample_runs(POINTS, 4).shape == (3, 4) and len(both.at(10).loo()) == 30
    assert tenth.optimize("max", fixed={"size": 0.5}).x["delay"] == pytest.approx(0.5, abs=0.03)
    assert "Good fit" in tenth.summary() and plots.plot_fit(tenth).get_ylabel() == "cases at 10"
    with pytest.raises(ValueError, match=r"no time 10\.5\. Its 20 times run from 1 to 20"):
        cases.at(10.5)
    with pytest.raises(ValueError, match="'total' is a number"):
        both["total"].at(10)


@pytest.mark.parametrize(
    "call",
    [
        lambda curve: curve.loo(),
        lambda curve: curve.predict(POINTS, return_cov=True),
        lambda curve: curve.pymc_model(),
        lambda curve: curve.optimize(),
        lambda curve: curve.find_threshold("delay", 1.0, {"size": 0.5}),
        lambda curve: curve.suggest(5, "min"),
        lambda curve: compare({"a": curve}, X, CASES),
        plots.plot_contour,
        plots.plot_loo,
        plots.plot_noise,
    ],
)
def test_a_call_for_one_number_says_to_choose_a_time(cases, call):
    with pytest.raises(ValueError, match=r"at\(time\)"):
        call(cases)


def test_a_plan_serves_a_curve(cases):
    assert cases.suggest(12)["replications"].sum() == 12


def test_the_summary_opens_with_every_verdict(both):
    opening = both.summary().split("Emulator of cases")[0]
    assert opening.count("Good fit") == 2 and "cases" in opening and "total" in opening
    assert "aligned" in both.summary(output="cases") and "score" not in both.summary()


def test_the_score_of_a_curve_is_matched_by_time_and_takes_gaps(both, cases):
    test = counts(ELSEWHERE, seed=1)
    expected = 1 - np.mean((cases.predict(ELSEWHERE) - test) ** 2) / test.var(ddof=0).mean()
    assert cases.score(ELSEWHERE, test.iloc[:, ::-1]) == pytest.approx(expected)
    assert both.score(ELSEWHERE, {"total": test.sum(axis=1), "cases": test.mask(test == 0)}) > 0.9


def test_files_and_pickles_keep_curves_and_their_times(both, tmp_path):
    for model in (both, both.at(10)):
        model.save(tmp_path / "model.nc")
        for copy in (load(tmp_path / "model.nc"), pickle.loads(pickle.dumps(model))):
            assert copy.summary() == model.summary()
            np.testing.assert_equal(copy.sample_runs(POINTS, 5), model.sample_runs(POINTS, 5))


def test_the_plots_draw_the_prediction_and_the_worst_setting_first(both, cases):
    ax = plots.plot_curve(both, fixed=POINTS.loc["a"].to_dict(), output="cases", n_samples=3)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), cases.predict(POINTS).loc["a"])
    assert len(ax.lines) == 4 and len(plots.plot_fit(cases).collections) == 2
    test = counts(POINTS, seed=1)
    test.loc["b"] *= 3
    assert "delay = 0.5" in plots.plot_held_out(cases, POINTS, test)[0].get_title()
    assert len(plots.plot_held_out(cases, most=2)) == 2
    assert (
        plots.plot_calibration(cases, POINTS, counts(POINTS, seed=2)).lines[1].get_ydata()[-1] > 0.9
    )
    plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_the_posterior_of_a_curve_answers_as_the_fit_does(cases, tmp_path):
    posterior = short_run(cases, 20, 30, 1)
    np.testing.assert_allclose(posterior.predict(POINTS), cases.predict(POINTS), atol=4)
    np.testing.assert_allclose(posterior.at(10).predict(POINTS), posterior.predict(POINTS)[10])
    posterior.save(tmp_path / "posterior.nc")
    copy = load(tmp_path / "posterior.nc")
    np.testing.assert_array_equal(copy.sample_runs(POINTS, 3), posterior.sample_runs(POINTS, 3))


def test_a_curve_and_one_of_its_times_give_the_same_answers(cases):
    levels = [0.001, 0.1, 0.9, 0.999]
    for time in (1, 7, 20):
        one = cases.at(time)
        quantiles = one.predict_quantile(POINTS, levels)
        np.testing.assert_allclose(cases.predict_quantile(POINTS, levels)[:, time - 1], quantiles)
        np.testing.assert_allclose(cases.predict_noise(POINTS)[time], one.predict_noise(POINTS))
        limit = quantiles[:, 2]
        chance = one.predict_exceedance(POINTS, limit)
        np.testing.assert_allclose(cases.predict_exceedance(POINTS, limit[:, None])[time], chance)


def test_simulated_runs_pass_a_limit_as_often_as_predicted(both, cases):
    limit = cases.predict_quantile(POINTS, 0.9)[..., 0]
    chance = cases.predict_exceedance(POINTS, limit).to_numpy()
    for runs in (cases.sample_runs(POINTS, 3000), both.sample_runs(POINTS, 3000)["cases"]):
        assert np.abs(np.mean(runs > limit[:, None], axis=1) - chance).mean() < 0.01


def test_a_time_at_which_all_runs_agree_has_that_value_alone():
    curves = CASES + 0.5
    curves[10] = 0.3
    emulator = Emulator().fit(X, {"level": curves})
    assert (emulator.sample_runs(POINTS, 20)[..., 9] == 0.3).all()
    assert (emulator.predict_exceedance(POINTS, 0.3)[10] == 0).all()


def test_sobol_indices_sum_over_the_times_however_they_are_spaced():
    """Three early times follow the delay, and one late time follows the size as strongly."""
    noise = np.random.default_rng(0).normal(0, 0.01, (len(X), 4))
    values = X[["delay", "delay", "delay", "size"]].to_numpy() + noise
    emulator = Emulator(INPUTS).fit(X, {"y": pd.DataFrame(values, columns=[0, 1, 2, 100])})
    np.testing.assert_allclose(emulator.sobol()["first"], [0.75, 0.25], atol=0.01)
