"""The first screen says what to do, what it costs and how likely it is to fail."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import Emulator, Risk, StochasticKriging, plots, run_campaign
from bayes_sk._report import wording
from bayes_sk._report.answers import _inferred
from bayes_sk._report.stand_in import _read

LIMIT = {"wait": Risk(above=6, at_most=0.1)}
POLICIES = pd.DataFrame({"staff": [1.5, 4.0, 5.0]}, index=["today", "more", "most"])
DAYS = pd.DataFrame({"load": [0.1, 0.3, 0.5, 0.7, 0.9]})


@pytest.fixture(scope="module")
def shop():
    """cost = staff, and wait = 7.5 + load - staff, with a deviation of 1."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"staff": np.linspace(1, 5, 16), "load": rng.permutation(16) / 15})
    X = X.loc[X.index.repeat(10)]
    runs = {"cost": rng.normal(X.staff, 0.1), "wait": rng.normal(7.5 + X.load - X.staff)}
    return Emulator().fit(X, pd.DataFrame(runs))


@pytest.fixture
def read(tmp_path):
    def read(model, *answers):
        """The words of the first screen, and of the rest."""
        model.report(tmp_path / "r.html", *answers)
        page = (tmp_path / "r.html").read_text("utf-8")
        body = re.sub(r"(?s)<(script|style|details)\b.*?</\1>", "", page)
        parts = (re.sub("<[^>]*>", " ", part) for part in body.split("</section>", 1))
        return [" ".join(html.unescape(part).split()) for part in parts]

    return read


def test_an_optimum_opens_with_its_setting_cost_and_risk(shop, read):
    best = shop.optimize(output="cost", subject_to=LIMIT, fixed={"load": 0.5})
    front = shop.trade_off({"cost": "min", "wait": Risk(above=6)}, {"load": 0.5}, n_settings=4)
    first, rest = read(shop, front, best)
    risk = best.outputs.loc["wait"]
    assert f"Recommendation Use staff = {best.x['staff']:.3g}" in first
    assert f"average cost {best.mean:.1f}"[:-1] in first
    assert f"chance that wait is above 6 {100 * risk.risk:.2g}%" in first
    assert f"Likely {100 * risk.risk_low:.2g}% to {100 * risk.risk_high:.2g}%" in first
    assert "The limit is 10%" in first and "follows the simulator well" in first
    assert "very best" not in first + rest
    assert rest.index("The evidence") < rest.index("Try other") < rest.index("The method")
    table = rest[: rest.index("Try other")]
    assert table.count("over the limit of 10%") == (front["wait_risk"] > 0.1).sum() > 0
    assert "The green dot is the recommendation" in table


def test_a_comparison_recommends_the_best_row_that_keeps_the_limits(shop, read):
    average = shop.over(DAYS)
    table = average.compare_settings(POLICIES, output="cost", subject_to=LIMIT)
    worth = average.value_of_information(output="wait", settings=POLICIES)
    first, rest = read(average, table, worth)
    assert 'Recommendation: "more" Use staff = 4' in first
    assert re.search(r"That is 2\.[45]\d* more than with today", first)
    assert "All figures allow for load" in first and "find out before choosing is load" in first
    assert "3 settings compared" in rest and "load matters most" in rest
    assert "160 times, at 16 settings" in rest
    first, _ = read(average, table.iloc[:1])
    assert "No recommendation" in first and "Use " not in first


def test_a_comparison_is_judged_by_the_probability_that_was_asked_for(shop, read):
    table = shop.over(DAYS).compare_settings(
        POLICIES, output="cost", subject_to=LIMIT, probability=0.99
    )
    table["probability"] = 0.95
    assert "No recommendation" in read(shop.over(DAYS), table)[0]
    labels = plots.plot_comparison(table).get_legend_handles_labels()[1]
    assert any(label.startswith("not surely") for label in labels)


def test_a_trade_off_marks_a_row_that_only_looks_safe(shop, read):
    best = shop.optimize(output="cost", subject_to=LIMIT, fixed={"load": 0.5})
    front = shop.trade_off({"cost": "min", "wait": Risk(above=6)}, {"load": 0.5}, n_settings=40)
    unsure = (front["wait_risk"] <= 0.1) & (front["wait_risk_at_most"] > 0.1)
    _, rest = read(shop, best, front)
    assert rest.count("not sure to keep the limit of 10%") == unsure.sum() > 0


def test_a_free_policy_costs_nothing_and_is_named_as_the_rival(shop, read):
    table = shop.over(DAYS).compare_settings(
        POLICIES.reset_index(drop=True), output="cost", subject_to=LIMIT
    )
    table.loc[0, ["mean", "low", "high"]] = [-3e-9, -3e-8, 2e-8]
    first, rest = read(shop.over(DAYS), table)
    assert re.search(
        r"with staff = 1.5 \. The chance that the latter keeps the limits is under", first
    )
    assert "1.5 0 –" in rest and "e-0" not in rest


def test_a_chance_of_failure_where_no_input_remains(shop, read):
    average = shop["wait"].over(DAYS.assign(staff=4.0))
    chance, low, high = np.ravel(average.predict_exceedance(limit=6, return_interval=True))
    first, rest = read(average, Risk(above=6))
    assert f"chance that wait is above 6 {100 * chance:.2g}%" in first
    assert f"Likely {100 * low:.2g}% to {100 * high:.2g}%" in first
    assert "Try other settings" not in rest
    assert "No run of 'wait' has reached 60" in read(average, Risk(above=60))[0]
    with pytest.raises(TypeError, match=r"Risk\(below=0\)"):
        read(average, average.predict_exceedance(limit=6, return_interval=True))


def test_conditions_that_do_not_vary(shop, read):
    assert "What to expect" in read(shop["cost"].over({"staff": 2.0, "load": 0.5}))[0]


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "side"), [(1, "below"), (-1, "above")])
def test_a_threshold_campaign_over_conditions_states_its_chance(sign, side, read):
    loads = {"load": stats.norm()}
    campaign = run_campaign(
        lambda x, rng: sign * (2 - x[0]) + rng.normal(0, 0.05),
        loads,
        40,
        model=StochasticKriging(),
        threshold=0,
        over=loads,
        batch_size=20,
        progress=False,
    )
    stated = re.search(rf"is {side} 0 ([\d.]+)%", read(campaign)[0])
    assert float(stated[1]) == pytest.approx(100 * stats.norm.cdf(-2), rel=0.25)


@pytest.mark.slow
def test_a_calibration_says_that_it_fits_and_keeps_to_the_bounds(study):
    seen = pd.Series([9, 4], ["2024-03-03", "2024-03-05"])
    inferred = study["queue"].infer_inputs(seen, error=4, draws=300, progress=False)
    assert inferred.posterior_predictive["queue"].min() < -5
    parts = _inferred(inferred, {"queue": (0.0, np.inf)})
    assert not parts["misfits"] and set(parts["setting"]) == set(study.inputs)
    assert np.ptp([parts["replays"]["queue"].x.low, parts["replays"]["queue"].x.high]) == 4  # days
    axis = parts["replays"]["queue"].y
    assert axis.low == pytest.approx(-0.05 * (axis.high - axis.low) / 1.1)


def test_a_table_has_a_title(shop, read):
    table = pd.DataFrame({"price": [1.5, 2.0]}, index=["a", "b"])
    named = table.copy()
    named.attrs["title"] = "Quotes"
    _, rest = read(shop["cost"].over({"staff": 2.0, "load": 0.5}), table, named)
    assert "The evidence price price a 1.5 b 2 Quotes price a" in rest


def test_digits_and_small_chances():
    assert wording.about(1.20690019566, 1.20690019565, 1.20690019567) == "1.2069"
    assert wording.between(1000.12, 1000.48) == "1,000.12 to 1,000.48"
    assert wording.chance_in_words(2.3e-5, 1e-5, 4e-5) == (
        "0.0023%",
        "about 1 run in 43,000",
        "0.001% to 0.004%",
    )
    assert wording.between(150.0, 150.0 + 1e-9) == "150"
    assert wording.chances_between(1e-5, 0.089) == "up to 8.9%"
    assert wording.chance_in_words(0, 0, 0) == ("under 0.00001%", "", "under 0.00001%")


def test_a_long_curve_is_read_at_few_of_its_times():
    rng = np.random.default_rng(0)
    x = np.linspace(1, 2, 8).repeat(3)[:, None]
    model = Emulator().fit(x, {"level": rng.normal(x * np.linspace(0, 1, 1001), 0.05)})
    ends = _read(model._outputs.one(), "run", 8, x[:1])
    whole = np.hstack(model.predict_interval(x[:1], of="run")).reshape(1, 2, -1)
    assert ends.shape[2] <= 100
    np.testing.assert_allclose(ends, whole[..., 10::11], atol=0.03)
