"""A whole study from files, on the command line."""

import io
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_sk import Risk, load
from bayes_sk._cli import main
from bayes_sk._cli.hints import with_flags

pytestmark = pytest.mark.filterwarnings("default::bayes_sk.FitWarning")
SHAPE = np.array([1.0, 3, 4, 2])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A row a step, with a saved emulator of its curve and of two numbers."""
    folder = tmp_path_factory.mktemp("study")
    rng = np.random.default_rng(0)
    rows = []
    for run in range(96):
        load, rule = np.linspace(0.1, 0.9, 8)[run // 12], ("=a", "b")[run % 2]
        wait = 5 * load + (rule == "b") + rng.normal(0, 0.3)
        cost = 10 - 8 * load + rng.normal(0, 0.1)
        queue = 10 * load * SHAPE + rng.normal(0, 0.5, 4)
        rows += [(run, load, rule, day, queue[day], wait, cost) for day in range(4)]
    names = ["run", "load", "rule", "step", "queue", "wait", "cost"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "runs.csv", index=False)
    (folder / "points.csv").write_text(
        "id,Plan,rule,load,other\n007,=low,b,0.2,1\n8,high,b,0.8,2\n"
    )
    (folder / "seen.csv").write_text("day,queue\n1,18.1\n2,23.8\n3,\n")
    fit = ["fit", str(folder / "runs.csv"), "--curves", "queue", "--outputs", "wait,cost"]
    with warnings.catch_warnings(action="default"):
        assert main([*fit, "--save", str(folder / "m.nc")]) == 0
    return folder


@pytest.fixture
def ask(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def ask(command, status=0):
        """The table that a command prints, or else what it says."""
        capsys.readouterr()
        assert main(shlex.split(command)) == status
        out, err = capsys.readouterr()
        if status or command.startswith(("fit", "report")):
            return out + err
        return pd.read_csv(io.StringIO(out), dtype={"id": str})

    return ask


def test_predict_keeps_labels_and_gives_chances_and_curves(ask):
    found = ask("predict m.nc points.csv --above wait=5 --below wait=2 --above queue=20")
    assert found.iloc[:, -2:].to_dict("list") == {"id": ["007", "8"], "Plan": ["'=low", "high"]}
    model, points = load("m.nc"), found[["load", "rule"]]
    np.testing.assert_allclose(found["wait_above_5"], model["wait"].predict_exceedance(points, 5))
    np.testing.assert_allclose(found["wait_below_2"], [0.5, 0], atol=0.15)
    np.testing.assert_allclose(found.filter(like="queue_mean"), model["queue"].predict(points))
    assert found["queue_above_20[2]"].round().tolist() == [0, 1]
    kept = ask("predict m.nc points.csv --keep other --output cost")
    assert list(kept)[:4] == ["other", "load", "rule", "mean"] and "id" not in kept


def test_optimize_under_a_risk(ask):
    best = ask("optimize m.nc --minimize cost --risk 'wait>3:0.1' --fixed rule==a").iloc[0]
    limits = {"wait": Risk(above=3, at_most=0.1)}
    expected = load("m.nc").optimize("min", {"rule": "=a"}, output="cost", subject_to=limits)
    assert best[["load", "cost"]].tolist() == pytest.approx([expected.x["load"], expected.mean])
    assert 0.45 < best["load"] < 0.53 and best["wait_risk"] < 0.1 <= best["probability"]


@pytest.mark.slow
def test_a_trade_off_and_a_plan_keep_their_range(ask):
    front = ask("optimize m.nc --minimize cost --minimize wait --within load=0.3,0.6")
    assert front["load"].between(0.3, 0.6).all() and front["wait"].is_monotonic_decreasing
    plan = ask("suggest m.nc 12 --minimize cost --limit 'wait<=3' --within rule=b --later-runs 0")
    assert plan["replications"].sum() == 12 and set(plan["rule"]) == {"b"}
    plan.to_csv("plan.csv", index=False)
    more = ask("suggest m.nc 5 --pending plan.csv --candidates points.csv")
    assert more["replications"].sum() == 5 and set(more["load"]) <= {0.2, 0.8}


def test_infer_from_a_curve_and_from_known_conditions(ask, folder):
    found = ask("infer m.nc seen.csv --error 0.2").set_index("input")
    assert 0.55 < found.loc["load", "low"] < 0.6 < found.loc["load", "high"] < 0.65
    (folder / "waits.csv").write_text("rule,wait\nb,3.5\n=a,2.5\nb,3.5\n")
    draws = ask("infer m.nc waits.csv --draws")
    assert list(draws) == ["load"] and draws["load"].median() == pytest.approx(0.5, abs=0.03)


def test_sobol_straight_from_the_runs(ask):
    found = ask("sobol runs.csv --output wait --step last --inputs load,rule").set_index("input")
    np.testing.assert_allclose(found["total"], [0.85, 0.15], atol=0.06)


@pytest.mark.slow
def test_report_with_every_question(ask, folder):
    questions = "--minimize cost --observed seen.csv --threshold 3 --along load --fixed rule=b"
    assert "Wrote r.html" in ask(f"report m.nc r.html {questions} --output wait")
    page = (folder / "r.html").read_text("utf-8")
    assert "The lowest average cost" in page
    assert "average wait rises above 3" in page
    assert "explain the observed queue" in page


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("optimize m.nc", "--minimize OUTPUT"),
        ("optimize m.nc --minimize price", "the outputs are"),
        ("optimize m.nc --minimize queue", "--step"),
        ("optimize m.nc --minimize cost --limit 'wait<-5'", "lower --probability"),
        ("optimize m.nc --minimize cost --fixed rule=c", "not one of"),
        ("optimize m.nc --minimize cost --within load=1", "LOW,HIGH"),
        ("suggest m.nc 5 --limit 'wait<=3'", "Add --minimize"),
        ("suggest m.nc 5 --threshold 3", "--output 'wait'"),
        ("sobol m.nc --inputs load", "is a fitted model"),
        ("sobol runs.csv", "with --output"),
        ("infer m.nc points.csv", "no column is named like an output"),
        ("predict m.nc points.csv --above 3", "--above wait=3"),
        ("report m.nc m.nc", "End the name in .html"),
        ("report m.nc r.html --threshold 3", "go together"),
        ("fit runs.csv --output wait --step 9", "choose a recorded step"),
    ],
)
def test_bad_questions_name_flags(ask, command, message):
    error = ask(command, 1).splitlines()[-1]
    assert message in error and not re.search(r"subject_to|output=|emulator\[", error)


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("fit with\n   output_bounds=(0, None).", "fit with\n   --bounds=0,none."),
        ("or set failed to 'drop' to leave", "or set --failed drop to leave"),
        ("declare inputs={'r': Real(0.1, 100, log=True)}.", "add --log 'r'."),
        ("output.csv: column 'set step size'", "output.csv: column 'set step size'"),
    ],
)
def test_hints(python, shell):
    assert with_flags(python) == shell


def test_a_master_seed_keeps_every_run(ask):
    x = np.linspace(0, 1, 12).repeat(50)
    y = np.random.default_rng(0).random(600) < 0.1 + 0.8 * x
    pd.DataFrame({"seed": 42, "x": x, "y": y.astype(int)}).to_csv("coins.csv", index=False)
    said = ask("fit coins.csv --output y")
    assert "600 runs" in said and "--bounds=0,1" in said and "copies" not in said


def test_seeds_can_be_turned_off(ask):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"seed": np.tile(range(6), 8), "x": np.arange(8).repeat(6)})
    y = runs["x"] + rng.normal(size=6)[runs["seed"]] + rng.normal(0, 0.2, 48)
    runs.assign(y=y).to_csv("shared.csv", index=False)
    assert "shared seeds" in " ".join(ask("fit shared.csv --output y").split())
    assert "seeds" not in ask("fit shared.csv --output y --inputs x --no-seeds")
