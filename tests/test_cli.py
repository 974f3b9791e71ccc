import csv
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import POINTS, two_inputs

from bayes_sk import Posterior, StochasticKriging, load
from bayes_sk._cli import main


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = two_inputs()
    X.assign(wait=y).to_csv("runs.csv", index=False)
    pd.DataFrame(POINTS, columns=list(X))[["rate", "load"]].to_csv("points.csv", index=False)


def test_fit_then_predict(model, capsys, tmp_path):
    assert run("fit runs.csv --output wait --inputs load,rate --save m.nc --plot f.png") == 0
    assert capsys.readouterr().out == model.summary() + "\n"
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert main(["predict", "m.nc", "points.csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(table[["mean", "std"]].T, model.predict(POINTS, return_std=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("default::bayes_sk.SamplingWarning")
def test_progress_and_warnings_go_to_standard_error(capsys):
    sampler = "--posterior --draws 20 --tune 50 --target-accept 0.9"
    assert run(f"fit runs.csv --output wait {sampler} --save m.nc") == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("Stochastic kriging, posterior")
    assert "Sampling" in printed.err and "bayes-sk: warning:" in printed.err
    assert isinstance(load("m.nc"), Posterior)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit none.csv --output wait", "none.csv"),
        ("fit runs.csv --output delay", "delay"),
        ("fit runs.csv --output wait --save runs.csv", "would overwrite"),
        ("fit runs.csv --output wait --save points.csv", "would overwrite"),
        ("fit runs.csv --output wait --target-accept 0.9", "--target-accept applies"),
        ("fit runs.csv --output wait --save no/m.nc", "folder does not exist"),
        ("fit runs.csv --output wait --plot f.doc", "must end in"),
        ("fit runs.csv --output wait --terms average", "Add --posterior"),
        ("predict runs.csv points.csv", "not a bayes_sk model"),
    ],
)
def test_bad_input_gets_one_line(command, message, capsys):
    assert run(command) == 1
    printed = capsys.readouterr()
    assert not printed.out and printed.err.count("\n") == 1 and message in printed.err


def test_names_stay_text_in_csv(capsys):
    X, y = two_inputs()
    names = ["=1+1", 'a,"b"']
    StochasticKriging().fit(X.set_axis(names, axis=1), y).save("m.nc")
    pd.DataFrame(POINTS, columns=names).to_csv("points.csv", index=False)
    assert main(["predict", "m.nc", "points.csv"]) == 0
    assert list(pd.read_csv(io.StringIO(capsys.readouterr().out)))[:2] == ["'=1+1", 'a,"b"']


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bayes_sk", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--posterior" in done.stdout
    assert "pymc" not in done.stderr and "numpy" not in done.stderr


def mixed_runs(folder):
    rng, rows = np.random.default_rng(0), []
    for x in np.linspace(0.1, 0.9, 8):
        for rule, extra in (("=first", 0), ("last", 1)):
            for seed in range(4):
                wait = (x + extra) * rng.lognormal(0, 0.2) + 0.05 * seed
                rows.append((seed, x, rule, 3, wait, rng.normal(5 - x, 0.1)))
    table = pd.DataFrame(rows, columns=["seed", "load", "x;=1+1", "servers", "wait", "cost"])
    table.to_csv(folder / "mixed.csv", index=False)
    table.iloc[::4, 1:3].to_csv(folder / "some.csv", index=False)
    return table


@pytest.mark.filterwarnings("default::bayes_sk.FitWarning")
def test_seeds_bounds_categories_and_quantiles(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = mixed_runs(tmp_path)
    fit = "fit mixed.csv --output wait --inputs load,x;=1+1,servers --bounds 0,none --log load"
    assert main([*fit.split(), "--warp", "--save", "m.nc"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert all(part in text for part in ("shared seeds", "softplus", "(log scale)", "warp[load]"))
    assert main(["predict", "m.nc", "some.csv", "--quantiles", "0.5,0.9"]) == 0
    printed = capsys.readouterr().out
    found = pd.read_csv(io.StringIO(printed))
    expected = load("m.nc").predict_quantile(table.iloc[::4], 0.9)[:, 0]
    np.testing.assert_allclose(found["q0.9"], expected)
    for separator in ",;\t":
        cells = [
            cell for row in csv.reader(io.StringIO(printed), delimiter=separator) for cell in row
        ]
        assert not any(cell.startswith("=") for cell in cells)


def test_several_outputs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = mixed_runs(tmp_path)
    fit = "fit mixed.csv --outputs wait,cost --inputs load,x;=1+1 --save m.nc --plot fit.png"
    assert main(fit.split()) == 0 and capsys.readouterr().out.count("Verdict") == 2
    assert main(["predict", "m.nc", "some.csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(found["cost_mean"], 5 - table["load"][::4], atol=0.1)
    assert main([*fit.split(), "--warp"]) == 1 and "Leave --warp out" in capsys.readouterr().err
