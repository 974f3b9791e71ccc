import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_sk import StochasticKriging, load
from bayes_sk._kriging.data import Data, Space
from bayes_sk._kriging.parameters import Parameters
from bayes_sk._kriging.predictor import Predictor
from bayes_sk._kriging.spectral import solver_for_bands

AT = Parameters(np.array([1.0, 0.3]), 0.8, 0.0)


def linear(x):
    return np.column_stack([np.ones(len(x)), x])


def both_routes(k, noise, kernel="matern52"):
    rng = np.random.default_rng(k)
    x = rng.uniform(-1, 1, (k, 2))
    variance = noise * rng.lognormal(size=k)
    y = np.sin(3 * x[:, 0] + x[:, 1]) + np.sqrt(variance) * rng.normal(size=k)
    data = Data(x, y, variance, np.ones(k), linear(x), Space(kernel, np.arange(2)))
    points = np.vstack([x[:20], rng.uniform(-1.5, 1.5, (40, 2))])
    return Predictor(data, AT), Predictor(data, AT, solver_for_bands(data, AT)), points


@pytest.mark.parametrize("noise", [0.0, 1e-12, 1e-6, 0.01, 100.0])
@pytest.mark.parametrize("kernel", ["gaussian", "matern52"])
def test_with_few_sites_it_is_the_cholesky_route(noise, kernel):
    exact, quick, x = both_routes(80, noise, kernel)
    widening = np.linspace(1, 30, len(x))

    def everything(own):
        return (
            *own.moments(x, linear(x), widening=widening),
            own.covariance(x, linear(x), widening),
            *own.mse_slopes(x, linear(x), widening),
        )

    for expected, found in zip(everything(exact), everything(quick), strict=True):
        assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("noise", [1e-4, 0.01, 1.0])
@pytest.mark.parametrize("widening", [1.0, 30.0])
def test_leaving_out_faint_patterns_widens_a_band_by_very_little(noise, widening):
    exact, quick, x = both_routes(600, noise, "matern32")
    expected, found = (
        own.moments(x, linear(x), widening=np.full(len(x), widening)) for own in (exact, quick)
    )
    assert_allclose(found.mean, expected.mean, rtol=1e-12)
    excess = found.mse / expected.mse - 1
    assert excess.min() > -1e-7
    assert excess.max() < 0.02
    assert np.median(excess) < 1e-3


def test_a_point_gets_one_deviation_however_it_is_asked_for(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.random((400, 2))
    model = StochasticKriging(trend="constant").fit(
        X, np.sin(5 * X[:, 0]) + rng.normal(0, 0.2, 400)
    )
    points = rng.uniform(0.1, 0.9, (30, 2))
    std = model.predict(points, return_std=True)[1]
    model.save(tmp_path / "model.nc")
    assert_allclose(model.predict(points, return_cov=True)[1].diagonal(), std**2, rtol=1e-7)
    assert_allclose(model.predict(points[:1], return_std=True)[1], std[:1], rtol=1e-7)
    assert_allclose(load(tmp_path / "model.nc").predict(points, return_std=True)[1], std, rtol=1e-7)
