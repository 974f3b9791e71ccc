import numpy as np
import pandas as pd
import pytest
from decisions import SQUARE, TYPED, bowl, bowl_model, fitted, staffing, two_outputs, typed_model
from pandas.testing import assert_frame_equal

from bayes_sk import Categorical, run_campaign
from bayes_sk._questions.aimed import knowledge_gradient
from bayes_sk._questions.spending import Variance


def average(plan, values):
    return np.average(values, weights=plan["replications"])


def test_gains_match_conditioning_by_hand():
    root = np.random.default_rng(0).normal(size=(6, 6))
    cov, noise, weights = root @ root.T, np.linspace(1, 2, 6), np.array([0.2, 0.5, 0.3])
    targets = np.eye(6)[:3] - np.outer([0, 1, 1], np.eye(6)[0])

    def loss(runs):
        after = np.linalg.inv(np.linalg.inv(cov) + np.diag(runs / noise))
        return weights @ np.diag(targets @ after @ targets.T)

    found = Variance(cov.copy(), noise, weights, rival=0)
    assert found.of_targets() == pytest.approx(np.diag(targets @ cov @ targets.T))
    made = 2 * np.eye(6)[4]
    found.add(4, 2)
    assert found.gains(3) == pytest.approx([loss(made) - loss(made + 3 * e) for e in np.eye(6)])


@pytest.mark.parametrize("aim", [{"goal": "max"}, {"threshold": 0.5}])
@pytest.mark.parametrize("n_runs", [1, 77])
def test_aimed_plans_spend_the_budget(surrogate, aim, n_runs):
    plan = surrogate.suggest(n_runs, **aim)
    assert plan["replications"].sum() == n_runs and not plan.iloc[:, :-1].duplicated().any()
    surrogate.predict(plan.iloc[:, :-1])  # which would warn outside the range


def test_runs_go_where_the_answer_may_be():
    model = bowl_model()
    least, most, level = (model.suggest(60, **aim) for aim in AIMS)
    assert average(least, bowl(least)) < 1.25
    assert average(most, bowl(most)) > 2.8
    assert average(level, abs(bowl(level) - 1.5)) < 0.1 and len(level) > 4
    assert_frame_equal(model.suggest(60, "min"), least)


AIMS = [{"goal": "min"}, {"goal": "max"}, {"threshold": 1.5}]


def test_the_noisier_rival_gets_more_runs():
    inputs = {"kind": Categorical(["quiet", "noisy", "poor"]), "a": (0, 1)}
    options = {"deviation": lambda x: np.where(x["kind"] == "noisy", 0.5, 0.1), "runs": 10}
    model = fitted(lambda x: 5.0 * (x["kind"] == "poor"), inputs, **options)
    rows = pd.DataFrame({"kind": ["quiet", "noisy", "poor"], "a": 0.5})
    runs = model.suggest(400, "min", candidates=rows).set_index("kind")["replications"]
    assert "poor" not in runs and runs["noisy"] > runs.get("quiet", 0)


def test_a_large_batch_replicates():
    plan = typed_model().suggest(3000, "min")
    assert len(plan) <= 32 and plan["servers"].dtype == np.int64
    assert average(plan, plan["policy"] == "FIFO") > 0.8


@pytest.mark.parametrize("aim", AIMS)
def test_aimed_plans_keep_to_the_candidates(aim):
    rows = pd.DataFrame(np.random.default_rng(0).random((5000, 2)), columns=["a", "b"])
    plan = bowl_model().suggest(20, candidates=rows, **aim)
    assert len(plan.merge(rows)) == len(plan)


def test_an_aim_needs_one_output_and_accuracy_does_not():
    both = two_outputs()
    assert both.suggest(10)["replications"].sum() == 10
    assert both.suggest(10, "min", output="wait")["b"].min() > 0.7
    with pytest.raises(ValueError, match="several outputs"):
        both.suggest(10, "min")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("least",), {}, "goal must be one of"),
        (("min",), {"goal": "max"}, "Give it once"),
        (("min",), {"threshold": 1}, "not both"),
        ((), {"threshold": "high"}, "finite number"),
    ],
)
def test_mistakes_in_an_aim_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        bowl_model().suggest(5, *arguments, **options)


def campaign(mean, inputs, budget, **options):
    def simulator(x, rng):
        return rng.normal(mean(x), 0.1)

    return run_campaign(simulator, inputs, budget, named=True, progress=False, **options)


def test_a_campaign_finds_a_typed_optimum():
    found = campaign(staffing, TYPED, 200, goal="min", batch_size=40)
    assert staffing(found.optimum.x) < 0.02
    assert found.regret.iloc[-1] == found.optimum.regret < found.regret.iloc[0]


def test_a_campaign_stops_once_the_regret_is_small():
    found = campaign(bowl, SQUARE, 1000, goal="min", stop_regret=0.02, batch_size=50)
    assert len(found.runs) < 1000 and found.optimum.regret < 0.02
    assert bowl(found.optimum.x) < 1.02


def test_a_campaign_closes_in_on_a_threshold():
    found = campaign(lambda x: np.exp(2 * x["a"]), {"a": (0, 1)}, 120, threshold=2, batch_size=45)
    later = found.runs.query("batch > 0")
    assert abs(later["a"] - np.log(2) / 2).median() < 0.05
    assert found.model.find_threshold("a", 2).x == pytest.approx(np.log(2) / 2, abs=0.01)


def test_the_knowledge_gradient_counts_a_gain_once():
    gains = np.array([[4.0, 4, 0, -9], [3, 3, 0, 0], [0, 5, 2, 0], [-1, -1, -1, -1]])
    rows, added = knowledge_gradient(gains, 4)
    assert rows.tolist() == [0, 2] and added.tolist() == [2, 0.75]
    assert added.sum() == gains.max(axis=0).mean()
