"""Plans with whole numbers and levels, dicts of outputs, and the early stop."""

import time

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal

from bayes_sk import FitWarning, run_plan

COLUMNS = {"rate": [0.5, 2.0], "servers": [3, 4], "night": [True, False], "policy": ["b", "=a"]}
PLAN = pd.DataFrame(COLUMNS)
LINE = pd.DataFrame({"a": np.linspace(0, 1, 100), "replications": 5})


def noise(x, rng):
    return rng.standard_normal()


def run(simulator=noise, plan=PLAN, **options):
    return run_plan(simulator, plan, progress=False, **options)


def arguments(plan, **options):
    seen = []
    run(lambda x, rng: seen.append(x) or 0.0, plan, **options)
    return seen


@pytest.mark.parametrize(
    "plan",
    [
        PLAN,
        PLAN.convert_dtypes(),
        PLAN.astype(object),
        PLAN.astype("category"),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS, schema_overrides={"policy": pl.Categorical, "servers": pl.UInt8}),
    ],
)
def test_every_kind_of_table_gives_the_same_arguments_and_runs(plan):
    x = arguments(plan, named=True)[0]
    assert x == {"rate": 0.5, "servers": 3, "night": True, "policy": "b"}
    assert list(map(type, x.values())) == [float, int, bool, str]
    runs = run(plan=plan, named=True)
    assert runs.y.equals(run().y)
    assert runs[list(COLUMNS)].to_dict("list") == COLUMNS


def test_without_names_numbers_are_floats_unless_the_plan_holds_text():
    numbers = arguments(PLAN.drop(columns="policy"))[0]
    assert (numbers.dtype, numbers.tolist()) == (float, [0.5, 3, 1])
    assert list(map(type, arguments(PLAN)[0])) == [float, int, bool, str]


def test_names_do_not_change_the_streams_or_round_large_integers():
    plan = pd.DataFrame({"seed": [2**62 + 1], "replications": 2})
    assert run(plan=plan).y.equals(run(plan=plan, named=True).y)
    assert arguments(plan, named=True)[0] == {"seed": 2**62 + 1}


def test_other_levels_make_another_plan(tmp_path):
    first, other = run(path=tmp_path / "j"), PLAN.assign(policy=["c", "=a"])
    assert_frame_equal(run(path=tmp_path / "j"), first)
    assert set(first.y).isdisjoint(run(plan=other).y)
    with pytest.raises(ValueError, match="different job: plan"):
        run(plan=other, path=tmp_path / "j")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1.5", "2.O"], "holds the text '2.O'"),
        ([1.5, "2,5"], "is not numeric"),
        (["a", None], "missing at position 1"),
        ([[1], [2]], "neither a finite number nor text"),
        (pd.to_datetime(["2020-01-01", "2020-01-02"]), "neither a finite number nor text"),
    ],
)
def test_a_faulty_column_does_not_become_a_category(values, message):
    with pytest.raises(ValueError, match=message):
        run(plan=PLAN.assign(rate=values))


def test_a_failed_output_leaves_the_others(tmp_path):
    calls = []

    def simulator(x, rng):
        calls.append(x)
        return [
            {"wait": 1, "cost": np.float32(2), **x},
            {"cost": 3.0, "wait": np.nan},
            {"wait": 4.0},
            {"wait": "n/a", "cost": 5.0},
            {"wait": None, "cost": np.inf},
            np.nan,
        ][x["a"]]

    plan, options = pd.DataFrame({"a": range(6)}), {"named": True, "path": tmp_path / "j"}
    with pytest.warns(FitWarning, match="(?s)2 of 6 runs failed.*In 3 of 6 runs some outputs"):
        runs = run(simulator, plan, **options)
    assert list(runs) == ["a", "wait", "cost", "error"]
    assert runs.wait.dropna().to_dict() == {0: 1, 2: 4}
    assert runs.cost.dropna().to_dict() == {0: 2, 1: 3, 3: 5}
    causes = ["'wait' is nan", "'cost' is missing", "'n/a'", "no finite output", "returned nan"]
    assert all(cause in error for cause, error in zip(causes, runs.error.dropna(), strict=True))
    with pytest.warns(FitWarning):
        assert_frame_equal(run(simulator, plan, **options), runs)
    assert [x["a"] for x in calls[6:]] == [4, 5]


@pytest.mark.parametrize(("name", "message"), [("a", "name of an input"), ("error", "own columns")])
def test_an_output_never_overwrites_a_column(name, message):
    with pytest.raises(RuntimeError, match=message):
        run(lambda x, rng: {name: 7.0, "cost": 1.0}, LINE)


def test_a_mistake_stops_the_job_and_can_be_mended(tmp_path):
    calls, plan = [], pd.DataFrame({"servers": range(1, 501)})

    def simulator(x, rng):
        calls.append(x)
        return len(range(x["servers"]))

    with pytest.raises(RuntimeError, match=r"(?s)first 20 runs.*named=True.*IndexError"):
        run(simulator, plan, path=tmp_path / "j")
    assert len(calls) == 20
    assert run(simulator, plan, named=True, path=tmp_path / "j").y.tolist() == list(range(1, 501))


@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.slow
def test_a_mistake_stops_workers_too(tmp_path, backend):
    def simulator(x, rng):
        time.sleep(0.02)
        return x["a"]

    with parallel_config(backend=backend, n_jobs=2), pytest.raises(RuntimeError, match="stopped"):
        run(simulator, LINE, path=tmp_path / "j")
    assert 20 <= (tmp_path / "j").read_text().count('"error"') < 250


@pytest.mark.parametrize("error", [ValueError("unstable"), IndexError("list index out of range")])
def test_a_plan_with_few_good_rows_is_run_whole(error):
    def simulator(x, rng):
        if not 205 <= x[0] < 220:
            raise type(error)(*error.args)  # a new one, as a reused one's traceback keeps growing
        return x[0]

    with pytest.warns(FitWarning, match="385 of 400 runs failed"):
        runs = run_plan(simulator, pd.DataFrame({"a": range(400)}))
    assert runs.y.dropna().tolist() == list(range(205, 220))


def test_failures_that_prove_no_mistake_are_returned(capsys):
    with pytest.warns(FitWarning, match="30 of 30 runs failed"):
        runs = run_plan(lambda x, rng: np.nan, pd.DataFrame({"a": range(30)}))
    assert runs.error.notna().all()
    assert "All 20 runs so far have failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    "works",
    [
        lambda a, b: a > 0.95,
        lambda a, b: b > 0.95,
        lambda a, b: 0.4 < a < 0.6,
        lambda a, b: a < 0.1 and b > 0.9,
    ],
)
def test_a_plan_that_starts_where_runs_fail_is_run_whole(works):
    levels = np.linspace(0, 1, 17)
    plan = pd.MultiIndex.from_product([levels, levels], names=["a", "b"]).to_frame(index=False)
    with pytest.warns(FitWarning, match="runs failed"):
        runs = run(lambda x, rng: noise(x, rng) if works(*x) else np.nan, plan)
    assert runs.y.equals(run(plan=plan).y.where(list(map(works, plan.a, plan.b))))
