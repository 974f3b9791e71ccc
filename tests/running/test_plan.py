import os
import random

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from scipy import stats

from bayes_sk import FitWarning, run_plan
from bayes_sk.problems import mm1_queue

PLAN = pd.DataFrame({"a": [1.0, 2.0, 3.0], "replications": [2, 0, 3], "b": [10, 20, 30]})


def noise(x, rng):
    return rng.standard_normal()


def run(simulator=noise, plan=PLAN, **options):
    return run_plan(simulator, plan, progress=False, **options)


def test_rows_follow_the_plan():
    runs = run(lambda x, rng: x[1] - x[0], PLAN.set_axis([7, 7, 0]))
    assert list(runs) == ["a", "b", "y", "error"]
    assert runs.a.tolist() == [1, 1, 3, 3, 3]
    assert runs.y.tolist() == [9, 9, 27, 27, 27]
    assert runs.error.isna().all()
    assert run(plan=PLAN[["a"]]).a.tolist() == [1, 2, 3]


def test_replications_are_independent_draws():
    y = run(plan=pd.DataFrame({"a": [0.0], "replications": 2000})).y
    assert stats.kstest(y, "norm").pvalue > 0.01
    assert abs(y.autocorr()) < 0.07


@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.slow
def test_runs_do_not_depend_on_the_workers(backend):
    simulator = mm1_queue(50).simulator
    plan = pd.DataFrame({"rate": [0.3, 0.8], "replications": 40})
    with parallel_config(backend=backend, n_jobs=2):
        parallel = run(simulator, plan)
    assert_frame_equal(parallel, run(simulator, plan), check_exact=True)


def test_only_the_same_plan_and_seed_repeat_runs():
    first = set(run().y)
    assert first == set(run().y)
    assert first.isdisjoint(run(random_state=1).y)
    assert first.isdisjoint(run(random_state=None).y)
    assert first.isdisjoint(run(plan=PLAN.head(1)).y)
    assert first.isdisjoint(run(plan=PLAN.assign(replications=[2, 0, 4])).y)


def test_a_generator_gives_new_runs_each_time():
    rng = np.random.default_rng(5)
    first = run(random_state=rng)
    assert set(first.y).isdisjoint(run(random_state=rng).y)
    assert first.equals(run(random_state=np.random.SeedSequence(5)))


def test_a_fresh_seed_resumes_from_the_journal(tmp_path):
    path = tmp_path / "j"
    whole = run(random_state=None, path=path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-3]))
    assert_frame_equal(run(random_state=None, path=path), whole, check_exact=True)


def test_failed_runs_are_reported_beside_the_others():
    def simulator(x, rng):
        return [1.5, np.nan, -np.inf, None, [1, 2], "3", np.array([2])][int(x[0])]

    with pytest.warns(FitWarning, match="6 of 8 runs failed. The first is row 1") as caught:
        runs = run(simulator, pd.DataFrame({"a": range(8)}))
    assert caught[0].filename == __file__
    assert runs.y.dropna().to_dict() == {0: 1.5, 6: 2.0}
    causes = ["nan", "-inf", "None", "[1, 2]", "'3'", "IndexError"]
    assert all(cause in error for cause, error in zip(causes, runs.error.dropna(), strict=True))


def test_a_second_call_redoes_only_the_failures(tmp_path):
    calls = []

    def simulator(x, rng):
        calls.append(x[0])
        if len(calls) == 3:
            raise OSError("no licence")
        return noise(x, rng)

    with pytest.warns(FitWarning, match="no licence"):
        run(simulator, path=tmp_path / "j")
    assert_frame_equal(run(simulator, path=tmp_path / "j"), run(), check_exact=True)
    assert calls[5:] == [3]


@pytest.mark.parametrize(
    "change",
    [
        {"random_state": 1},
        {"plan": pd.DataFrame({"rate": [0.6]})},
        {"simulator": noise},
        {"simulator": mm1_queue(20).simulator},
    ],
)
def test_the_journal_of_another_job_is_refused(tmp_path, change):
    job = {"simulator": mm1_queue(10).simulator, "plan": pd.DataFrame({"rate": [0.5]})}
    run(**job, path=tmp_path / "j")
    with pytest.raises(ValueError, match=f"different job: {next(iter(change))}"):
        run(**job | change, path=tmp_path / "j")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulator": mm1_queue()}, "problem.simulator"),
        ({"simulator": lambda x: 0}, r"simulator\(x, rng\)"),
        ({"plan": np.ones((2, 2))}, "DataFrame"),
        ({"plan": PLAN.head(0)}, "at least one row"),
        ({"plan": PLAN.assign(y=0)}, "runner's own columns"),
        ({"plan": PLAN.assign(a=np.nan)}, "'a' of plan is nan"),
        ({"plan": PLAN.assign(replications=-1)}, "whole numbers"),
        ({"plan": PLAN.assign(replications=1e30)}, "limit"),
        ({"plan": PLAN.rename(columns=str.title)}, "Name it 'replications'"),
        ({"random_state": -1}, "random_state"),
        ({"n_jobs": 1.5}, "n_jobs"),
    ],
)
def test_bad_input_is_named_before_a_journal_is_made(tmp_path, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**options, path=tmp_path / "j")
    assert not (tmp_path / "j").exists()


@pytest.mark.slow
def test_the_multiprocessing_backend_runs_in_other_processes():
    with parallel_config("multiprocessing", n_jobs=2):
        runs = run(lambda x, rng: {"y": rng.standard_normal(), "process": os.getpid()})
    assert runs.y.equals(run().y) and os.getpid() not in set(runs.process)


class Keeper:
    def __init__(self, source, draw):
        self.source = source
        self.draw = draw

    def __call__(self, x, rng):
        return self.draw(self.source, rng)


@pytest.mark.slow
def test_a_generator_that_workers_copy_is_named():
    copied = [
        Keeper(np.random.default_rng(0), lambda source, rng: source.normal()),
        Keeper([random.Random(0)], lambda source, rng: source[0].random()),
        Keeper(stats.expon(), lambda source, rng: source.rvs()),
    ]
    sound = [
        Keeper(stats.expon(), lambda source, rng: source.rvs(random_state=rng)),
        Keeper(random.Random(), lambda source, rng: source.seed(rng.random()) or source.random()),
        Keeper(np.random.default_rng(0), lambda source, rng: 1.0),
    ]
    for simulator in copied:
        with pytest.warns(FitWarning, match="generator of its own") as caught:
            run(simulator, n_jobs=2)
        assert len(caught) == 1
        assert run(simulator).y.nunique() == 5
    for simulator in sound:
        assert run(simulator, n_jobs=2).error.isna().all()
