"""The library in threads, under `spawn`, and on streams of a narrow code page."""

import ast
import io
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from threading import Barrier

import matplotlib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_sk
from bayes_sk import Emulator, Risk, StochasticKriging, run_campaign, run_plan
from bayes_sk._base.threads import one_blas_thread
from bayes_sk._cli import main

INPUTS = {"load": (0.0, 1.0)}


def simulator(x, rng):
    return rng.normal(np.sin(3 * x[0]), 0.1)


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def global_state():
    return {
        "filters": list(warnings.filters),
        "showwarning": warnings.showwarning,
        "style": dict(matplotlib.rcParams),
        "BLAS": blas_threads(),
        "errors": np.geterr(),
        "generator": np.random.get_state()[1].tolist(),  # noqa: NPY002
        "environment": dict(os.environ),
    }


@pytest.mark.slow
def test_studies_in_threads_agree_and_change_no_global_state(tmp_path):
    def study(name):
        campaign = run_campaign(simulator, INPUTS, 30, batch_size=10)
        campaign.report(tmp_path / f"{name}.html")
        return campaign.runs, (tmp_path / f"{name}.html").read_text("utf-8")

    runs, page = study("alone")  # which also imports what is needed
    with threadpool_limits(2):
        before = global_state()
        with ThreadPoolExecutor(2) as pool:
            studies = list(pool.map(study, "ab"))
        assert global_state() == before
    for same_runs, same_page in studies:
        pd.testing.assert_frame_equal(same_runs, runs)
        assert same_page.partition("<script")[0] == page.partition("<script")[0]


def test_holds_on_blas_that_overlap_in_threads_leave_it_as_it_was():
    step = Barrier(2, timeout=60)

    def second():
        with one_blas_thread():
            step.wait()
            step.wait()  # until the first has left

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        with one_blas_thread():
            left = pool.submit(second)
            step.wait()
        step.wait()
        left.result()
        assert blas_threads() == before


@pytest.mark.slow
def test_a_script_with_no_guard_runs_in_parallel_under_spawn(tmp_path):
    script = """
import multiprocessing, pandas as pd
from bayes_sk import run_campaign, run_plan
multiprocessing.set_start_method("spawn", force=True)
def simulator(x, rng):
    return rng.normal(x[0], 0.1)
plan = pd.DataFrame({"a": range(6)})
serial = run_plan(simulator, plan)
campaign = run_campaign(simulator, {"a": (0, 1)}, 20, batch_size=10, n_jobs=2, path="runs.jsonl")
print(run_plan(simulator, plan, n_jobs=2).equals(serial), campaign.runs["y"].count())
"""
    (tmp_path / "study.py").write_text(script, "utf-8")
    command = [sys.executable, "study.py"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300) == "True 20\n"


@pytest.fixture(scope="module")
def plain_text(model, posterior, tmp_path_factory):
    """Much of what the library prints, about data whose names are ASCII."""
    table = tmp_path_factory.mktemp("text") / "runs.csv"
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": np.linspace(0, 1, 10).repeat(4), "held": 1.0})
    wait = rng.normal(3 * X["load"], 0.2)
    X.assign(wait=wait).to_csv(table, index=False, columns=["load", "wait"])
    outputs = {
        "wait": wait,
        "noise": rng.normal(size=40),
        "queue": rng.poisson(np.outer(4 + wait, [1, 3, 2])),
    }
    text = io.StringIO()
    with warnings.catch_warnings(record=True, action="always") as caught:
        emulator = Emulator().fit(X, outputs)
        emulator.predict(X + 5)
        run_plan(lambda x, rng: np.nan, X, progress=False)
        risk = Risk(above=2, at_most=0.2)
        shown = [
            *(one.summary() for one in (model, posterior, emulator, emulator["queue"])),
            *(model, posterior, emulator, risk, StochasticKriging.paper()),
            emulator.optimize("max", output="wait", subject_to={"wait": risk}),
            emulator.find_threshold("load", 1, output="wait"),
            emulator["wait"].sobol(),
        ]
    print(*shown, *map(repr, shown), *(warning.message for warning in caught), sep="\n", file=text)
    commands = ["fit", "predict", "sobol", "optimize", "infer", "suggest", "report"]
    calls = [["--help"], *([command, "--help"] for command in commands)]
    for call in [
        *calls,
        ["fit", str(table), "--output", "wait"],
        ["fit", str(table), "--output", "w"],
    ]:
        with redirect_stdout(text), redirect_stderr(text), suppress(SystemExit):
            main(call)
    return text.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp932", "gbk", "ascii"])
def test_plain_text_prints_on_a_narrow_code_page(plain_text, encoding):
    assert all(words in plain_text for words in ("Verdict", "usage:", "is constant", "runs failed"))
    assert not [line for line in plain_text.splitlines() if not line.isascii()]
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    print(plain_text, end="", file=stream, flush=True)
    assert stream.buffer.getvalue() == plain_text.encode("ascii")


def calls_in_the_package():
    """Each call: its file, the name called, and its node."""
    package = Path(bayes_sk.__file__).parent
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "attr", getattr(node.func, "id", ""))
                yield path.relative_to(package).as_posix(), name, node


def test_text_files_are_opened_with_an_encoding():
    def is_explicit(call):
        given = [ast.literal_eval(arg) for arg in call.args if isinstance(arg, ast.Constant)]
        named = any(keyword.arg == "encoding" for keyword in call.keywords)
        return named or bool({"utf-8", "rb", "wb", "ab", "a+b"} & set(given))

    assert not [
        f"{path}:{call.lineno}"
        for path, name, call in calls_in_the_package()
        if name in ("open", "read_text", "write_text")
        and ast.unparse(call.func) != "os.open"
        and not is_explicit(call)
    ]


def test_only_the_command_line_touches_the_settings_of_the_process():
    shared = ("catch_warnings", "filterwarnings", "simplefilter", "rc_context", "threadpool_limits")
    users = {path for path, name, _ in calls_in_the_package() if name in shared}
    assert users <= {"_cli/__init__.py"}
