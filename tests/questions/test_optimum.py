import numpy as np
import pandas as pd
import pytest
from decisions import (
    SQUARE,
    bowl,
    bowl_model,
    fitted,
    line_model,
    runs_of,
    two_outputs,
    typed_model,
)
from scipy import stats

from bayes_sk import Emulator, ExtrapolationWarning, Integer
from bayes_sk._questions.minimise import caution, optimism
from bayes_sk._questions.objective import Cloud


def test_the_best_setting_of_a_bowl():
    best = bowl_model().optimize()
    assert best.x == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.03)
    assert best.low < bowl(best.x) < best.high and best.low < best.mean < best.high
    assert list(best.draws) == ["a", "b", "value"]
    assert best.draws["a"].min() < 0.3 < best.draws["a"].max() < 0.5
    assert 0 < best.regret < 0.02
    assert bowl_model().optimize().x == best.x


@pytest.mark.parametrize(("goal", "sign"), [("min", 1), ("max", -1)])
def test_no_point_of_a_grid_is_predicted_better(surrogate, goal, sign):
    inputs = surrogate._mixture.inputs
    grid = np.array(np.meshgrid(inputs.grid(0, 25), inputs.grid(1, 25))).reshape(2, -1).T
    best = surrogate.optimize(goal)
    there = surrogate.predict(pd.DataFrame([best.x]))[0]
    assert sign * there <= (sign * surrogate.predict(inputs.frame(grid))).min() + 1e-6
    assert sign * best.mean >= sign * there - 1e-9
    assert best.outputs["mean"].iloc[0] == pytest.approx(there)


def test_typed_inputs_come_back_as_they_are_known():
    best = typed_model().optimize()
    assert best.x == {"rate": pytest.approx(0.1, rel=0.2), "servers": 6, "policy": "FIFO"}
    assert [type(value) for value in best.x.values()] == [float, int, str]
    assert best.draws["servers"].dtype == np.int64
    held = typed_model().optimize("max", {"policy": "LIFO", "rate": 1.0})
    assert held.x == {"rate": 1.0, "servers": 1, "policy": "LIFO"}
    assert set(held.draws["policy"]) == {"LIFO"}


def test_a_wide_range_of_whole_numbers_is_searched_to_the_unit():
    model = fitted(lambda x: (x["n"] / 1e3 - 4.2) ** 2, {"n": Integer(0, 10_000)}, sites=12)
    every = pd.DataFrame({"n": np.arange(10_001)})
    assert model.optimize().x == {"n": model.predict(every).argmin()}


def test_an_optimum_on_the_boundary_lies_on_it():
    assert line_model().optimize().x == {"a": 0.0}
    assert line_model().optimize("max").x == {"a": 1.0}


def test_draws_show_a_second_valley():
    model = fitted(lambda x: np.cos(4 * np.pi * x["a"]), {"a": (0, 1)}, deviation=0.2)
    a = model.optimize().draws["a"]
    # The fitted polynomial bends down beyond the outermost sites, so a few draws end on an edge.
    inner = a[(a > 0) & (a < 1)]
    near = [(abs(inner - at) < 0.1).mean() for at in (0.25, 0.75)]
    assert min(near) > 0.02 and sum(near) > 0.98 and len(inner) > 0.9 * len(a)


def test_a_high_quantile_prefers_quiet_settings():
    options = {"deviation": lambda x: 0.05 + x["a"], "sites": 20, "runs": 100}
    model = fitted(lambda x: 4 * (x["a"] - 0.6) ** 2, {"a": (0, 1)}, **options)
    z, best = stats.norm.ppf(0.9), model.optimize(quantile=0.9)
    a = best.x["a"]
    assert a == pytest.approx(0.6 - z / 8, abs=0.08)
    assert best.mean == pytest.approx(4 * (a - 0.6) ** 2 + z * (0.05 + a), abs=0.1)


def test_optimism_is_the_expected_least_of_equal_rivals():
    draws = np.random.default_rng(0).normal(size=(5, 20_000))
    equal = draws.argmin(axis=0)
    assert optimism(3 * draws, equal) == pytest.approx(1.163, abs=0.02)  # from tables
    clear = np.zeros(20_000, dtype=int)
    assert optimism(draws, clear) == pytest.approx(0, abs=1e-9)


def test_caution_makes_the_pick_keep_its_limit_as_often_as_is_claimed():
    rng = np.random.default_rng(0)
    beyond = np.linspace(-5, 3, 60)  # cheaper settings come nearer the limit, and then pass it
    draws = beyond[:, None] + rng.normal(size=(60, 4000))
    cloud = Cloud(beyond[:, None], -beyond, np.tile(-beyond[:, None], 4000), beyond, draws)

    def kept(added):
        allowed = draws + stats.norm.ppf(0.9) + added <= 0
        return np.mean(beyond[np.where(allowed, cloud.draws, np.inf).argmin(axis=0)] <= 0)

    # These picks lie some way inside the margin, which the correction takes no credit for.
    assert kept(0) < 0.75 and 0.9 < kept(caution(cloud, 0.9)) < 0.98
    together = cloud._replace(beyond_draws=beyond[:, None] + draws[0] - beyond[0])
    assert caution(together, 0.9) < 0.1  # where all settings err alike, none is flattered


def test_picking_the_best_of_a_flat_bowl_does_not_flatter():
    plain, corrected, covered = [], [], 0
    for seed in range(10):
        best = fitted(bowl, SQUARE, deviation=1.0, seed=seed).optimize()
        plain.append(best.outputs["mean"].iloc[0] - bowl(best.x))
        corrected.append(best.mean - bowl(best.x))
        covered += best.low < bowl(best.x) < best.high
    assert abs(np.mean(corrected)) < -0.6 * np.mean(plain) and covered >= 8


def test_a_link_keeps_the_interval_within_the_bounds():
    X, y = runs_of(lambda x: np.exp(4 * x["a"] - 3), {"a": (0, 1)}, deviation=0)
    counts = np.random.default_rng(0).poisson(y)
    model = Emulator({"a": (0, 1)}).fit(X, counts)
    for best in (model.optimize(), model.optimize(quantile=0.5)):
        assert 0 <= best.low <= best.mean <= best.high < 1 and best.draws["value"].min() >= 0
    assert best.x["a"] < 0.2  # the median is 0 up to about 0.65
    found = model.find_threshold("a", 1.0)
    assert found.low < 0.75 < found.high


def test_limits_hold_with_the_stated_probability():
    both, costs = two_outputs(), []
    for chance in (0.5, 0.9, 0.999):
        best = both.optimize(output="cost", subject_to={"wait": (None, 1)}, probability=chance)
        assert best.x == pytest.approx({"a": 0, "b": 0.5}, abs=0.06)
        assert chance <= best.outputs.loc["wait", "probability"] < chance + 0.01
        draws = both["wait"].sample_y(pd.DataFrame([best.x]), 4000)
        assert np.mean(draws <= 1) == pytest.approx(chance, abs=0.03)
        costs.append(best.mean)
    assert costs == sorted(costs)
    assert best.draws["b"].median() == pytest.approx(0.5, abs=0.04)


def test_a_limit_may_have_two_ends_and_be_on_the_objective():
    best = line_model().optimize("max", subject_to={"cost": (0.5, 1.0)})
    assert 0.45 < best.x["a"] < 0.51


def test_impossible_limits_name_the_nearest_setting():
    with pytest.raises(ValueError, match=r"No setting keeps .* a = 1, b = 1"):
        two_outputs().optimize(output="cost", subject_to={"wait": (None, -5)})


def test_a_fixed_value_outside_the_range_warns():
    with pytest.warns(ExtrapolationWarning, match="'a' was fitted"):
        assert bowl_model().optimize(fixed={"a": 2}).x["a"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": "least"}, "goal must be one of"),
        ({"fixed": {"speed": 1}}, "no input 'speed'"),
        ({"fixed": {"servers": 2.5}}, "whole numbers"),
        ({"fixed": {"policy": "fifo"}}, "not among its levels"),
        ({"fixed": {"rate": 0}}, "must be positive"),
        ({"fixed": {"rate": 1, "servers": 2, "policy": "FIFO"}}, "holds every input"),
        ({"quantile": 90}, "between 0 and 1"),
        ({"output": "wait"}, r"outputs are \['cost'\]"),
        ({"subject_to": {"cost": 3}}, "must be a pair"),
        ({"subject_to": {"cost": (2, 1)}}, "must be a pair"),
        ({"subject_to": {"cost": (None, None)}}, "must be a pair"),
        ({"subject_to": [("cost", 3)]}, "must be a dict"),
    ],
)
def test_mistakes_in_optimize_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        typed_model().optimize(**options)


def test_one_of_several_outputs_must_be_chosen():
    with pytest.raises(ValueError, match="output='cost'"):
        two_outputs().optimize()


def test_a_posteriors_draws_keep_a_limit_on_the_objective(posterior):
    most = posterior.optimize("max").mean
    limit = (most + posterior.optimize().mean) / 2
    best = posterior.optimize("max", subject_to={posterior.optimize().output: (None, limit)})
    assert best.draws["value"].max() <= limit + 1e-9 * abs(limit)


@pytest.mark.filterwarnings("ignore::bayes_sk.FitWarning")
def test_a_limit_on_a_bound_is_kept_where_no_run_left_it():
    stock = np.repeat(np.linspace(0, 10, 21), 10)
    rng = np.random.default_rng(0)
    lost = rng.poisson(3 * np.maximum(6 - stock, 0))
    y = {
        "cost": rng.normal(stock, 0.1),
        "lost": lost,
        "served": 1 - lost / 50,
        "rate": 5 + 0 * lost,
    }
    model = Emulator().fit(pd.DataFrame({"stock": stock}), pd.DataFrame(y))
    for limit in ({"lost": (None, 0)}, {"served": (1, None)}):
        best = model.optimize(output="cost", subject_to=limit)
        assert best.x["stock"] == pytest.approx(6, abs=0.05) and "as nearly as" in str(best)
    for ends in ((None, 5), (5, None)):
        assert model.optimize(output="cost", subject_to={"rate": ends}).x == {"stock": 0}


def test_the_draws_and_the_regret_tell_one_story(model):
    best = model.optimize()
    assert (best.mean - best.draws["value"]).mean() == pytest.approx(
        best.regret, abs=(best.high - best.low) / 10
    )
