import json
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from decisions import bowl_model, fitted, line_model, two_outputs, typed_model
from scipy import stats

from bayes_sk import ExtrapolationWarning, FitWarning, SamplingWarning, plots
from bayes_sk._bayes.compat import MODE

pytestmark = pytest.mark.filterwarnings("error:Numba will use object mode")


def infer(model, *arguments, **options):
    short = {"draws": 300, "tune": 50, "chains": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        return model.infer_inputs(*arguments, **short | options)


def values(idata, name):
    return idata.posterior[name].values.ravel()


def moments(model, X):
    mean, std = model.predict(X, return_std=True)
    return np.array([mean, std**2, model.predict_noise(X)])


def test_tensors_match_predictions(surrogate):
    inputs = surrogate._mixture.inputs
    X = inputs.frame(inputs.sample(8, np.random.default_rng(0)))
    x = {name: pt.dvector(name) for name in X}
    found = pytensor.function(list(x.values()), list(surrogate.pymc_predict(x)), mode=MODE)(
        *X.T.values
    )
    expected = moments(surrogate, X)
    assert np.all(np.abs(found[0] - expected[0]) < 0.3 * np.sqrt(expected[1]))
    assert np.array(found[1:]) == pytest.approx(expected[1:], rel=0.5)


def test_gradients_match_finite_differences_and_the_analytic_one():
    model, rate, servers = typed_model(), pt.dvector(), pt.lscalar()
    found = model.pymc_predict({"rate": rate, "servers": servers, "policy": ["FIFO", "LIFO"]})
    outputs = [*found, *(pytensor.grad(own.sum(), rate) for own in found)]
    X = pd.DataFrame({"rate": [0.02, 3.0], "servers": 4, "policy": ["FIFO", "LIFO"]})
    results = np.array(pytensor.function([rate, servers], outputs, mode=MODE)(X["rate"].values, 4))
    assert results[:3] == pytest.approx(moments(model, X), rel=1e-7)
    ahead, behind = (moments(model, X.assign(rate=X["rate"] * f)) for f in (1.001, 0.999))
    assert results[3:] == pytest.approx((ahead - behind) / (0.002 * X["rate"].values), rel=1e-3)
    assert results[3] == pytest.approx(model.predict_gradient(X)[:, 0], rel=1e-6)


def test_two_surrogates_in_one_graph_stay_apart():
    x = {"a": pt.dscalar(), "b": 0.5}
    means = [two_outputs().pymc_predict(x, output=name).mean for name in ("cost", "wait")]
    assert pytensor.function([x["a"]], means, mode=MODE)(0.1) == pytest.approx([0.6, 0.9], abs=0.05)


def test_impossible_values_of_a_tensor_give_nan():
    rate, policy = pt.dvector(), pt.lvector()
    mean = typed_model().pymc_predict({"rate": rate, "servers": 6, "policy": policy}).mean
    found = pytensor.function([rate, policy], mean, mode=MODE)([0.1, -1, 0.1], [0, 0, 3])
    assert found == pytest.approx([0.5, np.nan, np.nan], abs=0.1, nan_ok=True)


def test_mistakes_in_pymc_predict_are_named():
    model, x = typed_model(), {"rate": pt.dscalar(), "servers": 2, "policy": "FIFO"}
    for wrong, message in [
        (pt.dvector(), "must be a dict"),
        ({"rate": 1.0}, "lacks the inputs"),
        (x | {"policy": pt.dscalar()}, "integer tensor"),
        (x | {"servers": "two"}, "finite numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.pymc_predict(wrong)
    with pytest.warns(ExtrapolationWarning):
        model.pymc_predict(x | {"servers": 20})


@pytest.mark.slow
def test_a_users_model_samples_with_pymcs_defaults():
    with pm.Model():
        a = pm.Uniform("a", 0, 1)
        mean, variance, noise = line_model().pymc_predict({"a": a})
        pm.Normal("y", mean, pt.sqrt(variance + noise), observed=1.2)
        idata = pm.sample(100, tune=60, chains=1, random_seed=0, progressbar=False)
    assert "diverging" in idata.sample_stats  # so it was NUTS
    assert values(idata, "a").mean() == pytest.approx(0.6, abs=0.03)


def test_many_observations_leave_the_surrogates_error():
    model, runs = line_model(), np.random.default_rng(0).normal(1.2, 0.1, 20_000)
    idata = infer(model, runs, draws=150, chains=2, cores=2)
    std = model.predict(pd.DataFrame({"a": [0.6]}), return_std=True)[1][0]
    assert values(idata, "a").std() == pytest.approx(std / 2, rel=0.2)
    assert list(az.summary(idata).index) == ["a"]
    assert idata.observed_data["cost"].shape == (20_000,)


def test_two_modes_get_their_weights_under_a_prior():
    model, prior = fitted(lambda x: 8 * (x["a"] - 0.5) ** 2, {"a": (0, 1)}), stats.norm(0, 0.5)
    grid = pd.DataFrame({"a": np.linspace(0, 1, 2001)})
    mean, variance, noise = moments(model, grid)
    density = stats.norm.pdf(0.7, mean, np.sqrt(variance + noise)) * prior.pdf(grid["a"])
    found = values(infer(model, 0.7, priors={"a": prior}, draws=400), "a")
    assert np.mean(found < 0.5) == pytest.approx(density[:1000].sum() / density.sum(), abs=0.06)
    assert np.all(np.abs(np.abs(found - 0.5) - 0.3) < 0.08)


def test_discrete_inputs_match_enumeration(tmp_path):
    model, levels = typed_model(), ["LIFO", "FIFO", "random"]
    grid = pd.MultiIndex.from_product([[0.1], range(1, 10), levels]).to_frame(index=False)
    mean, variance, noise = moments(model, grid.set_axis(["rate", "servers", "policy"], axis=1))
    exact = stats.norm.pdf(0.75, mean, np.sqrt(variance + noise))
    idata = infer(model, {"cost": 0.75}, {"rate": 0.1}, draws=800)
    cells = 3 * (values(idata, "servers") - 1) + values(idata, "policy")
    assert np.bincount(cells, minlength=27) / 800 == pytest.approx(exact / exact.sum(), abs=0.06)
    assert json.loads(idata.posterior["policy"].attrs["levels"]) == levels
    idata.to_netcdf(tmp_path / "inferred.nc", engine="h5netcdf")
    ticks = plots.plot_inferred(idata)[1].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == levels


def test_two_outputs_pin_down_two_inputs():
    observed = pd.DataFrame({"cost": [0.88, 0.92, 0.9], "wait": [0.5, np.nan, 0.5]})
    idata = infer(two_outputs(), observed, draws=60, tune=20)
    for name, truth in (("a", 0.3), ("b", 0.6)):
        assert values(idata, name).mean() == pytest.approx(truth, abs=0.06)
        assert values(idata, name).std() < 0.12


def test_a_posterior_infers_repeatably(posterior):
    inputs = posterior._mixture.inputs
    observed = posterior.predict(inputs.frame((inputs.low + inputs.high)[None] / 2))
    first, again = (infer(posterior, observed, draws=10, tune=5) for _ in range(2))
    assert list(first.posterior.data_vars) == list(inputs.names)
    assert np.array_equal(values(first, inputs.names[0]), values(again, inputs.names[0]))


@pytest.mark.parametrize(
    ("model", "observed", "message"),
    [
        (line_model, 3.0, "No setting explains the observations. At the nearest, a = "),
        (two_outputs, {"cost": 0.2, "wait": -0.8}, "No setting explains the observations"),
        (line_model, [0.0, 2.0, 0.5, 1.5], "No setting explains the spread"),
    ],
)
def test_observations_that_nothing_explains_warn(model, observed, message):
    with pytest.warns(FitWarning, match=message):
        infer(model(), observed, draws=10, tune=10)


def test_a_short_run_warns():
    with pytest.warns(SamplingWarning):
        line_model().infer_inputs(1.0, draws=20, tune=10, chains=1, progress=False)


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        ([], {}, "needs a finite number"),
        ("high", {}, "needs a finite number"),
        ([1, np.inf], {}, "needs a finite number"),
        ({}, {}, "is empty"),
        ({"wait": 1}, {}, "outputs are"),
        (1, {"fixed": {"a": 0, "b": 0}}, "holds every input"),
        (1, {"priors": {"a": (2, 3)}}, "outside its fitted range"),
        (1, {"priors": {"a": stats.poisson(1)}}, "is continuous"),
        (1, {"priors": {"a": (0, 1)}, "fixed": {"a": 0}}, "only a free"),
        (1, {"draws": 0}, "draws must be"),
    ],
)
def test_mistakes_in_infer_inputs_are_named(observed, options, message):
    with pytest.raises(ValueError, match=message):
        bowl_model().infer_inputs(observed, **options)
