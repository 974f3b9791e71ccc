import itertools
import os
import signal
import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest
from cases import (
    GRID,
    POINTS,
    base,
    kernel,
    legendre_basis,
    restricted_log_likelihood,
    short_run,
    summaries,
    universal_kriging,
)
from scipy import special, stats

from bayes_sk import SamplingWarning, StochasticKriging
from bayes_sk._bayes import sampling
from bayes_sk._bayes.idata import groups_of
from bayes_sk._bayes.model import marginal_model
from bayes_sk._bayes.term_step import TermStep
from bayes_sk._chaos.term_prior import TermPrior
from bayes_sk._models import posterior as _posterior


@pytest.mark.slow
def test_the_sampler_agrees_with_quadrature():
    priors = {"theta": pm.LogNormal.dist(2, 1), "sigma2": pm.LogNormal.dist(-1, 1)}
    model = StochasticKriging(trend=[[1]], noise="sample", calibrate=False, priors=priors)
    posterior = short_run(model.fit(*base()), draws=700, tune=200, cores=2)
    x, y, variance, count = summaries(*base())
    basis, new_basis = (legendre_basis(p, model.terms_, x) for p in (x, GRID))
    logs, rows = [], []
    for a, b in itertools.product(np.linspace(-2, 6, 33), np.linspace(-5, 3, 33)):
        cov = np.exp(b) * kernel("matern52", x, x, np.exp(a)) + np.diag(variance / count)
        logs.append(restricted_log_likelihood(cov, basis, y) - ((a - 2) ** 2 + (b + 1) ** 2) / 2)
        given = ("matern52", np.exp(a), np.exp(b), x, y, variance / count, basis)
        mean, mse, beta = universal_kriging(*given, GRID, new_basis)
        spread = np.linalg.inv(basis.T @ np.linalg.solve(cov, basis)).diagonal()
        rows.append([[a, b, *beta, *mean], [0, 0, *spread, *mse.diagonal()]])
    weights, (means, variances) = special.softmax(logs), np.swapaxes(rows, 0, 1)
    mean = weights @ means
    std = np.sqrt(weights @ (variances + (means - mean) ** 2))

    found = posterior.idata.posterior
    draws = np.dstack([np.log(found["theta"]), np.log(found["sigma2"]), found["beta"]]).reshape(
        -1, 4
    )
    predicted = posterior.predict(GRID, return_std=True)
    assert np.all(np.abs(np.append(draws.mean(axis=0), predicted[0]) - mean) < 0.13 * std)
    np.testing.assert_allclose(np.append(draws.std(axis=0), predicted[1]), std, rtol=0.1)


@pytest.mark.slow
def test_the_term_step_matches_exact_enumeration():
    fit = sampling.for_averaging(StochasticKriging(degree=5, noise="sample").fit(*base())._fit)
    target = sampling._averaging_target(fit)
    data, prior = target.data, TermPrior(fit.design.candidates[1:])
    prior.mean[0] = 0  # even odds, so that many subsets are likely
    cov = 0.2 * kernel("matern52", data.x, data.x, 3.0) + np.diag(data.noise)
    subsets, rest = np.array(list(itertools.product([0, 1], repeat=5))), data.basis[:, 1:]

    def evidence(size, decay):
        variance = np.exp(2 * (size - decay * np.arange(5)))
        covs = (cov + (rest * subset * variance) @ rest.T for subset in subsets)
        return np.array([restricted_log_likelihood(c, data.basis[:, :1], data.y) for c in covs])

    model = marginal_model(target, target.layout.mean, prior)
    variables = [model["term_prior"], model["included"]]
    step = TermStep(variables, target=target, prior=prior, model=model)
    logp = model.compile_logp(mode="FAST_COMPILE")
    point = {"log_theta": np.log([3.0]), "log_sigma2": np.log(0.2), "term_prior": prior.mean}
    chances = special.softmax([logp(point | {"included": subset}) for subset in subsets])
    np.testing.assert_allclose(chances, special.softmax(evidence(*prior.mean[3:])), atol=1e-9)

    # Every subset, with the prior's parameters integrated by Gauss-Hermite quadrature.
    z, w = special.roots_hermitenorm(30)
    chance, count = special.expit(prior.std[0] * z), subsets.sum(axis=1)[:, None]
    by_odds = (chance**count * (1 - chance) ** (5 - count)) @ w
    z, w = special.roots_hermitenorm(9)
    nodes = prior.mean[3:] + prior.std[3:] * np.array(list(itertools.product(z, z)))
    joint = np.exp([evidence(*node) for node in nodes]) * np.outer(w, w).reshape(-1, 1) * by_odds
    joint /= joint.sum()

    point["included"], counts, sizes = subsets[0], np.zeros(32), np.zeros(2)
    for _ in range(7500):
        point = step.step(point)[0]
        counts[point["included"] @ 2 ** np.arange(4, -1, -1)] += 1 / 7500
        sizes += point["term_prior"][3:] / 7500
    np.testing.assert_allclose(counts, joint.sum(axis=0), atol=0.025)
    np.testing.assert_allclose(sizes, joint.sum(axis=1) @ nodes, atol=0.025)


def test_idata_is_labelled_and_complete(model, posterior):
    groups = groups_of(posterior.idata)
    draws = groups["posterior"]
    assert set(draws.data_vars) == {"theta", "sigma2", "beta"}
    assert list(draws["input"].values) == ["load", "rate"]
    assert "P1(load)" in draws["term"].values
    assert {"diverging", "energy", "n_steps"} <= set(groups["sample_stats"].data_vars)
    assert {"prior", "prior_predictive", "posterior_predictive", "observed_data"} <= set(groups)
    assert abs(draws["beta"][..., 0].median() - model.beta_[0]) < 0.3
    assert len(az.summary(posterior.idata)) == 3 + len(model.terms_)
    assert posterior.variance_factor_ == model.variance_factor_


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_compares_posteriors(posterior, averaged):
    table = az.compare({"fixed": posterior.idata, "averaged": averaged.idata})
    assert set(table.index) == {"fixed", "averaged"}
    assert np.isfinite(table["se"]).all()


def test_site_likelihoods_are_leave_one_out_densities():
    model = StochasticKriging(trend=[[1]], noise="sample").fit(*base())
    idata = short_run(model, 5, 5, 1).idata
    x, y, variance, count = summaries(*base())
    theta, sigma2 = (idata.posterior[name].values[0, 3] for name in ("theta", "sigma2"))
    basis, noise = legendre_basis(x, model.terms_, x), variance / count
    for i in range(10):
        rest = [np.delete(part, i, axis=0) for part in (x, y, noise, basis)]
        mean, mse, _ = universal_kriging("matern52", theta, sigma2, *rest, x[[i]], basis[[i]])
        expected = stats.norm.logpdf(y[i], mean[0], np.sqrt(mse[0, 0] + noise[i]))
        assert idata.log_likelihood["y"].values[0, 3, i] == pytest.approx(expected)


@pytest.mark.slow
def test_averaging_finds_the_terms_that_matter(model):
    averaged = short_run(model, 400, 200, terms="average")  # the number of terms mixes slowly
    share, draws = averaged.inclusion_probabilities_, averaged.idata.posterior
    assert share["1"] == 1 and share["P2(load)"] > 0.8 and share["P4(load)*P3(rate)"] < 0.7
    np.testing.assert_allclose(share, draws["included"].mean(("chain", "draw")))
    np.testing.assert_array_equal(draws["beta"] != 0, draws["included"])
    assert averaged.variance_factor_ == 1


def test_sampling_is_reproducible_and_leaves_the_estimator_alone(model, posterior):
    before = dict(vars(model))
    again = short_run(model)
    np.testing.assert_array_equal(again.predict(POINTS), posterior.predict(POINTS))
    assert all(vars(model)[name] is value for name, value in before.items())


def test_the_paper_preset_can_be_sampled():
    model = StochasticKriging.paper(degree=5).fit(*base())
    np.testing.assert_allclose(short_run(model).predict(GRID), model.predict(GRID), atol=0.2)


def test_a_bad_run_says_so_in_words(model, capsys):
    with pytest.warns(SamplingWarning) as caught:
        posterior = model.sample_posterior(30, 25, 2, cores=1, target_accept=0.001)
    text = " ".join(str(warning.message) for warning in caught)
    assert "divergences" in text and "R-hat" in text and "effective sample size" in text
    assert "R-hat" in posterior.summary()
    printed = capsys.readouterr()
    assert "Sampling" in printed.err and not printed.out


def interrupt_after(monkeypatch, calls):
    original, counter = sampling._Watcher.__call__, itertools.count(1)

    def watch(self, trace, draw):
        original(self, trace, draw)
        if next(counter) == calls:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(sampling._Watcher, "__call__", watch)


@pytest.mark.parametrize("cores", [1, 2])
def test_an_interrupt_keeps_the_draws(model, monkeypatch, cores):
    interrupt_after(monkeypatch, 150)
    with pytest.warns(SamplingWarning) as caught:
        posterior = model.sample_posterior(5000, 30, 2, cores=cores, progress=False)
    assert "interrupted" in str(caught.pop(SamplingWarning).message)
    assert 40 <= posterior.idata.posterior["sigma2"].size <= 120
    np.testing.assert_allclose(posterior.predict(POINTS), model.predict(POINTS), atol=0.3)


def test_an_interrupt_in_warm_up_leaves_the_estimator_usable(model, monkeypatch):
    interrupt_after(monkeypatch, 5)
    with pytest.raises(KeyboardInterrupt, match="no draws"):
        short_run(model)
    assert short_run(model, 5, 5).predict(POINTS).shape == (4,)


def test_an_interrupt_after_sampling_loses_nothing(model, posterior, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_posterior, "complete", lambda *_: signal.raise_signal(signal.SIGINT))
        interrupted = short_run(model)
    assert interrupted.idata.posterior["beta"].equals(posterior.idata.posterior["beta"])


@pytest.mark.slow
def test_an_ordinary_fit_is_silent_and_compiles_nothing(tmp_path):
    script = (
        "import multiprocessing, numpy as np, bayes_sk\n"
        "multiprocessing.set_start_method('spawn')\n"
        "x = np.repeat(np.arange(9.0), 3)[:, None]\n"
        "model = bayes_sk.StochasticKriging().fit(x, np.sin(x[:, 0]) + np.cos(np.arange(27)) / 9)\n"
        "import warnings; warnings.simplefilter('ignore', bayes_sk.SamplingWarning)\n"
        "model.sample_posterior(10, 10, 2, 'average', progress=False, cores=2)\n"
    )
    env = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".so", ".nbc")]


def test_priors_that_cannot_simply_be_drawn_from_still_sample():
    cut = StochasticKriging(priors={"sigma2": pm.Normal.dist(0.5, 0.5)}).fit(*base())
    groups = groups_of(short_run(cut, 5, 5, 1).idata)
    assert groups["prior"]["sigma2"].min() > 0
    assert np.isfinite(groups["prior_predictive"]["y"]).all()
    improper = StochasticKriging(priors={"sigma2": pm.HalfFlat.dist()}).fit(*base())
    assert "prior" not in groups_of(short_run(improper, 5, 5, 1).idata)


def exponential(seed):
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.uniform(size=(20, 2)), 4, axis=0)
    return X, np.exp(3 * X[:, 0]) * (1 + X[:, 1]) + rng.normal(0, 0.05, 80)


def test_the_averaged_posterior_is_the_same_whatever_map_chose():
    fits = [StochasticKriging(trend=trend).fit(*exponential(4)) for trend in ("auto", "stepwise")]
    assert len(fits[0].terms_) == 1 < len(fits[1].terms_)
    first, second = (short_run(fit, 8, 8, 1, terms="average").idata.posterior for fit in fits)
    for name in ("included", "sigma2", "theta"):
        np.testing.assert_allclose(first[name], second[name])


def log_joint_by_subset(X, y, terms, subsets, values):
    """log p(y, subset | values) for each row of values, with the priors of the manual."""
    x, means, variance, count = summaries(X, y)
    basis = legendre_basis(x, terms, x)[:, 1:]
    degree, order = terms[1:].sum(axis=1), np.count_nonzero(terms[1:], axis=1)
    x = 2 * (x - x.min(axis=0)) / np.ptp(x, axis=0) - 1
    noise = np.diag(variance / count) / means.var()
    scaled = (means - means.mean()) / means.std()
    logs = np.empty((len(values), len(subsets)))
    for i, (*theta, sigma2, odds, by_degree, by_order, size, decay) in enumerate(values):
        cov = np.exp(sigma2) * kernel("matern52", x, x, np.exp(theta)) + noise
        root = np.linalg.cholesky(cov + 1e4)  # which makes the constant's prior all but flat
        white = np.linalg.solve(root, np.column_stack([scaled, basis]))
        sized = white[:, 1:] * np.exp(size - decay * (degree - 1)) * subsets[:, None, :]
        inner = np.eye(len(degree)) + sized.transpose(0, 2, 1) @ sized
        pull = white[:, 0] @ sized
        explained = (pull * np.linalg.solve(inner, pull[..., None])[..., 0]).sum(axis=1)
        logs[i] = 0.5 * (explained - white[:, 0] @ white[:, 0] - np.linalg.slogdet(inner)[1])
        log_odds = odds - (order > 1) * (by_degree * np.log(degree / 2) + by_order * (order - 1))
        logs[i] += special.log_expit((2 * subsets - 1) * log_odds).sum(axis=1)
        logs[i] -= np.log(root.diagonal()).sum()
    return logs


def enumerated(X, y, terms):
    """Inclusion probabilities over every subset, and the mean of log σ².

    All else is integrated by importance sampling, from a proposal that each round refines.
    """
    subsets = np.array(list(itertools.product([0, 1], repeat=len(terms) - 1)))
    centre = [*[-2 * np.log(0.6 * np.sqrt(2))] * 2, -2, 5, 1, 4, 1 - np.log(2) / 2, 0.4]
    spread = np.diag([2, 2, 2.5, 2.5, 1, 2, 0.3, 0.25]) ** 2
    prior = stats.multivariate_normal(centre, spread)
    proposal = stats.multivariate_t(centre, 2 * spread, df=6, seed=0)
    for size in (2000, 2000, 8000):
        values = np.clip(proposal.rvs(size), -15, 15)
        ratio = prior.logpdf(values) - proposal.logpdf(values)
        joint = special.softmax(log_joint_by_subset(X, y, terms, subsets, values) + ratio[:, None])
        weights = joint.sum(axis=1)
        shape = np.cov(values.T, aweights=weights**0.75) + 0.02 * spread
        proposal = stats.multivariate_t(weights @ values, shape, df=6, seed=size)
    assert weights @ weights < 1 / 300
    return joint.sum(axis=0) @ subsets, weights @ values[:, 2]


@pytest.mark.slow
def test_the_whole_averaged_sampler_agrees_with_enumeration():
    X, y = exponential(4)
    fit = StochasticKriging(degree=2, noise="sample").fit(X, y)
    posterior = short_run(fit, 1200, 240, 1, terms="average")
    inclusion, log_sigma2 = enumerated(X, y, posterior.terms_)
    drawn = np.log(posterior.idata.posterior["sigma2"] / summaries(X, y)[1].var())
    # Three standard errors, with 300 effective draws on each side.
    error = 3 * np.sqrt(2 / 300)
    gap = np.abs(posterior.inclusion_probabilities_.to_numpy()[1:] - inclusion)
    assert np.all(gap < error * np.sqrt(inclusion * (1 - inclusion)) + 0.01)
    assert float(drawn.mean()) == pytest.approx(log_sigma2, abs=error * float(drawn.std()))


@pytest.mark.parametrize("priors", ["flat", {"sigma2": pm.Uniform.dist(0.1, 2)}])
def test_averaging_jumps_under_other_priors_and_with_more_hyperparameters(priors):
    X, y = base(sites=20, runs=1)
    model = StochasticKriging(degree=5, warp=True, priors=priors, calibrate=False).fit(X, y)
    posterior = short_run(model, 20, 24, 1, terms="average")
    assert np.abs(posterior.predict(GRID) - np.sin(6 * GRID[:, 0])).mean() < 0.25
    if priors != "flat":
        assert np.all(np.abs(posterior.idata.posterior["sigma2"] - 1.05) <= 0.95)
