import os

import numpy as np
import pytest

from bayes_sk._running.journal import open_journal
from bayes_sk._running.tasks import Progress, complete

TASKS = {f"t{i}": (i,) for i in range(6)}


def run(function, tasks=TASKS, journal=None, n_jobs=None, progress=False):
    with (
        open_journal(journal, {"seed": 1}) as opened,
        Progress(len(tasks), progress, "task") as bar,
    ):
        return complete(function, tasks, opened, bar, n_jobs=n_jobs)


def values(outcomes):
    return [outcome.value for outcome in outcomes.values()]


def test_results_keep_the_order_of_the_tasks_on_any_workers():
    tasks = {str(i): (i, 2) for i in range(500, 0, -1)}
    assert values(run(pow, tasks, n_jobs=2)) == [i**2 for i in range(500, 0, -1)]


def test_fresh_and_resumed_results_are_alike(tmp_path):
    def task(i):
        return {"pair": (np.int64(i), np.float64(i) / 7), "array": np.array([np.inf])}

    fresh = run(task, journal=tmp_path / "new" / "j")
    assert fresh["t1"].value == {"pair": [1, 1 / 7], "array": [np.inf]}
    assert run(lambda i: 1 / 0, journal=tmp_path / "new" / "j") == fresh


def test_failures_spare_the_other_tasks_and_are_retried(tmp_path):
    def task(i):
        if i == 1:
            raise SystemExit(3)
        return object() if i == 2 else 12 // i

    outcomes = run(task, journal=tmp_path / "j")
    assert values(outcomes) == [None, None, None, 4, 3, 2]
    assert outcomes["t0"].error.startswith("ZeroDivisionError")
    assert "12 // i" in outcomes["t0"].traceback
    assert outcomes["t1"].error == "SystemExit: 3"
    assert "JSON" in outcomes["t2"].error
    assert values(run(lambda i: -1, journal=tmp_path / "j")) == [-1, -1, -1, 4, 3, 2]


def test_an_interrupt_stops_the_job_and_keeps_what_is_done(tmp_path):
    def task(i):
        if i == 3:
            raise KeyboardInterrupt
        return i

    with pytest.raises(KeyboardInterrupt):
        run(task, journal=tmp_path / "j")
    assert values(run(lambda i: -1, journal=tmp_path / "j")) == [0, 1, 2, -1, -1, -1]


def test_a_journal_cut_at_any_byte_resumes(tmp_path):
    path, tasks = tmp_path / "j", {"a": (-1,), "b": (-2,)}
    run(abs, tasks, journal=path)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        assert values(run(abs, tasks, journal=path)) == [1, 2]
        assert path.read_bytes() == whole


def test_a_job_may_gain_and_lose_tasks(tmp_path):
    run(abs, journal=tmp_path / "j")
    assert values(run(lambda i: -i, {"t9": (9,), "t2": (2,)}, journal=tmp_path / "j")) == [-9, 2]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: b"x,y\n1,2\n", "not a bayes_sk journal"),
        (lambda text: b"\x89HDF\xff\x00", "not a bayes_sk journal"),
        (lambda text: text.replace(b'"seed": 1', b'"seed": 2')[:-3], "seed is 2 there and 1 here"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "another version"),
        (lambda text: text.replace(b'["t1"', b"?"), "Line 3 .* damaged"),
    ],
)
def test_other_files_are_refused_and_left_alone(tmp_path, edit, message):
    path = tmp_path / "j"
    run(abs, journal=path)
    content = edit(path.read_bytes())
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        run(abs, journal=path)
    assert path.read_bytes() == content


@pytest.mark.skipif(os.name == "nt", reason="Journals are not locked on Windows.")
def test_a_journal_in_use_is_refused(tmp_path):
    with open_journal(tmp_path / "j", {"seed": 1}), pytest.raises(RuntimeError, match="in use"):
        run(abs, journal=tmp_path / "j")


def test_only_the_task_that_kills_its_worker_fails():
    outcomes = run(lambda i: os._exit(1) if i == 1 else i, n_jobs=2)
    assert values(outcomes) == [0, None, 2, 3, 4, 5]
    assert "worker process died" in outcomes["t1"].error


def test_progress_counts_resumed_and_failed_tasks_on_standard_error(tmp_path, capsys):
    run(abs, {"t1": (1,)}, journal=tmp_path / "j")
    assert capsys.readouterr() == ("", "")
    run(lambda i: 1 / i, journal=tmp_path / "j", progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert all(text in err for text in ("6/6", "failed=1"))


def test_a_folder_is_no_journal(tmp_path):
    with pytest.raises(ValueError, match="regular file"):
        run(abs, journal=tmp_path)
