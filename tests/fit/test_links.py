"""Bounds, links and warps."""

import numpy as np
import pytest
from cases import GRID, base, kernel, short_run
from scipy import special

from bayes_sk import StochasticKriging, load
from bayes_sk._data.links import LINKS
from bayes_sk.problems import latin_hypercube, mm1_queue, simulate

SQUARE = [(0, 1)] * 2
POINTS = latin_hypercube(SQUARE, 200, 9).to_numpy()


def rate(x):
    return np.exp(4 * x[:, 0] + 2 * x[:, 1] - 4)


def counts(seed=0):
    x = np.repeat(latin_hypercube(SQUARE, 40, seed).to_numpy(), 3, axis=0)
    return x, np.random.default_rng(seed).poisson(rate(x))


def coins(seed=0, sites=15, runs=10):
    x = np.repeat(np.linspace(0, 1, sites), runs)
    return x[:, None], np.random.default_rng(seed).random(len(x)) < special.expit(12 * (x - 0.5))


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        *((name, b) for name in ("log", "softplus") for b in [(2.0, np.inf), (-np.inf, 5.0)]),
        *((name, (2.0, 5.0)) for name in ("logit", "softplus")),
    ],
)
def test_a_link_inverts_and_has_its_slope(name, bounds):
    link, mean = LINKS[name](*bounds, 0.7), np.linspace(2.01, 4.99, 30)
    eta = link.eta(mean)
    np.testing.assert_allclose(link.mean(eta), mean)
    np.testing.assert_allclose(
        (link.mean(eta + 1e-6) - link.mean(eta - 1e-6)) / 2e-6, link.slope(eta), rtol=1e-5
    )
    assert bounds[0] <= link.mean(np.array(-1e6)) <= link.mean(np.array(1e6)) <= bounds[1]


@pytest.mark.parametrize("link", ["auto", "log", "identity"])
def test_counts_stay_positive(link):
    model = StochasticKriging(inputs=SQUARE, output_bounds=(0, None), link=link).fit(*counts())
    mean, (low, high) = model.predict(POINTS), model.predict_interval(POINTS)
    assert (
        min(mean.min(), low.min(), model.sample_y(POINTS, 50).min(), model.loo()["mean"].min()) >= 0
    )
    assert np.sqrt(np.mean((mean - rate(POINTS)) ** 2)) < 0.6 * rate(POINTS).std()
    assert np.mean((low <= rate(POINTS)) & (rate(POINTS) <= high)) > 0.8
    noise = model.predict_noise([[0.1, 0.1], [0.9, 0.9]])
    assert noise[1] > 10 * noise[0]


@pytest.mark.parametrize("link", ["auto", "logit"])
@pytest.mark.parametrize(("sites", "runs"), [(15, 10), (150, 1)])
def test_coins_give_probabilities(link, sites, runs):
    """One seed's band misses or covers as a whole, so five seeds cannot tell 0.8 from 0.95."""
    truth, errors, covered = special.expit(12 * (GRID[:, 0] - 0.5)), [], []
    for seed in range(20):
        model = StochasticKriging(output_bounds=(0, 1), link=link).fit(*coins(seed, sites, runs))
        low, high = model.predict_interval(GRID)
        assert low.min() >= 0 and high.max() <= 1
        errors.append(np.abs(model.predict(GRID) - truth).mean())
        covered.append(np.mean((low - 0.01 <= truth) & (truth <= high + 0.01)))
    assert np.mean(errors) < 0.08 and np.mean(covered) > 0.9


@pytest.fixture(scope="module")
def linked():
    return StochasticKriging(inputs=SQUARE, link="log", warp=True, degree=3).fit(*counts())


@pytest.mark.parametrize("terms", [None, "fixed", "average"])
def test_every_call_agrees_under_a_link_and_a_warp(linked, terms, tmp_path):
    model, points = (
        short_run(linked, 30, 50, 1, terms=terms) if terms else linked,
        POINTS[rate(POINTS) > 1][:5],
    )
    (mean, cov), draws = model.predict(points, return_cov=True), model.sample_y(points, 40_000)
    std = model.predict(points, return_std=True)[1]
    np.testing.assert_allclose(cov.diagonal(), std**2)
    assert np.all(np.abs(draws.mean(axis=1) - mean) < 0.03 * std)
    np.testing.assert_allclose(
        np.cov(draws) / np.outer(std, std), cov / np.outer(std, std), atol=0.1
    )
    np.testing.assert_allclose(
        (model.predict_interval(points, 0.8)[1] > draws.T).mean(axis=0), 0.9, atol=0.01
    )
    steps = [
        (model.predict(points + h) - model.predict(points - h)) / 2e-5 for h in 1e-5 * np.eye(2)
    ]
    np.testing.assert_allclose(
        model.predict_gradient(points), np.transpose(steps), rtol=1e-4, atol=1e-6
    )
    assert model.suggest(6)["replications"].sum() == 6
    assert model.sobol().attrs["mean"] == pytest.approx(model.predict(POINTS).mean(), rel=0.05)
    assert "log scale" in model.summary() and "approximation" in model.summary()
    model.save(tmp_path / "model.nc")
    np.testing.assert_allclose(load(tmp_path / "model.nc").predict(points, True), [mean, std])
    if terms:
        assert model.idata.posterior.attrs["link"] == "log" and "warp" in model.idata.posterior


def test_the_automatic_link_is_a_log_only_where_the_output_blows_up():
    queue = simulate(mm1_queue().simulator, np.linspace(0.3, 0.9, 12)[:, None], replications=8)
    for runs, link in ((queue, "log"), (counts(), "softplus")):
        assert f"{link} scale" in StochasticKriging(output_bounds=(0, None)).fit(*runs).summary()


def test_beta_is_on_the_scale_of_the_link():
    x = np.repeat(np.linspace(0, 1, 12), 4)
    y = np.exp(1 + 2 * x) * np.random.default_rng(0).normal(1, 0.01, 48)
    model = StochasticKriging(trend=[[1]], link="log").fit(x[:, None], y)
    np.testing.assert_allclose(model.beta_, [2, 1 / np.sqrt(3)], atol=0.05)


def test_the_link_is_close_to_the_exact_posterior():
    """At fixed hyperparameters, by importance sampling of the latent values at the sites."""
    rng, sites = np.random.default_rng(0), np.linspace(0, 1, 6)[:, None]
    y = rng.normal(np.exp(3 * sites[:, 0] - 1), 0.15).clip(0.05)
    model = StochasticKriging(trend="constant", link="log", calibrate=False).fit(sites, y, 0.15**2)
    draws = np.log(model.sample_y(sites, 100_000)).T
    centre, spread = draws.mean(axis=0), 2 * np.cov(draws.T)
    eta = rng.multivariate_normal(centre, spread, 200_000)
    prior = np.linalg.inv(model.sigma2_ * kernel("matern52", sites, sites, model.theta_) + 1e4)

    def form(values, precision):
        return np.einsum("ij,jk,ik->i", values, precision, values)

    logs = form(eta - centre, np.linalg.inv(spread)) - form(eta, prior)
    weights = special.softmax((logs - (((y - np.exp(eta)) / 0.15) ** 2).sum(axis=1)) / 2)
    exact = weights @ np.exp(eta)
    deviation = np.sqrt(weights @ (np.exp(eta) - exact) ** 2)
    mean, std = model.predict(sites, return_std=True)
    assert np.all(np.abs(mean - exact) < 0.25 * deviation)
    np.testing.assert_allclose(std, deviation, rtol=0.15)


@pytest.mark.parametrize("link", ["logit", "softplus"])
def test_coins_are_close_to_their_exact_binomial_posterior(link):
    """At fixed hyperparameters, by Markov chains over the latent values at the sites."""
    X, y = coins(sites=8, runs=12)
    model = StochasticKriging(trend="constant", output_bounds=(0, 1), link=link, calibrate=False)
    sites, heads, output = X[::12], y.reshape(8, 12).sum(axis=1), model.fit(X, y)._fit.design.output
    prior = model.sigma2_ * (kernel("matern52", sites, sites, model.theta_) + 10)
    root, rng = np.linalg.cholesky(prior + 1e-9 * np.eye(8)), np.random.default_rng(0)

    def chance(eta):
        return output.to_user(eta / output.scale).clip(1e-12, 1 - 1e-12)

    def log_likelihood(eta):
        return (heads * np.log(chance(eta)) + (12 - heads) * np.log1p(-chance(eta))).sum(axis=-1)

    eta = np.zeros((1000, 8))  # a thousand chains, each taking steps of random length
    for _ in range(1500):
        angle = 10 ** rng.uniform(-2, 0, (1000, 1))
        tried = eta * np.cos(angle) + rng.normal(size=eta.shape) @ root.T * np.sin(angle)
        accepted = np.log(rng.random(1000)) < log_likelihood(tried) - log_likelihood(eta)
        eta[accepted] = tried[accepted]
    mean, std = model.predict(sites, return_std=True)
    assert np.all(np.abs(mean - chance(eta).mean(axis=0)) < 0.3 * chance(eta).std(axis=0) + 1e-3)
    np.testing.assert_allclose(std, chance(eta).std(axis=0), rtol=0.25, atol=0.02)


@pytest.mark.slow
def test_a_link_far_from_its_bound_leaves_the_noise_as_uncertain():
    x = np.linspace(0, 1, 30)
    y = np.random.default_rng(0).normal(20 + 2 * x, 0.3)
    plain, linked = (
        np.log(short_run(model.fit(x[:, None], y), 400, 200, 1).idata.posterior["noise_variance"])
        for model in (StochasticKriging(), StochasticKriging(link="softplus"))
    )
    assert float(linked.std() / plain.std()) == pytest.approx(1, abs=0.3)
    assert float(linked.mean() - plain.mean()) == pytest.approx(0, abs=0.15)


def test_a_bound_above_mirrors_one_below():
    X, y = counts()
    below = StochasticKriging(output_bounds=(0, None), calibrate=False).fit(X, y)
    above = StochasticKriging(output_bounds=(None, 7e3), calibrate=False).fit(X, 7e3 - 1e3 * y)
    np.testing.assert_allclose((7e3 - above.predict(X)) / 1e3, below.predict(X), atol=1e-3)


@pytest.mark.parametrize("link", ["auto", "log"])
def test_exact_runs_on_a_bound(link):
    x = np.linspace(0, 1, 15)[:, None]
    for y in (np.maximum(x[:, 0] - 0.5, 0), np.zeros(15)):
        model = StochasticKriging(output_bounds=(0, None), link=link).fit(x, y, 0)
        np.testing.assert_allclose(model.predict(x), y, atol=0.01)


def test_a_warp_follows_a_steep_edge_and_is_otherwise_small():
    x = np.repeat(np.linspace(0, 0.95, 15), 3)
    noise, points = np.random.default_rng(0).normal(0, 0.05, 45), 0.95 * GRID
    plain, warped = (
        StochasticKriging(trend="constant", warp=w).fit(x[:, None], 1 / (1 - x) + noise)
        for w in (False, True)
    )
    errors = [np.abs(m.predict(points) - 1 / (1 - points[:, 0])).mean() for m in (plain, warped)]
    assert warped.warp_[0] > 1 and errors[1] < 0.7 * errors[0] and not plain.warp_.any()
    assert abs(StochasticKriging(warp=True).fit(*base()).warp_[0]) < 0.6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output_bounds": (0, None)}, r"in row \d+ .*outside the output's bounds"),
        ({"link": "log"}, "outside the output's bounds"),
        ({"output_bounds": (1, 0)}, "low < high"),
        ({"output_bounds": 0}, "must be a pair"),
        ({"output_bounds": (-9, 9), "link": "log"}, "needs one bound"),
        ({"output_bounds": (-9, None), "link": "logit"}, "needs two bounds"),
        ({"link": "probit"}, "link must be one of"),
        ({"trend": "ridge", "priors": "flat"}, "its own prior"),
        ({"warp": True, "optimizer": None, "theta": 1, "sigma2": 1}, "only a search"),
    ],
)
def test_bad_bounds_and_links_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        StochasticKriging(**arguments).fit(*base())
