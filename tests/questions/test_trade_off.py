import numpy as np
import pandas as pd
import pytest
from decisions import SQUARE, chance_of_waiting, risky, two_outputs

from bayes_sk import Emulator, Risk
from bayes_sk._questions.front import unbeaten
from bayes_sk.problems import latin_hypercube

BOTH = {"cost": "min", "wait": "min"}


def test_unbeaten_agrees_with_comparing_every_pair():
    losses = np.unique(np.random.default_rng(0).integers(0, 9, (80, 3)), axis=0)
    matched_by = (losses[:, None] >= losses).all(axis=2).sum(axis=1)
    assert sorted(unbeaten(losses)) == list(np.flatnonzero(matched_by == 1))


def test_the_front_of_two_planes_is_found_with_its_bands():
    table = two_outputs().trade_off(BOTH)
    bands = [f"{name}{end}" for name in BOTH for end in ("", "_low", "_high")]
    assert list(table) == ["a", "b", *bands] and 15 <= len(table) <= 20
    assert (table["cost"].diff()[1:] > 0).all() and (table["wait"].diff()[1:] < 0).all()
    assert np.minimum(table["a"], 1 - table["b"]).max() < 0.03  # b rises first, and then a
    assert table["cost"].iloc[[0, -1]].tolist() == pytest.approx([0, 2], abs=0.06)
    np.testing.assert_allclose(table[list(BOTH)], two_outputs().predict(table[["a", "b"]]))
    cost = table["a"] + table["b"]
    assert cost.between(table["cost_low"], table["cost_high"]).mean() >= 0.8


@pytest.mark.slow
def test_a_trade_off_keeps_to_limits_and_a_narrowed_range():
    options = {"subject_to": {"wait": (None, 1)}, "within": {"b": (0, 0.8)}, "n_settings": 5}
    table = two_outputs().trade_off(BOTH, **options)
    assert len(table) <= 5 and table["b"].max() == 0.8 and table["probability"].min() >= 0.9
    assert table["wait"].iloc[0] == pytest.approx(1, abs=0.05)
    assert (two_outputs().trade_off({"cost": "max", "wait": "max"}, {"a": 0.5})["a"] == 0.5).all()


def test_cost_against_the_allowed_risk():
    limit = Risk(above=2, at_most=0.4)
    table = risky().trade_off({"cost": "min", "wait": limit})
    truth = pd.Series(chance_of_waiting(table))
    assert table["wait_risk_at_most"].is_monotonic_decreasing
    assert table["wait_risk_at_most"].iloc[[0, -1]].tolist() == pytest.approx([0.4, 0], abs=0.005)
    assert truth.between(table["wait_risk_low"], table["wait_risk_high"])[truth > 0.01].mean() > 0.8
    assert risky().trade_off({"cost": "min"}, subject_to={"wait": limit}).equals(table)


@pytest.mark.slow
def test_three_goals_give_the_triangle_between_their_best_settings():
    X = latin_hypercube(SQUARE, 40, 0)
    corners = {"p": (0.2, 0.2), "q": (0.8, 0.2), "r": (0.2, 0.8)}
    y = pd.DataFrame({name: ((X - list(at)) ** 2).sum(axis=1) for name, at in corners.items()})
    table = Emulator(SQUARE, None).fit(X, y, 0 * y).trade_off(dict.fromkeys(corners, "min"))
    assert len(table) >= 15 and table[list(corners)].min().max() < 0.003
    assert table[["a", "b"]].min().min() > 0.15 and (table["a"] + table["b"]).max() < 1.07


@pytest.mark.parametrize(
    ("goals", "message"),
    [
        (["cost", "wait"], "must be a dict"),
        ({"cost": "min"}, "two or three goals"),
        ({"cost": "min", "wait": "least"}, "must be one of"),
        ({"cost": "min", "delay": "min"}, "goals names 'delay'"),
    ],
)
def test_mistakes_in_a_trade_off_are_named(goals, message):
    with pytest.raises(ValueError, match=message):
        two_outputs().trade_off(goals)


@pytest.mark.parametrize("seed", range(4))
def test_no_row_pays_much_for_next_to_nothing(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(np.repeat(rng.random((30, 2)), 3, axis=0), columns=["u", "v"])
    loss = 1 + X.v - X.u**2 + rng.normal(0, 0.02, len(X))
    model = Emulator({"u": (0, 1), "v": (0, 1)}).fit(
        X, pd.DataFrame({"cost": 10 + 5 * X.u, "loss": loss})
    )
    front = model.trade_off({"cost": "min", "loss": "min"})
    assert front["v"].max() < 0.1  # v only adds to the loss
    assert np.diff(front["cost"]).min() > 1e-3
