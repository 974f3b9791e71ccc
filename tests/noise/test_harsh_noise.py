"""Noise that can make a surrogate confidently wrong."""

import numpy as np
import pytest
from cases import GRID, base, kernel, short_run

from bayes_sk import FitWarning, StochasticKriging, compare, problems

LINE = GRID[:, 0]


def even(sites, runs):
    return np.repeat(np.linspace(0, 1, sites), runs)


def rare(rng, sign=1):
    x = even(20, 20)
    return x, sign * (rng.normal(1 + x, 0.1) + 100 * (rng.random(400) < 0.04)), sign * (5 + LINE)


def two_modes(rng):
    x = even(20, 10)
    large = rng.random(200) < 0.05 + 0.3 * x
    y = np.where(large, rng.normal(800, 30, 200), 1 + rng.poisson(2, 200))
    return x, y, 3 + 797 * (0.05 + 0.3 * LINE)


def log_normal(rng):
    x = even(30, 5)
    return x, (1 + x) * rng.lognormal(-0.5, 1, 150), 1 + LINE


def mostly_zeros(rng):
    x = even(20, 20)
    return x, rng.exponential(5, 400) * (rng.random(400) < 0.1 + 0.2 * x), 0.5 + LINE


@pytest.mark.parametrize(
    "kind", [rare, lambda rng: rare(rng, -1), two_modes, log_normal, mostly_zeros]
)
@pytest.mark.slow
def test_skew_neither_biases_the_mean_nor_narrows_the_band(kind):
    ratios, covered = [], []
    for seed in range(20):
        x, y, truth = kind(np.random.default_rng(seed))
        model = StochasticKriging().fit(x[:, None], y)
        ratios.append(model.predict(GRID).mean() / truth.mean())
        covered.append(problems.coverage(truth, *model.predict_interval(GRID)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert np.mean(covered) >= 0.88


def test_the_band_is_wide_in_a_gap():
    points, covered = 0.2 + 0.6 * GRID, []
    truth = np.sin(6 * points[:, 0]) + points[:, 0] / 2
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = np.repeat(rng.normal(np.repeat([0.1, 0.9], 12), 0.02), 4)
        model = StochasticKriging().fit(x[:, None], rng.normal(np.sin(6 * x) + x / 2, 0.05))
        covered.append(problems.coverage(truth, *model.predict_interval(points)))
    assert np.mean(covered) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_a_precise_site_keeps_its_standard_error(seed):
    x = 150 + 3850 * even(20, 500)
    model = StochasticKriging().fit(x[:, None], np.random.default_rng(seed).poisson(2 + 9800 / x))
    sites = x[::500, None]
    ratio = model.predict(sites, return_std=True)[1] / np.sqrt((2 + 9800 / sites[:, 0]) / 500)
    # Where the terms are kept, the band widens at the steep end: over 16 seeds, up to 3.2 times.
    assert 0.5 < np.median(ratio) < 1.6 and ratio.max() < 4


@pytest.mark.slow
def test_single_runs_show_uneven_noise():
    x = np.linspace(0, 1, 200)
    y = np.random.default_rng(0).normal(np.sin(6 * x), 0.05 * np.exp(3 * x))
    model = StochasticKriging().fit(x[:, None], y)
    np.testing.assert_allclose(model.predict_noise(GRID) ** 0.5, 0.05 * np.exp(3 * LINE), rtol=0.4)
    assert "uneven" in model.summary()
    np.testing.assert_allclose(
        short_run(model, 10, 15, 1).predict_noise(GRID), model.predict_noise(GRID), rtol=0.25
    )


def seeded_queue(seed):
    x, run = 0.3 + even(20, 10) / 2, problems.mm1_queue().simulator
    seeds = np.tile(np.random.default_rng(seed).integers(2**31, size=10), 20)
    y = [run(np.array([rate]), np.random.default_rng(s)) for rate, s in zip(x, seeds, strict=True)]
    return x[:, None], np.array(y), seeds


@pytest.mark.slow
def test_shared_seeds_give_an_honest_band():
    points, covered = 0.3 + GRID / 2, {True: [], False: []}
    for seed in range(15):
        X, y, seeds = seeded_queue(seed)
        for told, shares in covered.items():
            model = StochasticKriging().fit(X, y, seeds=seeds if told else None)
            shares.append(
                problems.coverage(1 / (1 - points[:, 0]), *model.predict_interval(points))
            )
    assert np.mean(covered[True]) >= 0.88 > np.mean(covered[False])


def offsets(seed=0, sites=15, runs=40):
    """Nine tenths of the noise is an offset that belongs to the seed."""
    rng, x, seeds = np.random.default_rng(seed), even(sites, runs), np.tile(np.arange(runs), sites)
    return (
        x[:, None],
        np.sin(5 * x) + rng.normal(0, 0.6, runs)[seeds] + rng.normal(0, 0.2, len(x)),
        seeds,
    )


@pytest.mark.slow
def test_a_shared_offset_does_not_average_out_over_sites():
    X, y, seeds = offsets()
    model = StochasticKriging().fit(X, y, seeds=seeds)
    error = y.reshape(15, 40).mean(axis=0).std(ddof=1) / np.sqrt(40)
    for fitted in (model, short_run(model)):
        assert error < np.median(fitted.predict(GRID, return_std=True)[1]) < 1.4 * error
        assert fitted.sample_y(GRID, 2000).mean(axis=0).std() == pytest.approx(error, rel=0.3)
    assert "shared seeds correlate" in model.summary()
    assert model.loo()["z"].std() == pytest.approx(1, abs=0.5)
    assert compare({"a": model}, X, y, cv=3, seeds=seeds).loc["a", "coverage"] > 0.9


def test_shared_seeds_equal_dense_algebra():
    X, y, seeds = offsets(sites=8, runs=6)
    keep = (np.arange(48) // 6 + seeds) % 4 > 0
    model = StochasticKriging(trend="constant", noise="sample", calibrate=False)
    model.fit(X[keep], y[keep], seeds=seeds[keep])
    shared, x, ran = model._fit.design.noise.seeds, X[::6], keep.reshape(8, 6)
    runs = np.where(ran, y.reshape(8, 6), np.nan)
    std, count = np.nanstd(runs, axis=1, ddof=1), ran.sum(axis=1)
    between = shared.strength * kernel("matern52", 2 * x, 2 * x, shared.theta)
    np.fill_diagonal(between, 1)
    noise = between * (1.0 * ran @ ran.T) * np.outer(std / count, std / count)
    cov = model.sigma2_ * kernel("matern52", x, x, model.theta_) + noise
    weights = np.linalg.solve(cov, np.ones(8))
    beta = weights @ np.nanmean(runs, axis=1) / weights.sum()
    cross = model.sigma2_ * kernel("matern52", GRID, x, model.theta_)
    expected = beta + cross @ np.linalg.solve(cov, np.nanmean(runs, axis=1) - beta)
    np.testing.assert_allclose(model.predict(GRID), expected, atol=1e-8)


def test_only_which_runs_share_a_seed_matters():
    X, y, seeds = offsets(runs=6)
    expected = StochasticKriging().fit(X, y, seeds=seeds).predict(GRID, return_std=True)
    order = np.random.default_rng(0).permutation(len(y))
    for labels in ([f"s{s}" for s in seeds[order]], [2**70 + int(s) for s in seeds[order]]):
        found = StochasticKriging().fit(X[order], y[order], seeds=labels).predict(GRID, True)
        np.testing.assert_allclose(found, expected, atol=1e-6)
    alone = StochasticKriging().fit(X, y, seeds=np.arange(len(y)))
    np.testing.assert_array_equal(alone.predict(GRID), StochasticKriging().fit(X, y).predict(GRID))


def test_one_seed_everywhere_is_called_out():
    x = even(12, 3)
    with pytest.warns(FitWarning) as caught:
        model = StochasticKriging().fit(x[:, None], np.sin(5 * x), seeds=np.zeros(36))
    assert "24 of 36 runs repeat" in str(caught.pop(FitWarning).message)
    assert "not replicated" in str(caught.pop(FitWarning).message)
    assert (model.loo()["replications"] == 1).all()


def test_unusable_seeds_are_explained():
    with pytest.raises(ValueError, match="one value for each of the 50 rows"):
        StochasticKriging().fit(*base(), seeds=[1, 2])
    with pytest.raises(ValueError, match="one row a run"):
        StochasticKriging().fit(*base(), 0.1, 5, seeds=np.arange(50))


def test_a_variance_that_spans_decades_is_not_taken_for_heavy_tails():
    """That gave the noisiest site the average noise, and a band a third of its error."""
    x = np.repeat(np.linspace(0, 1, 15), 10)
    mean, stds = 40 * np.maximum(x - 0.55, 0) ** 1.5, []
    for seed in range(8):
        model = StochasticKriging().fit(x[:, None], np.random.default_rng(seed).gamma(4, mean / 4))
        stds.append(model.predict([[1.0]], return_std=True)[1][0])
    assert np.median(stds) > 0.5 * mean[-1] / 2 / np.sqrt(10)  # half that site's standard error
