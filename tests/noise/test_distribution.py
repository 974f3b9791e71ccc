"""The arithmetic of a run's distribution, against closed forms and brute force."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayes_sk._noise.distribution import SCORES, with_mean
from bayes_sk._noise.residuals import ON_LIMIT, to_residuals, to_runs
from bayes_sk._noise.support import Support
from bayes_sk._noise.tails import POWER, TAIL_RUNS, with_tails

LEVELS = np.array([0.001, 0.1, 0.5, 0.8, 0.999])
EVEN = (np.arange(200_000) + 0.5) / 200_000


def shifted(values, mean, support):
    return with_mean(values[None], np.array([mean]), support)


def test_the_shift_moves_a_normal_and_scales_a_log_normal():
    normal = shifted(2 * SCORES, 1.3, Support())
    np.testing.assert_allclose(normal.quantiles(LEVELS)[0], stats.norm.ppf(LEVELS, 1.3, 2), 1e-4)
    truth = stats.lognorm(0.5, scale=1.7)
    skewed = shifted(np.exp(SCORES / 2), truth.mean(), Support(low=0.0))
    np.testing.assert_allclose(skewed.quantiles(LEVELS)[0], truth.ppf(LEVELS), rtol=2e-3)
    np.testing.assert_allclose(skewed.above(truth.isf(LEVELS)[None])[0], LEVELS, rtol=0.01)
    y = truth.ppf(LEVELS)[None]
    found = skewed.log_density(y, np.array([0.02]))
    np.testing.assert_allclose(found, truth.logpdf(y), atol=0.04)


@pytest.mark.parametrize("mean", [0.02, 0.7, 2.9])
def test_whole_numbers_have_the_mean_and_their_masses(mean):
    runs = shifted(np.clip(1 + SCORES, -0.5, 4.5), mean, Support(0.0, 4.0, 1.0))
    drawn = runs.quantiles(EVEN)[0]
    assert drawn.mean() == pytest.approx(mean, rel=0.01)
    masses = np.exp(runs.log_density(np.arange(-1.0, 6)[None], np.zeros(1)))[0]
    np.testing.assert_allclose(masses, [np.mean(drawn == y) for y in range(-1, 6)], atol=1e-4)


def test_masses_on_the_limits_and_the_density_between_them_make_one():
    runs = shifted(
        np.clip(SCORES, -1, 0.5),
        stats.norm.expect(lambda z: min(max(z, -1), 0.5)),
        Support(-1.0, 0.5),
    )
    y = np.linspace(-1, 0.5, 3001)
    found = np.exp(runs.log_density(y[None], np.array([0.1])))[0]
    np.testing.assert_allclose(found[[0, -1]], stats.norm.sf([1, 0.5]), atol=2e-3)
    assert found[0] + found[-1] + found[1:-1].mean() * 1.5 == pytest.approx(1, abs=5e-3)


def test_a_residual_returns_to_its_run_and_never_leaves_the_limits():
    support = Support(0.1, 0.7)
    y = np.array([0.1, 0.1001, 0.3, 0.31, 0.69, 0.7])
    residuals = to_residuals(y, 0.3, 0.05, support)
    assert residuals[[0, -1]].tolist() == [-ON_LIMIT, ON_LIMIT]
    np.testing.assert_allclose(to_runs(0.05 * residuals[None], np.array([0.3]), support)[0], y)
    means = np.linspace(0.1, 0.7, 101)
    moved = to_runs(np.tile(0.2 * residuals, (101, 1)), means, support)
    assert (moved[:, 0] == 0.1).all() and (moved[:, -1] == 0.7).all()
    assert (np.diff(moved) >= 0).all()


def test_the_tail_is_exponential_with_its_rate_integrated_out():
    """An exponential of mean 0.4 has that excess over any threshold."""
    residuals = stats.expon.isf(stats.norm.sf(SCORES), scale=0.4)
    open_end = np.array([np.inf])
    found = with_tails(residuals[None], np.array([400.0]), -open_end, open_end)[0]
    start = np.argmax(stats.norm.sf(SCORES) <= TAIL_RUNS / 400)
    rate = stats.gamma(POWER, scale=1 / (POWER * 0.4))
    for column in (start + 5, start + 15):
        excess = found[column] - found[start]
        chance = integrate.quad(lambda r, t=excess: rate.pdf(r) * np.exp(-r * t), 0, 50)[0]
        expected = stats.norm.sf(SCORES[column]) / stats.norm.sf(SCORES[start])
        assert chance == pytest.approx(expected, rel=0.02)
