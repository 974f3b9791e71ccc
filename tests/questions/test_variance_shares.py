import numpy as np
import pytest

from bayes_sk._questions.sobol import design, integrate


def indices(function, d):
    rng = np.random.default_rng(0)
    unit = design(d, rng)
    found, error = integrate(function, unit, np.zeros(1), 0.001, rng)
    return found.indices()[..., 0], error.max()


@pytest.mark.parametrize("d", [3, 12])
def test_a_polynomial_is_exact(d):
    found, _ = indices(lambda u: u[:, :1] * u[:, 1:2] + u[:, 2:3], d)
    # In 144ths, u₀u₁ has a variance of 7, of which each factor alone explains 3, and u₂ has 12.
    np.testing.assert_allclose(found[:, :3], np.array([[3, 3, 12], [4, 4, 12]]) / 19, atol=1e-10)
    np.testing.assert_allclose(found[:, 3:], 0, atol=1e-10)


def test_sobols_function_with_kinks():
    a = np.array([0.0, 1.0, 4.5, 9.0])
    found, error = indices(lambda u: ((abs(4 * u - 2) + a) / (1 + a)).prod(1, keepdims=True), 4)
    alone = 1 / (3 * (1 + a) ** 2)
    whole = np.prod(1 + alone)
    exact = np.array([alone, alone * whole / (1 + alone)]) / (whole - 1)
    np.testing.assert_allclose(found, exact, atol=0.002)
    assert error < 0.002
