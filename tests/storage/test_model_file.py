import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from cases import POINTS, short_run, two_inputs
from scipy import stats
from sklearn.base import clone

from bayes_sk import Emulator, StochasticKriging, load
from bayes_sk._bayes.idata import groups_of
from bayes_sk._storage.kinds import KINDS

DATA = Path(__file__).parent / "released"


def answers(model):
    found = [*model.predict(POINTS, True), *model.predict_interval(POINTS, of="run")]
    return np.array([*found, model.predict_noise(POINTS), *model.predict_gradient(POINTS).T])


def reloaded(model, folder):
    model.save(folder / "model.nc")
    return load(folder / "model.nc")


def test_a_saved_model_opens_whole(surrogate, tmp_path):
    copy = reloaded(reloaded(surrogate, tmp_path), tmp_path)
    assert type(copy) is type(surrogate)
    np.testing.assert_allclose(answers(copy), answers(surrogate), rtol=0, atol=1e-12)
    assert copy.summary() == surrogate.summary()
    assert copy.suggest(5).equals(surrogate.suggest(5))
    if hasattr(copy, "idata"):
        for name, group in groups_of(surrogate.idata).items():
            xr.testing.assert_identical(groups_of(copy.idata)[name], group)
    else:
        assert copy.get_params() == surrogate.get_params()
    assert os.listdir(tmp_path) == ["model.nc"]


def test_arviz_opens_the_file(posterior, tmp_path):
    posterior.save(tmp_path / "model.nc")
    assert az.summary(az.from_netcdf(tmp_path / "model.nc")).equals(az.summary(posterior.idata))
    posterior.save(tmp_path / "model.nc")  # while ArviZ holds it open


def test_load_reads_the_file_as_it_is_now(model, posterior, tmp_path):
    model.save(tmp_path / "model.nc")
    held_open = az.from_netcdf(tmp_path / "model.nc")
    with xr.open_datatree(tmp_path / "model.nc", engine="h5netcdf", decode_timedelta=False):
        np.testing.assert_allclose(answers(reloaded(posterior, tmp_path)), answers(posterior))
    assert held_open.posterior.sizes["draw"] == 1


def test_threads_load_one_file(model, tmp_path):
    model.save(tmp_path / "model.nc")
    with ThreadPoolExecutor(4) as pool:
        for copy in pool.map(load, [tmp_path / "model.nc"] * 12):
            np.testing.assert_allclose(copy.predict(POINTS), model.predict(POINTS))


def test_more_outputs_add_no_groups_or_variables(tmp_path):
    """Each of those costs milliseconds to write and to read."""
    X, y = two_inputs()
    outputs = {"first": y, "second": -y, "third": y + X["load"]}
    emulator = Emulator().fit(X, outputs)
    copy = reloaded(emulator, tmp_path)
    for name in outputs:
        np.testing.assert_allclose(answers(copy[name]), answers(emulator[name]), atol=1e-10)
    with xr.open_datatree(tmp_path / "model.nc", engine="h5netcdf") as tree:
        assert list(tree.children) == ["bayes_sk"]
        assert all(name == values.dtype.name for name, values in tree["bayes_sk"].items())


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _ppf(self, p):
        return np.sqrt(p)


@pytest.mark.parametrize(
    "arguments",
    [
        {"inputs": {"load": stats.lognorm(1, scale=0.5), "rate": stats.gamma(a=30, scale=0.5)}},
        {"inputs": [Ramp(a=0, b=1)(), stats.rv_histogram(([1, 2], [10, 15, 20]))]},
        {"trend": np.array([[1, 0]]), "optimizer": None, "theta": np.array([2, 0.1]), "sigma2": 1},
        {"priors": "flat", "hold_beta": True, "noise": "sample", "degree": np.int64(3)},
    ],
)
def test_arguments_survive(arguments, tmp_path):
    model = StochasticKriging(**arguments).fit(*two_inputs())
    copy = reloaded(model, tmp_path)
    np.testing.assert_allclose(answers(copy), answers(model), rtol=0, atol=1e-12)
    np.testing.assert_allclose(answers(clone(copy).fit(*two_inputs())), answers(model), atol=1e-3)


def test_priors_survive(tmp_path):
    priors = {
        "theta": pm.Gamma.dist(2, [1, 50]),
        "sigma2": pm.HalfCauchy.dist(2),
        "beta": pm.Normal.dist(0, 30),
    }
    model = StochasticKriging(priors=priors).fit(*two_inputs())
    sampled = [answers(short_run(m, 5, 5, 1)) for m in (model, reloaded(model, tmp_path))]
    np.testing.assert_allclose(*sampled)


def test_a_prior_that_cannot_be_stored_still_predicts(tmp_path):
    prior = pm.Truncated.dist(pm.Gamma.dist(2, 1), lower=0.1, upper=5)
    model = StochasticKriging(priors={"sigma2": prior}, calibrate=False).fit(*two_inputs())
    copy = reloaded(model, tmp_path)
    np.testing.assert_allclose(answers(copy), answers(model))
    with pytest.raises(ValueError, match="could not be kept"):
        copy.sample_posterior()


def test_names_stay_text(tmp_path):
    X, y = two_inputs(runs=1)
    names = ["a/b $x$", "到着<b>率"]
    model = StochasticKriging().fit(X.set_axis(names, axis=1), y.rename("q/τ"))
    copy = reloaded(short_run(model, 10, 10), tmp_path)
    assert list(copy.idata.posterior["input"].values) == names
    assert "q/τ" in copy.summary()
    assert "<b>" not in copy._repr_html_() and "$x$" not in copy._repr_html_()
    assert "&lt;b&gt;" in model._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize("name", ["map", "averaged"])
def test_version_1_files_predict_as_when_they_were_written(name):
    """One was written under PyMC 5, the other under PyMC 6. They must never be regenerated."""
    expected = json.loads((DATA / "version1.json").read_text())[name]
    model = load(DATA / f"version1-{name}.nc")
    np.testing.assert_allclose(answers(model), expected, rtol=0, atol=1e-10)
    assert "load" in model.summary()


@pytest.mark.parametrize("name", ["emulator", "posterior"])
def test_version_2_files_predict_as_when_they_were_written(name):
    """They hold typed inputs, links, warps and shared seeds, and must never be regenerated."""
    expected = json.loads((DATA / "version2.json").read_text())
    model, points = load(DATA / f"version2-{name}.nc"), expected["points"]
    model = model["wait"] if name == "emulator" else model
    found = [
        *model.predict(points, True),
        model.predict_noise(points),
        *model.predict_interval(points, of="run"),
    ]
    np.testing.assert_allclose(found, expected[name], rtol=1e-7)


def test_a_field_of_a_later_release_is_not_called_damage(model, tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setitem(KINDS["band"].attributes, "novelty", "factor")
        model.save(tmp_path / "later.nc")
    with pytest.raises(ValueError, match=r"the field 'novelty' of 'band'.*Upgrade"):
        load(tmp_path / "later.nc")


@pytest.mark.parametrize("name", [b"_estimator\nStochasticKriging", b"_posterior\nPosterior"])
def test_a_pickle_of_version_1_names_the_remedy(name):
    with pytest.raises(ValueError, match=r"another release.*save\(\)"):
        pickle.loads(b"\x80\x02cbayes_sk." + name + b"\n)\x81.")


def test_unusable_files_are_explained(model, tmp_path):
    path = tmp_path / "model.nc"
    model.save(path)
    whole = path.read_bytes()
    for content, message in (
        (whole[:-900], "truncated"),
        (b"", "not a bayes_sk"),
        (b"x,y", "not a bayes_sk"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            load(path)
    for key, value, message in (("format_version", 99, "Upgrade"), ("state", "{}", "damaged")):
        path.write_bytes(whole)
        with h5py.File(path, "a") as file:
            file["bayes_sk"].attrs[key] = value
        with pytest.raises(ValueError, match=message):
            load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="netCDF file but not a bayes_sk model"):
        load(path)


def test_a_failed_write_keeps_the_old_file(model, posterior, tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    model.save(tmp_path / "model.nc")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        posterior.save(tmp_path / "model.nc")
    assert os.listdir(tmp_path) == ["model.nc"]
    assert isinstance(load(tmp_path / "model.nc"), StochasticKriging)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on the size of a file to set.")
def test_a_full_disk_gives_an_error_and_no_crash(tmp_path):
    script = """
import gc, resource, sys, bayes_sk
model = bayes_sk.load(sys.argv[1])
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
def save():
    try:
        model.save("model.nc")
    except OSError as error:
        kept = error  # in a cycle with this frame
        print("refused")
for _ in range(3):
    save()
    gc.collect()
"""
    command = [sys.executable, "-c", script, DATA / "version1-map.nc"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split(), ended.stderr) == (0, ["refused"] * 3, "")
    assert not os.listdir(tmp_path)


@pytest.mark.slow
def test_loading_and_predicting_do_not_import_pymc():
    script = (
        "import sys, bayes_sk\n"
        "for path in sys.argv[1:]:\n"
        "    model = bayes_sk.load(path)\n"
        "    model.predict_interval([[0.5, 15]], of='run'), model.summary()\n"
        "print(sorted({'pymc', 'pytensor'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, *DATA.glob("version1*.nc")]
    assert subprocess.check_output(command, text=True) == "[]\n"
