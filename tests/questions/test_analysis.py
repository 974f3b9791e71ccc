import numpy as np
import pandas as pd
import pytest
from cases import POINTS, base, legendre_basis, short_run, summaries, two_inputs, universal_kriging
from scipy import stats

from bayes_sk import StochasticKriging, run_campaign
from bayes_sk._questions.spending import Variance
from bayes_sk.problems import ishigami, latin_hypercube, mm1_queue, simulate


def test_loo_equals_brute_force():
    model = StochasticKriging(noise="sample", calibrate=False).fit(*two_inputs())
    table, (x, y, variance, count) = model.loo(), summaries(*two_inputs())
    basis = legendre_basis(x, model.terms_, x)
    for i, row in table.iterrows():
        rest = [np.delete(part, i, axis=0) for part in (x, y, variance / count, basis)]
        mean, mse, _ = universal_kriging(
            "matern52", model.theta_, model.sigma2_, *rest, x[[i]], basis[[i]]
        )
        expected = [*x[i], mean[0], np.sqrt(mse[0, 0]), y[i] - mean[0]]
        np.testing.assert_allclose(
            row[["load", "rate", "mean", "std", "residual"]], expected, atol=1e-8
        )


@pytest.mark.slow
def test_a_posteriors_loo_agrees_with_sampling_without_the_site():
    X, y = base(sites=14)
    model, keep = StochasticKriging(trend="constant", calibrate=False), X[:, 0] != X[30, 0]
    row = short_run(model.fit(X, y, 0.04), 130).loo().iloc[6]
    mean, std = short_run(model.fit(X[keep], y[keep], 0.04), 130).predict(X[[30]], return_std=True)
    assert row["mean"] == pytest.approx(mean[0], abs=0.1 * std[0])
    assert row["std"] == pytest.approx(std[0], rel=0.1)


def test_gradient_equals_finite_differences(surrogate):
    steps = np.diag([1e-5, 1e-4])
    differences = [
        (surrogate.predict(POINTS + h) - surrogate.predict(POINTS - h)) / (2 * h.sum())
        for h in steps
    ]
    np.testing.assert_allclose(surrogate.predict_gradient(POINTS).T, differences, atol=1e-5)


@pytest.mark.parametrize("name", ["gaussian", "matern32"])
def test_gradient_under_other_kernels_and_distributions(name):
    inputs = [stats.lognorm(1), stats.norm(15, 3)]
    model = StochasticKriging(kernel=name, inputs=inputs, trend=[[2, 1]]).fit(*two_inputs())
    test_gradient_equals_finite_differences(model)


@pytest.mark.slow
def test_sobol_indices_of_the_ishigami_function():
    problem = ishigami()
    tables = []
    for seed in range(3):
        runs = simulate(problem.simulator, latin_hypercube(problem.inputs, 256, seed), 10, seed)
        tables.append(StochasticKriging(inputs=problem.inputs).fit(*runs).sobol())
        assert tables[-1].attrs["mean"] == pytest.approx(3.5, abs=0.15)
        assert tables[-1].attrs["variance"] == pytest.approx(13.845, rel=0.07)
    table = sum(tables) / 3
    np.testing.assert_allclose(table["first"], [0.3139, 0.4424, 0], atol=0.02)
    np.testing.assert_allclose(table["total"], [0.5576, 0.4424, 0.2437], atol=0.02)


def test_sobol_includes_the_gp_part_and_follows_the_distributions():
    inputs = [stats.norm(0, 1), stats.uniform(0, 1)]
    X = latin_hypercube([(-4, 4), (0, 1)], 60).to_numpy(copy=True)
    X[:2, 1] = 0, 1
    model = StochasticKriging(trend="constant", inputs=inputs).fit(X, X @ [1, 6], 1e-4)
    table = model.sobol()
    np.testing.assert_allclose(table[["first", "total"]], [[0.25] * 2, [0.75] * 2], atol=0.01)
    np.testing.assert_allclose([table.attrs["mean"], table.attrs["variance"]], [3, 4], atol=0.05)


def test_sobol_intervals_agree_with_exact_draws_on_a_grid(surrogate):
    x = two_inputs()[0].to_numpy()
    axes = x.min(axis=0) + (np.arange(20)[:, None] + 0.5) / 20 * np.ptp(x, axis=0)
    grid = np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=2).reshape(-1, 2)
    draws = surrogate.sample_y(grid, 400).reshape(20, 20, -1)
    first = draws.mean(axis=1).var(axis=0) / draws.var(axis=(0, 1))
    row = surrogate.sobol(level=0.8).loc["load"]
    np.testing.assert_allclose(
        row[["first_low", "first_high"]], np.quantile(first, [0.1, 0.9]), atol=0.01
    )


def test_rank_one_updates_equal_conditioning_afresh():
    root = np.random.default_rng(0).normal(size=(6, 6))
    cov, noise = root @ root.T, np.arange(1.0, 7)
    variance = Variance(cov.copy(), noise, np.full(4, 1 / 4))
    variance.add(5, 2)
    gain, before = variance.gains(3)[1], variance.cov.diagonal()[:4].mean()
    seen = cov[:, [5, 1]]
    after = cov - seen @ np.linalg.solve(seen[[5, 1]] + np.diag([6 / 2, 2 / 3]), seen.T)
    assert gain == pytest.approx(before - after.diagonal()[:4].mean())


@pytest.mark.parametrize("n_runs", [1, 7, 1001])
def test_suggest_spends_the_budget_within_the_range(surrogate, n_runs):
    plan, X = surrogate.suggest(n_runs), two_inputs()[0]
    assert list(plan) == ["load", "rate", "replications"]
    assert plan["replications"].sum() == n_runs and plan["replications"].min() > 0
    assert (plan[list(X)].min() >= X.min()).all() and (plan[list(X)].max() <= X.max()).all()


def test_suggest_fills_a_gap_and_replicates_where_it_is_noisy():
    x = np.append(np.linspace(0, 0.3, 6), np.linspace(0.7, 1, 6))[:, None]
    plan = StochasticKriging(trend="constant").fit(x, np.sin(12 * x[:, 0]), 1e-4).suggest(2)
    assert plan["x0"].between(0.35, 0.65).all()
    X, y = base(sites=20)
    plan = StochasticKriging().fit(X, y).suggest(200)
    assert plan["replications"][plan["x0"] > 0.5].sum() > 120
    assert plan["replications"][plan["x0"].isin(X[:, 0])].sum() > 100


def test_inputs_named_like_results_keep_their_column():
    X, y = two_inputs()
    table = StochasticKriging().fit(X.set_axis(["mean", "mean_input"], axis=1), y).loo()
    assert table.columns.is_unique
    np.testing.assert_array_equal(table.iloc[:, 0], np.unique(X["load"]))


def test_a_campaign_with_the_real_model_resumes_to_the_same_runs(tmp_path):
    queue = mm1_queue(200)
    options = {"batch_size": 20, "progress": False}
    whole = run_campaign(queue.simulator, queue.inputs, 80, path=tmp_path / "a", **options)
    lines = (tmp_path / "a").read_text().splitlines(keepends=True)
    (tmp_path / "b").write_text("".join(lines[: len(lines) * 2 // 3]))
    resumed = run_campaign(queue.simulator, queue.inputs, 80, path=tmp_path / "b", **options)
    pd.testing.assert_frame_equal(resumed.runs, whole.runs, check_exact=True)
    assert len(whole.runs) == 80


def test_a_switch_is_off_or_on():
    X = pd.DataFrame({"a": np.linspace(0, 1, 20), "on": np.arange(20) % 2 == 0})
    model = StochasticKriging(inputs={"a": (0, 1)}).fit(X, X["a"] + X["on"], 1e-4)
    np.testing.assert_allclose(model.sobol()["first"], [0.25, 0.75], atol=0.01)
    assert set(model.suggest(40)["on"]) == {0, 1}


def test_a_deterministic_simulator_is_not_replicated():
    x = two_inputs(runs=1)[0]
    model = StochasticKriging(trend="constant").fit(x, np.sin(9 * x["load"] + x["rate"]), 0)
    assert model.suggest(400)["replications"].max() == 1
