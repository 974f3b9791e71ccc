"""The trend by itself: as numbers, as an expression, and in the summary."""

import numpy as np
import pandas as pd
import pytest
from cases import GRID, POINTS, base, kernel, legendre_basis, summaries, two_inputs
from scipy import stats

from bayes_sk import Categorical, Real, StochasticKriging

sympy = pytest.importorskip("sympy")

INPUTS = {
    "rate": Real(0.1, 100, log=True),
    "policy": Categorical(["LIFO", "FIFO", "random"]),
    "wind speed": stats.norm(3, 2),
    "load": stats.lognorm(0.8, loc=1, scale=5),
    "servers": Categorical([8, 1]),
    "E": stats.gamma(3),
    "year": (2000, 2001),
}
TERMS = np.vstack(
    [np.eye(7), 2 * np.eye(7)[[0, 1, 2, 3, 5]], [[1, 1, 1, 0, 1, 0, 0], [0] * 6 + [6]]]
)


def mixed_points(size, seed):
    rng = np.random.default_rng(seed)
    columns = {
        "rate": 10 ** rng.uniform(-1, 2, size),
        "policy": rng.choice(["LIFO", "FIFO", "random"], size),
        "wind speed": rng.normal(3, 2, size),
        "load": 1 + rng.lognormal(np.log(5), 0.8, size),
        "servers": rng.choice([8, 1], size),
        "E": rng.gamma(3, size=size),
        "year": rng.uniform(2000, 2001, size),
    }
    return pd.DataFrame(columns)


def evaluated(expression, X):
    assert expression.free_symbols <= {sympy.Symbol(name) for name in X}
    return sympy.lambdify([sympy.Symbol(name) for name in X], expression)(*X.to_numpy(float).T)


@pytest.mark.filterwarnings("ignore::bayes_sk.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("link", "bounds"),
    [
        ("identity", None),
        ("identity", (0, 1)),
        ("log", (0, None)),
        ("log", (None, 1)),
        ("logit", (0, 1)),
        ("softplus", (0, 1)),
    ],
)
def test_the_expression_equals_the_trend_for_every_link_and_kind_of_input(link, bounds):
    X = mixed_points(40, 0)
    eta = np.log(X["rate"]) / 2 + (X["policy"] == "FIFO") - 0.3 * X["wind speed"]
    model = StochasticKriging(INPUTS, trend=TERMS, link=link, output_bounds=bounds, calibrate=False)
    model.fit(X, 1 / (1 + np.exp(-eta)), noise_variance=1e-3)
    new = mixed_points(200, 1)
    new.loc[:20, "wind speed"] = np.linspace(-20, 25, 21)  # past a link's bend, and the runs
    numbers = new.assign(policy=new["policy"].map({"LIFO": 0, "FIFO": 1, "random": 2}))
    expression = model.trend_expression()
    expected = model.predict_trend(new)
    np.testing.assert_allclose(evaluated(expression, numbers), expected, rtol=1e-7, atol=1e-8)
    first = float(expression.subs({sympy.Symbol(k): v for k, v in numbers.iloc[-1].items()}))
    assert first == pytest.approx(expected[-1], rel=1e-7)
    assert "rate" in sympy.latex(expression) and "rate" in sympy.ccode(expression)


def test_the_trend_is_the_scaled_legendre_series():
    model = StochasticKriging(trend=[[1], [2], [5]]).fit(*base())
    expected = legendre_basis(GRID, model.terms_, GRID) @ model.beta_
    np.testing.assert_allclose(model.predict_trend(GRID), expected)


def test_an_exact_polynomial_is_recovered_in_the_units_of_its_input():
    x = np.linspace(10, 30, 12)
    model = StochasticKriging(trend=[[1], [2]]).fit(pd.DataFrame({"x": x}), 3 - 2 * x + x**2 / 2, 0)
    found = sympy.Poly(model.trend_expression(), sympy.Symbol("x")).all_coeffs()
    np.testing.assert_allclose(np.array(found, dtype=float), [0.5, -2, 3], rtol=1e-6)


def test_every_kind_of_model_has_its_trend_as_an_expression(surrogate):
    X = pd.DataFrame(POINTS, columns=["load", "rate"])
    np.testing.assert_allclose(
        evaluated(surrogate.trend_expression(), X), surrogate.predict_trend(X)
    )


def test_a_posterior_takes_the_mean_of_its_coefficients(posterior):
    beta = posterior.idata.posterior["beta"].mean(("chain", "draw")).to_numpy()
    basis = legendre_basis(POINTS, posterior.terms_, two_inputs()[0].to_numpy())
    np.testing.assert_allclose(posterior.predict_trend(POINTS), basis @ beta)


def test_waves_are_written_out_too():
    X, y = base()
    model = StochasticKriging(trend="ridge", rough=True, calibrate=False).fit(X, y)
    found = evaluated(model.trend_expression(), pd.DataFrame({"x0": GRID[:, 0]}))
    np.testing.assert_allclose(found, model.predict_trend(GRID))


def test_an_input_with_no_closed_form_is_named():
    X, y = base()
    model = StochasticKriging([stats.t(3)], trend=[[1]], calibrate=False).fit(X, y)
    with pytest.raises(ValueError, match=r"'x0' \(t\).*no closed form"):
        model.trend_expression()
    assert np.ptp(model.predict_trend(GRID)) > 0.1


def row_of(summary, term):
    (line,) = (line for line in summary.splitlines() if line.startswith(f"{term} "))
    return np.array(line.split()[1:], dtype=float)


def test_the_summary_has_the_interval_of_generalised_least_squares():
    model = StochasticKriging(trend=[[1]], noise="sample").fit(*base())
    x, _, variance, count = summaries(*base())
    cov = model.sigma2_ * kernel("matern52", x, x, model.theta_) + np.diag(variance / count)
    basis = legendre_basis(x, model.terms_, x)
    std = np.sqrt(np.linalg.inv(basis.T @ np.linalg.solve(cov, basis))[1, 1])
    expected = model.beta_[1] + np.array([0, -1.96, 1.96]) * std
    np.testing.assert_allclose(row_of(model.summary(), "P1(x0)"), expected, rtol=2e-3)


def test_a_posterior_s_summary_has_the_intervals_of_its_draws(posterior, averaged):
    for model in (posterior, averaged):
        draws = model.idata.posterior["beta"].sel(term="P1(load)")
        expected = np.quantile(draws, [0.025, 0.975])
        np.testing.assert_allclose(row_of(model.summary(), "P1(load)")[-2:], expected, rtol=2e-3)


def test_a_summary_without_terms_says_why_and_how_to_get_some():
    rng = np.random.default_rng(4)
    X = np.repeat(rng.uniform(size=(20, 2)), 4, axis=0)
    noise = rng.normal(0, 0.05, 80)
    y = np.exp(3 * X[:, 0]) * (1 + X[:, 1]) + noise
    summaries_ = [StochasticKriging().fit(X, values).summary() for values in (y, noise)]
    set_aside, none_found = (dict(summary.facts)["Trend"] for summary in summaries_)
    assert "cross-validation" in set_aside and "trend='stepwise'" in set_aside
    assert "no terms" in none_found and "fit with trend=" in none_found
    assert len(StochasticKriging(trend="stepwise").fit(X, y).terms_) > 1
