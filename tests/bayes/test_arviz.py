"""Posteriors as a user of ArviZ and PyMC meets them."""

import itertools
import logging
import subprocess
import sys
import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from cases import GRID, base, kernel, legendre_basis, short_run, summaries, universal_kriging
from scipy import stats

from bayes_sk import Emulator, SamplingWarning, StochasticKriging, compare, load, plots
from bayes_sk._bayes import processes, sampling
from bayes_sk._bayes.idata import groups_of, to_idata

ARVIZ_0 = az.__version__.startswith("0.")


def loo_pit_of_the_model_s_own_data(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(80, 2))
    mean = rng.multivariate_normal(2 * x[:, 0], kernel("matern52", x, x, 10.0), method="cholesky")
    y = np.repeat(mean, 4) + rng.normal(0, 0.1, 320)
    model = StochasticKriging(trend=[[1, 0]], calibrate=False).fit(np.repeat(x, 4, axis=0), y)
    idata = short_run(model, 150, 40, 1, random_state=seed).idata
    return np.asarray(az.loo_pit(idata, y="y") if ARVIZ_0 else az.loo_pit(idata)["y"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_loo_pit_is_uniform_on_data_from_the_model():
    values = np.array([loo_pit_of_the_model_s_own_data(seed) for seed in range(20)])
    assert stats.kstest(values.ravel(), "uniform").pvalue > 1e-3
    assert values.std() == pytest.approx(12**-0.5, abs=0.015)  # four standard errors


def test_replicates_come_from_the_density_that_the_log_likelihood_has():
    model = StochasticKriging(trend=[[1]], noise="sample").fit(*base())
    groups = groups_of(short_run(model, 40, 10, 1).idata)
    x, y, variance, count = summaries(*base())
    basis, noise = legendre_basis(x, model.terms_, x), variance / count
    draws = groups["posterior"].isel(chain=0)
    z = []
    for draw, i in itertools.product(range(40), range(10)):
        given = (draws["theta"].values[draw], draws["sigma2"].values[draw])
        rest = [np.delete(part, i, axis=0) for part in (x, y, noise, basis)]
        mean, mse, _ = universal_kriging("matern52", *given, *rest, x[[i]], basis[[i]])
        replicate = groups["posterior_predictive"]["y"].values[0, draw, i]
        z.append((replicate - mean[0]) / np.sqrt(mse[0, 0] + noise[i]))
    assert stats.kstest(z, "norm").pvalue > 1e-3


def test_the_log_prior_is_that_of_the_declared_priors():
    priors = {"sigma2": pm.Gamma.dist(2, 3), "beta": pm.Normal.dist(1, 4)}
    model = StochasticKriging(trend=[[1]], priors=priors, calibrate=False).fit(*base())
    groups = groups_of(short_run(model, 5, 5, 1).idata)
    draws, found = groups["posterior"], groups["log_prior"]
    np.testing.assert_allclose(found["sigma2"], stats.gamma.logpdf(draws["sigma2"], 2, scale=1 / 3))
    np.testing.assert_allclose(found["beta"], stats.norm.logpdf(draws["beta"], 1, 4).sum(axis=-1))
    scaled = np.log(draws["theta"][..., 0] / 4)  # the sites span half of [-1, 1]
    np.testing.assert_allclose(found["theta"], stats.norm.logpdf(scaled, -2 * np.log(0.6), 2))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_measures_the_sensitivity_to_the_priors(posterior, averaged):
    for idata in (posterior.idata, averaged.idata):
        if ARVIZ_0:
            found = az.psens(idata, component="prior", var_names=["sigma2"])
        else:
            found = az.psense_summary(idata, var_names=["sigma2"])["prior"]
        assert np.all(found > 0)


def test_the_summary_shows_a_call_that_draws_the_traces(averaged):
    call = dict(averaged.summary().facts)["Traces"]
    eval(call, {"az": az, "posterior": averaged})
    assert 4 <= len(plt.gcf().axes) <= 8
    plt.close("all")


@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_a_posterior_s_verdict_has_its_own_figures(posterior, averaged):
    for model in (posterior, averaged):
        table = model.loo()
        r2 = 1 - np.mean(table["residual"] ** 2) / table["observed"].var(ddof=0)
        covered = np.mean(table["z"].abs() < 1.96)
        verdict = dict(model.summary().facts)["Verdict"]
        assert f"{r2:.3f}" in verdict and f"covers {covered:.0%}" in verdict
        assert model.summary().isascii()


def test_a_rough_posterior_warns_that_arviz_flatters_it():
    posterior = short_run(StochasticKriging(rough=True, calibrate=False).fit(*base()), 5, 5, 1)
    with pytest.warns(UserWarning, match=r"az\.compare flatter.*compare\(models"):
        assert "log_likelihood" in groups_of(posterior.idata)


def test_means_variances_and_counts_serve_as_the_runs_do():
    X, y = base(sites=12)
    x, means, variances, counts = summaries(X, y)
    known = {"noise_variance": variances, "replications": counts}
    model = StochasticKriging(trend=[[1]], calibrate=False)
    of_runs = compare({"model": model}, X, y, cv=3)
    of_means = compare({"model": model}, x, means, cv=3, **known)
    assert of_means.loc["model", "rmse"] == pytest.approx(of_runs.loc["model", "rmse"])

    model.fit(x, means, **known)
    std = np.sqrt(model.predict(x, return_std=True)[1] ** 2 + model.predict_noise(x) / 5)
    width = compare({"model": model}, x, means, **known).loc["model", "width"]
    assert width == pytest.approx(2 * 1.96 * std.mean(), rel=1e-3)
    constants = groups_of(short_run(model, 5, 5, 1).idata)["constant_data"]
    np.testing.assert_allclose(constants["noise_variance"], variances)
    np.testing.assert_array_equal(constants["replications"], counts)


@pytest.mark.parametrize("copies", [1, 2])
def test_bands_on_one_pair_of_axes_can_both_be_read(model, posterior, copies):
    ax = plt.subplots()[1]
    plots.plot_bands({"MAP": model, "Bayes": posterior}, ax=ax if copies == 1 else [ax, ax])
    first, second = ax.collections
    assert not np.allclose(first.get_edgecolor(), second.get_edgecolor())
    assert max(first.get_facecolor()[0, 3], second.get_facecolor()[0, 3]) < 0.3
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert "MAP" in names[0] and "Bayes" in names[1]
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "sampled"), [(45, 1), (75, 2)])
def test_an_interrupt_stops_an_emulator_and_keeps_its_draws(monkeypatch, tmp_path, steps, sampled):
    counter = itertools.count(1)

    def watch(self, trace, draw):
        if next(counter) == steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(sampling._Watcher, "__call__", watch)
    emulator = Emulator().fit(*base())
    with pytest.warns(SamplingWarning) as caught:
        posterior = emulator.sample_posterior(20, 20, 1, progress=False)
    assert next(counter) == steps + 1
    assert f"after {sampled} of 4 members" in str(caught[-1].message)
    assert sum(not isinstance(m, StochasticKriging) for m in posterior.members_) == sampled
    np.testing.assert_allclose(posterior.predict(GRID), emulator.predict(GRID), atol=0.2)
    posterior.save(tmp_path / "model.nc")
    np.testing.assert_allclose(load(tmp_path / "model.nc").predict(GRID), posterior.predict(GRID))


def test_sampling_leaves_the_filters_and_the_loggers_alone(model, monkeypatch, caplog):
    seen = []
    monkeypatch.setattr(
        sampling._Watcher, "__call__", lambda *_, **__: seen.append(warnings.filters)
    )
    level = logging.getLogger("pymc").level
    with pytest.warns(SamplingWarning) as caught:
        filters = warnings.filters
        model.sample_posterior(5, 5, 1, progress=False)
    assert all(during is filters for during in seen) and logging.getLogger("pymc").level == level
    assert {warning.category for warning in caught} == {SamplingWarning}
    assert not [record for record in caplog.records if record.name.startswith("pymc")]


@pytest.mark.parametrize(("processor", "method"), [("arm", "spawn"), ("i386", "forkserver")])
def test_a_mac_never_forks(monkeypatch, processor, method):
    monkeypatch.setattr("platform.system", lambda: "Darwin")
    monkeypatch.setattr("platform.processor", lambda: processor)
    assert processes.start_method() == method


SCRIPT = """
import multiprocessing, numpy as np, bayes_sk

def main():
    multiprocessing.set_start_method("spawn")
    x = np.repeat(np.arange(9.0), 3)
    model = bayes_sk.StochasticKriging().fit(x[:, None], np.sin(x) + np.cos(np.arange(27)) / 9)
    print(model.sample_posterior(10, 16, 2, "average", progress=False, cores=2))

"""


@pytest.mark.slow
@pytest.mark.parametrize("guard", ["", "if __name__ == '__main__': "])
def test_a_script_samples_under_spawn_with_or_without_a_guard(tmp_path, guard):
    (path := tmp_path / "study.py").write_text(f"{SCRIPT}{guard}main()\n")
    done = subprocess.run([sys.executable, path], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and done.stdout.count("2 chains of 10 draws") == 1
    assert ('if __name__ == "__main__":' in done.stderr) == (not guard)


@pytest.fixture(scope="module")
def line():
    return StochasticKriging(trend=[[1]], noise="sample").fit(*base())


def test_draws_of_the_same_posterior_give_the_same_predictions(line, tmp_path):
    sampled = short_run(line, 100, 40, 1)
    with pytest.warns(SamplingWarning):
        given = line.posterior_from(to_idata({"posterior": groups_of(sampled.idata)["posterior"]}))
    np.testing.assert_allclose(given.predict_interval(GRID), sampled.predict_interval(GRID))
    given.save(tmp_path / "model.nc")
    assert "your own" in load(tmp_path / "model.nc").summary()
    with pytest.raises(ValueError, match="cannot be sampled afresh"):
        compare({"given": given}, *base(), cv=2)


def constant_draws(fit, beta, terms=("1", "P1(x0)")):
    values = {"theta": ("input", fit.theta_), "sigma2": fit.sigma2_, "beta": ("term", beta)}
    draws = xr.Dataset(values, {"input": ["x0"], "term": list(terms)})
    return draws.expand_dims(chain=[0], draw=np.arange(60))


@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_coefficients_that_the_user_has_pinned_give_simple_kriging(tmp_path):
    fit = StochasticKriging(trend=[[1]], noise="sample", calibrate=False).fit(*base())
    beta = np.array([0.3, 2.0])
    fit.posterior_from(to_idata({"posterior": constant_draws(fit, beta)})).save(tmp_path / "m.nc")
    given = load(tmp_path / "m.nc")
    x, y, variance, count = summaries(*base())
    cov = fit.sigma2_ * kernel("matern52", x, x, fit.theta_) + np.diag(variance / count)
    cross = fit.sigma2_ * kernel("matern52", x, GRID, fit.theta_)
    weights = np.linalg.solve(cov, cross)
    at_sites, trend = (legendre_basis(points, fit.terms_, x) @ beta for points in (x, GRID))
    mean, std = given.predict(GRID, return_std=True)
    np.testing.assert_allclose(given.predict_trend(GRID), trend)
    np.testing.assert_allclose(mean, trend + (y - at_sites) @ weights, atol=1e-8)
    np.testing.assert_allclose(std**2, fit.sigma2_ - (cross * weights).sum(axis=0), atol=1e-8)


def test_draws_of_another_model_are_refused(line):
    draws = constant_draws(line, line.beta_)
    other_data = xr.Dataset({"y": ("site", np.zeros(10))})
    for groups, message in [
        ({"prior": draws}, "no posterior group"),
        ({"posterior": draws.drop_vars("sigma2")}, "no 'sigma2'"),
        ({"posterior": constant_draws(line, line.beta_, ("1", "P2(x0)"))}, "P2"),
        ({"posterior": draws, "observed_data": other_data}, "other data"),
    ]:
        with pytest.raises(ValueError, match=message):
            line.posterior_from(to_idata(groups))
