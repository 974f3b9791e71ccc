"""Campaigns with typed inputs, several outputs, failing regions and goals."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from stand_ins import ASKED, Explorer, Seeker

from bayes_sk import (
    Campaign,
    Categorical,
    FitWarning,
    Integer,
    Real,
    StochasticKriging,
    run_campaign,
)

SQUARE = {"a": (0, 1), "b": (0, 1)}
TYPED = {
    "rate": Real(0.1, 10, log=True),
    "servers": Integer(1, 4),
    "policy": Categorical(["x", "y", "z"]),
    "spares": stats.poisson(2),
}


def plane(x, rng):
    return x["a"] + x["b"] + 0.1 * rng.standard_normal()


def two_outputs(x, rng):
    return {"wait": plane(x, rng), "cost": 3 - x["a"]}


def failing(chance):
    return lambda x, rng: np.nan if rng.random() < chance(**x) else rng.standard_normal()


def campaign(simulator=plane, inputs=SQUARE, budget=60, **options):
    options = {"model": Explorer(), "named": True, "progress": False, **options}
    return run_campaign(simulator, inputs, budget, **options)


def lossy(*arguments, **options):
    with pytest.warns(FitWarning, match="failed"):
        return campaign(*arguments, **options)


def test_types_reach_the_simulator_the_model_and_a_resumed_campaign(tmp_path):
    seen = []

    def simulator(x, rng):
        seen.append(tuple(map(type, x.values())))
        return rng.random()

    first = campaign(simulator, TYPED, path=tmp_path / "j")
    assert_frame_equal(campaign(simulator, TYPED, path=tmp_path / "j").runs, first.runs)
    assert seen == [(float, int, str, int)] * 60
    assert_frame_equal(first.model.X_, first.runs[list(TYPED)])
    with pytest.raises(ValueError, match="different job: inputs"):
        campaign(simulator, TYPED | {"policy": Categorical(["y", "x", "z"])}, path=tmp_path / "j")


def test_the_first_plan_holds_every_level():
    runs = campaign(lambda x, rng: 1.0, {"k": Categorical(list("abcdefghijkl"))}, 30).runs
    assert runs[runs.batch == 0].k.nunique() == 12


def test_a_first_plan_is_checked_against_the_types():
    plan = {"rate": [1, 2], "servers": [1.0, 2.0], "policy": ["z", "x"], "spares": [0, 9]}
    runs = campaign(lambda x, rng: 1.0, TYPED, 3, initial=pl.DataFrame(plan)).runs
    assert runs[list(TYPED)].head(2).to_dict("list") == plan
    for change, message in [
        ({"servers": 1.5}, "takes whole numbers"),
        ({"policy": "w"}, "not among its levels"),
        ({"rate": "fast"}, "declare that input as a Categorical"),
    ]:
        with pytest.raises(ValueError, match=message):
            campaign(inputs=TYPED, initial=pd.DataFrame(plan | change))


@pytest.mark.parametrize(
    "own",
    [
        {"servers": (1, 4)},
        {"servers": Integer(1, 5)},
        {"servers": Categorical([1, 2.5])},
        {"policy": Categorical(["x", "w"])},
        {"policy": (0, 2)},
        {"rate": Categorical(["slow"])},
    ],
)
def test_a_model_may_not_suggest_what_the_inputs_forbid(own):
    with pytest.raises(ValueError, match="beyond the campaign's"):
        campaign(inputs=TYPED, model=Explorer(own))


def test_a_new_parameter_at_its_default_does_not_orphan_a_journal(tmp_path):
    def __init__(self, inputs=None, bounds=(0, None)):
        self.inputs, self.bounds = inputs, bounds

    later = type("Explorer", (Explorer,), {"__init__": __init__})
    first = campaign(path=tmp_path / "j")
    assert_frame_equal(campaign(model=later(), path=tmp_path / "j").runs, first.runs)
    with pytest.raises(ValueError, match="another model"):
        campaign(model=later(bounds=None), path=tmp_path / "j")


@pytest.mark.parametrize(
    ("chance", "share"),
    [
        (lambda a, b: a > 0.8, 0.2),
        (lambda a, b: a > b, 0.5),
        (lambda a, b: np.hypot(a - 0.5, b - 0.5) < 0.35, 0.38),
    ],
)
def test_a_campaign_loses_no_more_runs_than_an_even_design(chance, share):
    runs = lossy(failing(chance), budget=160, batch_size=30).runs
    assert runs.y.isna().mean() <= share


def test_the_default_model_stays_away_from_failures_and_is_accurate_beside_them():
    result = lossy(lambda x, rng: np.nan if x["a"] > 0.8 else plane(x, rng), budget=160, model=None)
    assert result.runs.y.isna().sum() <= 32
    assert result.model.predict({"a": 0.78, "b": 0.5}) == pytest.approx(1.28, abs=0.06)


def test_a_level_that_fails_is_dropped():
    runs = lossy(failing(lambda policy, **_: policy == "y"), TYPED, 120, batch_size=30).runs
    assert set(runs[runs.batch > 0].policy) == {"x", "z"}


def test_failures_that_strike_anywhere_seldom_change_a_plan():
    class Blind(Explorer):
        def suggest(self, n_runs):
            return super().suggest(n_runs)

    def runs(model, seed):
        return lossy(failing(lambda a, b: 0.25), model=model, random_state=seed, batch_size=10).runs

    assert sum(runs(Explorer(), seed).equals(runs(Blind(), seed)) for seed in range(10)) >= 7


def test_one_site_that_works_is_followed_by_a_search_for_more():
    initial = pd.DataFrame({"a": [0.1, 0.6, 0.9], "b": 0.5, "replications": 2})
    result = lossy(failing(lambda a, b: a > 0.3), initial=initial, budget=26, batch_size=10)
    assert result.runs.query("batch == 1").y.count() >= 2


def test_avoiding_failures_never_leaves_the_inputs():
    class Inward(Explorer):
        def suggest(self, n_runs, candidates=None):
            if candidates is None:
                candidates = pd.DataFrame({"a": [0.99], "b": 0.5})
            return super().suggest(n_runs, candidates)

    model = Inward({"b": stats.norm(0.5, 1)})
    runs = lossy(failing(lambda a, b: a > 0.6), model=model, batch_size=30).runs
    assert runs.b.between(0, 1).all() and runs.query("batch == 1").a.max() < 0.7


def test_a_campaign_that_avoids_failures_resumes_to_the_same_runs(tmp_path):
    options = {"simulator": failing(lambda a, b: a > 0.6), "batch_size": 10, "path": tmp_path / "j"}
    whole, text = lossy(**options), options["path"].read_text()
    options["path"].write_text(text[: text.index('["plan 2"')])
    assert_frame_equal(lossy(**options).runs, whole.runs, check_exact=True)


def test_an_output_that_fails_in_a_region_neither_drains_the_budget_nor_starves_the_others():
    def simulator(x, rng):
        return {"cost": x["b"], "note": "ok"} | ({"wait": x["a"]} if x["a"] < 0.7 else {})

    result = lossy(simulator, budget=160, batch_size=30)
    assert list(result.runs) == ["a", "b", "cost", "note", "wait", "error", "batch"]
    assert_frame_equal(result.model.y_, result.runs[["cost", "wait"]])
    assert 0.15 < result.runs.query("batch > 0").wait.isna().mean() < 0.4


@pytest.mark.parametrize(
    ("simulator", "aim", "passed"),
    [
        (plane, {}, []),
        (plane, {"threshold": 0.0}, ["threshold"]),
        (plane, {"goal": "max", "output": "y"}, ["goal"]),
        (two_outputs, {"goal": "min", "output": "cost"}, ["goal", "output"]),
    ],
)
def test_only_what_is_not_a_default_is_passed_on(simulator, aim, passed):
    ASKED.clear()
    result = campaign(simulator, model=Seeker(), batch_size=20, **aim)
    assert [{name: aim[name] for name in passed}] * 2 == ASKED
    if "goal" in aim:
        assert result.optimum.mean == result.runs[aim["output"]].agg(aim["goal"])
    else:
        assert result.optimum is result.regret is None


def test_a_campaign_stops_once_the_regret_is_small_and_resumes_alike(tmp_path):
    path = tmp_path / "j"
    options = {"model": Seeker(), "goal": "min", "batch_size": 10, "path": path}
    whole = campaign(stop_regret=0.03, **options)
    assert len(whole.runs) == 40
    assert whole.regret.to_dict() == {0: 1 / 30, 1: 1 / 40}
    text = path.read_bytes()
    for end in range(0, len(text), len(text) // 7):
        path.write_bytes(text[:end])
        again = campaign(stop_regret=0.03, **options)
        assert again.runs.equals(whole.runs) and again.regret.equals(whole.regret)
    assert campaign(**options).regret.tolist() == [1 / n for n in range(30, 61, 10)]
    assert campaign(stop_regret=0.03, **options).regret.equals(whole.regret)
    with pytest.raises(ValueError, match="another goal"):
        campaign(**options | {"goal": "max"})


def test_an_optimum_where_runs_fail_is_reported():
    class Hopeful(Seeker):
        def optimize(self, goal):
            best = super().optimize(goal)
            best.x = {"a": 1.0, "b": 0.5}
            return best

    with pytest.warns(FitWarning) as caught:
        campaign(failing(lambda a, b: a > 0.7), model=Hopeful(), goal="max", batch_size=20)
    assert "lies where runs tend to fail" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("options", "message", "n_calls"),
    [
        ({"goal": "least"}, "goal must be one of", 0),
        ({"threshold": np.nan}, "finite number", 0),
        ({"goal": "min", "threshold": 1}, "not both", 0),
        ({"stop_regret": 0.1}, "needs an optimum", 0),
        ({"goal": "min", "stop_regret": 0}, "positive number", 0),
        ({"goal": "min", "model": Explorer()}, r"optimize\(goal\), which Explorer lacks", 0),
        ({"goal": "min"}, "Say which to aim at", 1),
        ({"model": StochasticKriging()}, "fits one", 1),
        ({"output": "weight"}, r"has the outputs \['wait', 'cost'\]", 1),
    ],
)
def test_a_bad_aim_is_named_as_soon_as_it_shows(options, message, n_calls):
    calls = []
    with pytest.raises((TypeError, ValueError), match=message):
        campaign(
            lambda x, rng: calls.append(x) or two_outputs(x, rng), **{"model": Seeker()} | options
        )
    assert len(calls) == n_calls


def test_stochastic_kriging_fits_the_chosen_output():
    result = campaign(two_outputs, model=StochasticKriging(degree=2), output="wait", batch_size=40)
    assert result.model.predict({"a": 0.9, "b": 0.8}) == pytest.approx(1.7, abs=0.15)
    assert Campaign(result.model, result.runs).optimum is None


@pytest.mark.parametrize(
    "aim",
    [
        {"output": "wiat"},
        {"output": "Wait", "goal": "min"},
        {"output": "cost", "goal": "min", "subject_to": {"waits": (None, 1)}},
        {"observed": {"wai": 1.0}},
    ],
)
def test_a_misspelt_output_costs_one_run(aim):
    made = []

    def simulator(x, rng):
        made.append(x)
        return {"wait": rng.random(), "cost": rng.random()}

    with pytest.raises(ValueError, match=r"the first run has the outputs \['wait', 'cost'\]"):
        run_campaign(simulator, {"a": (0, 1)}, 80, progress=False, **aim)
    assert len(made) == 1


def test_an_output_that_only_the_first_run_lacks_is_still_served():
    made = []

    def simulator(x, rng):
        made.append(x)
        return {"cost": 1.0} | ({"wait": rng.normal(x[0], 0.1)} if len(made) > 1 else {})

    with pytest.warns(FitWarning) as caught:
        result = run_campaign(
            simulator,
            {"a": (0, 1)},
            20,
            output="wait",
            batch_size=10,
            progress=False,
            model=StochasticKriging(),
        )
    assert "Unless a later run has it" in str(caught[0].message)
    assert result.runs["wait"].count() == 19
