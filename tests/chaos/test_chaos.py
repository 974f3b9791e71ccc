import itertools

import numpy as np
import pytest
from scipy import special, stats

from bayes_sk import ExtrapolationWarning, StochasticKriging
from bayes_sk._chaos.basis import evaluate, family_for, legendre, term_names, waves
from bayes_sk._chaos.lar import independent_columns, lar_path, lasso_columns, prefix_errors
from bayes_sk._chaos.subsets import Subset
from bayes_sk._chaos.truncation import multi_indices


def test_classical_families_match_scipy():
    x, n = np.linspace(2, 5, 7), np.arange(9)[:, None]
    expected = np.sqrt(2 * n + 1) * special.eval_legendre(n, (x - 3.5) / 1.5)
    np.testing.assert_allclose(
        family_for(stats.uniform(2, 3), 8).values(x, 8), expected, atol=1e-12
    )
    expected = special.eval_hermitenorm(n, (x - 3) / 2) / np.sqrt(special.factorial(n))
    np.testing.assert_allclose(family_for(stats.norm(3, 2), 8).values(x, 8), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("distribution", "kind"),
    [
        (stats.gamma(3, scale=2e-6), "stieltjes"),
        (stats.beta(2, 5, loc=100), "stieltjes"),
        (stats.triang(0.3), "stieltjes"),
        (stats.truncnorm(-1, 2), "stieltjes"),
        (stats.weibull_min(1.5), "stieltjes"),
        (stats.lognorm(1.0), "transformed"),
        (stats.t(4), "transformed"),
        (stats.cauchy(), "transformed"),
    ],
)
def test_any_distribution_gives_orthonormal_polynomials_and_their_slopes(distribution, kind):
    family = family_for(distribution, 14)
    assert family.kind == kind
    z = np.linspace(-8, 8, 20001)
    weight = stats.norm.pdf(z) * (z[1] - z[0])
    values = family.values(distribution.ppf(stats.norm.cdf(z)), 4)
    np.testing.assert_allclose((values * weight) @ values.T, np.eye(5), atol=1e-4)
    x = distribution.ppf([0.2, 0.5, 0.9])
    h = 1e-5 * np.ptp(x)
    differences = (family.values(x + h, 4) - family.values(x - h, 4)) / 2
    np.testing.assert_allclose(family.slopes(x, 4) * h, differences, rtol=1e-4, atol=1e-11)


@pytest.mark.parametrize(("d", "degree", "q"), [(1, 5, 1), (2, 8, 0.8), (3, 6, 0.5), (4, 4, 1)])
def test_truncation_equals_filtering_the_tensor_grid(d, degree, q):
    grid = itertools.product(range(degree + 1), repeat=d)
    expected = {a for a in grid if sum(p**q for p in a) ** (1 / q) <= degree + 1e-9}
    found = multi_indices(np.full(d, 99), degree, q, 10_000)
    assert set(map(tuple, found)) == expected
    assert len(found) == len(expected)
    assert not found[0].any()


def test_truncation_in_many_inputs_never_visits_the_grid():
    assert len(multi_indices(np.full(30, 99), 3, 1.0, 10_000)) == special.comb(33, 3)
    assert multi_indices(np.full(30, 99), 20, 1.0, 10_000) is None


def design(seed, k=40):
    rng = np.random.default_rng(seed)
    terms = multi_indices(np.full(2, 9), 4, 1.0, 100)
    basis = evaluate([legendre(-1, 1, 4)] * 2, terms, rng.uniform(-1, 1, (k, 2)))
    return basis, basis[:, [2, 4, 9]] @ [3, -2, 1] + 0.1 * rng.normal(size=k)


def test_leave_one_out_error_equals_refitting():
    basis, y = design(0)
    plain, corrected = prefix_errors(basis, y, False), prefix_errors(basis, y, True)
    for m in (1, 4, 15):
        part = basis[:, :m]
        fits = [np.linalg.lstsq(np.delete(part, i, 0), np.delete(y, i))[0] for i in range(40)]
        error = np.sum((y - np.sum(part * fits, axis=1)) ** 2) / np.sum((y - y.mean()) ** 2)
        assert plain[m - 1] == pytest.approx(error)
        factor = 40 / (40 - m) * (1 + np.trace(np.linalg.inv(part.T @ part)))
        assert corrected[m - 1] == pytest.approx(error * factor)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_lar_finds_the_true_terms_at_any_scale(scale):
    basis, y = design(1)
    path = lar_path(basis, scale * y, True, 99)
    assert list(path.order[:4]) == [0, 2, 4, 9]
    assert path.size == lar_path(basis, y, True, 99).size >= 4


def test_dependent_columns_are_dropped_in_order():
    basis, _ = design(2)
    basis[:, 5], basis[:, 7] = basis[:, 1] - 2 * basis[:, 3], 0
    assert set(range(15)) - set(independent_columns(basis)) == {5, 7}


def test_subset_evidence_equals_dense_marginal_likelihoods():
    basis, y = design(3)
    rng = np.random.default_rng(0)
    scale = rng.uniform(0.3, 2, 15)

    def log_evidence(included):
        prior = np.where(included, scale, 0) ** 2
        prior[0] = 1e6
        return stats.multivariate_normal(cov=np.eye(40) + (basis * prior) @ basis.T).logpdf(y)

    subset = Subset(basis, y, scale, np.arange(15) < 4)
    for flipped in rng.integers(1, 15, 12):
        subset.flip(flipped)
    for j in range(1, 15):
        one = np.arange(15) == j
        expected = log_evidence(subset.included | one) - log_evidence(subset.included & ~one)
        assert subset.evidence()[j] == pytest.approx(expected, abs=1e-4)


def test_term_names():
    families = [legendre(0, 1, 3), family_for(stats.norm(), 3)]
    names = term_names(families, np.array([[0, 0], [2, 0], [1, 3]]), ["a", "b"])
    assert names == ["1", "P2(a)", "P1(a)*He3(b)"]


def test_one_point_has_the_terms_that_it_has_among_others():
    rng = np.random.default_rng(0)
    families = [family_for(stats.norm(), 14), family_for(stats.uniform(), 14), waves(0, 1)]
    x = rng.random((5, 3))
    for highest in (1, 2, 14):
        terms = rng.integers(0, highest + 1, (30, 3))
        alone = np.vstack([evaluate(families, terms, point[None]) for point in x])
        np.testing.assert_allclose(alone, evaluate(families, terms, x), rtol=1e-9, atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_copies_of_a_column_draw_no_warning_from_lars():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        columns = rng.normal(size=(30, 6))
        basis = np.column_stack([np.ones(30), columns, columns[:, :3]])
        y = columns @ np.arange(1, 7) + rng.normal(size=30)
        assert len(lar_path(basis, y, True, 9).order) <= 7
        assert 0 in lasso_columns(basis, y, np.arange(30) % 5)


def test_a_log_normal_input_keeps_its_trend_in_the_tails():
    """Polynomials of the distribution function would be flat at four deviations."""
    load = stats.lognorm(0.3, scale=10)
    X = load.ppf(stats.norm.cdf(np.linspace(-4, 4, 25)))[:, None]
    model = StochasticKriging([load], trend=[[1]]).fit(X, np.log(X[:, 0]), noise_variance=1e-6)
    np.testing.assert_allclose(model.beta_, [np.log(10), 0.3], rtol=1e-3)
    np.testing.assert_allclose(model.predict_gradient(X[2:-2]), 1 / X[2:-2], rtol=0.01)
    with pytest.warns(ExtrapolationWarning):
        assert np.isfinite(model.predict([[0.0]], return_std=True)).all()
