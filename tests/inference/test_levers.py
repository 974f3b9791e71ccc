"""Levers, and what a result keeps of its question."""

from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pytest

from bayes_sk import Categorical, Emulator, FitWarning
from bayes_sk._inference.recorded import recorded
from bayes_sk.problems import latin_hypercube

pytestmark = pytest.mark.filterwarnings("error::bayes_sk.FitWarning")
INPUTS = {"rise/week": (0.0, 1.0), "start": (0.0, 1.0), "policy": Categorical(["none", "cut"])}
WEEKS = pd.date_range("2024-01-07", periods=8, freq="W", tz="Europe/Oslo")
SO_FAR = pd.Series(0.5 + 0.4 * np.arange(4), WEEKS[:4])


@cache
def model():
    """The policy acts from the fifth week."""
    X, weeks = pd.concat([latin_hypercube(INPUTS, 30, 0)] * 3), np.arange(8)
    y = X[["start"]].to_numpy() + X[["rise/week"]].to_numpy() * weeks
    y -= 2 * np.outer(X["policy"] == "cut", weeks >= 4)
    y += np.random.default_rng(0).normal(0, 0.1, y.shape)
    return Emulator(INPUTS).fit(X, {"a/b": pd.DataFrame(y, columns=WEEKS)})


def test_a_saved_result_gives_back_its_question(tmp_path):
    seen = pd.DataFrame([SO_FAR, SO_FAR + 0.2]).iloc[:, 1:]
    idata = model().infer_inputs(seen, {"start": [0.5, 0.7]}, 0.05, levers=["policy"])
    idata.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    idata = az.from_netcdf(tmp_path / "result.nc")
    assert [draws.attrs["input"] for draws in idata.posterior.data_vars.values()] == ["rise/week"]
    assert idata.posterior["rise_week"].mean() == pytest.approx(0.4, abs=0.03)
    found = recorded(idata, model()._outputs)
    assert (found.fixed, found.levers) == ({"start": [0.5, 0.7]}, ["policy"])
    assert found.errors == {"a/b": 0.05}
    np.testing.assert_array_equal(found.observed["a/b"].values, seen.reindex(columns=WEEKS))


def test_plans_spread_over_levers():
    plan = model().suggest(60, observed=SO_FAR, levers=["policy"])
    assert np.mean(plan["policy"] == "cut") == pytest.approx(0.5, abs=0.1)
    assert plan["rise/week"].mean() == pytest.approx(0.4, abs=0.1)


def test_a_lever_that_moves_the_observed_times_warns():
    seen = pd.Series(0.5 + 0.4 * np.arange(5), WEEKS[:5])
    with pytest.warns(FitWarning, match="The lever 'policy' moves the observed values"):
        model().infer_inputs(seen, levers=["policy"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levers": ["plan"]}, "There is no input 'plan'"),
        ({"levers": ["start"], "fixed": {"start": 0.5}}, "both fixed and a lever"),
        ({"levers": list(INPUTS)}, "Leave one to be inferred"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        model().infer_inputs(SO_FAR, **options)
