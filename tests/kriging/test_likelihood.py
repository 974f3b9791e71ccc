import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from cases import kernel, restricted_log_likelihood
from scipy import stats

from bayes_sk._fit.normals import quantile
from bayes_sk._kriging import parameters
from bayes_sk._kriging.data import Data, Space
from bayes_sk._kriging.likelihood import log_likelihood
from bayes_sk._kriging.parameters import Layout, Parameters
from bayes_sk._kriging.predictor import Predictor

KERNELS = ["gaussian", "matern32", "matern52"]


def make(name, k=110, d=3, m=4):
    rng = np.random.default_rng(k)
    x, basis = rng.uniform(-1, 1, (k, d)), rng.normal(size=(k, m))
    data = Data(
        x,
        rng.normal(size=k),
        rng.uniform(0.05, 0.5, k),
        rng.integers(1, 5, k),
        basis,
        Space(name, np.arange(d)),
    )
    at = Parameters(rng.uniform(0.5, 3, d), 0.8, 0.1)
    return data, at, 0.8 * kernel(name, x, x, at.theta) + np.diag(data.noise + 0.1 / data.count)


def with_shared_noise(data):
    shared = 0.7 * kernel("gaussian", data.x, data.x, 0.3)
    return replace(data, shared=shared + 0.3 * np.eye(len(shared)))


@pytest.mark.parametrize("name", KERNELS)
def test_value_equals_dense_algebra(name):
    data, at, cov = make(name)
    expected = restricted_log_likelihood(cov, data.basis, data.y)
    assert log_likelihood(data, at)[0] == pytest.approx(expected, abs=1e-9)

    weighted = np.linalg.solve(cov, data.basis)
    beta = np.linalg.solve(weighted.T @ data.basis, weighted.T @ data.y)
    expected = stats.multivariate_normal(data.basis @ beta, cov).logpdf(data.y)
    assert log_likelihood(data, at, integrate=False)[0] == pytest.approx(expected, abs=1e-9)

    proper = at._replace(precision=np.array([1, 2, 3, 4.0]), location=np.array([1, 0, -1, 2.0]))
    cov = cov + (data.basis / proper.precision) @ data.basis.T
    expected = stats.multivariate_normal(data.basis @ proper.location, cov).logpdf(data.y)
    assert log_likelihood(data, proper)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(
    "case", ["integrated", "maximised", "held", "proper", "noise-free", "ridge", "shared", "levels"]
)
def test_gradient_equals_finite_differences(name, case):
    data, _, _ = make(name, k=25 if case == "noise-free" else 110, m=0 if case == "held" else 4)
    entries, held = [parameters.SIGMA2, parameters.NUGGET], {}
    if case == "noise-free":
        data, entries = replace(data, noise=0 * data.noise), entries[:1]
    elif case == "proper":
        held = {"precision": np.arange(4.0), "location": np.arange(4.0)}
    elif case == "ridge":
        data = replace(data, traits=np.array([[0, 0], [1, 0], [1, -1], [1, -2.0]]))
        entries.append(parameters.warp(2)._replace(name="ridge"))
    elif case == "shared":
        data, entries = with_shared_noise(data), entries[:1]
    elif case == "levels":
        data = replace(data, space=Space(name, np.array([0, 1, 1])))
    bends = parameters.warp(len(data.space.numeric))
    layout = Layout(parameters.theta(data.space.n_inputs), *entries, bends)

    def evaluate(point):
        at = layout.parameters(point)._replace(**held)
        return log_likelihood(data, at, integrate=case != "maximised")

    point = np.linspace(1, -1, layout.size)
    point[-1] *= case != "levels"  # a straight warp is a case of its own
    steps = 1e-5 * np.eye(len(point))
    differences = [(evaluate(point + h)[0] - evaluate(point - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(layout.join(evaluate(point)[1]), differences, rtol=1e-5, atol=1e-5)


def test_shared_noise_and_a_warp_equal_dense_algebra():
    data, at, _ = make("matern52")
    data, bend = with_shared_noise(data), np.array([1.0, -2.0, 0.3])
    warped = (np.exp(bend * data.x) - np.cosh(bend)) / np.sinh(bend)
    noise = data.shared * np.sqrt(np.outer(data.noise, data.noise))
    cov = 0.8 * kernel("matern52", warped, warped, at.theta) + noise
    found = log_likelihood(data, at._replace(nugget=0.0, warp=bend))[0]
    assert found == pytest.approx(restricted_log_likelihood(cov, data.basis, data.y), abs=1e-9)


def test_memory_does_not_grow_with_the_inputs():
    data, at, _ = make("matern52", k=700, d=12)
    tracemalloc.start()
    log_likelihood(data, at)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * 8 * 700**2


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("precision", [None, np.array([0, 50.0, 50.0, 50.0])])
def test_random_paths_have_the_predictors_covariance(name, precision):
    data, at, _ = make(name, k=20)
    predictor, rng = Predictor(data, at._replace(precision=precision)), np.random.default_rng(0)
    x, basis = rng.uniform(-1, 1, (4, 3)), 2 * rng.normal(size=(4, 4))
    widening = None if precision is None else np.array([1.0, 1.5, 2.0, 1.2])
    paths = np.hstack([predictor.error_paths(400, rng)(x, basis, widening) for _ in range(40)])
    expected = predictor.covariance(x, basis, widening)
    np.testing.assert_allclose(np.cov(paths), expected, atol=0.05 * expected.max())


def test_mixture_quantile_inverts_the_distribution_function():
    rng = np.random.default_rng(0)
    means, stds = 5 * rng.normal(size=(7, 300)), np.exp(2 * rng.normal(size=(7, 300)))
    for p in (1e-4, 0.025, 0.4):
        found = stats.norm.cdf(quantile(means, stds, p), means, stds).mean(axis=0)
        np.testing.assert_allclose(found, p, rtol=1e-7)
