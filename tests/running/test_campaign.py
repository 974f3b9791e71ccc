"""Campaigns. Run as a script, this file is the process that the kill tests interrupt."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import BaseEstimator
from stand_ins import backend, dask_backend, kill_once_stalled

from bayes_sk import FitWarning, run_campaign, run_plan
from bayes_sk._base.warnings import warn

INPUTS = {"a": (0.0, 1.0), "b": (2.0, 3.0)}


class StandIn(BaseEstimator):
    """A quick model whose plans depend on every run it has seen."""

    def __init__(self, inputs=None, fault=None):
        self.inputs = inputs
        self.fault = fault

    def fit(self, X, y):
        if self.fault == "raise":
            raise ValueError("bad setting")
        if self.fault == "warn":
            warn(f"fitted {len(y)}")
        self.X_, self.y_ = X, y
        return self

    def suggest(self, n_runs):
        site = self.X_.mul(self.y_**2, axis=0).sum() / np.sum(self.y_**2)
        return site.to_frame().T.assign(replications=n_runs + (self.fault == "overspend"))


def make_simulator(before=lambda x: None):
    # A closure is sent to workers by value, which spares them importing this file.
    def simulator(x, rng):
        before(x)
        return x[0] + rng.standard_normal()

    return simulator


def campaign(simulator=None, inputs=INPUTS, budget=60, **options):
    options = {"model": StandIn(), "batch_size": 8, "progress": False, **options}
    return run_campaign(simulator or make_simulator(), inputs, budget, **options)


def assert_same(first, second):
    assert_frame_equal(first.runs, second.runs, check_exact=True)
    np.testing.assert_array_equal(first.model.y_, second.model.y_)


@pytest.mark.parametrize("budget", [10, 11, 37, 400])
def test_the_budget_is_spent_exactly(budget):
    result = campaign(budget=budget, batch_size=None)
    assert list(result.runs) == ["a", "b", "y", "error", "batch"]
    assert len(result.runs) == len(result.model.y_) == result.runs.y.nunique() == budget
    assert result.runs.batch.max() <= 8


def test_the_start_is_a_replicated_latin_hypercube():
    runs = campaign(inputs=[stats.norm(), (0, 1)], budget=400, batch_size=120).runs
    assert runs.groupby("batch").size().tolist() == [100, 120, 120, 60]
    counts = runs[runs.batch == 0].groupby("x0").size()
    assert counts.tolist() == [5] * 20
    assert np.floor(20 * stats.norm.cdf(counts.index)).tolist() == list(range(20))


def test_the_campaign_completes_and_bounds_the_inputs_of_the_model():
    own = stats.beta(2, 2)
    merged = campaign(model=StandIn({"a": own})).model.inputs
    assert (merged["a"].args, merged["b"]) == (own.args, INPUTS["b"])
    for wider in ({"a": (0, 5)}, [None, stats.uniform(1, 2)]):
        with pytest.raises(ValueError, match="beyond the campaign's"):
            campaign(model=StandIn(wider))


def test_each_batch_is_suggested_from_the_runs_before_it():
    runs = campaign().runs
    for batch in range(1, runs.batch.max() + 1):
        before = runs[runs.batch < batch]
        expected = np.average(before.a, weights=before.y**2)
        np.testing.assert_allclose(runs.a[runs.batch == batch], expected)


def test_an_initial_plan_is_matched_by_name():
    initial = pd.DataFrame({"b": [2.0, 3.0], "a": [0.25, 0.5], "replications": [1, 2]})
    runs = campaign(lambda x, rng: x[0], initial=initial, budget=5).runs
    assert runs.y[:3].tolist() == [0.25, 0.5, 0.5]
    assert runs.batch.tolist() == [0, 0, 0, 1, 1]


def test_the_model_is_cloned_and_given_the_inputs():
    model = StandIn()
    assert campaign(model=model).model.inputs == INPUTS
    assert vars(model) == {"inputs": None, "fault": None}


def test_only_the_last_fit_warns():
    with pytest.warns(FitWarning) as caught:
        campaign(model=StandIn(fault="warn"))
    assert [str(warning.message) for warning in caught] == ["fitted 60"]


def test_failures_are_left_out_and_stand_once_planned_around(tmp_path):
    with pytest.warns(FitWarning, match="of 60 runs failed"):
        first = campaign(make_simulator(lambda x: 1 / int(x[0] < 0.85)), path=tmp_path / "j")
    assert first.runs.error.notna().equals(first.runs.a >= 0.85)
    assert len(first.model.y_) == first.runs.y.count() < 60
    with pytest.warns(FitWarning):
        assert_same(campaign(path=tmp_path / "j"), first)


def test_a_broken_simulator_or_model_can_be_mended(tmp_path):
    with pytest.raises(RuntimeError, match=r"(?s)nothing to fit.*ZeroDivisionError"):
        campaign(make_simulator(lambda x: 1 / 0), path=tmp_path / "j")
    simulator = make_simulator((calls := []).append)
    with pytest.raises(ValueError, match="bad setting"):
        campaign(simulator, model=StandIn(fault="raise"), path=tmp_path / "j")
    calls.clear()
    mended = campaign(simulator, path=tmp_path / "j")
    assert_same(mended, campaign())
    assert len(calls) == (mended.runs.batch > 0).sum()


def test_a_campaign_resumes_from_any_point_of_its_journal(tmp_path):
    options = {"path": tmp_path / "j", "budget": 20, "batch_size": 4}
    whole = campaign(**options)
    text = options["path"].read_bytes()
    for end in np.cumsum([len(line) for line in text.splitlines(keepends=True)]):
        options["path"].write_bytes(text[: end + 5])
        assert_same(campaign(**options), whole)
        assert options["path"].read_bytes() == text


def test_a_larger_budget_carries_on(tmp_path):
    simulator = make_simulator((calls := []).append)
    first = campaign(simulator, path=tmp_path / "j")
    longer = campaign(simulator, budget=75, path=tmp_path / "j")
    assert_frame_equal(longer.runs.head(60), first.runs, check_exact=True)
    assert len(calls) == 75


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 59}, "already plans 60"),
        ({"model": StandIn(fault="warn")}, "another model"),
        ({"batch_size": 9}, "batch_size is 8 there"),
        ({"inputs": dict(reversed(INPUTS.items()))}, "inputs is"),
        ({"random_state": 1}, "random_state is 0 there"),
    ],
)
def test_the_journal_of_another_campaign_is_refused(tmp_path, change, message):
    campaign(path=tmp_path / "j")
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(ValueError, match=message):
        campaign(path=tmp_path / "j", **change)
    assert (tmp_path / "j").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 9}, "Raise it to 10"),
        ({"batch_size": 0}, "batch_size"),
        ({"inputs": {"batch": (0, 1)}}, "runner's own columns"),
        ({"model": StandIn}, "must be an estimator"),
        ({"model": StandIn(fault="overspend")}, "planned 9 runs"),
        ({"initial": pd.DataFrame({"a": [0]})}, "Make them match"),
        ({"initial": pd.DataFrame({"a": [0], "b": 2, "replications": 61})}, "more than the budget"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        campaign(**options)


@pytest.mark.skipif(os.name == "nt", reason="The kill is sent to a process group.")
@pytest.mark.parametrize("where", ["local", "dask"])
@pytest.mark.slow
def test_a_killed_campaign_resumes_to_the_uninterrupted_one(tmp_path, where):
    if where == "dask":
        pytest.importorskip("distributed")
    path = tmp_path / "j"
    kill_once_stalled(__file__, path, where)
    n_kept = path.read_text().count('"value"')
    assert 30 <= n_kept < 60

    def count(x):
        with path.with_suffix(".calls").open("a") as file:
            file.write(".")

    with backend(where), pytest.warns(FitWarning, match="simulator's code"):  # It no longer stalls.
        resumed = campaign(make_simulator(count), path=path)
    assert_same(resumed, campaign())
    assert len(path.with_suffix(".calls").read_text()) == 60 - n_kept


@pytest.mark.slow
def test_a_run_that_kills_a_dask_worker_fails_alone():
    pytest.importorskip("distributed")
    here = os.getpid()

    def simulator(x, rng):
        assert os.getpid() != here
        return os._exit(1) if x[0] == 1 else x[0]

    with dask_backend(n_workers=1), pytest.warns(FitWarning, match="worker process died"):
        runs = run_plan(simulator, pd.DataFrame({"a": [0, 1]}), progress=False)
    assert runs.y.fillna(-1).tolist() == [0, -1]


if __name__ == "__main__":
    journal = Path(sys.argv[1])

    def stall_half_way(x):
        if journal.read_text().count('"value"') >= 30:
            journal.with_suffix(".stalled").touch()
            time.sleep(60)
            os._exit(1)

    with backend(sys.argv[2]):
        campaign(make_simulator(stall_half_way), path=journal)
