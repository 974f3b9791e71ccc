"""Narrowed searches, plans under way, and outputs or levels that lack runs."""

import numpy as np
import pandas as pd
import pytest
from decisions import TYPED, bowl_model, runs_of, staffing, typed_model
from pandas.testing import assert_frame_equal

from bayes_sk import Emulator, FitWarning, StochasticKriging

NARROW = {"rate": (0.5, None), "servers": (1.5, 4), "policy": ["LIFO", "random"]}


def test_within_narrows_each_kind_of_input():
    best = typed_model().optimize(within=NARROW)
    assert best.x == {"rate": 0.5, "servers": 4, "policy": "LIFO"}
    assert best.draws["rate"].min() >= 0.5 and "FIFO" not in set(best.draws["policy"])
    some = {"servers": {1, 3, 8}, "rate": [0.01, 0.2, 5], "policy": "random"}
    assert typed_model().optimize(within=some).x == {"rate": 0.2, "servers": 8, "policy": "random"}


@pytest.mark.parametrize("aim", [{}, {"goal": "min"}, {"threshold": 3.0}])
def test_plans_keep_to_within_and_fixed(aim):
    plan = typed_model().suggest(30, within=NARROW, **aim)
    assert plan["rate"].min() >= 0.5 and plan["servers"].between(2, 4).all()
    assert "FIFO" not in set(plan["policy"]) and plan["replications"].sum() == 30
    assert set(typed_model().suggest(10, fixed={"rate": 0.3}, **aim)["rate"]) == {0.3}


def test_candidates_are_narrowed_too():
    rows = pd.DataFrame({"a": [0.1, 0.5, 0.9], "b": 0.5})
    assert set(bowl_model().suggest(9, candidates=rows, within={"a": (0.6, 1)})["a"]) == {0.9}
    with pytest.raises(ValueError, match="No row of candidates"):
        bowl_model().suggest(9, candidates=rows, fixed={"b": 0.2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": [1, 2]}, "must be a dict"),
        ({"within": {"speed": (0, 1)}}, "no input 'speed'"),
        ({"within": {"rate": (20, 30)}}, "leaves nothing"),
        ({"within": {"servers": (2.2, 2.8)}}, "leaves nothing"),
        ({"within": {"rate": ("low", 1)}}, "finite number"),
        ({"within": {"policy": []}}, "is empty"),
        ({"within": {"policy": ["fifo"]}}, "not among its levels"),
        ({"within": {"servers": (1, 3)}, "fixed": {"servers": 5}}, "fixed outside"),
    ],
)
def test_mistakes_in_within_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        typed_model().optimize(**options)


@pytest.mark.parametrize("aim", [{}, {"threshold": 1.5}])
def test_a_plan_adds_to_one_under_way(aim):
    rows = pd.DataFrame({"a": [0.708, 0.3], "b": [0.6, 0.1]})  # where the mean is 1.5
    for busy in (0, 1):
        pending = rows.iloc[[busy]].assign(replications=1000)
        plan = bowl_model().suggest(8, candidates=rows, pending=pending, **aim)
        assert plan.to_numpy().tolist() == [[*rows.iloc[1 - busy], 8]]
    with pytest.raises(ValueError, match="whole numbers"):
        bowl_model().suggest(8, pending=rows.assign(replications=-1))


@pytest.mark.filterwarnings("ignore::bayes_sk.FitWarning")
def test_an_output_that_fails_in_a_region_gives_one_plan_in_any_order():
    X, whole = runs_of(lambda x: np.sin(5 * x["a"]), {"a": (0, 1)}, sites=16)
    y = pd.DataFrame({"whole": whole, "part": (whole + X["a"]).where(X["a"] < 0.5)})
    first, second = (
        Emulator().fit(X, y[order]).suggest(40) for order in (y.columns, y.columns[::-1])
    )
    assert_frame_equal(first, second)
    assert 5 <= first["replications"][first["a"] > 0.55].sum() <= 20


def test_a_level_without_runs_is_not_passed_over_in_silence():
    X, y = runs_of(staffing, TYPED, sites=45)
    tried = X["policy"] != "FIFO"
    with pytest.warns(FitWarning, match="no runs at 'FIFO'"):
        model = StochasticKriging(inputs=TYPED).fit(X[tried], y[tried])
        assert model.optimize().x["policy"] == "LIFO"
    assert model.optimize(within={"policy": ["LIFO", "random"]}).x["policy"] == "LIFO"
