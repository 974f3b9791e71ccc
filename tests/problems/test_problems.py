import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bayes_sk.problems import (
    Problem,
    allocate,
    coverage,
    egg_box,
    ermse,
    interval_score,
    ishigami,
    latin_hypercube,
    mm1_queue,
    nmae,
    simulate,
)


def exact_queue_variance(rate, run_length, states=250):
    """The variance of the time average, from the spectrum of the birth-death generator."""
    n = np.arange(states)
    stationary = (1 - rate) * rate**n
    generator = np.diag(-(rate * (n < states - 1) + (n > 0)))
    generator += np.sqrt(rate) * (np.eye(states, k=1) + np.eye(states, k=-1))
    values, vectors = np.linalg.eigh(generator)
    weights = (vectors.T @ (np.sqrt(stationary) * n))[:-1] ** 2
    decay = -values[:-1] * run_length
    return np.sum(2 * weights * (decay + np.expm1(-decay)) / decay**2)


@pytest.mark.parametrize(("rate", "run_length"), [(0.3, 1000), (0.6, 1000), (0.9, 50), (0.5, 1)])
def test_queue_runs_have_the_moments_of_the_markov_chain(rate, run_length):
    problem = mm1_queue(run_length)
    X, y = simulate(problem.simulator, [[rate]], 4000)
    variance = exact_queue_variance(rate, run_length)
    assert abs(y.mean() - problem.mean(X.to_numpy())[0]) < 4 * np.sqrt(variance / y.size)
    assert y.var() == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize(
    ("rate", "run_length", "ratio"),
    [(0.3, 1000, 1.0), (0.9, 1e6, 1.0), (0.9, 6000, 0.96), (0.9, 1000, 0.77)],
)
def test_queue_variance_is_the_long_run_limit(rate, run_length, ratio):
    formula = mm1_queue(run_length).variance([rate])[0]
    assert exact_queue_variance(rate, run_length) / formula == pytest.approx(ratio, abs=0.006)


def test_egg_box_values():
    peak = np.sqrt(np.pi / 18)
    assert_allclose(egg_box().mean([[0, 0], [peak, -peak]]), [0, 2])
    assert_allclose(egg_box().variance([[0, 0], [1, 1]]), [1, 2 - np.cos(1)])


def test_ishigami_has_its_analytic_moments():
    problem = ishigami()
    X = np.pi * (2 * stats.qmc.Sobol(3, rng=0).random(2**14) - 1)
    f = problem.mean(X)
    assert_allclose([f.mean(), f.var()], [3.5, 13.8446], rtol=1e-3)
    assert_array_equal(problem.variance(X), np.abs(f))


@pytest.mark.parametrize("problem", [egg_box(), ishigami()])
def test_surface_runs_have_the_stated_moments(problem):
    X, y = simulate(problem.simulator, latin_hypercube(problem.inputs, 50), 100)
    z = (y - problem.mean(X)) / np.sqrt(problem.variance(X))
    assert_allclose([z.mean(), z.std()], [0, 1], atol=0.04)


@pytest.mark.parametrize("problem", [mm1_queue(), egg_box(), ishigami()])
def test_problems_survive_pickling(problem):
    copy = pickle.loads(pickle.dumps(problem))
    sites = latin_hypercube(problem.inputs, 3)
    assert_array_equal(simulate(copy.simulator, sites)[1], simulate(problem.simulator, sites)[1])
    assert_array_equal(copy.variance(sites), problem.variance(sites))


def test_truths_match_columns_by_name():
    X = latin_hypercube(ishigami().inputs, 5)
    assert_array_equal(ishigami().mean(X[["x3", "x1", "x2"]]), ishigami().mean(X.to_numpy()))


def test_latin_hypercube_fills_every_slice():
    X = latin_hypercube([(2, 6), stats.norm(1, 3)], 20)
    assert list(X) == ["x0", "x1"]
    for unit in ((X.x0 - 2) / 4, stats.norm(1, 3).cdf(X.x1)):
        assert_array_equal(np.sort(np.floor(20 * unit)), np.arange(20))
    assert abs(X.x0.corr(X.x1)) < 0.7
    assert X.equals(latin_hypercube([(2, 6), stats.norm(1, 3)], 20))
    assert not X.equals(latin_hypercube([(2, 6), stats.norm(1, 3)], 20, random_state=1))


def test_allocation_follows_the_deviation_with_a_floor_of_two():
    assert_array_equal(allocate([0, 1, 4, 49], 100), [2, 10, 20, 70])


def test_simulate_repeats_sites_and_shields_them_from_the_simulator():
    def doubling(x, rng):
        x *= 2
        return x

    X, y = simulate(doubling, pd.DataFrame({"a": [1, 2, 3]}), [2, 0, 1])
    assert X.a.tolist() == [1, 1, 3]
    assert y.tolist() == [2, 2, 6]


def test_metrics_on_worked_examples():
    assert ermse([0, 4], [3, 0]) == pytest.approx(np.sqrt(12.5))
    assert nmae([0, 4], [3, -1]) == pytest.approx(5 / (2 * 2))
    truth, low, high = [0, 1, 3, -2], [0] * 4, [2] * 4
    assert coverage(truth, low, high) == 0.5
    assert interval_score(truth, low, high, level=0.9) == pytest.approx(2 + 20 * (1 + 2) / 4)


def test_interval_score_is_least_for_the_true_interval():
    truth = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    widths = [1.8, 1.96, 2.1]
    scores = [interval_score(truth, np.full(4000, -w), np.full(4000, w)) for w in widths]
    assert np.argmin(scores) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ermse([1, 2], [[1], [2]]), "shape"),
        (lambda: ermse([1, 2], [1]), "lengths differ"),
        (lambda: ermse([1, 2], [1, np.nan]), "position 1"),
        (lambda: nmae([1, 1], [1, 2]), "constant"),
        (lambda: coverage([1], [2], [0]), "low exceeds high"),
        (lambda: interval_score([1], [0], [2], level=95), "between 0 and 1"),
        (lambda: allocate([1, -1], 10), "non-negative"),
        (lambda: allocate([1, 1], 0), "budget"),
        (lambda: latin_hypercube((0, 1), 5), "pair"),
        (lambda: latin_hypercube([], 5), "dict or a list"),
        (lambda: latin_hypercube({"a": (1, 0)}, 5), "low < high"),
        (lambda: latin_hypercube([stats.norm(0, -1)], 5), "quantiles"),
        (lambda: latin_hypercube([(0, 1)], 2.5), "n_sites"),
        (lambda: simulate(max, [1, 2]), "reshape"),
        (lambda: simulate(max, [[1], [2]], [3]), "each of the 2 sites"),
        (lambda: simulate(max, [[1]], 1.5), "whole numbers"),
        (lambda: simulate(max, pd.DataFrame({"a": ["1", "2.O"]})), "not numeric"),
        (lambda: simulate(max, pd.DataFrame({"a": [1], "replications": 2})), "run_plan"),
        (lambda: simulate(lambda x, rng: None, [[1]]), "one real number"),
        (lambda: simulate(mm1_queue().simulator, [[1.0]]), "steady state"),
        (lambda: simulate(egg_box().simulator, [[1.0]]), "one point"),
        (lambda: mm1_queue(0), "run_length"),
        (lambda: egg_box().mean(np.ones((4, 3))), r"shape \(n, 2\)"),
        (lambda: egg_box().mean(pd.DataFrame({"a": [0], "x2": [0]})), "lacks"),
        (lambda: Problem("p", [(0, 1)], max, max, max), "dict"),
        (lambda: Problem("p", {"a": (0, 1)}, max, 1.0, max), "mean must be a function"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_importing_problems_leaves_the_estimator_out():
    code = (
        "import sys, bayes_sk.problems;"
        "assert not {'pymc', 'sklearn', 'bayes_sk._models.kriging'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def scenarios(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    from benchmarks.scenarios import OTHERS, PAPER

    return {scenario.name: scenario for scenario in PAPER + OTHERS}


def test_scenarios_follow_their_protocol(scenarios):
    assert len(scenarios) == 18
    for scenario in scenarios.values():
        X, y, known = scenario.data(0)
        assert len(X.drop_duplicates()) == scenario.k
        assert len(y) == pytest.approx(scenario.budget or scenario.k, rel=0.08)
        assert (known is None) == (scenario.budget is not None)
        if len(y) > 300:
            z = (y - scenario.problem.mean(X)) / np.sqrt(scenario.problem.variance(X))
            assert_allclose([z.mean(), z.std()], [0, 1], atol=0.2)
        points, truth = scenario.validation()
        assert len(truth) == (500 if points.shape[1] == 1 else 2048)


def test_scenario_data_depend_on_the_seed_alone(scenarios):
    data = scenarios["branin-40"].data
    assert_array_equal(data(1)[1], data(1)[1])
    assert not data(1)[0].equals(data(2)[0])


@pytest.mark.parametrize(
    ("name", "point", "value"),
    [
        ("branin-40", [np.pi, 2.275], 0.397887),
        ("franke-60", [0, 0], 0.766421),
        ("hartmann3-60", [0.114614, 0.555649, 0.852547], -3.86278),
        ("hartmann6-150", [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], -3.32237),
        ("borehole-80", [0.1, 25050, 89335, 1050, 89.55, 760, 1400, 10950], 70.8729),
    ],
)
def test_standard_functions_take_their_known_values(scenarios, name, point, value):
    assert scenarios[name].problem.mean([point])[0] == pytest.approx(value, rel=1e-5)


def test_friedman_matches_scikit_learn(scenarios):
    from sklearn.datasets import make_friedman1

    X, y = make_friedman1(20, random_state=0)
    assert_allclose(scenarios["friedman-120"].problem.mean(X), y)


def test_the_truth_takes_what_simulate_makes_of_an_array():
    queue = mm1_queue(10)
    X, _ = simulate(queue.simulator, np.array([[0.5], [0.75]]), replications=1)
    np.testing.assert_array_equal(queue.mean(X), queue.mean([0.5, 0.75]))
