"""A journal must not hand one simulator's runs to another without a word."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from bayes_sk import FitWarning, run_plan

RATE = 1.0


@dataclass(frozen=True)
class Frozen:
    rate: float


class Machine:
    def __init__(self, rate):
        self.rate, self.itself = rate, self

    def __call__(self, x, rng):
        return self.rate


def configured(x, rng, config):
    return 1.0


def closure(rate):
    return lambda x, rng: rate


def rate():
    return RATE


def run(simulator, folder):
    return run_plan(simulator, pd.DataFrame({"a": [1.0, 2.0]}), path=folder / "j", progress=False)


@pytest.mark.parametrize("make", [Frozen, lambda number: Path(f"{number}.ini")])
def test_other_arguments_are_refused(tmp_path, make):
    run(partial(configured, config=make(1)), tmp_path)
    with pytest.raises(ValueError, match="different job"):
        run(partial(configured, config=make(2)), tmp_path)


@pytest.mark.parametrize(
    "make",
    [
        closure,
        Machine,
        lambda rate: Machine(rate).__call__,
        lambda rate: lambda x, rng, default=rate: default,
        lambda rate: partial(configured, config=Machine(rate)),
        lambda rate: partial(configured, config=pd.DataFrame({"rate": [rate]})),
        lambda rate: (lambda x, rng: x[0] + 1) if rate == 1 else (lambda x, rng: x[0] - 1),
    ],
)
def test_other_code_or_values_are_reported(tmp_path, make):
    first = run(make(1), tmp_path)
    assert run(make(1), tmp_path).equals(first)
    with pytest.warns(FitWarning, match="has changed since.* 2 finished runs are reused"):
        assert run(make(2), tmp_path).equals(first)


def test_a_global_behind_a_helper_is_followed(tmp_path, monkeypatch):
    def simulator(x, rng):
        return rate()

    run(simulator, tmp_path)
    monkeypatch.setitem(globals(), "RATE", 2.0)
    with pytest.warns(FitWarning, match="has changed"):
        run(simulator, tmp_path)


def test_mending_a_simulator_that_never_ran_is_no_change(tmp_path):
    with pytest.warns(FitWarning, match="2 of 2 runs failed"):
        run(closure(None), tmp_path)
    for _ in range(2):
        assert run(closure(3), tmp_path).y.tolist() == [3, 3]


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_every_process():
    code = """
from bayes_sk._running.edits import fingerprint
from bayes_sk.problems import mm1_queue
class Shop:
    kinds = {"a", "b", "c"}
    def __call__(self, x, rng):
        return ("a" in {"a", "b", "c"}) + queue(x, rng) + len(object.__name__)
queue = mm1_queue().simulator
print(fingerprint(Shop()), fingerprint(queue))
"""
    found = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(found) == 1
