"""A random walk with an unknown drift, which a lever adds to after the observed times.

Under a wide prior the drift is normal about the mean step so far, so every answer is known.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import Emulator, Risk, plots, problems

SEEN, AHEAD = 6, 6
TIMES = np.arange(1, SEEN + AHEAD + 1)
INPUTS = {"drift": (-2.0, 2.0), "push": (-1.0, 1.0)}
POLICIES = pd.DataFrame({"push": [-0.5, 0.0, 0.5]})
OBSERVED = pd.Series([-1.0, -1.6, -0.9, -1.2, 0.4, 1.8], TIMES[:SEEN])
# The emulator borrows about 70 real runs at a setting. These are three of their standard errors.
MEAN_ERROR = 3 / np.sqrt(70)
STD_ERROR = 3 / np.sqrt(2 * 70)


def exact(push, ahead):
    mean = OBSERVED[SEEN] + ahead * (OBSERVED[SEEN] / SEEN + push)
    return mean, np.sqrt(ahead + ahead**2 / SEEN)


def fit():
    rng = np.random.default_rng(0)
    X = pd.concat([problems.latin_hypercube(INPUTS, 80)] * 6, ignore_index=True)
    noise = rng.standard_normal((len(X), len(TIMES)))
    steps = X[["drift"]].to_numpy() + X[["push"]].to_numpy() * (TIMES > SEEN) + noise
    walks = pd.DataFrame(steps.cumsum(axis=1), columns=TIMES)
    return Emulator(INPUTS, progress=False).fit(X, {"walk": walks, "end": walks[TIMES[-1]]})


def infer(model, observed=OBSERVED, **options):
    options = {"levers": ["push"], "draws": 250, "progress": False} | options
    return model.infer_inputs({"walk": observed}, **options)


@pytest.fixture(scope="module")
def emulator():
    return fit()


@pytest.fixture(scope="module")
def idata(emulator):
    return infer(emulator)


@pytest.fixture(scope="module")
def forecast(emulator, idata):
    return emulator.forecast(idata)


def test_the_forecast_is_the_exact_one(forecast):
    runs = forecast.sample_runs(POLICIES, 4000, output="walk")[..., SEEN:]
    mean, std = exact(POLICIES.to_numpy(), np.arange(1, AHEAD + 1))
    assert np.abs((runs.mean(axis=1) - mean) / std).max() < MEAN_ERROR
    assert np.abs(np.log(runs.std(axis=1) / std)).max() < STD_ERROR


def test_the_difference_between_policies_is_the_exact_one(forecast):
    table = forecast.compare_settings(POLICIES, "min", output="end")
    truth = AHEAD * (POLICIES["push"] - POLICIES["push"][0])
    assert np.abs(table["difference"] - truth).max() < MEAN_ERROR * np.sqrt(AHEAD)
    assert np.all((table["difference_low"] <= truth) & (truth <= table["difference_high"]))
    assert table["probability_best"][0] > 0.99


def test_runs_under_two_policies_share_their_drift(forecast):
    table = forecast.compare_settings(POLICIES, "min", output="end", of="run")
    width = (table["difference_high"] - table["difference_low"])[1:]
    assert np.abs(np.log(width / (3.92 * np.sqrt(2 * AHEAD)))).max() < STD_ERROR


def test_a_case_varies_with_the_drift_alone(forecast):
    low, high = forecast.predict_interval(POLICIES, of="case", output="end")
    assert np.abs(np.log((high - low) / (3.92 * AHEAD / np.sqrt(SEEN)))).max() < STD_ERROR


def test_the_chance_of_passing_a_limit_is_the_exact_one(forecast):
    limit = {"end": Risk(above=6, at_most=0.1)}
    table = forecast.compare_settings(POLICIES, output="end", subject_to=limit)
    truth = stats.norm.sf(6, *exact(POLICIES["push"], AHEAD))
    assert (
        np.abs(stats.norm.ppf(table["end_risk"]) - stats.norm.ppf(truth)).max() < 1.5 * MEAN_ERROR
    )
    assert np.all((table["end_risk_low"] < truth) & (truth < table["end_risk_high"]))
    chances = forecast.at(TIMES[-1]).predict_exceedance(POLICIES, 6)
    assert np.array_equal(chances, forecast["walk"].predict_exceedance(POLICIES, 6)[TIMES[-1]])


def test_the_observed_times_are_the_observation(forecast):
    walk = forecast["walk"]
    mean, std = walk.predict(POLICIES, return_std=True)
    bands = [
        end for of in ("mean", "case", "run") for end in walk.predict_interval(POLICIES, of=of)
    ]
    for table in [mean, *bands]:
        np.testing.assert_allclose(table.iloc[:, :SEEN], np.tile(OBSERVED, (3, 1)), atol=1e-12)
    assert not std.iloc[:, :SEEN].to_numpy().any()
    assert np.all(walk.sample_runs(POLICIES, 5)[..., :SEEN] == OBSERVED.to_numpy())
    assert forecast.observed["walk"].equals(OBSERVED)


def test_the_outputs_of_a_run_go_together(forecast):
    runs = forecast.sample_runs(POLICIES[:1], 1000)
    assert np.corrcoef(runs["end"][0], runs["walk"][0, :, -1])[0, 1] > 0.9


def test_the_slope_in_a_lever_is_the_exact_one(forecast):
    slope = forecast.predict_gradient(POLICIES[1:2], output="end")
    assert slope == pytest.approx(AHEAD, abs=MEAN_ERROR * np.sqrt(AHEAD) / 0.4)


def test_noisy_measurements_give_the_kalman_filter(emulator):
    idata = infer(emulator, error=1.0)
    runs = emulator.forecast(idata).sample_runs(POLICIES[1:2], 4000, output="walk")[0]
    covariance = np.minimum.outer(TIMES, TIMES) + 100.0 * np.outer(TIMES, TIMES)
    gain = covariance[:, :SEEN] @ np.linalg.inv(covariance[:SEEN, :SEEN] + np.eye(SEEN))
    std = np.sqrt(np.diag(covariance - gain @ covariance[:SEEN]))
    assert np.abs((runs.mean(axis=0) - gain @ OBSERVED) / std)[SEEN - 1 :].max() < MEAN_ERROR
    assert np.abs(np.log(runs.std(axis=0) / std)).max() < STD_ERROR

    def measure(values, rng):
        return values + rng.standard_normal(len(values))

    again = emulator.forecast(idata, error=measure).sample_runs(POLICIES[1:2], 4000, output="walk")
    np.testing.assert_allclose(again[0], runs)


@pytest.mark.slow
def test_an_inferred_error_loosens_the_observed_times(emulator):
    forecast = emulator.forecast(infer(emulator, error="infer"))
    low, high = forecast.at(SEEN).predict_interval(POLICIES, of="run")
    assert np.all((low < OBSERVED[SEEN]) & (OBSERVED[SEEN] < high))


@pytest.mark.slow
def test_one_of_several_runs_is_continued_at_its_own_fixed_inputs(emulator):
    observed = pd.DataFrame([OBSERVED, OBSERVED - 1.0])
    idata = infer(emulator, observed, levers=None, fixed={"push": [-0.5, 0.5]})
    with pytest.raises(ValueError, match="2 runs were observed"):
        emulator.forecast(idata)
    with pytest.raises(ValueError, match="run"):
        emulator.forecast(idata, run=2)
    first, second = (emulator.forecast(idata, run=run).predict(output="walk") for run in (0, 1))
    assert second[SEEN].item() == OBSERVED[SEEN] - 1
    gap = (second - first)[TIMES[-1]].item()
    assert gap == pytest.approx(AHEAD - 1, abs=MEAN_ERROR * np.sqrt(AHEAD))


def test_an_error_that_was_a_function_is_asked_for_again(emulator, idata):
    saved = pickle.loads(pickle.dumps(idata))
    attrs = saved.posterior.attrs
    attrs["question"] = attrs["question"].replace('"walk": 0.0', '"walk": "function"')
    with pytest.raises(ValueError, match="was a function"):
        emulator.forecast(saved)


def test_searches_are_refused_with_a_remedy(forecast):
    with pytest.raises(TypeError, match="compare_settings"):
        forecast.optimize(output="end")


def test_a_pickle_of_one_output_keeps_what_the_others_showed(forecast):
    again = pickle.loads(pickle.dumps(forecast["end"]))
    new = pd.DataFrame({"push": [0.25]})
    assert again.predict(new) == forecast.predict(new, output="end")


def test_the_plot_has_a_panel_for_each_policy(forecast):
    panels = plots.plot_forecast(forecast, POLICIES)
    assert [panel.get_title() for panel in panels][::2] == ["at push = -0.5", "at push = 0.5"]
    points = next(line for line in panels[0].lines if line.get_label() == "observed")
    assert np.array_equal(points.get_ydata(), OBSERVED)
    with pytest.raises(ValueError, match="is a number"):
        plots.plot_forecast(forecast, output="end")


@pytest.mark.slow
def test_the_report_shows_the_forecast(forecast, tmp_path):
    forecast.report(tmp_path / "forecast.html", forecast.compare_settings(POLICIES))
    assert "push" in (tmp_path / "forecast.html").read_text("utf-8")
