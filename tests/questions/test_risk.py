import numpy as np
import pandas as pd
import pytest
from decisions import SQUARE, chance_of_waiting, risky, waits
from scipy import stats

from bayes_sk import Emulator, FitWarning, Risk, StochasticKriging, load, run_campaign
from bayes_sk._questions.risk import Chance, event_of

LINE = {"a": (0.0, 1.0)}
WAIT = {"wait": Risk(above=2, at_most=0.1)}
LEAST_B = (1.5 + 0.4 * stats.norm.ppf(0.9) - np.log(2)) / 2  # 0.66, where a is 0


def along_a(draw, sites=20, runs=100):
    """The cost is a itself, and ``draw`` gives the other output."""
    a = np.repeat(np.linspace(0, 1, sites), runs)
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"cost": a + 0.01 * rng.normal(size=len(a)), "y": draw(a, rng)})
    return Emulator(LINE).fit(pd.DataFrame({"a": a}), y)


def test_the_cheapest_setting_keeps_its_risk(tmp_path):
    best = risky().optimize(output="cost", subject_to=WAIT)
    row = best.outputs.loc["wait"]
    assert 0.03 < chance_of_waiting(best.x) < 0.11 and sum(best.x.values()) < LEAST_B + 0.12
    assert row["risk_low"] < chance_of_waiting(best.x) < row["risk_high"] and row["risk"] < 0.1
    assert 0.9 <= best.probability == row["probability"] < 0.91
    assert "subject to P(wait > 2) <= 0.1" in str(best) and "probability 0.90" in str(best)
    assert risky().optimize(output="cost", subject_to=WAIT, probability=0.5).mean < best.mean
    risky().save(tmp_path / "m.nc")
    again = load(tmp_path / "m.nc").optimize(output="cost", subject_to=WAIT)
    assert again.x == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize(
    ("draw", "sides", "chance"),
    [
        (lambda a, r: 1.0 * (r.random(len(a)) < 0.5 - a / 2), {"above": 0}, lambda a: 0.5 - a / 2),
        (
            lambda a, r: r.poisson(1 + 5 * a),
            {"below": 2},
            lambda a: stats.poisson.cdf(1, 1 + 5 * a),
        ),
        (
            lambda a, r: 4 * a + r.standard_t(3, len(a)),
            {"below": 0},
            lambda a: stats.t.cdf(-4 * a, 3),
        ),
        (
            lambda a, r: r.normal(5, 2 - 1.8 * a),
            {"below": 3.5, "above": 6.5},
            lambda a: 2 * stats.norm.sf(1.5 / (2 - 1.8 * a)),
        ),
    ],
    ids=["0/1", "a count, strictly below", "heavy tails", "both sides"],
)
def test_a_risk_is_right_for_any_kind_of_run(draw, sides, chance):
    best = along_a(draw).optimize(output="cost", subject_to={"y": Risk(**sides, at_most=0.1)})
    assert 0.05 < chance(best.x["a"]) < 0.13


def test_without_noise_a_risk_is_a_limit_on_the_mean():
    model = along_a(lambda a, rng: 3 - 2 * a, sites=10, runs=2)
    best = model.optimize(output="cost", subject_to={"y": Risk(above=2, at_most=0.01)})
    assert best.x["a"] == pytest.approx(0.5, abs=0.01)


def test_a_quantile_crosses_where_its_risk_does():
    found = risky().find_threshold("b", 2, {"a": 0}, output="wait", quantile=0.9)
    assert found.low < LEAST_B < found.high < found.low + 0.3 and not found.crossings["rising"][0]
    with pytest.warns(FitWarning, match="0.9 quantile of 'wait' does not cross 50 .* stays below"):
        risky().find_threshold("b", 50, {"a": 0}, output="wait", quantile=0.9)


def test_runs_go_to_the_limit_and_look_for_it_when_none_is_kept():
    plan = risky().suggest(60, "min", output="cost", subject_to=WAIT)
    assert 0.03 < np.median(np.repeat(chance_of_waiting(plan), plan["replications"])) < 0.25
    assert np.average(plan["a"], weights=plan["replications"]) < 0.2
    hopeless = {"wait": Risk(above=0.05, at_most=0.1)}
    with pytest.raises(ValueError, match="No setting keeps"):
        risky().optimize(output="cost", subject_to=hopeless)
    plan = risky().suggest(60, "min", output="cost", subject_to=hopeless)
    assert np.average(plan["a"] + plan["b"], weights=plan["replications"]) > 1.6


def test_the_last_runs_prove_the_pick_and_early_ones_look_for_rivals():
    """The left end surely keeps the limit. The right end is cheaper, and may keep it too."""
    sites = np.linspace(0, 1, 11)
    counts = np.where(sites < 0.5, 30, 2)
    X = pd.DataFrame({"a": np.repeat(sites, counts)})
    rng = np.random.default_rng(0)
    # Each site's noise has its true mean and variance, so that no luck settles the right end.
    noise = np.concatenate([stats.zscore(rng.normal(size=n), ddof=1) for n in counts])
    wait = 1.2 + np.sin(np.pi * X["a"]) ** 2 + 0.2 * X["a"] + 0.4 * noise
    y = pd.DataFrame({"cost": rng.normal(1 - X["a"], 0.05), "wait": wait})
    model = Emulator(LINE).fit(X, y)
    pick = model.optimize(output="cost", subject_to=WAIT).x["a"]

    def share_at_pick(later_runs):
        plan = model.suggest(60, "min", output="cost", subject_to=WAIT, later_runs=later_runs)
        return np.average(np.abs(plan["a"] - pick) < 0.2, weights=plan["replications"])

    assert share_at_pick(0) > 0.75 > share_at_pick(None) > 0.25 > share_at_pick(10_000)
    with pytest.raises(ValueError, match="later_runs"):
        share_at_pick(-1)


def test_runs_go_to_a_quantile_and_not_to_the_mean():
    plan = risky().suggest(60, threshold=2, quantile=0.9, output="wait")
    assert 0.05 < np.average(chance_of_waiting(plan), weights=plan["replications"]) < 0.2


def campaign(budget=160, **options):
    aim = {"goal": "min", "output": "cost", "subject_to": WAIT, "batch_size": 60} | options
    return run_campaign(waits, SQUARE, budget, named=True, progress=False, **aim)


@pytest.mark.slow
def test_a_campaign_keeps_its_limit_and_resumes_only_with_it(tmp_path):
    found = campaign(path=tmp_path / "j", fixed={"a": 0.0})
    assert (found.runs["a"] == 0).all() and found.optimum.x["a"] == 0
    assert found.optimum.x["b"] == pytest.approx(LEAST_B + 0.03, abs=0.06)
    assert found.runs.query("batch > 0")["b"].median() == pytest.approx(LEAST_B, abs=0.1)
    assert campaign(path=tmp_path / "j", fixed={"a": 0.0}).regret.equals(found.regret)
    with pytest.raises(ValueError, match="different job"):
        campaign(path=tmp_path / "j", fixed={"a": 0.5})
    with pytest.raises(ValueError, match="another goal, threshold, output, limits"):
        campaign(path=tmp_path / "j", fixed={"a": 0.0}, subject_to={"wait": (None, 2)})


def test_a_campaign_that_finds_no_setting_keeps_its_runs():
    with pytest.warns(FitWarning, match="optimum is None. No setting keeps"):
        found = campaign(80, subject_to={"wait": (None, 0.01)})
    assert found.optimum is None and len(found.runs) == 80 and found.regret.isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_most": 0.1}, "needs above or below"),
        ({"above": np.nan, "at_most": 0.1}, "finite number"),
        ({"above": 1, "below": 2, "at_most": 0.1}, "Swap the two"),
        ({"above": 1, "at_most": 10}, "between 0 and 1"),
        ({"above": 1, "at_most": 0}, "exactly 0"),
        ({"above": 1}, "allows any chance"),
    ],
)
def test_mistakes_in_a_risk_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        risky().optimize(output="cost", subject_to={"wait": Risk(**options)})


def test_every_call_gives_the_same_risk():
    best = risky().optimize(output="cost", subject_to=WAIT)
    chance = risky().predict_exceedance(best.x, 2, output="wait")[0]
    assert best.outputs.loc["wait", "risk"] == pytest.approx(chance)
    table = risky().trade_off({"cost": "min", "wait": Risk(above=2)})
    chances = risky().predict_exceedance(table[list(SQUARE)], 2, output="wait")
    np.testing.assert_allclose(table["wait_risk"], chances)


def with_shared_seeds(study):
    """6a + z at 25 sites and 8 seeds, where a seed's runs share 90% of the variance of z."""
    rng = np.random.default_rng(study)
    a = np.repeat(np.linspace(0, 1, 25), 8)
    seeds = np.tile(np.arange(8), 25)
    y = 6 * a + np.sqrt(0.9) * rng.normal(size=8)[seeds] + np.sqrt(0.1) * rng.normal(size=len(a))
    return StochasticKriging().fit(a[:, None], y, seeds=seeds)


def test_shared_seeds_show_the_spread_no_better_than_their_number():
    """The variance of eight independent runs has seven degrees of freedom, and 0.9² is shared."""
    found = [with_shared_seeds(study)._mixture.runs_behind_spread for study in range(5)]
    assert 5 < np.median(found) < 11


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The answer is the setting that is surest")
def test_a_pick_is_as_sure_as_it_says_under_shared_seeds():
    """Picks that are 90% sure keep the limit in under 47 of 60 studies once in 500 times."""
    limit = {"y": Risk(above=5, at_most=0.05)}
    picks = []
    for study in range(60):
        model = with_shared_seeds(study)
        picks.append(model.optimize("max", subject_to=limit).x["x0"])
    assert np.sum(6 * np.array(picks) + stats.norm.ppf(0.95) <= 5) >= 47


def test_the_interval_of_a_chance_holds_it_as_often_as_it_says():
    """Of 12 studies with 95% intervals, the mean share that covers is seldom under 0.85."""
    a = np.repeat(np.linspace(0, 1, 20), 10)
    x = np.linspace(0, 1, 11)[:, None]
    truth = stats.norm.sf(3, 3 * x[:, 0])
    covered = []
    for study in range(12):
        model = StochasticKriging().fit(a[:, None], np.random.default_rng(study).normal(3 * a))
        chance, low, high = Chance.of_event(model._mixture, event_of(Risk(above=3))).band(x, 0.95)
        np.testing.assert_allclose(chance, model.predict_exceedance(x, 3))
        covered.append((low < truth) & (truth < high))
    assert np.mean(covered) > 0.85
