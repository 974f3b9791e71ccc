import warnings

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest
from cases import (
    GRID,
    base,
    kernel,
    legendre_basis,
    restricted_log_likelihood,
    short_run,
    summaries,
)
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import special, stats

from bayes_sk import SamplingWarning, StochasticKriging

pytestmark = [
    pytest.mark.filterwarnings("error:Numba will use object mode"),
    pytest.mark.filterwarnings("error:The effect of Potentials"),
]

# Checks of arithmetic skip the compiler; the calls that users make keep PyMC's defaults.
QUICK = {"mode": "FAST_COMPILE"}
X, Y = base()[0], 40 + 7 * base()[1]
SITES, MEANS, VARIANCES, COUNTS = summaries(X, Y)
BASIS = legendre_basis(SITES, np.array([[0], [1]]), SITES)


def fitted(**settings):
    return StochasticKriging(trend=[[1]], noise="sample", calibrate=False, **settings).fit(X, Y)


def covariance(theta, sigma2):
    return sigma2 * kernel("matern52", SITES, SITES, theta) + np.diag(VARIANCES / COUNTS)


def find_map(model, **options):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return pm.find_MAP(model=model, progressbar=False, **options)


def sample(model, draws, **options):
    return pm.sample(draws, tune=300, chains=2, random_seed=0, model=model, **options)


def assert_matches_quadrature(fit, idata, slope=0.0, error=1e4):
    """Under the default priors, and a measurement of beta[1] with that error."""
    logs, rows, layout = [], [], fit._fit.design.layout
    for a in np.linspace(-4, 4, 33):
        for b in np.linspace(-4, 4, 33):
            theta, sigma2 = np.exp(layout.mean + layout.std * [a, b]) * [4, MEANS.var()]
            cov = np.diag(np.full(11, error**2))
            cov[:10, :10] = covariance(theta, sigma2)
            basis, y = np.vstack([BASIS, [0, 1]]), np.append(MEANS, slope)
            logs.append(restricted_log_likelihood(cov, basis, y) - (a**2 + b**2) / 2)
            spread = np.linalg.inv(basis.T @ np.linalg.solve(cov, basis))
            beta = spread @ basis.T @ np.linalg.solve(cov, y)
            rows.append([[np.log(theta), np.log(sigma2), *beta], [0, 0, *spread.diagonal()]])
    weights, (means, variances) = special.softmax(logs), np.swapaxes(rows, 0, 1)
    mean = weights @ means
    std = np.sqrt(weights @ (variances + (means - mean) ** 2))

    found = idata.posterior
    draws = np.dstack([np.log(found["theta"]), np.log(found["sigma2"]), found["beta"]])
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - mean) < 0.35 * std)
    np.testing.assert_allclose(draws.std(axis=(0, 1))[[0, 1, 3]], std[[0, 1, 3]], rtol=0.3)
    assert all(ess.min() > 50 for ess in az.ess(idata, var_names=["sigma2", "beta"]).values())
    assert idata.sample_stats["diverging"].mean() < 0.02


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.fixture(scope="module")
def idata(fit):
    return sample(fit.pymc_model(), 600, nuts_sampler="nutpie")


def test_the_density_is_that_of_a_plain_model():
    priors = {
        "theta": pm.Gamma.dist(2, 0.1),
        "sigma2": pm.HalfNormal.dist(50),
        "beta": pm.Normal.dist(30, 9),
    }
    model = fitted(priors=priors).pymc_model()

    def plain(values):
        theta, sigma2, beta = values[0], values[1], values[2:]
        value = stats.gamma.logpdf(theta, 2, scale=10) + stats.halfnorm.logpdf(sigma2, scale=50)
        value += stats.norm.logpdf(beta, 30, 9).sum()
        return value + stats.multivariate_normal.logpdf(
            MEANS, BASIS @ beta, covariance(*values[:2])
        )

    values = np.array([12.0, 20.0, 38.0, -2.0])
    point = {"theta": values[:1], "sigma2": values[1], "beta": values[2:]}
    bare = remove_value_transforms(model)
    assert bare.compile_logp(**QUICK)(point) == pytest.approx(plain(values), abs=1e-5)
    slopes = [(plain(values + step) - plain(values - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    gradient = bare.compile_dlogp([bare[name] for name in point], **QUICK)(point)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4)

    held = pm.do(model, {"beta": values[2:]}).compile_logp(jacobian=False, **QUICK)
    expected = plain(values) - stats.norm.logpdf(values[2:], 30, 9).sum()
    logs = {"theta_log__": np.log(values[:1]), "sigma2_log__": np.log(values[1])}
    assert held(logs) == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_find_map_returns_to_the_fit(fit):
    model = cloudpickle.loads(cloudpickle.dumps(fit.pymc_model()))
    mode = find_map(model, start={"log_sigma2": -1.0, "beta": fit.beta_ + 3})
    for name in ("theta", "sigma2", "beta"):
        np.testing.assert_allclose(mode[name], getattr(fit, f"{name}_"), rtol=0.01)


@pytest.mark.parametrize(
    "priors",
    [
        "flat",
        {"beta": pm.Normal.dist(30, 9)},
        {
            "theta": pm.Uniform.dist(1, 900),
            "sigma2": pm.Truncated.dist(pm.Gamma.dist(2, 0.1), upper=500),
        },
    ],
)
def test_the_fit_is_the_mode_under_other_priors(priors):
    fit = fitted(priors=priors)
    model = fit.pymc_model()
    start = model.initial_point()
    assert np.abs(model.compile_dlogp(jacobian=False, **QUICK)(start)).max() < 0.01
    names = ["theta", "sigma2", "beta"]
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    for name, value in zip(names, model.compile_fn(outputs, **QUICK)(start), strict=True):
        np.testing.assert_allclose(value, getattr(fit, f"{name}_"), rtol=1e-6)


def test_the_fit_is_the_mode_with_a_link_a_warp_a_ridge_and_shared_seeds():
    rng = np.random.default_rng(0)
    luck = np.tile(rng.normal(0, 0.2, 5), 10) + rng.normal(0, 0.1, 50)
    fit = StochasticKriging(trend="ridge", degree=4, warp=True, output_bounds=(0, None))
    fit.set_params(calibrate=False)
    fit.fit(X, np.exp(np.sin(4 * X[:, 0]) + luck), seeds=np.tile(np.arange(5), 10))
    model = fit.pymc_model()
    assert {"warp", "ridge"} <= set(model.named_vars)
    gradient = model.compile_dlogp(jacobian=False, **QUICK)(model.initial_point())
    assert np.abs(gradient).max() < 0.01


@pytest.mark.slow
def test_nutpie_draws_the_posterior(fit, idata):
    assert_matches_quadrature(fit, idata)
    assert abs(idata.posterior["beta_z"].std() - 1) < 0.15


@pytest.mark.slow
def test_nuts_mixes_after_a_tight_term_on_beta(fit):
    with fit.pymc_model() as model:
        pm.Normal("measured", model["beta"][1], 0.05, observed=1.0)
    idata = sample(model, 300, nuts_sampler="pymc", cores=2)
    assert "tree_depth" in idata.sample_stats and "accepted" not in idata.sample_stats
    assert_matches_quadrature(fit, idata, 1.0, 0.05)
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        given = fit.posterior_from(idata)
    assert "hold beta" in dict(given.summary().facts)["Sampler"]
    assert np.ptp(given.predict_trend(GRID)) == pytest.approx(2 * np.sqrt(3), abs=0.1)


@pytest.mark.slow
def test_the_log_likelihood_is_that_of_each_site_given_the_rest(fit, idata):
    pm.compute_log_likelihood(idata, model=fit.pymc_model(), progressbar=False)
    np.testing.assert_allclose(idata.observed_data["y"], MEANS)
    theta, sigma2, beta = (
        idata.posterior[name].values[1, 7] for name in ("theta", "sigma2", "beta")
    )
    cov, residual = covariance(theta, sigma2), MEANS - BASIS @ beta
    joint = stats.multivariate_normal.logpdf(residual, cov=cov)
    for i, rest in enumerate(~np.eye(10, dtype=bool)):
        others = stats.multivariate_normal.logpdf(residual[rest], cov=cov[np.ix_(rest, rest)])
        assert idata.log_likelihood["y"].values[1, 7, i] == pytest.approx(joint - others)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert az.loo(idata, pointwise=True).pareto_k.shape == (10,)


@pytest.mark.slow
def test_forward_draws_follow_the_model(fit, idata):
    with fit.pymc_model():
        prior = pm.sample_prior_predictive(600, random_seed=0)
        after = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False)
    beta = (prior.prior["beta"].values[0] - [MEANS.mean(), 0]) / MEANS.std()
    assert stats.kstest(beta.ravel(), "norm").pvalue > 1e-3
    for draws, y in [
        (prior.prior, prior.prior_predictive["y"]),
        (idata.posterior, after.posterior_predictive["y"]),
    ]:
        rows = zip(
            *(v.values[0] for v in (draws["theta"], draws["sigma2"], draws["beta"], y)), strict=True
        )
        white = [
            np.linalg.solve(np.linalg.cholesky(covariance(theta, sigma2)), y - BASIS @ beta)
            for theta, sigma2, beta, y in rows
        ]
        assert stats.kstest(np.ravel(white), "norm").pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_draws_by_pymc_predict_as_the_library_s_own_do(fit, idata):
    given, sampled = fit.posterior_from(idata), short_run(fit, 400, 150, 1)
    (mean, std), (expected, spread) = (p.predict(GRID, return_std=True) for p in (given, sampled))
    assert np.all(np.abs(mean - expected) < 0.15 * spread)
    # Over seeds, this ratio has a deviation of 0.035 at a typical point, and 0.14 at the worst.
    assert np.median(std / spread) == pytest.approx(1, abs=0.1)


def test_smc_asks_for_a_proper_prior(fit):
    model = fit.pymc_model()
    options = {"chains": 1, "cores": 1, "progressbar": False, "compile_kwargs": QUICK}
    with pytest.raises(ValueError, match=r"proper prior on beta.*priors="):
        pm.sample_smc(10, model=model, **options)
    assert model.datalogp.ndim == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_sk.SamplingWarning")
def test_draws_by_smc_predict_under_a_proper_prior():
    fit = fitted(priors={"beta": pm.Normal.dist(30, 20)})
    options = {"chains": 1, "cores": 1, "progressbar": False, "compile_kwargs": QUICK}
    idata = pm.sample_smc(150, model=fit.pymc_model(), random_seed=0, **options)
    mean, std = fit.predict(GRID, return_std=True)
    assert np.all(np.abs(fit.posterior_from(idata).predict(GRID) - mean) < std)
