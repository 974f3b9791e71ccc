import numpy as np
import pandas as pd
import pytest
from decisions import bowl_model, fitted, line_model, two_outputs, typed_model

from bayes_sk import Emulator, FitWarning, Integer, Real


def test_the_interval_ends_where_the_band_crosses():
    model = line_model()
    found = model.find_threshold("a", 1.2)
    assert found.low < 0.6 < found.high and found.probability == 1
    at = pd.DataFrame({"a": [found.low, found.x, found.high]})
    low, high = model.predict_interval(at)
    assert [high[0], model.predict(at)[1], low[2]] == pytest.approx([1.2] * 3)
    assert found.crossings.to_dict("records") == [
        {"x": found.x, "low": found.low, "high": found.high, "rising": True}
    ]
    narrow = model.find_threshold("a", 1.2, level=0.5)
    assert found.low < narrow.low < narrow.high < found.high


@pytest.mark.filterwarnings("ignore:The predicted mean")
def test_every_kind_of_fit_finds_its_own_prediction(surrogate):
    inputs = surrogate._mixture.inputs
    point = inputs.frame((0.3 * inputs.low + 0.7 * inputs.high)[None])
    first, second = inputs.names
    value = surrogate.predict(point)[0]
    found = surrogate.find_threshold(first, value, {second: point[second][0]})
    assert np.abs(found.crossings["x"] - point[first][0]).min() < 1e-6


def test_no_crossing_is_said_plainly():
    with pytest.warns(FitWarning, match="does not cross 5 .* stays below, and is nearest at 1,"):
        found = line_model().find_threshold("a", 5)
    assert np.isnan([found.x, found.low, found.high]).all()
    assert found.probability == 0 and found.crossings.empty


def test_a_crossing_near_the_edge_is_doubted_either_way():
    top, std = line_model().predict(pd.DataFrame({"a": [1.0]}), return_std=True)
    with pytest.warns(FitWarning, match="does not cross"):
        beyond = line_model().find_threshold("a", top[0] + std[0])
    assert np.isnan(beyond.x) and 0.9 < beyond.low < beyond.high == 1
    with pytest.warns(FitWarning, match="only with probability"):
        within = line_model().find_threshold("a", top[0] - std[0])
    assert within.x < within.high == 1
    grid = pd.DataFrame({"a": np.linspace(0, 1, 101)})
    peaks = line_model().sample_y(grid, 20_000, random_state=0).max(axis=0)
    passing = [np.mean(peaks > found.value) for found in (beyond, within)]
    assert [beyond.probability, within.probability] == pytest.approx(passing, abs=0.03)
    assert beyond.probability == pytest.approx(0.16, abs=0.05) and within.probability > 0.8


def test_several_crossings_are_all_listed():
    with pytest.warns(FitWarning, match="2 times"):
        found = bowl_model().find_threshold("b", 1.18, {"a": 0.3})
    assert list(found.crossings["x"]) == pytest.approx([0.3, 0.9], abs=0.03)
    assert list(found.crossings["rising"]) == [False, True]
    assert found.x == found.crossings["x"][0]


def test_whole_numbers_give_the_first_past_the_crossing():
    found = typed_model().find_threshold("servers", 2.5, {"rate": 0.1, "policy": "FIFO"})
    assert (found.x, found.low, found.high) == (3, 3, 3) and type(found.x) is int
    model = fitted(lambda x: x["n"] / 1e4, {"n": Integer(0, 100_000)}, sites=10)
    found = model.find_threshold("n", 4.0)
    before, after = model.predict(pd.DataFrame({"n": [found.x - 1, found.x]}))
    assert before <= 4 < after and found.low < found.x < found.high


def test_a_log_input_and_exact_runs():
    inputs = {"rate": Real(1e-6, 1, log=True)}
    found = fitted(lambda x: np.log10(x["rate"]), inputs, deviation=0).find_threshold("rate", -5)
    assert found.low <= found.x <= found.high
    assert [found.low, found.high] == pytest.approx([1e-5] * 2, rel=0.01)


def test_a_threshold_of_one_of_several_outputs():
    found = two_outputs().find_threshold("b", 1.0, {"a": 0.2}, output="wait")
    assert found.x == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("rate", 1), r"other inputs, \['servers', 'policy'\]"),
        (("policy", 1), "is a category"),
        (("rate", 1, {"rate": 1}), "out of fixed"),
        (("rate", np.nan), "finite number"),
    ],
)
def test_mistakes_in_find_threshold_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        typed_model().find_threshold(*arguments)


@pytest.mark.filterwarnings("ignore::bayes_sk.FitWarning")
@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_at_an_onset_reaches_the_first_site_that_shows_it(sign):
    x = np.repeat(np.linspace(0, 1, 20), 5)
    y = sign * np.random.default_rng(0).poisson(20 * np.maximum(x - 0.6, 0))
    found = Emulator().fit(x[:, None], y).find_threshold(0, sign * 0.1)
    assert found.low < 0.605 < found.high == pytest.approx(x[y != 0].min(), abs=1e-3)
    assert found.x > 0.45
