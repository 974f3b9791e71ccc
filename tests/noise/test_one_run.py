"""The distribution of one run."""

import numpy as np
import pytest
from cases import GRID, POINTS, base, summaries
from scipy import stats

from bayes_sk import FitWarning, Integer, Real, StochasticKriging, compare, load
from bayes_sk.problems import latin_hypercube

LINE, X = GRID[:, 0], np.repeat(np.linspace(0, 1, 40), 20)
LEVELS = (np.arange(200) + 0.5) / 200


def fit(draw, **arguments):
    return StochasticKriging(**arguments).fit(X[:, None], draw(np.random.default_rng(0)))


KINDS = {
    "normal": lambda rng: rng.normal(X, 0.3),
    "skewed": lambda rng: (1 + X) * rng.lognormal(0, 0.5, 800),
    "zeros": lambda rng: rng.exponential(1 + X) * (rng.random(800) < 0.1 + 0.8 * X),
    "counts": lambda rng: rng.poisson(np.exp(4 * X - 2)),
    "coin": lambda rng: rng.random(800) < 0.1 + 0.8 * X,
    "shares": lambda rng: rng.beta(1 + 4 * X, 2),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_calls_describe_one_distribution(kind):
    bounds = {"normal": None, "coin": (0, 1), "shares": (0, 1)}.get(kind, (0, None))
    model = fit(KINDS[kind], output_bounds=bounds)
    runs, quantiles = model.sample_runs(GRID, 20_000), model.predict_quantile(GRID, LEVELS)
    assert runs.shape == (21, 20_000) and np.all(np.diff(quantiles) >= 0)
    np.testing.assert_allclose(
        model.predict_interval(GRID, 0.895, "run"), quantiles[:, [10, -11]].T
    )
    mean, spread = model.predict(GRID), runs.std(axis=1)
    assert np.all(np.abs(runs.mean(axis=1) - mean) < 0.05 * spread)
    np.testing.assert_allclose(spread**2, model.predict_noise(GRID), rtol=0.5)
    for limit in (0.0, 0.5, quantiles[:, 150]):
        above = (limit < runs.T).mean(axis=0)
        np.testing.assert_allclose(model.predict_exceedance(GRID, limit), above, atol=0.015)
    if bounds:
        assert runs.min() >= 0 and runs.max() <= (bounds[1] or np.inf)
    np.testing.assert_array_equal(runs, model.sample_runs(GRID, 20_000))


def test_skew_shows():
    truth = np.outer(1 + LINE, stats.lognorm.ppf([0.05, 0.5, 0.95], 0.5))
    np.testing.assert_allclose(
        fit(KINDS["skewed"]).predict_quantile(GRID, [0.05, 0.5, 0.95]), truth, rtol=0.15
    )


def test_mass_at_zero_counts_and_coins_need_no_arguments():
    chance = 0.1 + 0.8 * LINE
    for kind in ("zeros", "coin"):
        assert np.abs(fit(KINDS[kind]).predict_exceedance(GRID, 0) - chance).mean() < 0.07
    assert set(np.unique(fit(KINDS["coin"]).sample_runs(GRID, 50))) == {0, 1}
    counts = fit(KINDS["counts"])
    assert not (counts.sample_runs(GRID, 50) % 1).any()
    truth = stats.poisson.sf(1, np.exp(4 * LINE - 2))
    np.testing.assert_allclose(counts.predict_exceedance(GRID, 1), truth, atol=0.09)


def test_a_rare_count_may_exceed_one_under_an_open_bound():
    model = fit(lambda rng: rng.random(800) < 0.2 * X, output_bounds=(0, None))
    assert 0 < model.predict_exceedance([[1.0]], 1)[0] < 0.1


def test_a_run_is_probably_zero_where_all_were():
    inputs = {"rate": Real(0.001, 1, log=True), "crew": Integer(1, 6)}
    for seed in range(3):
        rng, sites = np.random.default_rng(seed), latin_hypercube(inputs, 45, seed)
        sites = sites.loc[sites.index.repeat(8)]
        late = np.maximum(
            rng.gamma(2 * rng.poisson(20 * sites["rate"]) + 1e-9) / sites["crew"] - 2, 0
        )
        model = StochasticKriging(inputs=inputs, output_bounds=(0, None)).fit(sites, late)
        assert model.predict_exceedance(sites[sites["rate"] < 0.005], 0).max() < 0.3


def test_two_modes_show():
    model = fit(lambda rng: rng.normal(X + rng.choice([-2, 2], 800), 0.3))
    between = model.predict_exceedance(GRID, LINE - 1) - model.predict_exceedance(GRID, LINE + 1)
    assert between.mean() < 0.1  # a normal distribution would have 0.38


def test_a_run_includes_the_uncertainty_of_the_mean():
    x = np.linspace(0, 1, 6)[:, None]
    model = StochasticKriging().fit(x, np.sin(6 * x[:, 0]), noise_variance=0)
    np.testing.assert_allclose(
        model.predict_interval(GRID, of="run"), model.predict_interval(GRID), atol=1e-6
    )


def test_the_mean_exceeds_its_band_as_often_as_it_should(surrogate):
    low, high = surrogate.predict_interval(POINTS, 0.8)
    np.testing.assert_allclose(surrogate.predict_exceedance(POINTS, high, of="mean"), 0.1)
    np.testing.assert_allclose(surrogate.predict_exceedance(POINTS, low, of="mean"), 0.9)


def test_summaries_fall_back_on_moments_and_say_so():
    model = StochasticKriging().fit(*summaries(*base()))
    with pytest.warns(FitWarning, match="moments alone"):
        found = model.predict_quantile(GRID, 0.9)[:, 0]
    mean, std = model.predict(GRID, return_std=True)
    np.testing.assert_allclose(
        found, stats.norm.ppf(0.9, mean, np.sqrt(std**2 + model.predict_noise(GRID)))
    )
    assert "from the moments alone" in model.summary()


def test_what_is_kept_of_the_runs_is_bounded(tmp_path):
    x = np.repeat(np.linspace(0, 1, 20), 10_000)
    model = StochasticKriging().fit(x[:, None], x + np.random.default_rng(0).standard_t(4, len(x)))
    model.save(tmp_path / "model.nc")
    assert (tmp_path / "model.nc").stat().st_size < 300_000
    found = load(tmp_path / "model.nc").predict_quantile([[0.5]], [0.01, 0.25, 0.99])[0]
    np.testing.assert_allclose(found - 0.5, stats.t.ppf([0.01, 0.25, 0.99], 4), rtol=0.1)


def test_crps_equals_its_closed_form_for_a_normal():
    model, y = StochasticKriging().fit(*summaries(*base())), np.sin(6 * LINE) + 0.1
    mean, std = model.predict(GRID, return_std=True)
    std = np.sqrt(std**2 + model.predict_noise(GRID))
    z = (y - mean) / std
    exact = std * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert compare({"a": model}, GRID, y).loc["a", "crps"] == pytest.approx(exact.mean(), rel=0.01)


def test_bad_levels_and_limits_are_explained(model):
    with pytest.raises(ValueError, match="strictly between 0 and 1"):
        model.predict_quantile(POINTS, [0.5, 95])
    with pytest.raises(ValueError, match="limit has 2"):
        model.predict_exceedance(POINTS, [1, 2])
    with pytest.raises(ValueError, match="limit is NaN"):
        model.predict_exceedance(POINTS, np.nan)
    assert model.predict_quantile(np.empty((0, 2)), [0.5]).shape == (0, 1)


def test_summaries_within_bounds_are_gamma_or_beta():
    x = np.linspace(0, 1, 15)
    for bounds, truth in (((0, None), stats.gamma(2, scale=1 + x)), ((0, 1), stats.beta(1 + x, 3))):
        model = StochasticKriging(output_bounds=bounds)
        model.fit(x[:, None], truth.mean(), truth.var(), 10_000)
        with pytest.warns(FitWarning, match="moments alone"):
            found = model.predict_quantile(x[:, None], [0.05, 0.5, 0.99])
        np.testing.assert_allclose(found.T, truth.ppf([[0.05], [0.5], [0.99]]), rtol=0.05)


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        ("predict", [POINTS]),
        ("predict_noise", [POINTS]),
        ("predict_interval", [POINTS]),
        ("predict_quantile", [POINTS, 0.9]),
        ("predict_exceedance", [POINTS, 0.5]),
        ("predict_gradient", [POINTS]),
        ("sample_runs", [POINTS]),
        ("sample_y", [POINTS]),
        ("loo", []),
        ("sobol", []),
    ],
)
def test_a_call_may_name_the_only_output(model, call, arguments):
    ask = getattr(model, call)
    np.testing.assert_array_equal(ask(*arguments, output="wait"), ask(*arguments))
    with pytest.raises(ValueError, match=r"output names 'cost', but the outputs are \['wait'\]"):
        ask(*arguments, output="cost")
