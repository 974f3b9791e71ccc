import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_sk import StochasticKriging, load
from bayes_sk._base import progress
from bayes_sk._data.sites import collapse
from bayes_sk._fit import solvers
from bayes_sk._fit.settings import Settings
from bayes_sk._kriging.data import Space

GRID = np.random.default_rng(1).uniform(0.02, 0.98, (400, 2))


def truth(x):
    return np.sin(9 * x[:, 0] * x[:, 1]) + np.abs(x[:, 0] - 0.5)


def deviation(x):
    return 0.1 + 0.4 * x[:, 0]


def sweep(k, noise=1.0):
    rng = np.random.default_rng(0)
    x = rng.random((k, 2))
    return x, truth(x) + noise * deviation(x) * rng.normal(size=k)


@pytest.fixture(scope="module")
def large():
    return StochasticKriging().fit(*sweep(2100))


def test_a_sweep_of_single_runs_is_fitted_with_its_noise(large):
    assert "vecchia" in large.summary()
    mean, std = large.predict(GRID, return_std=True)
    assert np.sqrt(np.mean((mean - truth(GRID)) ** 2)) < 0.06
    assert 0.6 < np.sqrt(np.mean(((mean - truth(GRID)) / std) ** 2)) < 1.4
    quartiles = large.predict_quantile(GRID, [0.25, 0.75])
    assert np.abs(np.log(np.ptp(quartiles, axis=1) / 1.349 / deviation(GRID))).mean() < 0.12
    assert large.loo()["z"].std() == pytest.approx(1, abs=0.06)


def test_it_is_saved_whole(large, tmp_path):
    large.save(tmp_path / "large.nc")
    again = load(tmp_path / "large.nc")
    assert again.summary() == large.summary()
    assert_allclose(*(m.predict(GRID[:5], return_std=True) for m in (again, large)))
    assert_allclose(*(m.predict_quantile(GRID[:5], [0.1]) for m in (again, large)))


@pytest.mark.slow
def test_it_suggests_runs(large):
    assert large.suggest(20)["replications"].sum() == 20


def test_the_posterior_falls_back_on_the_dense_solver_within_its_limit(large, monkeypatch):
    assert solvers.made_dense(large._fit, "pymc_model").design.plain.solver == "dense"
    monkeypatch.setattr(solvers, "MAX_DENSE_SITES", 2000)
    for call in (large.sample_posterior, large.pymc_model):
        with pytest.raises(ValueError, match=r"needs the dense solver.*fit a subset"):
            call()


def test_few_sites_give_the_dense_answer():
    x, y = sweep(60)
    dense, vecchia = (StochasticKriging(solver=name).fit(x, y) for name in ("dense", "vecchia"))
    assert vecchia.log_likelihood_ == pytest.approx(dense.log_likelihood_, abs=1e-8)
    assert_allclose(*(m.predict(x, return_std=True) for m in (vecchia, dense)), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "k", "noise", "variance", "seeds", "expected"),
    [
        (StochasticKriging(), 2000, 1, None, False, "dense"),
        (StochasticKriging(), 3000, 1, 0.1, False, "vecchia"),
        (StochasticKriging(), 3000, 1, 0.1, True, "dense"),
        (StochasticKriging(), 3000, 0, 0.0, False, "dense"),
        (StochasticKriging(), 3000, 0, None, False, "dense"),
        (StochasticKriging(), 10_001, 0, 0.0, False, "vecchia"),
        (StochasticKriging.paper(), 3000, 1, 0.1, False, "dense"),
    ],
)
def test_auto_leaves_the_dense_solver_only_at_no_loss(model, k, noise, variance, seeds, expected):
    x, y = sweep(k, noise)
    y -= np.abs(x[:, 0] - 0.5)  # a kink would pass for noise
    sites = collapse(x, y, None if variance is None else np.full(k, variance), None)[0]
    settings, space = Settings.of(model.get_params()), Space("matern52", np.arange(2))
    assert solvers.choose_solver(settings, sites, 2 * sites.x - 1, space, seeds) == expected


@pytest.mark.parametrize(
    ("solver", "k", "shared", "message"),
    [
        ("dense", 10_001, False, "at most 10,000.*solver='auto'"),
        ("auto", 10_001, True, "seeds that recur.*own seed"),
        ("vecchia", 50, True, "seeds that recur.*solver='dense'"),
        ("auto", 150_001, False, "150,000 distinct rows.*subset"),
        ("sparse", 50, False, "solver must be"),
    ],
)
def test_what_cannot_scale_is_refused(solver, k, shared, message):
    with pytest.raises(ValueError, match=message):
        StochasticKriging(solver=solver).fit(*sweep(k), seeds=np.arange(k) % 5 if shared else None)


@pytest.mark.parametrize("shown", [True, False])
def test_a_long_fit_says_what_it_is_doing(shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0.0)
    x, y = sweep(20)
    StochasticKriging(progress=shown).fit(np.repeat(x, 101, axis=0), np.repeat(y, 101))
    out, err = capsys.readouterr()
    assert (out, "Choosing the terms" in err) == ("", shown)
