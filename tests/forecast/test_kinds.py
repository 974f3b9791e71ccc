"""Forecasts of counts, running totals and events, under a lever that is a category."""

import numpy as np
import pandas as pd
import pytest

from bayes_sk import Categorical, Emulator, Risk, StochasticKriging, plots, problems
from bayes_sk._forecast.regression import continued, in_blocks

DAYS = pd.date_range("2025-03-01", periods=10)
SEEN = 5
INPUTS = {"rate": (1.0, 6.0), "plan": Categorical(["stay", "double"])}
PLANS = pd.DataFrame({"plan": ["stay", "double"]})
OBSERVED = pd.Series([2.0, 5.0, 12.0, 16.0], DAYS[[0, 1, 3, 4]])  # with a gap


@pytest.fixture(scope="module")
def emulator():
    X = pd.concat([problems.latin_hypercube(INPUTS, 40)] * 8, ignore_index=True)
    is_doubled = np.outer(X["plan"] == "double", np.arange(len(DAYS)) >= SEEN)
    arrivals = np.random.default_rng(0).poisson(X[["rate"]].to_numpy() * (1 + is_doubled))
    total = pd.DataFrame(arrivals.cumsum(axis=1), columns=DAYS)
    outputs = {"total": total, "full": 1.0 * (total.iloc[:, -1] > 40)}
    return Emulator(INPUTS, progress=False).fit(X, outputs)


@pytest.fixture(scope="module")
def forecast(emulator):
    idata = emulator.infer_inputs({"total": OBSERVED}, levers=["plan"], draws=250, progress=False)
    return emulator.forecast(idata)


@pytest.mark.slow
def test_a_running_total_stays_whole_and_rises_through_the_observations(forecast):
    runs = forecast.sample_runs(PLANS, 2000)
    total = runs["total"]
    assert not (total % 1).any()
    assert np.all(np.diff(total) >= 0)
    assert np.all(total[..., [0, 1, 3, 4]] == OBSERVED.to_numpy())
    assert set(np.unique(runs["full"])) == {0, 1}
    # The rate is Gamma(17, 5) under a flat prior, so the rest is negative binomial.
    assert total[..., -1].mean(axis=1) == pytest.approx([16 + 17, 16 + 34], abs=3)
    assert runs["full"].mean(axis=1) == pytest.approx([0.11, 0.83], abs=0.15)


@pytest.mark.slow
def test_a_peak_that_has_passed_is_known_and_a_total_is_that_of_its_curve():
    inputs = {"size": (20.0, 60.0), "care": (0.0, 1.0)}
    X = pd.concat([problems.latin_hypercube(inputs, 30)] * 5, ignore_index=True)
    wave = np.array([0.2, 0.6, 1.0, 0.6, 0.3, 0.1, 0.1, 0.05])
    cared = 1 - X[["care"]].to_numpy() * (np.arange(8) >= 5) / 2
    cases = pd.DataFrame(np.random.default_rng(0).poisson(X[["size"]].to_numpy() * wave * cared))
    figures = {"peak": cases.max(axis=1), "total": cases.sum(axis=1), "last": cases[7]}
    figures |= {"when": 7.0 * cases.idxmax(axis=1), "swamped": 1.0 * (figures["peak"] > 45)}
    figures["bill"] = (figures["total"] / 7).round(3)
    emulator = Emulator(inputs, progress=False).fit(X, {"cases": cases, **figures})
    observed = {"cases": pd.Series([7.0, 22.0, 51.0, 25.0, 11.0])}
    idata = emulator.infer_inputs(observed, levers=["care"], draws=250, progress=False)
    forecast = emulator.forecast(idata)
    settings = pd.DataFrame({"care": [0.2, 0.8]})
    runs = forecast.sample_runs(settings, 500)
    assert np.all(runs["peak"] == 51)
    assert np.all(runs["when"] == 14)
    assert np.all(runs["swamped"] == 1)
    np.testing.assert_allclose(runs["bill"], runs["total"] / 7, atol=1e-3)
    np.testing.assert_array_equal(runs["total"], runs["cases"].sum(axis=2))
    np.testing.assert_array_equal(runs["last"], runs["cases"][..., 7])
    for limit, chance in [(50, 1), (52, 0)]:
        risk = {"peak": Risk(above=limit, at_most=0.1)}
        table = forecast.compare_settings(settings, output="total", subject_to=risk)
        assert list(table["peak_risk"]) == pytest.approx([chance] * 2, abs=0.01)
        assert list(table["probability"]) == pytest.approx([1 - chance] * 2, abs=0.1)


@pytest.mark.slow
def test_the_plots_take_a_forecast(forecast):
    titles = [panel.get_title() for panel in plots.plot_forecast(forecast)]
    assert titles == ["at plan = stay", "at plan = double"]
    assert plots.plot_fit(forecast.at(DAYS[-1])).get_xlabel() == "plan"
    assert plots.plot_curve(forecast, output="total").get_ylabel() == "total"
    assert "total at 4 times, up to 2025-03-05" in str(forecast.summary())


@pytest.mark.slow
def test_without_levers_no_setting_is_needed(emulator, tmp_path):
    idata = emulator.infer_inputs(
        {"total": OBSERVED}, {"plan": "double"}, draws=250, progress=False
    )
    forecast = emulator.forecast(idata)
    assert forecast.at(DAYS[-1]).predict() == pytest.approx([50], abs=3)
    assert len(plots.plot_forecast(forecast)) == 1
    assert plots.plot_fit(forecast["full"]).get_xlabel() == "over rate, plan"
    forecast.report(tmp_path / "forecast.html")
    assert (tmp_path / "forecast.html").exists()


@pytest.mark.slow
def test_a_noisy_measurement_of_a_number_tells_part_of_its_run():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"level": np.repeat(np.linspace(-1, 1, 20), 20)})
    model = StochasticKriging().fit(X, 0.1 * X["level"] + rng.standard_normal(len(X)))
    forecast = model.forecast(model.infer_inputs(1.0, error=1.0, draws=250, progress=False))
    runs = forecast.sample_runs(n_samples=4000)
    assert (runs.mean(), runs.var()) == pytest.approx((0.5, 0.5), abs=0.15)


@pytest.mark.parametrize("distance", [0.0, 3.0])
def test_normal_runs_are_continued_exactly_however_far_the_observation_lies(distance):
    walks = np.random.default_rng(0).standard_normal((128, 64, 12)).cumsum(axis=2)
    observed = np.linspace(0, distance * np.sqrt(8), 8)
    gaps = observed - walks[..., :8]
    runs = continued(walks, gaps, np.arange(8)[::-1], np.arange(12) >= 8, 10_000)[0][..., 8:]
    std = np.sqrt(np.arange(1, 5))
    assert np.abs((runs.mean(axis=(0, 1)) - observed[-1]) / std).max() < 0.25
    assert runs.std(axis=(0, 1)) == pytest.approx(std, rel=0.06)


def test_a_long_past_keeps_its_latest_values_and_all_its_level():
    blocks = in_blocks(np.arange(1000.0)[None])[0]
    assert len(blocks) <= 32
    assert list(blocks[-3:]) == [997, 998, 999]
    assert np.all(in_blocks(np.ones((2, 1000))) == 1)
