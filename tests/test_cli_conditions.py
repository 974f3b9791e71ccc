"""Conditions on the command line."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import StochasticKriging, load
from bayes_sk._cli import main

pytestmark = pytest.mark.filterwarnings("default::bayes_sk.FitWarning")
DAYS = pd.DataFrame({"demand": [0.2, 0.3, 0.7], "sky": ["dry", "dry", "wet"]})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The cost is (x - demand)^2, and 0.5 more if it is wet."""
    folder = tmp_path_factory.mktemp("conditions")
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((40, 2)), columns=["x", "demand"]).assign(sky=["dry", "wet"] * 20)
    X = pd.concat([X] * 3)
    y = (X["x"] - X["demand"]) ** 2 + 0.5 * (X["sky"] == "wet") + rng.normal(0, 0.02, len(X))
    StochasticKriging().fit(X, y.rename("cost")).save(folder / "m.nc")
    DAYS.assign(date="2024-01-01").to_csv(folder / "days.csv", sep=";", decimal=",", index=False)
    (folder / "slip.csv").write_text("demnd,sky\n0.2,dry\n")
    (folder / "x.csv").write_text("name,x\ntoday,0.8\nnew,0.4\n")
    beta = "demand = { distribution = 'beta', a = 8, b = 8 }\nsky = 'dry'\n"
    (folder / "study.toml").write_text(f"budget = 9\n[conditions]\n{beta}")
    (folder / "all.toml").write_text(f"{beta}x = 0.5")
    (folder / "slip.toml").write_text("demnd = [0, 1]")
    return folder


@pytest.fixture
def ask(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def ask(command, status=0):
        """The table that a command prints, or else what it says."""
        assert main(shlex.split(command)) == status
        out, err = capsys.readouterr()
        return pd.read_csv(io.StringIO(out)) if out else err

    return ask


def test_predictions_and_chances_are_those_of_the_average(ask):
    found = ask("predict m.nc --over days.csv x.csv --below 0.3")
    average = load("m.nc").over(DAYS)
    np.testing.assert_allclose(found["mean"], average.predict(found[["x"]]))
    chances = average.predict_exceedance(found[["x"]], 0.3, below=True, return_interval=True)
    np.testing.assert_allclose(found.filter(like="below").T, chances)


def test_no_points_are_needed_where_no_input_remains(ask):
    found = ask("predict m.nc --over all.toml --above 0.04 --of case")
    average = load("m.nc").over({"demand": stats.beta(8, 8), "sky": "dry", "x": 0.5})
    chances = average.predict_exceedance(limit=0.04, of="case", return_interval=True)
    np.testing.assert_allclose(found.filter(like="above").T, chances)
    assert "with the inputs ['x']" in ask("predict m.nc --over days.csv", 1)


def test_decisions_are_made_over_the_conditions(ask):
    best = ask("optimize m.nc --minimize cost --over days.csv")
    assert best["x"].item() == pytest.approx(DAYS["demand"].mean(), abs=0.1)
    table = ask("compare m.nc x.csv --minimize cost --over study.toml --risk 'cost>0.2:0.1'")
    average = load("m.nc").over({"demand": stats.beta(8, 8), "sky": "dry"})
    expected = average.compare_settings(table[["x"]])
    pd.testing.assert_frame_equal(table[list(expected)], expected)
    assert table["cost_risk"].is_monotonic_decreasing
    assert table["name"].tolist() == ["today", "new"]
    plan = ask("suggest m.nc 6 --minimize cost --over days.csv --candidates x.csv")
    assert set(plan["x"]) <= {0.4, 0.8} and list(plan) == ["x", "demand", "sky", "replications"]


def test_what_matters_and_what_is_worth_knowing(ask):
    indices = ask("sobol m.nc --over days.csv --fixed x=0.4")
    assert indices["shapley"].sum() == pytest.approx(1, abs=0.01)
    worth = ask("information m.nc --minimize cost --over study.toml --group load=Demand")
    assert worth["condition"].tolist() == ["load", "all"]
    np.testing.assert_allclose(worth["value"], stats.beta(8, 8).var(), rtol=0.5)


@pytest.mark.slow
def test_a_report_is_of_the_average(ask, folder):
    ask("report m.nc page.html --over days.csv --minimize cost --threshold 0.35 --along x")
    assert "demand" in (folder / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("sobol m.nc --over slip.csv", "Rename it if it is 'demand'"),
        ("sobol m.nc --over slip.toml", "demnd is not one of the inputs"),
        ("sobol m.nc --over days.csv", "--fixed INPUT=VALUE."),
        ("sobol m.nc --fixed x=1", "Add --over"),
        ("compare m.nc x.csv --over days.csv", "one --minimize"),
        ("suggest m.nc 5 --levers x", "Add --observed"),
    ],
)
def test_mistakes_are_named(command, said, ask):
    assert said in ask(command, 1)
