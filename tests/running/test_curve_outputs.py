"""Simulators that return curves."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from bayes_sk import FitWarning, run_plan

PLAN = pd.DataFrame({"a": [1, 2, 3, 4]})
TIMES = {
    "whole": pd.Index([-1, 5, 10]),
    "real": pd.Index([0.0, 0.1 + 0.2, 1e-7]).sort_values(),
    "dates": pd.date_range("2024-01-07", periods=3, freq="W"),
    "hours": pd.date_range("2024-01-07", periods=3, freq="90min", tz="UTC"),
    "durations": pd.to_timedelta([0, 1.5, 30], unit="h"),
}


def run(simulator, plan=PLAN, **options):
    return run_plan(simulator, plan, progress=False, **options)


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series])
def test_a_sequence_is_a_curve(kind):
    runs = run(lambda x, rng: {"cases": kind([x[0], 2 * x[0]]), "cost": -x[0]})
    assert list(runs) == ["a", "cases[0]", "cases[1]", "cost", "error"]
    assert_frame_equal(runs["cases"], pd.DataFrame({0: PLAN.a * 1.0, 1: PLAN.a * 2.0}))
    assert runs[runs.a > 2].assign(more=1)["cases"].to_numpy().tolist() == [[3, 6], [4, 8]]
    assert run(lambda x, rng: kind([1, x[0]]))["y"][1].tolist() == [1, 2, 3, 4]
    assert run(lambda x, rng: kind([x[0]]))["y"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_times_survive_the_journal(times, tmp_path):
    calls = []

    def simulator(x, rng):
        calls.append(x)
        return {"cases": pd.Series(rng.random(3), times).iloc[::-1]}

    runs = run(simulator, path=tmp_path / "j")
    assert list(runs["cases"].columns) == list(times)
    assert_frame_equal(run(simulator, path=tmp_path / "j"), runs, check_exact=True)
    assert len(calls) == 4


def test_a_table_is_a_curve_a_column():
    months = pd.period_range("2024-01", periods=2, freq="M")
    runs = run(lambda x, rng: pd.DataFrame({"ill": [1, x[0]], "well": [5, 6]}, months))
    assert_index_equal(runs["ill"].columns, pd.to_datetime(["2024-01-01", "2024-02-01"]))
    assert runs["well"].iloc[0].tolist() == [5, 6]


def test_runs_that_end_early_are_not_padded():
    with pytest.warns(FitWarning, match="'y', 3 of 4 runs end early"):
        runs = run(lambda x, rng: [7] * int(x[0]))
    np.testing.assert_array_equal(runs["y"], np.where(np.tri(4), 7, np.nan))
    assert runs.error.isna().all()


def test_runs_on_other_times_are_not_moved():
    with pytest.warns(FitWarning, match="1 of 4 runs end early and 3 of 4 runs lack some times"):
        runs = run(lambda x, rng: pd.Series([1, 2], [0, x[0]]))
    assert runs["y"].iloc[2].dropna().to_dict() == {0: 1, 3: 2}


def test_times_of_events_stay_with_their_runs():
    plan = pd.DataFrame({"a": range(200)})
    with pytest.warns(FitWarning, match="a Series for each run"):
        runs = run(lambda x, rng: pd.Series(x[0], rng.random(30)), plan)
    assert runs["y"][7].tolist() == [7] * 30


def test_a_failed_curve_leaves_the_other_outputs():
    curves = [[1, 2], [np.nan, np.inf], 0.0, pd.Series([1, 2], [0, 0]), [3, 4]]
    with pytest.warns(FitWarning, match="In 3 of 5 runs some outputs failed"):
        runs = run(lambda x, rng: {"c": curves[int(x[0])], "d": 1}, pd.DataFrame({"a": range(5)}))
    assert runs["c"].dropna().to_dict("index") == {0: {0: 1, 1: 2}, 4: {0: 3, 1: 4}}
    assert runs.d.eq(1).all() and "distinct times" in runs.error[3]
