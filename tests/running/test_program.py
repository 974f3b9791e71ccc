"""An outside program as the simulator."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest

from bayes_sk import FitWarning, Program, run_campaign, run_plan

PYTHON = [sys.executable, "-S", "-E"]
ONE = pd.DataFrame({"x": [0.5]})
AWKWARD = "a \"b\" <c> & 'd' \\ $(e); {{ x }}\n\té"
# It starts a child, says who both are, and hangs.
HANGS = """
import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
with open(sys.argv[1], "a") as file:
    print(os.getpid(), child.pid, file=file)
print("waiting", flush=True)
time.sleep(60)
"""


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """Where runs make their folders."""
    folders = tmp_path / "folders"
    folders.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(folders))
    return folders


def python(code, *words, **options):
    return Program([*PYTHON, "-c", code, *words], **options)


def run(program, plan=ONE, **options):
    return run_plan(program, plan, progress=False, **options)


def soon(condition):
    deadline = time.monotonic() + 90
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def have_ended(pids):
    try:
        alive = [pid for pid in map(int, pids) if psutil.pid_exists(pid)]
        return all(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE for pid in alive)
    except psutil.NoSuchProcess:
        return False


def test_values_stay_values_in_words_xml_and_json(folders):
    Path("run.cfg").write_text(
        '{# XML #}<a t="{{ text }}" on="{{ on }}" n="{{ n }}">{{ text }}</a>'
    )
    Path("in.json").write_text(
        '{"bare": {{ text }}, "quoted": "<{{ text }}>", "filtered": {{ text|tojson }}, '
        '"n": {{ n }}, "on": {{ on }}, "x": {{ inputs["odd name"] }}, "all": {{ inputs }}}'
    )
    point = {"text": AWKWARD, "n": 2**60 + 1, "on": True, "odd name": 0.1 + 0.2}

    def check(folder):
        root = ElementTree.parse(folder / "run.cfg").getroot()
        assert root.attrib == {"t": AWKWARD, "on": "true", "n": str(2**60 + 1)}
        assert root.text == AWKWARD == json.loads((folder / "stdout.txt").read_text())
        texts = {"bare": AWKWARD, "quoted": f"<{AWKWARD}>", "filtered": AWKWARD}
        others = {"n": 2**60 + 1, "on": True, "x": 0.1 + 0.2, "all": point}
        assert json.loads((folder / "in.json").read_text()) == texts | others
        return 1

    code = "import json, sys; print(json.dumps(sys.argv[1]))"
    program = python(code, "{{ text }}", templates=["run.cfg", "in.json"], outputs=check)
    assert run(program, pd.DataFrame([point]))["y"].tolist() == [1]
    assert not list(folders.iterdir())


def test_files_keep_their_bytes_and_folders_their_shape():
    Path("case/mesh").mkdir(parents=True)
    Path("case/mesh/grid.bin").write_bytes(b"\0{{ \xff")
    Path("case/deck").write_bytes(b"caf\xe9 <{{ range }}\r\n{{ inputs['seed'] }}\r\n")

    def check(folder):
        assert (folder / "case/mesh/grid.bin").read_bytes() == b"\0{{ \xff"
        assert (folder / "case/deck").read_bytes() == b"caf\xe9 <3\r\n2.0\r\n"
        return 1

    program = python("", templates="case", outputs=check)
    assert run(program, pd.DataFrame({"range": [3], "seed": [2.0]}))["y"].tolist() == [1]


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("1.5\n", {"y": 1.5}),
        (" 0.15D+01", {"y": 1.5}),
        ("1\n2\n", {"y[0]": 1, "y[1]": 2}),
        ('{"a": 1, "b": {"c": [2, 3]}, "state": "ok"}', {"a": 1, "b.c[0]": 2, "b.c[1]": 3}),
        ("Loading\r\nx = 0.50\r\nseed=4\r\nmean wait = 2\r\nb=1e3\r\n", {"mean wait": 2, "b": 1e3}),
        ("a,b,note\n1,2,fine\n", {"a": 1, "b": 2}),
        ("a\n1.5\n", {"a": 1.5}),
        ("time;a\n5;1,5\n10;2,5\n", {"a[5]": 1.5, "a[10]": 2.5}),
        ("  t    a\n  5  1.5\n 10  2.5\n", {"a[5]": 1.5, "a[10]": 2.5}),
    ],
)
def test_outputs_are_read_in_each_form(printed, expected):
    Path("out.txt").write_bytes(printed.encode())
    runs = run(python("{{ x }}", templates=["out.txt"], outputs="out.txt"))
    assert runs.drop(columns=["x", "error"]).iloc[0].to_dict() == expected


@pytest.mark.parametrize(
    ("code", "outputs", "said"),
    [
        ("print('a' * 9999, 'end'); raise SystemExit(3)", None, r"(?s)exit status 3.*aaa end"),
        ("print('all done')", None, r"(?s)Cannot read stdout.txt.*all done"),
        ("print('a=1'); print('a=2')", None, "both 1.0 and 2.0"),
        ("print('nan')", None, "returned nan"),
        ("pass", "out.csv", "wrote no 'out.csv'"),
        ("pass", lambda folder: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failed_run_keeps_its_folder_and_says_why(code, outputs, said, folders):
    with pytest.warns(FitWarning, match=said):
        (error,) = run(python(code, "{{ x }}", outputs=outputs))["error"]
    (kept,) = folders.iterdir()
    assert error.endswith(str(kept)) and len(error) < 1500
    assert (kept / "stdout.txt").exists()


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("{{ laod }}", "named 'laod'.*Did you mean 'load'"),
        ("{% if load > 9 %}{{ inputs['other'] }}{% endif %}", "named 'other'"),
        ("{{ seed }}", r"uses the inputs \['load'\]"),
        ("{{ load", "not valid Jinja"),
    ],
)
def test_names_are_checked_before_any_run(word, said):
    with pytest.raises(ValueError, match=said):
        run_campaign(python("", word), {"load": (0, 1)}, 20, path="runs.jsonl")
    assert not Path("runs.jsonl").exists()


def test_a_missing_program_stops_the_job_and_a_mended_one_resumes(folders):
    with pytest.raises(FileNotFoundError, match="'no-such-simulator' was not found"):
        run(Program(["no-such-simulator", "{{ x }}"]), path="runs.jsonl")
    assert not list(folders.iterdir())
    assert run(python("print({{ x }})"), path="runs.jsonl")["y"].tolist() == [0.5]


def test_the_journal_names_what_changed():
    def program(*words, **options):
        return python("print({{ seed }})", *words, templates=["in.txt"], **options)

    Path("in.txt").write_text("{{ x }}")
    first = run(program(), ONE.assign(replications=2), path="runs.jsonl")
    assert first["y"].nunique() == 2

    def again(changed):
        assert run(changed, ONE.assign(replications=2), path="runs.jsonl").equals(first)

    again(program(timeout=5))
    with pytest.warns(FitWarning, match="in the command, has changed"):
        again(program("-v"))
    Path("in.txt").write_text("{{ x }} ")
    with pytest.warns(FitWarning, match="in the template 'in.txt', has changed"):
        again(program())


@pytest.mark.slow
def test_a_time_limit_ends_the_children_too(tmp_path):
    with pytest.warns(FitWarning, match=r"(?s)time limit of 3 s.*waiting"):
        run(python(HANGS, tmp_path / "pids", "{{ x }}", timeout=3))
    assert soon(lambda: have_ended(Path("pids").read_text().split()))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "n_jobs"), [("SIGINT", 2), ("SIGKILL", 1)])
def test_an_interrupted_job_leaves_no_process(name, n_jobs, tmp_path, folders):
    command = [*PYTHON, "-c", HANGS, str(tmp_path / "pids"), "{{ x }}"]
    script = (
        "import signal, pandas as pd, bayes_sk as b\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"b.run_plan(b.Program({command}), pd.DataFrame(dict(x=[1, 2, 3])), n_jobs={n_jobs})"
    )
    Path("pids").touch()
    environment = os.environ | {"TMPDIR": str(folders)}
    with subprocess.Popen([sys.executable, "-c", script], env=environment) as job:
        started = soon(lambda: len(Path("pids").read_text().split()) == 2 * n_jobs)
        job.send_signal(getattr(signal, name))
    assert started and soon(lambda: have_ended(Path("pids").read_text().split()))
    assert name == "SIGKILL" or not list(folders.glob("bayes_sk-*"))


@pytest.mark.slow
def test_dask_workers_need_no_template_on_disk():
    from distributed import Client
    from joblib import parallel_config

    Path("model.py").write_text("print({{ x }} + {{ seed }})")
    program = Program([*PYTHON, "model.py"], ["model.py"])
    Path("model.py").unlink()
    plan = pd.DataFrame({"x": np.arange(4.0)})
    cluster = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with Client(**cluster), parallel_config(backend="dask"):
        there = run(program, plan)
        with pytest.raises(FileNotFoundError, match="was not found"):
            run(Program(["no-such-simulator", "{{ x }}"]), plan)
    assert there.equals(run(program, plan))
