"""The mathematics, against closed forms and brute force."""

import numpy as np
import pytest
from scipy import stats

from bayes_sk._inference.discrepancy import Discrepancy, error_covariance
from bayes_sk._inference.sampler import sample
from bayes_sk._inference.shape import Shape, fit_shape
from bayes_sk._inference.summaries import held_out_ridge
from bayes_sk._noise.bumps import Basis, Surface, fit_surface

SCALE = np.array([[1.0, 0.6], [0.6, 0.5]])


def test_a_shape_is_a_mixture_of_students():
    shape = Shape(
        np.array([0.3, 0.7]), np.array([[0, 1.0], [2, 0]]), np.array([SCALE, np.eye(2)]), 4.0
    )
    errors = np.random.default_rng(0).normal(0, 2, (3, 5, 2))
    parts = zip(shape.weights, shape.centres, shape.scales, strict=True)
    exact = sum(w * stats.multivariate_t(c, s, df=4).pdf(errors) for w, c, s in parts)
    assert shape.log_density(errors) == pytest.approx(np.log(exact))
    assert shape.log_density(errors, np.zeros((3, 2))) == pytest.approx(np.log(exact))


def test_a_large_error_of_measurement_leaves_a_normal():
    shape = Shape(np.ones(1), np.zeros((1, 2)), SCALE[None], 4.0)
    errors = np.random.default_rng(0).normal(0, 20, (1, 6, 2))
    exact = stats.multivariate_normal([0, 0], SCALE + np.diag([400, 900])).logpdf(errors)
    assert shape.log_density(errors, np.array([[400.0, 900.0]]))[0] == pytest.approx(
        exact, abs=1e-3
    )


def test_a_shape_finds_a_narrow_core_and_adds_nothing_to_a_normal():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((800, 2))
    assert len(fit_shape(normal, np.full(2, 1e-4))[0].weights) == 1
    shape = fit_shape(normal * rng.choice([1, 0.1], (800, 1)), np.full(2, 1e-4))[0]
    assert np.sort(shape.scales[:, 0, 0]) ** 0.5 == pytest.approx([0.1, 1.0], rel=0.2)


def test_held_out_estimates_are_those_of_refitting():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((30, 5)))[0] * np.arange(1, 6)
    targets = rng.standard_normal((30, 2))
    site = np.unique(rng.integers(9, size=30), return_inverse=True)[1]
    found = held_out_ridge(basis, targets, site, 0.7)[1]
    for own in np.unique(site):
        rest = basis[site != own]
        refit = np.linalg.solve(rest.T @ rest + 0.7 * np.eye(5), rest.T @ targets[site != own])
        assert found[site == own] == pytest.approx(basis[site == own] @ refit)


def test_a_surface_is_a_gaussian_process_with_an_unknown_level():
    rng = np.random.default_rng(0)
    z, weights = rng.standard_normal((25, 2)), rng.uniform(0.5, 2, 20)
    sites, new, y = z[:20], z[20:], np.sin(2 * z[:20, :1]) + rng.normal(0, 0.3, (20, 1))
    surface = Surface(Basis.of(sites, np.array([0.8, 0.5])), sites, y, weights)
    squares = np.sum(((z[:, None] - z) * [0.8, 0.5]) ** 2, axis=2)
    prior = surface.amplitude * (4 * z @ z.T + (1 + squares) ** -0.5) + 1e7
    solved = np.linalg.solve(prior[:20, :20] + np.diag(1 / weights), prior[:20, 20:])
    variance = np.diag(prior[20:, 20:] - prior[20:, :20] @ solved) * surface.noise_level
    assert surface.moments(new)[0] == pytest.approx(y[:, 0] @ solved, abs=1e-4)
    assert surface.moments(new)[1] == pytest.approx(variance, rel=1e-3)
    without_first = surface.refitted(y, weights * (np.arange(20) > 0))
    assert surface.left_out()[0][0] == pytest.approx(without_first.mean(sites[:1])[0])


def test_drawn_errors_have_the_covariance_that_their_sizes_are_learned_by():
    sizes = np.array([0.5, 0.8, 0.3, 0.4, 0.1])
    clock, level = np.array([0, 0.05, 0.3, 1.0]), np.array([1.0, 2.0, 3.0, 0.0])
    runs = np.tile(level, (40_000, 1))
    offset, noise = Discrepancy(*sizes[:, None], 1.0).draw(runs, clock, np.random.default_rng(0))
    expected = error_covariance(sizes[None], level, clock)[0]
    assert np.cov((offset + noise).T) == pytest.approx(expected, abs=0.04)


def test_the_sampler_weighs_distant_narrow_modes():
    def likelihood(z):
        modes = [stats.multivariate_normal([at, 0], 0.01**2).logpdf(z) for at in (-1.0, 0.5)]
        return np.logaddexp(*modes)

    found = sample(likelihood, 2, 4000, np.random.default_rng(0))
    left, right = stats.norm.pdf([-1, 0.5])
    assert found.mixed
    assert np.mean(found.scores[:, 0] < 0) == pytest.approx(left / (left + right), abs=0.03)
    assert found.scores[:, 1].std() == pytest.approx(0.01, rel=0.06)


def test_the_sampler_matches_a_linear_model_with_fifteen_inputs():
    rng = np.random.default_rng(0)
    design = 5 * rng.standard_normal((12, 15))
    y = design @ rng.standard_normal(15)
    covariance = np.linalg.inv(np.eye(15) + design.T @ design)
    found = sample(lambda z: -0.5 * ((z @ design.T - y) ** 2).sum(axis=1), 15, 4000, rng)
    errors = found.scores - covariance @ design.T @ y
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors.T)
    assert found.mixed
    assert np.abs(white.mean(axis=1)).max() < 0.12
    assert white.std(axis=1) == pytest.approx(np.ones(15), abs=0.08)


def test_the_sampler_says_when_it_cannot_move():
    def thin_shell(z):
        return -0.5 * ((np.linalg.norm(z, axis=1) - 2) / 1e-4) ** 2

    assert not sample(thin_shell, 6, 256, np.random.default_rng(0), 256).mixed


def test_a_shape_keeps_a_true_correlation_and_shrinks_chance_ones():
    rng = np.random.default_rng(0)
    errors = rng.standard_normal((200, 10))
    apart = ~np.eye(10, dtype=bool)
    fitted = fit_shape(errors, np.full(10, 1e-4))[0].scales[0]
    assert np.abs(fitted[apart]).mean() < 0.5 * np.abs(np.cov(errors.T)[apart]).mean()
    errors = rng.multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]], 200)
    fitted = fit_shape(errors, np.full(2, 1e-4))[0].scales[0]
    assert fitted[0, 1] / np.sqrt(fitted[0, 0] * fitted[1, 1]) == pytest.approx(0.99, abs=0.006)


def test_each_column_of_a_surface_is_smoothed_as_it_would_be_alone():
    rng = np.random.default_rng(0)
    sites = rng.standard_normal((40, 2))
    y = np.sin(2 * sites) * [5.0, 0.1] + rng.normal(0, 0.3, (40, 2))
    basis = Basis.of(sites, np.ones(2))
    together = Surface(basis, sites, y, np.ones(40))
    for j in range(2):
        alone = Surface(basis, sites, y[:, [j]], np.ones(40))
        assert together.left_out()[0][:, [j]] == pytest.approx(alone.left_out()[0])


def test_a_plane_shrinks_the_slopes_of_inputs_that_do_nothing():
    rng = np.random.default_rng(0)
    sites = rng.standard_normal((300, 12))
    y = sites[:, 0] + rng.normal(0, 0.5, 300)
    surface = fit_surface(sites, y, np.ones(300))
    slopes = (surface.mean(np.eye(12)) - surface.mean(np.zeros((1, 12))))[:, 0]
    least_squares = np.linalg.lstsq(sites - sites.mean(axis=0), y)[0]
    assert slopes[0] == pytest.approx(1, abs=0.1)  # its standard error is 0.03
    assert np.linalg.norm(slopes[1:]) < 0.85 * np.linalg.norm(least_squares[1:])
