"""Bars on a terminal, and plain lines in a log."""

import io
import sys
from itertools import count
from types import SimpleNamespace

import pandas as pd

from bayes_sk import run_plan
from bayes_sk._base import progress

PLAN = pd.DataFrame({"a": range(30)})


def test_a_log_gets_one_line(capsys):
    run_plan(lambda x, rng: 1.0, PLAN)
    logged = capsys.readouterr().err
    assert logged.count("\n") == 1 and "30/30" in logged and "\r" not in logged
    run_plan(lambda x, rng: 1.0, PLAN, progress=False)
    assert not capsys.readouterr().err


def test_a_terminal_gets_a_bar_that_counts_resumed_runs(monkeypatch, tmp_path):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    path = tmp_path / "journal"
    run_plan(lambda x, rng: 1.0, PLAN, path=path, progress=False)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-3]))
    run_plan(lambda x, rng: 1.0, PLAN, path=path)
    assert all(part in sys.stderr.getvalue() for part in ("\r", "27/30", "30/30"))


def test_hours_of_work_log_a_few_lines(monkeypatch, capsys):
    clock = count(step=10)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert sum(1 for _ in progress.Bar(range(1000), enabled=True, mininterval=0)) == 1000
    assert 5 <= len(capsys.readouterr().err.splitlines()) <= 10


def test_a_long_fit_logs_a_line_a_stage(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.reporting(True):
        for stage in ("Noise", None, None, "Search", "Search", None):
            progress.tick(stage)
    assert [line.split()[0] for line in capsys.readouterr().err.splitlines()] == ["Noise", "Search"]
