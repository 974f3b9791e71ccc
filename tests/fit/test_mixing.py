"""The weights, the shared band and the arithmetic of a mixture."""

import numpy as np
import pytest
from cases import POINTS, kernel, two_inputs
from scipy import optimize, stats

from bayes_sk import Emulator
from bayes_sk._fit.normals import crossing
from bayes_sk._fit.validation import model_weights
from bayes_sk._kriging.data import Data, Space
from bayes_sk._kriging.dense import Dense
from bayes_sk._kriging.parameters import Parameters
from bayes_sk.problems import latin_hypercube


def test_the_weights_are_the_best_on_a_grid():
    rng = np.random.default_rng(0)
    residuals = rng.normal(size=50) + rng.normal(size=(3, 50)) * [[0.5], [0.7], [0.9]]
    grid = rng.dirichlet(np.ones(3), 200_000)
    losses = 25 * np.log(np.sum((grid @ residuals) ** 2, axis=1)) - 0.5 * np.log(grid).sum(axis=1)
    found = model_weights(residuals, np.ones(3, dtype=bool))
    np.testing.assert_allclose(found, grid[losses.argmin()], atol=0.01)


def test_an_untrusted_model_that_adds_nothing_gets_no_weight():
    good = np.random.default_rng(0).normal(size=12)
    assert model_weights(np.array([good, 1.2 * good]), np.array([True, False]))[1] == 0
    assert model_weights(np.array([good, 1.2 * good]), np.array([True, True]))[1] > 0.1


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_the_noise_in_a_left_out_residual_is_that_of_dense_algebra(shared):
    rng = np.random.default_rng(0)
    x, noise, theta = rng.random((9, 2)), rng.uniform(0.01, 0.2, 9), np.array([1.0, 3.0])
    correlation = shared + (1 - shared) * np.eye(9)
    space = Space("matern52", np.arange(2))
    data = Data(
        x, noise, noise, np.ones(9), x[:, :0], space, shared=correlation if shared else None
    )
    d = correlation * np.sqrt(np.outer(noise, noise))
    c = 0.8 * kernel("matern52", x, x, theta) + d
    for i, found in enumerate(Dense(data, Parameters(theta, 0.8)).left_out_noise()):
        others = np.arange(9) != i
        contrast = np.ones(9)
        contrast[others] = -np.linalg.solve(c[np.ix_(others, others)], c[others, i])
        assert found == pytest.approx(contrast @ d @ contrast)


def test_a_mixture_quantile_is_found_and_may_lie_on_a_bound():
    centres = np.array([[0.2, 3.0], [-4.0, 0.5], [4.5, 9.0]])

    def above(values, rows):  # of a mixture cut off at 0 and 5
        return stats.norm.sf(values[:, None], centres[rows]).mean(axis=1) * (values < 5)

    found = crossing(above, 0.45, np.zeros(3), np.full(3, 5.0))
    inside = optimize.brentq(lambda v: above(np.array([v]), [0])[0] - 0.45, 0, 5)
    np.testing.assert_allclose(found, [inside, 0, 5], atol=1e-9)


@pytest.mark.slow
def test_the_gradients_in_pymc_are_those_of_differences():
    import pytensor
    import pytensor.tensor as pt

    X, y = two_inputs()
    emulator = Emulator().fit(X, np.exp(y - y.mean()))
    load, rate = pt.dvector(), pt.dvector()
    moments = emulator.pymc_predict({"load": load, "rate": rate})
    slopes = [pt.stack(pytensor.grad(own.sum(), [load, rate]), axis=1) for own in moments]
    found = pytensor.function([load, rate], slopes, mode="FAST_COMPILE")(*POINTS.T)

    def values(x):
        mean, std = emulator.predict(x, return_std=True)
        return np.array([mean, std**2, emulator.predict_noise(x)])

    steps = [(values(POINTS + h) - values(POINTS - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(found, np.stack(steps, axis=2), rtol=1e-3, atol=1e-6)


@pytest.mark.slow
def test_bands_on_many_single_runs_are_not_needlessly_wide():
    covered = []
    for seed, d in enumerate((2, 2, 3, 3) * 3):
        rng = np.random.default_rng(seed)
        x, points = (latin_hypercube([(0, 1)] * d, n, rng).to_numpy() for n in (500, 1000))
        rates = rng.uniform(2, 6, d)
        truth, mean = (np.sin(own @ rates) + np.cos(5 * own[:, 0]) for own in (points, x))
        emulator = Emulator([(0, 1)] * d).fit(x, rng.normal(mean, 0.3))
        low, high = emulator.predict_interval(points)
        covered.append(np.mean((low <= truth) & (truth <= high)))
    assert 0.93 < np.mean(covered) <= 0.985
