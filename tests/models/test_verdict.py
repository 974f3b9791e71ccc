import re

import numpy as np
import pytest
from cases import base, short_run

from bayes_sk import FitWarning, SamplingWarning, StochasticKriging


def verdict(*runs, **arguments):
    text = " ".join(StochasticKriging(**arguments).fit(*runs).summary().split())
    return text[text.index("Verdict") : text.index(" Data ")]


def test_a_summary_opens_with_the_verdict(surrogate):
    first = surrogate.summary().splitlines()[2]
    how = "cross-validated" if isinstance(surrogate, StochasticKriging) else "leave-one-out"
    assert first.startswith(f"Verdict   Good fit: {how} R2 is 0.9") and "band covers" in first


def test_a_verdict_keeps_the_figures_behind_its_text(model):
    found = dict(model.summary().facts)["Verdict"].adding("A remark.")
    assert (found.grade, found.remarks[-1]) == ("Good", "A remark.")
    assert f"R2 is {found.explained:.3f}" in found and f"covers {found.covered:.0%}" in found


def test_noise_alone_is_a_poor_fit():
    assert "Poor fit" in verdict(base()[0], np.random.default_rng(0).normal(size=50))


def test_an_output_that_never_varies_is_named():
    assert "never varies" in verdict(base()[0], np.full(50, 3.0))


@pytest.mark.parametrize("value", [-999, 9999, 1e9, -1])
def test_a_stand_in_for_failed_runs_is_named(value):
    X, y = base()
    y = y + 9
    y[[3, 17, 31]] = value
    if value == -1:
        assert "exactly -1 in 3 of 50 runs" in verdict(X, y)
    else:
        with pytest.warns(FitWarning, match="stands in for a failed run"):
            assert "stands in for a failed run" in verdict(X, y)
    assert "stands in" not in verdict(*base())


def test_common_zeros_and_small_counts_are_no_stand_ins_but_a_lone_code_is():
    (X, y), rng = base(), np.random.default_rng(0)
    for honest in (rng.binomial(2, 0.1 + 0.5 * X[:, 0]), (100 + y) * (rng.random(50) < 0.5)):
        assert "stands in" not in verdict(X, honest)
    with pytest.warns(FitWarning, match="exactly -999"):
        verdict(X, np.where(np.arange(50) % 20 == 5, -999, 4000 + 2000 * y))


def test_bounds_are_suggested_only_where_a_band_crosses_them():
    X, y = base()
    assert "output_bounds=(0, None)" in verdict(X, 3 * y**2)
    assert "output_bounds=(0, 1)" in verdict(X, 1.0 * (y > 0.3))
    assert "output_bounds" not in verdict(X, y + 50) + verdict(X, y**2, output_bounds=(0, None))


@pytest.mark.filterwarnings("error::bayes_sk.SamplingWarning")
@pytest.mark.slow
def test_an_influential_site_is_called_out():
    x = np.repeat(np.linspace(0, 1, 12), 8)
    y = np.random.default_rng(0).normal(2 * x, 0.2)
    short_run(StochasticKriging().fit(x[:, None], y), 300, 100).loo()  # which must not warn
    y[48:56] += 1
    posterior = short_run(StochasticKriging().fit(x[:, None], y), 300, 100)
    with pytest.warns(SamplingWarning, match=r"unreliable in rows \[.*6"):
        assert posterior.loo()["z"].idxmax() == 6


@pytest.mark.parametrize("seed", range(3))
def test_the_verdict_grades_the_mean_and_not_the_noise(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((400, 1))
    truth = np.sin(2 * np.pi * X[:, 0])
    y = truth + rng.normal(0, np.sqrt(0.5 * 7 / 3), len(X))  # noise is 70% of the variance
    model = StochasticKriging().fit(X, y)
    text = " ".join(model.summary().split())
    assert "Poor fit" not in text
    # The noise variance is known to sqrt(2 / 400) of itself, which is 0.16 of the signal's.
    said = float(re.search(r"R2 is (\d\.\d+) for the true mean", text)[1])
    assert said == pytest.approx(model.score(X, truth), abs=0.16)


@pytest.mark.parametrize("seed", range(6))
def test_single_runs_of_pure_noise_are_never_a_good_fit(seed):
    rng = np.random.default_rng(seed)
    assert "Good fit" not in verdict(rng.random((40, 2)), rng.normal(size=40))
