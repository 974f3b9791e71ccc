"""Whole numbers, categories, log scales, and inputs that depend on each other."""

import numpy as np
import pandas as pd
import pytest
from cases import short_run, two_inputs
from scipy import stats

from bayes_sk import (
    Categorical,
    ExtrapolationWarning,
    FitWarning,
    Integer,
    Real,
    StochasticKriging,
    compare,
    load,
)
from bayes_sk._chaos.basis import family_for
from bayes_sk.problems import latin_hypercube

EFFECT = {"FIFO": 0, "LIFO": 1, "priority": 3}


def policies(seed=0):
    load = np.repeat(np.linspace(0, 1, 10), 9)
    X = pd.DataFrame({"load": load, "policy": np.tile(list(EFFECT), 30)})
    return X, 2 * load + X["policy"].map(EFFECT) + np.random.default_rng(seed).normal(0, 0.05, 90)


@pytest.fixture(scope="module")
def mixed():
    return StochasticKriging().fit(*policies())


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        (Integer(3, 10), np.arange(3, 11)),
        (Categorical(list("abcde")), np.arange(5)),
        (stats.randint(1, 7), np.arange(1, 7)),
        (stats.poisson(4), np.arange(120)),
        (stats.binom(12, 0.3), np.arange(13)),
        (
            stats.rv_discrete(values=([1, 2, 4, 8, 16], [0.1, 0.2, 0.3, 0.2, 0.2]))(),
            2 ** np.arange(5),
        ),
    ],
)
def test_polynomials_are_orthonormal_under_discrete_weights(spec, values):
    weights = spec.pmf(values) if hasattr(spec, "pmf") else np.full(len(values), 1 / len(values))
    p = family_for(spec, 14).values(values.astype(float), 4)
    np.testing.assert_allclose((p * weights) @ p.T, np.eye(5), atol=1e-9)


def test_a_category_has_one_index_and_possible_rows(mixed):
    for model in (mixed, short_run(mixed, 20, 40, 1)):
        indices = model.sobol()
        assert indices.attrs["mean"] == pytest.approx(7 / 3, abs=0.02)
        np.testing.assert_allclose(indices["first"], [3 / 17, 14 / 17], atol=0.01)
        assert set(model.suggest(12)["policy"]) <= set(EFFECT) == set(model.loo()["policy"])
    gradient = mixed.predict_gradient({"load": 0.5, "policy": "LIFO"})[0]
    assert gradient[0] == pytest.approx(2, abs=0.1) and np.isnan(gradient[1])


def test_the_order_and_names_of_levels_do_not_matter(mixed):
    X, y = policies()
    renamed = X.assign(policy=X["policy"].map({"FIFO": "z", "LIFO": "a", "priority": "m"}))
    numbered = X.assign(policy=X["policy"].map({"FIFO": 7, "LIFO": 2, "priority": 5}))
    for inputs, table in (
        ({"policy": Categorical(["priority", "FIFO", "LIFO"])}, X),
        (None, renamed),
        (None, renamed.astype({"policy": "category"})),
        (None, renamed.to_numpy().tolist()),
        ({"policy": Categorical([2, 5, 7])}, numbered),
    ):
        found = StochasticKriging(inputs=inputs).fit(table, y).predict(table, return_std=True)
        np.testing.assert_allclose(found, mixed.predict(X, return_std=True), atol=1e-7)


def test_eight_levels_borrow_strength():
    inputs, ratios = {"x": (0, 1), "kind": Categorical(list("abcdefgh"))}, []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        level, size = (
            dict(zip("abcdefgh", v, strict=True))
            for v in rng.normal([[0], [1]], [[1], [0.2]], (2, 8))
        )

        def mean(X, level=level, size=size):
            return X["kind"].astype(str).map(level) + X["kind"].astype(str).map(size) * np.sin(
                5 * X["x"]
            )

        X, points = (
            latin_hypercube(inputs, 56, seed).loc[np.repeat(range(56), 3)],
            latin_hypercube(inputs, 200, 9),
        )
        y = mean(X) + rng.normal(0, 0.2, len(X))
        apart = pd.Series(0.0, points.index)
        for kind in "abcdefgh":
            own = StochasticKriging(inputs=[(0, 1)]).fit(
                X[X["kind"] == kind][["x"]], y[X["kind"] == kind]
            )
            apart[points["kind"] == kind] = own.predict(points[points["kind"] == kind])
        joint = StochasticKriging(inputs=inputs).fit(X, y).predict(points)
        ratios.append(np.std(joint - mean(points)) / np.std(apart - mean(points)))
    assert np.mean(ratios) < 0.8


@pytest.mark.parametrize("spec", [None, Integer(1, 2), stats.randint(1, 3)])
def test_whole_numbers_stay_whole(spec):
    X = pd.DataFrame({"servers": np.tile([1, 2], 30), "load": np.repeat(np.linspace(0, 1, 10), 6)})
    y = X["servers"] + 2 * X["load"] + np.random.default_rng(0).normal(0, 0.02, 60)
    model = StochasticKriging(inputs={"servers": spec}).fit(X, y)
    assert model.sobol().loc["servers", "first"] == pytest.approx(3 / 7, abs=0.01)
    assert model.suggest(20)["servers"].dtype.kind == "i"


@pytest.mark.parametrize("spec", [Real(1e-5, 10, log=True), stats.loguniform(1e-5, 10)])
def test_a_log_scale_is_a_fit_to_the_logarithm(spec):
    x, points = np.repeat(np.logspace(-5, 1, 25), 4)[:, None], np.logspace(-5, 1, 60)[:, None]
    y = np.tanh(np.log10(x[:, 0]) + 2) + np.random.default_rng(0).normal(0, 0.05, 100)
    model, plain = StochasticKriging(inputs=[spec]).fit(x, y), StochasticKriging().fit(np.log(x), y)
    np.testing.assert_allclose(
        model.predict(points, True), plain.predict(np.log(points), True), atol=1e-6
    )
    np.testing.assert_allclose(
        model.predict_gradient(points) * points, plain.predict_gradient(np.log(points)), atol=1e-6
    )
    assert np.std(model.predict(points) - np.tanh(np.log10(points[:, 0]) + 2)) < 0.03
    assert model.suggest(40)["x0"].median() < 0.5
    with pytest.raises(ValueError, match="must be positive"):
        model.predict([[0.0]])
    with pytest.warns(FitWarning, match=r"6.0 decades.*log=True"):
        StochasticKriging().fit(x, y)


def test_typed_inputs_survive_a_file(tmp_path):
    inputs = {
        "rate": Real(0.01, 10, log=True),
        "servers": Integer(2, 9),
        "batch": stats.rv_discrete(values=([1, 2, 4], [0.5, 0.3, 0.2])),
        "rule": Categorical(["=a", 3, True]),
    }
    X = latin_hypercube(inputs, 30)
    y = np.log(X["rate"]) + X["servers"] + X["batch"] + (X["rule"] == 3)
    model = StochasticKriging(inputs=inputs).fit(X, y, 0.01)
    model.save(tmp_path / "model.nc")
    copy = load(tmp_path / "model.nc")
    np.testing.assert_allclose(copy.predict(X, True), model.predict(X, True))
    assert copy.suggest(5).equals(model.suggest(5)) and copy.inputs["rule"] == inputs["rule"]


def test_levels_without_runs_are_explained(mixed):
    with pytest.raises(
        ValueError, match=r"'policy' is 'SJF' in row 0.*\['FIFO', 'LIFO', 'priority'\]"
    ):
        mixed.predict({"load": 0.5, "policy": "SJF"})
    X, y = policies()
    wider = StochasticKriging(inputs={"policy": Categorical([*EFFECT, "SJF"])}).fit(X, y)
    with pytest.warns(ExtrapolationWarning, match="no runs at its level 'SJF'"):
        wider.predict({"load": 0.5, "policy": "SJF"})
    with pytest.raises(ValueError, match="'policy' is missing in row 4"):
        StochasticKriging().fit(X.assign(policy=X["policy"].mask(X.index == 4)), y)
    with pytest.warns(FitWarning, match="both 'FIFO' and 'fifo '"):
        StochasticKriging().fit(X.assign(policy=X["policy"].mask(X.index == 0, "fifo ")), y)


@pytest.mark.parametrize("slip", ["O.5", "n/a", "0,5", "0.5"])
def test_a_typing_error_never_becomes_a_category(slip):
    X, y = policies()
    with pytest.raises(ValueError, match=r"'load' of X holds numbers, but also text.*row 7"):
        StochasticKriging().fit(X.assign(load=X["load"].astype(object).mask(X.index == 7, slip)), y)


def test_constant_columns_are_not_needed_to_predict(model):
    X, y = two_inputs()
    with pytest.warns(FitWarning, match="is constant at"):
        wider = StochasticKriging().fit(X.assign(servers=3, rule="FIFO"), y)
    for table in (X, X.to_numpy(), X.assign(rule="FIFO")):
        np.testing.assert_allclose(wider.predict(table), model.predict(X))


def test_compare_takes_categories(mixed):
    assert compare({"a": mixed, "b": StochasticKriging()}, *policies(1), cv=3)["rmse"].max() < 0.06


def dependent_tables():
    rng = np.random.default_rng(0)
    free, (a, b) = rng.random(40), rng.uniform(1, 2, (2, 40))
    shares, codes = rng.dirichlet(np.ones(3), 40), np.eye(3)[np.arange(40) % 3]
    for columns in (
        shares.T,
        shares.T[:2],
        codes.T,
        codes.T[:2],
        [a, b, a / b],
        [a, b, a * b - a],
        [a, a**2 + 3],
    ):
        yield pd.DataFrame(dict(zip("abc", columns, strict=False))).assign(free=free)


@pytest.mark.parametrize("X", list(dependent_tables()))
def test_dependent_inputs_are_named(X):
    model = StochasticKriging(trend="constant").fit(X, X["a"] + X["free"], 0.01)
    names = ", ".join(map(repr, X.columns[:-1]))
    for call in (model.sobol, lambda: model.suggest(3)):
        with pytest.warns(FitWarning, match=f"inputs {names} depend on each other"):
            call()
    plan = model.suggest(9, candidates=X.iloc[::4])
    assert plan["replications"].sum() == 9 and len(plan.merge(X.iloc[::4])) == len(plan)


@pytest.mark.parametrize("seed", range(5))
def test_independent_inputs_raise_no_alarm(seed):
    inputs = {
        "a": (0, 1),
        "n": Integer(1, 3),
        "on": Integer(0, 1),
        "off": Integer(0, 1),
        "r": Real(1, 50, True),
    }
    X = latin_hypercube(inputs, 15 + 10 * seed, seed)
    assert (
        StochasticKriging(inputs=inputs, trend="constant").fit(X, X["a"] + 1, 0.01).suggest(2).size
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: Real(1, 1),
        lambda: Real(0, 1, log=True),
        lambda: Integer(0.5, 3),
        lambda: Categorical("ab"),
        lambda: Categorical(["a", "a"]),
    ],
)
def test_bad_declarations_are_refused(make):
    with pytest.raises(ValueError, match="needs"):
        make()
