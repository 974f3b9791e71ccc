"""Journals that release 7cd4014 wrote resume whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import jobs

FOLDER = Path(jobs.__file__).parent
pytestmark = pytest.mark.filterwarnings(
    # Fits to so few runs may warn, but the journal must not.
    "ignore:(?!The simulator's code):bayes_sk.FitWarning"
)


def copy(name, folder):
    jobs.CALLS.clear()
    return shutil.copyfile(FOLDER / f"{name}.jsonl", folder / "j")


def stored(name):
    lines = map(json.loads, (FOLDER / f"{name}.jsonl").read_text().splitlines()[1:])
    return [entry["value"] for key, entry in lines if "run" in key]


@pytest.mark.parametrize("name", ["plan", "campaign", "default_campaign"])
def test_a_finished_job_makes_no_run(tmp_path, name):
    assert getattr(jobs, name)(copy(name, tmp_path)).y.tolist() == stored(name)
    assert not jobs.CALLS


@pytest.mark.parametrize("name", ["plan", "campaign"])
def test_a_killed_job_makes_only_the_missing_runs(tmp_path, name):
    path = copy(name, tmp_path)
    text = path.read_text()
    path.write_text(text[: text.rindex('"value"')])
    np.testing.assert_allclose(getattr(jobs, name)(path).y, stored(name), rtol=1e-13)
    assert len(jobs.CALLS) == 1


def test_streams_designs_and_arguments_are_as_released():
    jobs.CALLS.clear()
    runs = jobs.plan(None)
    np.testing.assert_allclose(runs.y, stored("plan"), rtol=1e-13)
    assert runs.dtypes.iloc[:4].tolist() == [float] * 4
    assert {x.dtype for x in jobs.CALLS} == {np.dtype(float)}
    first = jobs.campaign(None).query("batch == 0").y
    np.testing.assert_allclose(first, stored("campaign")[: len(first)], rtol=1e-12)


def test_a_campaign_carries_on_with_its_own_model_only(tmp_path):
    path = copy("campaign", tmp_path)
    with pytest.raises(ValueError, match="another model"):
        jobs.campaign(path, degree=2)
    assert jobs.campaign(path, budget=30).y.tolist()[:24] == stored("campaign")
    assert len(jobs.CALLS) == 6
