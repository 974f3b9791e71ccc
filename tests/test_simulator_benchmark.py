import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import mean_pinball_loss

from benchmarks.simulators import Case, cases, data, methods
from benchmarks.simulators.catalogue import Simulator
from benchmarks.simulators.scores import LEVELS, Answer, pinball, score

CALLS = []


def toy(x, seed):
    CALLS.append(seed)
    return {"y": x["a"] * x["n"] + (x["kind"] == "v") + np.random.default_rng(seed).normal(0, 0.1)}


@pytest.fixture
def catalogue(monkeypatch):
    inputs = {"a": (0.0, 1.0), "n": range(1, 4), "kind": ["u", "v"]}
    simulators = [Simulator(toy, inputs, {"y": (None, None)}, sites=15, runs=3, test_runs=4)]
    monkeypatch.setattr(data, "SIMULATORS", simulators)
    CALLS.clear()
    return simulators


def test_scores_see_through_the_noise_of_the_test_runs():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=5000)
    runs = truth[:, None] + rng.normal(0, 2, (5000, 25))
    case = Case("a/b", 0, None, None, None, runs, (0, None), False)
    mean = truth + rng.normal(0, 0.3, 5000)
    found = score(case, Answer(mean, mean - 1.96 * 0.3, mean + 1.96 * 0.3))
    assert found["error"] == pytest.approx(0.3, abs=0.02)
    assert found["coverage"] == pytest.approx(0.95, abs=0.015)
    assert found["impossible"] == np.mean(mean < 0)


def test_pinball_loss_is_scikit_learns():
    runs = np.random.default_rng(0).exponential(size=(1, 50))
    quantiles = norm.ppf(LEVELS, 1)
    losses = [
        mean_pinball_loss(runs[0], np.full(50, value), alpha=level)
        for value, level in zip(quantiles, LEVELS, strict=True)
    ]
    assert pinball(runs, quantiles[None]) == pytest.approx(np.mean(losses))


def test_runs_are_simulated_once_for_each_setting(catalogue, tmp_path):
    first = list(cases(cache=tmp_path))
    assert len(set(CALLS)) == len(CALLS) == 3 * 15 * 3 + 60 * 4
    assert [dtype.kind for dtype in first[0].X.dtypes] == ["f", "i", "O"]
    CALLS.clear()
    pd.testing.assert_frame_equal(next(cases(cache=tmp_path)).X, first[0].X)
    assert not CALLS
    catalogue[0] = replace(catalogue[0], runs=2, held_aside=True)
    assert len(next(cases(cache=tmp_path)).y) == 30
    assert not list(cases(design_only=True, cache=tmp_path))


def test_a_missing_peer_answers_from_the_cache_alone(catalogue, tmp_path, monkeypatch):
    first, second = cases(designs=2, cache=tmp_path)
    fitted, seconds, _ = methods.answer("scikit-learn", first, tmp_path)
    assert score(first, fitted)["error"] < 0.5
    fit = methods.PEERS["scikit-learn"][1]
    monkeypatch.setitem(methods.PEERS, "scikit-learn", ("not-installed", fit))
    assert methods.answer("scikit-learn", first, tmp_path)[1] == seconds
    with pytest.raises(methods.Unavailable):
        methods.answer("scikit-learn", second, tmp_path)


def test_peers_and_cases_import_no_library_under_test():
    code = "import sys, benchmarks.peers, benchmarks.simulators; print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[1], text=True
    )
    assert not {"bayes_sk", "simopt", "ciw", "sklearn", "torch"} & set(loaded.split())
