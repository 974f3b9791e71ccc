"""Simulators on which a posterior is easily wrong or blunt. Each has a known answer."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_sk import Emulator, FitWarning, Integer, Real, StochasticKriging
from bayes_sk._inference.sampler import sample_chains
from bayes_sk.problems import latin_hypercube

pytestmark = pytest.mark.filterwarnings("error::bayes_sk.FitWarning", "error::RuntimeWarning")
LINE = {"a": (0.0, 1.0)}
SQUARE = LINE | {"b": (0.0, 1.0)}


def design(inputs, sites, runs):
    X = pd.concat([latin_hypercube(inputs, sites, 0)] * runs, ignore_index=True)
    return X, *(X[[name]].to_numpy() for name in X)


def interval(idata, name="a"):
    return np.quantile(idata.posterior[name], [0.025, 0.975])


@cache
def late_start():
    X, a, b = design(SQUARE, 40, 5)
    y = np.random.default_rng(0).poisson((1 + 4 * b) * np.maximum(np.arange(20) - 6 - 12 * a, 0))
    return Emulator(SQUARE).fit(X, {"y": y})


@cache
def noisy_line():
    X, a = design(LINE, 30, 30)
    return Emulator(LINE).fit(X, a[:, 0] + np.random.default_rng(0).normal(0, 0.1, len(X)))


@pytest.mark.parametrize(("zeros", "low"), [(7, 0.025), (8, 0.08), (12, 0.39), (16, 0.72)])
def test_a_curve_that_is_still_flat_only_rules_out_an_early_start(zeros, low):
    idata = late_start().infer_inputs(pd.Series(np.zeros(zeros)))
    assert interval(idata) == pytest.approx([low, 0.985], abs=0.1)
    assert interval(idata, "b") == pytest.approx([0.025, 0.975], abs=0.06)


def test_a_constant_curve_observed_at_another_value_is_a_misfit():
    with pytest.warns(FitWarning, match="No setting explains"):
        idata = late_start().infer_inputs(pd.Series(np.full(7, 3.0)))
    assert interval(idata) == pytest.approx([0.025, 0.975], abs=0.02)


@pytest.mark.slow
def test_two_thin_modes_get_equal_weight():
    inputs = dict.fromkeys("abcd", (-1.0, 1.0))
    X, a, *others = design(inputs, 50, 3)
    y = np.hstack([a**2, *(other - 0.8 * a for other in others)])
    model = Emulator(inputs).fit(X, y + np.random.default_rng(0).normal(0, 0.01, y.shape))
    for seed in range(3):
        idata = model.infer_inputs({"y0": 0.36, "y1": 0, "y2": 0, "y3": 0}, random_state=seed)
        assert np.mean(idata.posterior["a"] < 0) == pytest.approx(0.5, abs=0.12)


def test_chains_share_no_draws():
    found = sample_chains(lambda z: -50 * z[:, 0] ** 2, 1, 1000, 2, np.random.default_rng(0))
    assert not np.intersect1d(*found.scores.reshape(2, -1)).size


@pytest.mark.slow
def test_a_long_curve_is_as_sharp_as_least_squares():
    inputs, t, rng = {"a": (0.0, 3.0)}, np.linspace(0, 4, 500), np.random.default_rng(0)
    X, a = design(inputs, 60, 4)
    model = Emulator(inputs).fit(X, {"y": rng.normal(3 * np.exp(-a * t), 0.15)})
    seen, grid = rng.normal(3 * np.exp(-0.1 * t), 0.15), np.linspace(0.09, 0.11, 201)
    best = grid[np.sum((seen - 3 * np.exp(-grid[:, None] * t)) ** 2, axis=1).argmin()]
    reach = 1.96 * 0.15 / np.linalg.norm(3 * t * np.exp(-0.1 * t))
    low, high = interval(model.infer_inputs(seen, draws=600, chains=1))
    assert low < best < high
    assert high - low < 3 * (2 * reach)


@pytest.mark.slow
def test_more_times_of_an_exact_line_never_widen_the_posterior():
    (X, a, b), t = design(SQUARE, 30, 1), np.linspace(0, 1, 40)
    model = Emulator(SQUARE).fit(X, {"y": a + b * t})
    for times in (2, 7, 40):
        seen = pd.Series(0.3 + 0.6 * t).iloc[np.linspace(0, 39, times).astype(int)]
        idata = model.infer_inputs(seen, chains=1)
        assert interval(idata) == pytest.approx([0.3, 0.3], abs=1e-5)


def test_settings_where_runs_fail_get_no_weight():
    X, a, b = design(SQUARE, 60, 3)
    y = np.where(a > b, np.random.default_rng(0).normal(a + b, 0.05), np.nan)
    with pytest.warns(FitWarning, match="is missing in"):
        model = Emulator(SQUARE).fit(X, y)
    with pytest.warns(FitWarning, match="depend on each other"):
        posterior = model.infer_inputs(1.0).posterior
    assert np.mean(posterior["a"] < posterior["b"]) < 0.06


@pytest.mark.parametrize("error", [None, 1e-6])
def test_a_tiny_error_keeps_the_skew_of_a_run(error):
    X, a = design(LINE, 30, 30)
    y = 5 * a[:, 0] + np.random.default_rng(0).exponential(size=len(X))
    idata = Emulator(LINE).fit(X, y).infer_inputs(2.5, error=error)
    assert interval(idata) == pytest.approx([0.05, 0.5], abs=0.04)


def test_the_p_value_beyond_the_range_is_the_normal_tail():
    p_value = noisy_line().infer_inputs(1.2).posterior_predictive.attrs["p_value"]
    assert p_value == pytest.approx(0.046, abs=0.025)
    with pytest.warns(FitWarning, match="No setting explains"):
        noisy_line().infer_inputs(1.3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_p_value_is_about_uniform_on_the_simulators_own_data():
    rng = np.random.default_rng(1)
    results = (
        noisy_line().infer_inputs(y, draws=100, chains=1) for y in rng.normal(rng.random(40), 0.1)
    )
    p_values = [idata.posterior_predictive.attrs["p_value"] for idata in results]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_a_logarithmic_prior_on_a_whole_number_stays_logarithmic():
    inputs = {"n": Integer(1, 100)}
    X, n = design(inputs, 12, 2)
    model = StochasticKriging(inputs).fit(X, np.random.default_rng(0).normal(n[:, 0], 5))
    idata = model.infer_inputs(50, priors={"n": Real(1, 100, log=True)})
    assert np.median(idata.prior["n"]) == pytest.approx(10, abs=1)


@pytest.mark.slow
def test_the_check_draws_its_truths_from_the_prior():
    table = noisy_line().check_inference(0.5, priors={"a": (0.4, 0.6)})
    assert table.loc["a", "coverage"] >= 0.85


@pytest.mark.slow
def test_the_check_uses_every_condition():
    inputs = SQUARE | {"dose": (0.0, 1.0)}
    X, a, b, dose = design(inputs, 50, 3)
    model = Emulator(inputs).fit(X, np.random.default_rng(0).normal(a + b * dose, 0.02).ravel())
    table = model.check_inference([0.5, 1.0], {"dose": [0.0, 1.0]})
    assert table["width"].max() < 0.3  # exactly 0.08 and 0.12; one dose leaves b unknown
    assert table["coverage"].min() >= 0.85


def counted(values, rng):
    return rng.poisson(np.maximum(values, 0))


@pytest.mark.parametrize(("sites", "times"), [(15, 1), (30, 1), (30, 10)])
def test_an_error_may_be_a_function(sites, times):
    X, a = design(LINE, sites, 1)
    rise, grid = np.arange(1, times + 1) / times, np.linspace(0, 1, 1001)[:, None]
    y = (1 + 40 * a) * rise
    model = Emulator(LINE).fit(X, {"y": y} if times > 1 else y[:, 0])
    seen = counted(13 * rise, np.random.default_rng(0))
    idata = model.infer_inputs(seen, error=counted)
    exact = np.cumsum(stats.poisson.pmf(seen, (1 + 40 * grid) * rise).prod(axis=1))
    ends = np.interp([0.025, 0.975], exact / exact[-1], grid[:, 0])
    assert interval(idata) == pytest.approx(ends, abs=0.2 * np.ptp(ends))
    (predicted,) = idata.posterior_predictive.data_vars.values()
    assert predicted.min() >= 0
    assert not (predicted % 1).any()


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (lambda y, rng: y[:3], "a value for each of the 20"),
        (lambda y, rng: y + np.nan, "not finite"),
    ],
)
def test_a_function_that_measures_wrongly_is_named(error, message):
    with pytest.raises(ValueError, match=message):
        late_start().infer_inputs(np.zeros(20), error=error)


def test_a_function_that_needs_counts_is_told_that_it_gets_floats():
    with pytest.raises(TypeError, match=r"astype\(int\)"):
        late_start().infer_inputs(np.zeros(20), error=lambda values, rng: rng.binomial(values, 0.3))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_waves_make_a_precise_simulators_posterior_as_sharp_as_least_squares():
    """The runs are those of a campaign: some from all over, and more ever nearer to the answer."""
    rng, t, truth = np.random.default_rng(0), np.linspace(0, 12, 15), np.array([0.6, 0.3])

    def mean(x):
        return np.exp(-x[..., 1:] * t / 4) * np.cos(3 * x[..., :1] * t)

    slopes = (mean(truth + 1e-6 * np.eye(2)) - mean(truth)) / 1e-6
    exact = 0.02 * np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal())
    near = [rng.normal(truth, wider * exact, (40, 2)) for wider in (8, 3, 2)]
    x = np.vstack([rng.random((40, 2)), *near])
    y = rng.normal(mean(x), 0.02)
    model = Emulator(SQUARE).fit(pd.DataFrame(x, columns=list(SQUARE)), {"y": y})
    posterior = model.infer_inputs(mean(truth), draws=500, chains=1).posterior
    for name, value, deviation in zip(SQUARE, truth, exact, strict=True):
        assert posterior[name].mean() == pytest.approx(value, abs=deviation)
        assert 0.7 < posterior[name].std() / deviation < 1.6
