"""A change that carries no information does not change the answer."""

import numpy as np
import pytest

from bayes_sk import Emulator, problems

RNG = np.random.default_rng(0)
X = np.repeat(RNG.random((50, 2)), 3, axis=0)
POINTS = RNG.uniform(X.min(axis=0), X.max(axis=0), (200, 2))
NOISE = RNG.normal(0, 0.1, len(X))
OUTPUTS = {
    "a jump": 2.0 * (X.sum(axis=1) > 1) + X[:, 0] + NOISE,
    "tied sites": np.maximum(np.exp(3 * X[:, 0]) - 8 * X[:, 1] - 3 + 10 * NOISE, 0),
}
CHANGES = {
    "columns swapped": lambda x: x[:, ::-1],
    "an input negated": lambda x: x * [-1, 1],
    "other units": lambda x: 60 * x + 7,
    "the twelfth digit": lambda x: x * (1 + 1e-12 * np.sin(1e3 * x)),
}


@pytest.fixture(scope="module", params=OUTPUTS)
def fitted(request):
    y = OUTPUTS[request.param]
    return y, Emulator().fit(X, y).predict(POINTS, return_std=True)


def assert_same(found, expected):
    """Searches stop at a tolerance, so answers agree to a small part of the band."""
    (mean, std), (expected_mean, expected_std) = found, expected
    slack = 0.05 * expected_std + 1e-6
    assert (np.abs(mean - expected_mean) < slack).all()
    assert (np.abs(std - expected_std) < slack).all()


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_shuffled_rows_and_changed_inputs_give_the_same_fit(fitted, change):
    y, expected = fitted
    rows = np.random.default_rng(1).permutation(len(y))
    model = Emulator().fit(change(X)[rows], y[rows])
    assert_same(model.predict(change(POINTS), return_std=True), expected)


def test_a_declared_box_hardly_changes_a_rough_fit():
    y = OUTPUTS["a jump"]
    plain, declared = (Emulator(box).fit(X, y).members_[3] for box in (None, [(0, 1)] * 2))
    np.testing.assert_allclose(declared.predict(POINTS), plain.predict(POINTS), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_band_does_not_bulge_between_the_first_two_of_few_even_sites(seed):
    queue = problems.mm1_queue(run_length=1000)
    rates = np.linspace(0.3, 0.9, 12)[:, None]
    model = Emulator().fit(*problems.simulate(queue.simulator, rates, 8, random_state=seed))
    low, high = model.predict_interval((rates[:4] + rates[1:5]) / 2)
    assert (high - low)[0] < 1.5 * (high - low)[1:].max()
