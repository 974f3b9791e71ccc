import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import FitWarning, StochasticKriging, run_campaign

NORMAL = stats.norm()


def exact_fit(function, size, trend):
    """Runs without noise, far into the tails, of a polynomial that the trend holds."""
    x = np.random.default_rng(0).uniform(-6.5, 6.5, (60, size))
    inputs = [(-6.5, 6.5)] * size
    model = StochasticKriging(inputs, trend="full", degree=trend, q_norm=1)
    return model.fit(x, function(x), noise_variance=1e-8).over(dict.fromkeys(range(size), NORMAL))


@pytest.mark.parametrize("size", [1, 2, 8])
@pytest.mark.parametrize("chance", [0.3, 1e-2, 1e-5])
def test_a_plane_has_its_exact_chance(size, chance):
    margin = exact_fit(lambda x: x.sum(axis=1) / np.sqrt(size), size, 1)
    for limit, below in ((NORMAL.isf(chance), False), (NORMAL.ppf(chance), True)):
        found, low, high = margin.predict_exceedance(
            limit=limit, of="case", below=below, return_interval=True
        )
        assert found[0] == pytest.approx(chance, rel=0.1)
        assert low < chance * 1.02 and chance * 0.98 < high < 1.4 * low
        alone = margin.predict_exceedance(limit=limit, of="case", below=below)
        assert alone[0] == pytest.approx(found[0], rel=1e-6)


def test_every_region_of_failure_counts():
    """Failing in any direction: the sum of three squares is chi-squared."""
    squares = exact_fit(lambda x: np.sum(x**2, axis=1), 3, 2)
    found = squares.predict_exceedance(limit=stats.chi2(3).isf(1e-4), of="case")
    assert found[0] == pytest.approx(1e-4, rel=0.15)


def test_a_failure_that_no_run_came_near_is_no_confident_zero():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(40, 1)).repeat(2, axis=0), columns=["load"])
    model = StochasticKriging({"load": (-6, 6)}).fit(X, 9 - X.load + rng.normal(0, 0.1, 80))
    with pytest.warns(FitWarning, match="No run of .* has reached 0"):
        model.over({"load": NORMAL}).predict_exceedance(limit=0, below=True, return_interval=True)


def test_a_plain_fit_gives_an_interval_too(fitted, several):
    point = {"x": 0.5, "a": 0.0, "b": 0.0}
    chance, low, high = fitted.predict_exceedance(point, 0.02, return_interval=True)
    assert low < chance < high and chance == fitted.predict_exceedance(point, 0.02)
    assert low < NORMAL.sf(1) < high
    by_time = several.predict_exceedance(point, 1.0, output="path", return_interval=True)
    pd.testing.assert_frame_equal(by_time[0], several.predict_exceedance(point, 1.0, output="path"))
    with pytest.raises(ValueError, match="has no interval"):
        fitted.predict_exceedance(point, 0.02, of="mean", return_interval=True)


def test_below_is_strict():
    X = np.repeat(np.linspace(0, 1, 10), 20)[:, None]
    counts = StochasticKriging(output_bounds=(0, None))
    counts.fit(X, np.random.default_rng(0).poisson(2, 200))
    under_two = counts.predict_exceedance([[0.5]], 2, below=True)
    assert under_two == pytest.approx(1 - counts.predict_exceedance([[0.5]], 1))
    assert counts.predict_exceedance([[0.5]], 0, below=True) == 0


def margin(noise):
    return lambda x, rng: x[0] - x[1] + noise * rng.standard_normal()


def test_a_threshold_campaign_leaves_its_first_design_for_the_boundary():
    loads = {"R": stats.norm(7.26, 1), "S": stats.norm(2, 1)}
    runs = run_campaign(margin(0.3), loads, 80, threshold=0, batch_size=20, progress=False).runs
    assert runs.query("batch == 0")["y"].min() > 0
    assert abs(runs.query("batch == 2")["y"].median()) < 0.6


def test_it_stays_where_the_inputs_are_plausible_and_repeats_no_exact_run():
    loads = {"R": stats.lognorm(0.1, scale=298), "S": stats.lognorm(0.2, scale=147)}
    runs = run_campaign(margin(0), loads, 70, threshold=0, batch_size=18, progress=False).runs
    assert runs["R"].min() > loads["R"].ppf(1e-7) and runs["S"].max() < loads["S"].isf(1e-7)
    assert not runs.duplicated(["R", "S"])[runs["batch"] > 0].any()


@pytest.mark.slow
def test_a_campaign_finds_a_small_chance():
    """50 runs at the boundary give its place to 0.3 / sqrt(50), and so the chance to 12%."""
    loads = {"R": stats.norm(7.26, 1), "S": stats.norm(2, 1)}
    aim = {"threshold": 0, "over": loads, "batch_size": 25, "progress": False}
    model = run_campaign(margin(0.3), loads, 100, **aim).model
    found = model.over(loads).predict_exceedance(limit=0, below=True, of="case")
    assert found[0] == pytest.approx(NORMAL.sf(5.26 / np.sqrt(2)), rel=0.45)
