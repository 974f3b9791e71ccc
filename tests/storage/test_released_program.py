"""Calls that worked in a release, which must go on working. Add to them, and never change one."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from cases import POINTS, short_run, two_inputs

import bayes_sk
from bayes_sk import FitWarning, StochasticKriging, load
from bayes_sk._storage.kinds import KINDS

DATA = Path(__file__).parent / "released"


def resolve(name):
    found = bayes_sk
    for part in name.split("."):
        found = getattr(found, part)
    return found


@pytest.mark.parametrize(
    ("name", "released"), json.loads((DATA / "calls.json").read_text()).items()
)
def test_arguments_keep_their_names_and_places(name, released):
    now = inspect.signature(resolve(name)).parameters
    assert list(now)[: len(released["positional"])] == released["positional"]
    assert set(released["keyword"]) <= set(now)
    added = set(now) - {*released["positional"], *released["keyword"]}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


@pytest.mark.parametrize("version", [2, 3])
def test_no_field_of_the_model_file_goes_or_is_added_without_a_default(version):
    for kind, released in json.loads((DATA / f"version{version}-fields.json").read_text()).items():
        attributes, now = KINDS[kind].attributes, inspect.signature(KINDS[kind].record).parameters
        assert set(released) <= set(attributes)
        added = set(now) - {attributes[name] for name in released}
        assert all(now[name].default is not inspect.Parameter.empty for name in added)


def test_a_fit_can_be_rebuilt_from_its_attributes(model):
    own = {"trend": model.terms_, "theta": model.theta_, "sigma2": model.sigma2_}
    same = StochasticKriging(**own, optimizer=None).fit(*two_inputs())
    np.testing.assert_allclose(same.predict(POINTS), model.predict(POINTS))


@pytest.mark.parametrize("name", ["map", "averaged"])
def test_a_version_1_file_answers_every_call_and_saves_again(name, tmp_path):
    model = load(DATA / f"version1-{name}.nc")
    assert model.suggest(4)["replications"].sum() == 4 and len(model.sobol()) == 2
    with pytest.warns(FitWarning, match="moments alone"):
        median = model.predict_quantile(POINTS, 0.5)[:, 0]
    np.testing.assert_allclose(median, model.predict(POINTS))
    model.save(tmp_path / "again.nc")
    again = load(tmp_path / "again.nc")
    np.testing.assert_allclose(again.predict(POINTS, True), model.predict(POINTS, True), atol=1e-12)
    if name == "map":
        np.testing.assert_allclose(short_run(again, 20, 30, 1).predict(POINTS), median, atol=0.5)
