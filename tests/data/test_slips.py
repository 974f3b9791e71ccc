"""Mistakes that would otherwise give a wrong number, or lose runs, without a word."""

import numpy as np
import pandas as pd
import pytest
from cases import two_inputs
from scipy import stats

from bayes_sk import FitWarning, StochasticKriging, compare, read_runs, run_plan


def fit(*runs, **arguments):
    return StochasticKriging(trend="constant", calibrate=False, **arguments).fit(*runs)


def test_rows_sorted_on_one_side_only(model):
    X, y = two_inputs()
    shuffled = X.sample(frac=1, random_state=0)
    with pytest.warns(FitWarning, match="X and y have the same index in different orders"):
        fit(shuffled, y)
    with pytest.warns(FitWarning, match="X and y have"):
        compare({"fit": model}, shuffled, y)
    with pytest.warns(FitWarning, match="X and replications have"):
        fit(shuffled, y.loc[shuffled.index], None, pd.Series(1, X.index))
    again = StochasticKriging().fit(shuffled, y.loc[shuffled.index])
    np.testing.assert_allclose(again.predict(X), model.predict(X))


def test_the_output_left_among_the_inputs():
    X, y = two_inputs()
    with pytest.warns(FitWarning, match="'wait' equals the output"):
        fit(X.assign(wait=y), y)


def test_cross_validation_keeps_each_fitted_model_to_its_own_inputs(model):
    X, y = two_inputs()
    models = {"both": model, "one": fit(X[["load"]], y)}
    table = compare(models, X.assign(wait=y, run=np.arange(len(y))), y, cv=3)
    pd.testing.assert_frame_equal(table[:1], compare({"both": StochasticKriging()}, X, y, cv=3))
    assert table.rmse["one"] > compare({"two": fit(X, y)}, X, y, cv=3).rmse["two"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ((0, 1000), "only 0.1%"),
        (stats.norm(500, 100), "only 0.0%"),
        (stats.norm(0.5, 0.01), "tails"),
    ],
)
def test_a_distribution_in_other_units(spec, message):
    with pytest.warns(FitWarning, match=f"'load' span.*{message}"):
        fit(*two_inputs(), inputs={"load": spec})


@pytest.mark.parametrize(("given", "word"), [(0, "more"), (20, "more"), (20**4, "less")])
def test_known_noise_that_the_replications_contradict(given, word):
    rng = np.random.default_rng(0)
    X = np.repeat(np.linspace(0, 1, 12), 5)[:, None]
    y = 100 * X[:, 0] + rng.normal(scale=20, size=60)
    seen = y.reshape(12, 5).var(axis=1, ddof=1).mean()
    with pytest.warns(FitWarning, match=f"vary far {word}.* averages {seen:.3g}, "):
        fit(X, y, given)
    assert "Warning" not in fit(X, y, 20**2).summary()
    assert "Warning" not in fit(X, np.sin(X[:, 0]), 0).summary()


def test_a_dict_is_a_table_or_a_point(model):
    X, _ = two_inputs()
    np.testing.assert_array_equal(model.predict(X.to_dict("list")), model.predict(X))
    np.testing.assert_array_equal(model.predict(X.to_dict("records")), model.predict(X))
    np.testing.assert_array_equal(model.predict(X.iloc[0].to_dict()), model.predict(X[:1]))


def test_an_empty_column_and_a_frame_for_a_path_are_explained():
    X, y = two_inputs()
    with pytest.raises(ValueError, match="leave that column out"):
        fit(X.assign(error=pd.array([None] * len(y), dtype="string")), y)
    with pytest.raises(TypeError, match="needs no reading"):
        read_runs(X, "load")


def test_a_journal_is_neither_overwritten_nor_read_as_a_table(model, tmp_path):
    path = tmp_path / "runs"
    run_plan(lambda x, rng: x[0], pd.DataFrame({"a": [1.0]}), path=path, progress=False)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="journal"):
        model.save(path)
    with pytest.raises(ValueError, match="this is a journal"):
        read_runs(path, "y")
    assert path.read_bytes() == before
