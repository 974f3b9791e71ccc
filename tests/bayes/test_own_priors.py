import numpy as np
import pymc as pm
import pytest
from cases import (
    base,
    kernel,
    legendre_basis,
    restricted_log_likelihood,
    short_run,
    summaries,
    two_inputs,
)
from scipy import stats

from bayes_sk import StochasticKriging

SITES, MEANS, VARIANCES, COUNTS = summaries(*base())
BASIS = legendre_basis(SITES, np.array([[0], [1]]), SITES)
GRID = np.geomspace(1e-3, 1e3, 70)


def fitted(priors, **settings):
    options = {"trend": [[1]], "noise": "sample", "calibrate": False, "priors": priors}
    return StochasticKriging(**options, **settings).fit(*base())


def likelihood(theta, sigma2):
    cov = sigma2 * kernel("matern52", SITES, SITES, theta) + np.diag(VARIANCES / COUNTS)
    return restricted_log_likelihood(cov, BASIS, MEANS)


@pytest.fixture(scope="module")
def table():
    return np.array([[likelihood(theta, sigma2) for sigma2 in GRID] for theta in GRID])


def mixed(weights, *parts):
    return lambda x: np.log(sum(w * part.pdf(x) for w, part in zip(weights, parts, strict=True)))


PRIORS = {
    "upper only": (
        pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=50),
        lambda x: np.where(x <= 50, stats.gamma.logpdf(x, 2), -np.inf),
    ),
    "cut at the mode": (
        pm.TruncatedNormal.dist(1, 2, upper=0.1),
        stats.truncnorm(-np.inf, -0.45, 1, 2).logpdf,
    ),
    "lower only": (pm.Pareto.dist(1, 3), stats.pareto(1, scale=3).logpdf),
    "wide": (pm.Uniform.dist(-5, 1e15), stats.uniform(-5, 1e15).logpdf),
    "kinked": (pm.Laplace.dist(2, 0.1), stats.laplace(2, 0.1).logpdf),
    "two peaks": (
        pm.Mixture.dist([0.9, 0.1], [pm.LogNormal.dist(5, 0.05), pm.LogNormal.dist(1, 0.05)]),
        mixed([0.9, 0.1], stats.lognorm(0.05, scale=np.exp(5)), stats.lognorm(0.05, scale=np.e)),
    ),
    "stepped": (
        pm.Mixture.dist([0.5, 0.5], [pm.Uniform.dist(0, 200), pm.Uniform.dist(2, 3)]),
        mixed([0.5, 0.5], stats.uniform(0, 200), stats.uniform(2, 1)),
    ),
}


@pytest.mark.parametrize("kind", PRIORS)
def test_no_point_of_a_grid_beats_the_mode(kind, table):
    prior, logp = PRIORS[kind]
    fit = fitted({"theta": prior, "sigma2": prior})
    with np.errstate(divide="ignore"):
        best = (table + logp(GRID)[:, None] + logp(GRID)).max()
    found = likelihood(fit.theta_, fit.sigma2_) + logp(fit.theta_[0]) + logp(fit.sigma2_)
    assert found > best - 1e-3


@pytest.mark.parametrize("optimizer", ["lbfgs", "evolution"])
def test_a_prior_far_from_the_usual_values_is_followed(optimizer):
    fit = fitted({"theta": pm.LogNormal.dist(20, 0.01)}, optimizer=optimizer)
    assert np.log(fit.theta_[0]) == pytest.approx(20, abs=0.01)


def test_a_prior_may_differ_by_input():
    low, high = np.array([5.0, 1e-4]), np.array([6.0, 2e-4])
    fit = StochasticKriging(priors={"theta": pm.Uniform.dist(low, high)}, calibrate=False)
    theta = short_run(fit.fit(*two_inputs()), 10, 10, 1).idata.posterior["theta"].values[0]
    for value in (fit.theta_, *theta):
        assert np.all((low <= value) & (value <= high))


def test_truncation_from_above_alone_samples_as_with_a_lower_limit():
    draws = []
    for lower in (None, 0):
        prior = pm.Truncated.dist(pm.Gamma.dist(2, 1), lower=lower, upper=50)
        draws.append(short_run(fitted({"sigma2": prior}), 5, 5, 1).idata.posterior["sigma2"])
    np.testing.assert_allclose(*draws, rtol=1e-3)


SCALE = pm.HalfNormal.dist(5)


@pytest.mark.parametrize(
    ("name", "prior", "message"),
    [
        ("beta", pm.Normal.dist(0, SCALE), "Normal, has a random parameter"),
        ("beta", pm.Normal.dist(1 + 2 * SCALE, 1), "Normal, has a random parameter"),
        ("theta", pm.Gamma.dist(2, SCALE), "Gamma, has a random parameter"),
        ("sigma2", pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=SCALE), "random parameter"),
        ("sigma2", pm.Mixture.dist([0.5, 0.5], [SCALE, pm.HalfNormal.dist(SCALE)]), "random"),
        ("sigma2", pm.Censored.dist(pm.Normal.dist(), 0.1, 2), "Censored, puts probability"),
        ("sigma2", pm.Uniform.dist(-2, -1), "Uniform, does not have a density"),
        ("theta", pm.Mixture.dist([0.5, 0.5], pm.Uniform.dist([1, 5], [2, 6])), "no gaps"),
    ],
)
def test_a_prior_without_a_sound_mode_is_refused_by_name(name, prior, message):
    with pytest.raises(ValueError, match=f"prior on {name}, .*{message}"):
        fitted({name: prior})
