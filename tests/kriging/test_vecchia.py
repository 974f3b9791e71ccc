from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from bayes_sk._base.linalg import divide_rows
from bayes_sk._kriging import parameters
from bayes_sk._kriging.data import Data, Space
from bayes_sk._kriging.likelihood import log_likelihood
from bayes_sk._kriging.neighbours import Sizes, find_graph
from bayes_sk._kriging.parameters import Layout, Parameters
from bayes_sk._kriging.predictor import Predictor
from bayes_sk._kriging.search import climb, log_posterior
from bayes_sk._kriging.subsets import rough_mode

AT = Parameters(np.array([3.0, 1.0, 0.3]), 0.8, 0.02, warp=np.array([0.4, 0.0, -0.3]))
FEW = Sizes(anchors=70, block=24, neighbours=24, nearest=96)


def linear(x):
    return np.column_stack([np.ones(len(x)), x[:, :2]])


def make(k, kernel="matern52", noise=0.05):
    rng = np.random.default_rng(k)
    x, variance = rng.uniform(-1, 1, (k, 3)), noise * rng.uniform(0.5, 2, k)
    y = np.sin(4 * x[:, 0] + x[:, 1] * x[:, 2]) + np.sqrt(variance) * rng.normal(size=k)
    return Data(x, y, variance, rng.integers(1, 4, k), linear(x), Space(kernel, np.arange(3)))


def approximated(data, sizes=FEW):
    return replace(data, solver="vecchia", graph=find_graph(data.space.stretch(data.x, AT), sizes))


def points(n):
    x = np.random.default_rng(1).uniform(-1, 1, (n, 3))
    return x, linear(x)


@pytest.fixture(scope="module")
def predictor():
    return Predictor(approximated(make(700)), AT)


@pytest.mark.parametrize("kernel", ["gaussian", "matern32", "matern52"])
def test_with_all_sites_as_neighbours_it_is_the_dense_solver(kernel):
    dense, (x, basis) = make(150, kernel), points(20)
    both = dense, approximated(dense, Sizes(20, 32, 150, 150))

    def everything(data):
        value, gradient = log_likelihood(data, AT)
        own = Predictor(data, AT)
        at_points = *own.moments(x, basis)[:2], own.covariance(x, basis), own.slope(x)
        return value, *gradient.values(), *at_points, *own.leave_one_out(), own.mse_at_sites()

    for exact, found in zip(*map(everything, both), strict=True):
        assert_allclose(found, exact, rtol=0, atol=1e-8)


def test_the_gradient_is_that_of_the_approximation():
    layout = Layout(parameters.theta(3), parameters.SIGMA2, parameters.NUGGET, parameters.warp(3))
    objective, point = log_posterior(approximated(make(300)), layout), layout.point(AT)
    steps = 1e-5 * np.eye(layout.size)
    slopes = [(objective(point + step)[0] - objective(point - step)[0]) / 2e-5 for step in steps]
    assert_allclose(objective(point)[1], slopes, atol=1e-5)


def test_few_neighbours_come_close_to_the_dense_solver(predictor):
    dense = Predictor(make(700), AT)
    found, exact = (own.moments(*points(300)) for own in (predictor, dense))
    from_noise = [
        own.moments(*points(300), widening=np.zeros(300)).mse for own in (predictor, dense)
    ]
    assert np.sqrt(np.mean((found.mean - exact.mean) ** 2 / exact.mse)) < 0.3
    assert found.mse.mean() == pytest.approx(exact.mse.mean(), rel=0.1)
    assert from_noise[0].mean() == pytest.approx(from_noise[1].mean(), rel=0.2)
    assert_allclose(predictor.solver.left_out_noise(), dense.solver.left_out_noise(), rtol=0.5)
    assert_allclose(predictor.leave_one_out()[1], dense.leave_one_out()[1], rtol=0.25)


def test_a_prediction_depends_neither_on_other_points_nor_on_threads(predictor):
    x, basis = points(40)
    with threadpool_limits(2):
        together = np.array(
            Predictor(predictor.data, AT).moments(x, basis, widening=np.full(40, 2.0))
        )
    alone = [predictor.moments(x[[i]], basis[[i]], widening=np.full(1, 2.0)) for i in range(len(x))]
    assert_allclose(np.hstack(alone), together, atol=1e-10)
    assert predictor.moments(x[:0], basis[:0]).mean.shape == (0,)


def test_the_joint_covariance_is_one_and_holds_the_variances(predictor):
    x, basis = points(200)
    mse = predictor.moments(x, basis).mse
    from_noise = predictor.moments(x, basis, widening=np.zeros(len(x))).mse
    cov = predictor.covariance(x, basis, widening := np.linspace(0.5, 3, len(x)))
    assert np.linalg.eigvalsh(cov).min() > -1e-12
    assert_allclose(cov.diagonal(), from_noise + widening**2 * (mse - from_noise))


def test_paths_have_the_stated_variance(predictor):
    x, basis = points(100)
    paths = predictor.error_paths(200, np.random.default_rng(0))(x, basis)
    assert np.mean(paths.var(axis=1) / predictor.moments(x, basis).mse) == pytest.approx(1, abs=0.2)


def test_the_slope_is_that_of_the_mean(predictor):
    x, basis = points(10)
    for j, step in enumerate(1e-6 * np.eye(3)):
        ahead, behind = (predictor.moments(x + s, basis, False).mean for s in (step, -step))
        assert_allclose(predictor.slope(x)[:, j], (ahead - behind) / 2e-6, atol=1e-5)


def test_exact_runs_are_interpolated():
    data = make(600, noise=0.0)
    found = Predictor(approximated(data), AT._replace(nugget=0.0)).moments(data.x, data.basis)
    assert_allclose(found.mean, data.y, atol=1e-5)
    assert found.mse.max() < 1e-8


def test_the_search_on_subsets_comes_close_to_the_mode():
    data, layout = make(900), Layout(parameters.theta(3), parameters.SIGMA2)
    many = replace(data, solver="vecchia")
    point = rough_mode(lambda part: log_posterior(part, layout), many, layout)
    exact = log_posterior(data, layout)
    assert exact(point)[0] > climb(exact, [point], layout.box, 0.1).value - 1


@pytest.mark.parametrize("rows", [1, 30])
@pytest.mark.parametrize("transposed", [True, False])
def test_rows_are_divided_by_a_triangle(rows, transposed):
    rng = np.random.default_rng(0)
    lower, values = np.tril(rng.random((150, 150))) + 9 * np.eye(150), rng.random((rows, 150))
    found = divide_rows(values.copy(), lower, transposed)
    assert_allclose(found @ (lower.T if transposed else lower), values)
